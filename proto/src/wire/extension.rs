//! The messages that version 2 adds.

use serde::{Deserialize, Serialize};

use super::graph::{Batch, GraphFrame};
use super::{Claim, Frame, Identity, Registration, Welcome};
use crate::name::NodeId;

/// A message that version 1 does not have. Only ever append a variant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Extension {
    /// Field node to field node: the sender's path to a reading.
    Resistance(Resistance),
    /// A frame of a graph node.
    Graph(Box<GraphFrame>),
    /// Graph node to graph node, as a datagram.
    Batch(Box<Batch>),
    /// Field node to field node: the hello of one that runs the junction tree. After it they
    /// exchange their claims, and otherwise what graph nodes do.
    TreeHello(Box<TreeHello>),
    /// Field node to coordinator: the registration of one that is told to run the junction tree.
    TreeRegister(Box<Registration>),
    /// Coordinator to field node: a welcome whose algorithm is the junction tree, whichever its
    /// settings name.
    TreeWelcome(Box<Welcome>),
}

impl Extension {
    /// What a peer of version 1 gets in its place, if anything can say the same.
    pub(crate) fn downgrade(self) -> Option<Frame> {
        match self {
            Self::Resistance(resistance) => Some(Frame::Resistance(Some(resistance.unlabelled()))),
            Self::Graph(_) | Self::Batch(_) => None,
            Self::TreeHello(_) | Self::TreeRegister(_) | Self::TreeWelcome(_) => None,
        }
    }
}

/// A [`Hello`](super::Hello) whose algorithm is the junction tree.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TreeHello {
    /// The sender.
    pub from: Identity,
    /// The node it means to reach.
    pub to: NodeId,
    /// Its claim on the link. Without one it takes up the other end's.
    pub claim: Option<Claim>,
}

/// The resistance of a path, by the kind of reading at its end. Any path to a trusted reading is
/// less than any path to an outlier.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Resistance {
    /// The reading can anchor a proof.
    Trusted(f64),
    /// Huber's loss rejects the reading. It anchors no proof, but the component has a reading.
    Outlier(f64),
}

impl Resistance {
    /// Version 1 has no label, and multiplies an outlier's resistance by this instead.
    pub const VERSION_1_PENALTY: f64 = 1e12;

    /// The resistance itself.
    pub fn value(self) -> f64 {
        let (Self::Trusted(value) | Self::Outlier(value)) = self;
        value
    }

    /// A path to the same reading, with another resistance.
    #[must_use]
    pub fn with_value(self, value: f64) -> Self {
        match self {
            Self::Trusted(_) => Self::Trusted(value),
            Self::Outlier(_) => Self::Outlier(value),
        }
    }

    /// The one number that stands for it in version 1.
    pub fn unlabelled(self) -> f64 {
        match self {
            Self::Trusted(value) => value,
            Self::Outlier(value) => value * Self::VERSION_1_PENALTY,
        }
    }
}

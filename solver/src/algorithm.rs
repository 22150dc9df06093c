//! The list of algorithms, and what each must provide.

mod jacobi;
mod licd;
mod min_sum;
mod pdmm;

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::limits::MAX_DERIVED;
use crate::local::Edge;
use crate::model::Quadratic;

/// A way to minimise the field model by talking to neighbours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Algorithm {
    /// Gaussian belief propagation (Moallemi and Van Roy).
    #[default]
    MinSum,
    /// Linear coordinate descent (Zhang and Heusdens).
    Licd,
    /// Each node averages its neighbours: the baseline.
    Jacobi,
    /// The primal-dual method of multipliers, for stiff fields.
    Pdmm,
}

impl Algorithm {
    /// Every algorithm.
    pub const ALL: [Self; 4] = [Self::MinSum, Self::Licd, Self::Jacobi, Self::Pdmm];

    pub(crate) fn method(self) -> &'static dyn Method {
        match self {
            Self::MinSum => &min_sum::MinSum,
            Self::Licd => &licd::Licd,
            Self::Jacobi => &jacobi::Jacobi,
            Self::Pdmm => &pdmm::Pdmm,
        }
    }

    /// The name that users type.
    pub fn name(self) -> &'static str {
        self.method().name()
    }

    /// Whether `message` is of this algorithm's kind, and its numbers are in range.
    pub fn accepts(self, message: Message) -> bool {
        self.method().accepts(message)
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Algorithm {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.trim().replace('_', "-");
        Self::ALL.into_iter().find(|known| known.name().eq_ignore_ascii_case(&name)).ok_or_else(
            || {
                format!(
                    "{text:?} is not an algorithm; choose {}",
                    Self::ALL.map(Self::name).join(", ")
                )
            },
        )
    }
}

/// What a node tells one neighbour.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Message {
    /// The function `½ precision · x² − information · x` of the recipient's variable.
    Quadratic {
        /// Never negative.
        precision: f64,
        /// The precision times the value that the sender suggests.
        information: f64,
    },
    /// One number, on the scale of an estimate.
    Scalar(f64),
}

impl Message {
    fn quadratic(self) -> Option<Quadratic> {
        match self {
            Self::Quadratic { precision, information } => {
                Some(Quadratic { precision, information })
            }
            Self::Scalar(_) => None,
        }
    }
}

/// What a node knows when it writes to one neighbour.
pub(crate) struct View<'a> {
    /// The link to that neighbour.
    pub(crate) edge: &'a Edge,
    /// The node's own term plus every message but that neighbour's.
    pub(crate) cavity: Quadratic,
    /// The node's estimate.
    pub(crate) estimate: Option<f64>,
    /// `J_ii`: the precision of the node's own term plus the weights of its links.
    pub(crate) diagonal: f64,
    /// The number of its links, and the sum of their weights.
    pub(crate) links: usize,
    pub(crate) weights: f64,
    pub(crate) has_reading: bool,
    /// That of the node's path to a reading.
    pub(crate) resistance: f64,
}

/// The difference between two messages.
pub(crate) struct Shift {
    /// The change in the force on the recipient, and so in its residual.
    pub(crate) force: f64,
    /// The size of the numbers whose difference that is.
    pub(crate) scale: f64,
    /// Whether the message is worth sending however small the force.
    pub(crate) reshaped: bool,
}

/// One algorithm. The provided methods suit those that send a [`Message::Scalar`].
pub(crate) trait Method {
    fn name(&self) -> &'static str;

    /// What the neighbour's last message adds to the node's objective, if it has sent one.
    fn incoming_term(&self, edge: &Edge) -> Option<Quadratic>;

    /// The message for the neighbour, once there is something to say.
    fn message_to(&self, view: &View<'_>) -> Option<Message>;

    /// What replacing `old` by `new` does to the neighbour; `None` if they do not compare.
    fn shift(&self, view: &View<'_>, old: Message, new: Message) -> Option<Shift> {
        let (Message::Scalar(old), Message::Scalar(new)) = (old, new) else { return None };
        let weight = view.edge.link.weight;
        Some(Shift { force: weight * (new - old), scale: weight * new, reshaped: false })
    }

    /// A message that goes only part of the way to `new`, whose `force` has passed the
    /// `threshold`; `None` to go all the way.
    fn damp(&self, _: &View<'_>, _new: Message, _force: f64, _threshold: f64) -> Option<Message> {
        None
    }

    fn accepts(&self, message: Message) -> bool {
        matches!(message, Message::Scalar(value) if value.abs() <= MAX_DERIVED)
    }

    /// The [stiffness](crate::Incoming::stiffness) that the neighbour must know, if any.
    fn stiffness(&self, _view: &View<'_>) -> Option<f64> {
        None
    }
}

//! The messages of graph nodes, among themselves and with the coordinator.

use gaussmesh_graph::{Algorithm, Assessment, Curvature, Downward, Message, Tally, Upward};
use serde::{Deserialize, Serialize};

use super::tree::TreeFrame;
use super::{Identity, Registration, WaveId};
use crate::address::Address;
use crate::name::NodeId;

/// The most variables, and the most waiting factors, that a [`Summary`] names.
pub const MAX_SUMMARISED: usize = 16;

/// A reliable message of a graph node. Only ever append a variant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum GraphFrame {
    /// Node to node: the dialler's first frame, and the answer that accepts it.
    Hello(GraphHello),
    /// The sender's factors use these variables of the recipient. It gives each a number that it
    /// never uses again on the connection. Each end sends one of these first, even an empty one.
    Subscribe(Vec<(u32, String)>),
    /// The sender's factors no longer use these.
    Unsubscribe(Vec<u32>),
    /// The size that each of these subscribed variables has now, or `None` if there is no such one.
    Declare(Vec<(u32, Option<u32>)>),
    /// A batch that is too large for a datagram.
    Batch(Batch),
    /// Under min-sum and LiCD: a step of an exact sweep.
    Sweep(WaveId, SweepStep),
    /// Node to coordinator: the first frame. A `Welcome` without neighbours accepts it.
    Register(Registration),
    /// Node to coordinator: all the nodes that the sender needs, in place of any earlier list.
    Lookup(Vec<NodeId>),
    /// Coordinator to node: where a node of that list is, now and whenever it registers anew.
    Located(NodeId, Address),
    /// Node to coordinator: its model in brief, when that changes.
    Summary(Summary),
    /// Between nodes that solve on a junction tree.
    Tree(TreeFrame),
}

/// A graph node introduces itself to a neighbour.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GraphHello {
    /// The sender.
    pub from: Identity,
    /// The node it means to reach.
    pub to: NodeId,
    /// The algorithm it runs.
    pub algorithm: Algorithm,
}

/// One end of the edge between a variable's owner and a node that uses it, under the number of the
/// subscription.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Port {
    /// The owner's end.
    Owner(u32),
    /// The user's end.
    User(u32),
}

impl Port {
    /// The other end of the same edge.
    #[must_use]
    pub fn opposite(self) -> Self {
        match self {
            Self::Owner(number) => Self::User(number),
            Self::User(number) => Self::Owner(number),
        }
    }
}

/// Every message on a link that has changed and is not acknowledged yet. It thus replaces any
/// earlier batch that was lost.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Batch {
    /// Grows with every batch on the connection, from 1.
    pub sequence: u64,
    /// The greatest sequence number that the sender has received.
    pub ack: u64,
    /// How many subscriptions, declarations and large batches the sender had sent as frames. The
    /// batch waits for those, since a datagram can overtake them.
    pub after_frames: u64,
    /// By the sender's port. `None` takes a message back.
    pub messages: Vec<(Port, Option<Message>)>,
}

/// A sweep builds a spanning tree as an echo wave does, and crosses it twice each way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SweepStep {
    /// To every neighbour but the parent: join the sweep.
    Probe(Purpose, Vec<FrozenVariable>),
    /// To the parent: the subtree's terms, minimised over all but the separator.
    Up(Upward, Vec<FrozenVariable>),
    /// To a child: the separator's exact step and covariance.
    Down(Downward),
    /// To the parent: what the subtree has found.
    Findings(SweepFindings),
    /// To every neighbour: the sweep cannot finish.
    Abort(SweepFailure),
}

/// What a sweep is for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Purpose {
    /// To prove the error. Nodes work to this accuracy for a while.
    Check(f64),
    /// To find the variables that are undetermined.
    Observability,
}

impl Purpose {
    /// The curvature that outliers get.
    pub fn curvature(self) -> Curvature<'static> {
        match self {
            Self::Check(_) => Curvature::Inliers,
            Self::Observability => Curvature::Reweighted,
        }
    }
}

/// A variable as its owner has frozen it for one sweep.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FrozenVariable {
    /// The number of the recipient's subscription.
    pub number: u32,
    /// The owner's estimate.
    pub point: Vec<f64>,
}

/// What a sweep found in a subtree.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SweepFindings {
    /// The objective, the residual and the parts of the error bound.
    pub assessment: Assessment,
    /// Nodes counted.
    pub nodes: u32,
    /// Factors that did not count.
    pub waiting: u64,
    /// Variables that the model determines, but no message does yet.
    pub unreached: u64,
    /// Whether no node had anything to send. Then only a tighter threshold can lower the bound.
    pub quiet: bool,
    /// A node that has diverged.
    pub diverged: Option<NodeId>,
}

impl SweepFindings {
    /// The counts of one node, beside the `assessment` of its whole subtree.
    pub fn of_one_node(assessment: Assessment, waiting: u64, quiet: bool) -> Self {
        Self { assessment, nodes: 1, waiting, unreached: 0, quiet, diverged: None }
    }

    /// The same with the counts of a subtree `below` added.
    #[must_use]
    pub fn with_counts_of(self, below: &Self) -> Self {
        Self {
            assessment: self.assessment,
            nodes: self.nodes.saturating_add(below.nodes),
            waiting: self.waiting.saturating_add(below.waiting),
            unreached: self.unreached.saturating_add(below.unreached),
            quiet: self.quiet && below.quiet,
            diverged: self.diverged.or_else(|| below.diverged.clone()),
        }
    }

    /// That of its assessment.
    pub fn tally(&self) -> &Tally {
        self.assessment.tally()
    }
}

/// Why a sweep cannot finish.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SweepFailure {
    /// Links or variables changed under it, or were still being set up. Another may succeed.
    Changed,
    /// This node's elimination, or its separator, is over the limit.
    TooWide(NodeId),
    /// The arithmetic overflowed at this node.
    OutOfRange(NodeId),
}

/// A graph node's model in brief.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    /// The algorithm it runs.
    pub algorithm: Algorithm,
    /// How many variables it owns.
    pub variables: u64,
    /// How many of those have no estimate.
    pub undetermined: u64,
    /// How many factors it owns.
    pub factors: u64,
    /// How many of those wait.
    pub waiting: u64,
    /// A few variables with their estimates, the undetermined ones first.
    pub estimates: Vec<(String, Option<Vec<f64>>)>,
    /// The first factors that wait, with their reasons.
    pub reasons: Vec<(String, String)>,
}

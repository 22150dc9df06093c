//! The messages of nodes that solve on a junction tree. All travel on the stream.

use gaussmesh_graph::{Downward, Key, Upward};
use serde::{Deserialize, Serialize};

use super::WaveId;
use super::graph::{SweepFailure, SweepFindings};

/// A message to a neighbour. Only ever append a variant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TreeFrame {
    /// What the link's cost is worked out from.
    Neighbourhood(Neighbourhood),
    /// The recipient is the sender's parent, and this is the sender's subtree now.
    Attach {
        /// Grows with each new claim on the link. If each end claims the other as its parent, the
        /// greater turn stands, or else that of the lesser name.
        turn: u64,
        /// Names the outline.
        serial: u64,
        /// The subtree.
        outline: Outline,
    },
    /// The recipient is no longer the sender's parent.
    Detach,
    /// To a child: with its outline of this serial, the tree spans the component.
    Proceed(u64),
    /// To a child: the tree has been incomplete for some time.
    Mending,
    /// To the parent.
    Up(Up),
    /// To a child.
    Down(Down),
    /// To the parent: prove the error to within `tolerance`.
    Request {
        /// Names the request.
        serial: u64,
        /// The least that any node of the subtree wants.
        tolerance: f64,
    },
    /// To every child: take part in this sweep, whether or not anything has changed.
    Collect(Round),
    /// To the parent: what the subtree has found in the round with this tag.
    Findings(u32, Result<SweepFindings, SweepFailure>),
    /// To a child: how its request of this serial has ended.
    Verdict(u64, WaveId, Result<SweepFindings, SweepFailure>),
}

impl TreeFrame {
    /// Whether it carries a solver's numbers.
    pub(super) fn is_update(&self) -> bool {
        matches!(self, Self::Up(_) | Self::Down(_))
    }
}

/// One end's view of a link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Neighbourhood {
    /// Hashes of the names of the sender and its neighbours, in ascending order.
    pub nodes: Vec<u32>,
    /// Whether the link loses many packets, or keeps breaking.
    pub is_unreliable: bool,
    /// How long the recipient's first frame took to come.
    pub round_trip_ms: u32,
}

/// What the rest of the tree must know of a subtree.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outline {
    /// The links that leave it, in the order of their keys.
    pub cut: Vec<CutLink>,
    /// The most links between its top and a leaf.
    pub height: u32,
    /// A hash of the name of the highest node on that path whose height is a power of two. A node
    /// that gets its own back is on a cycle (Brent, 1980).
    pub marker: u32,
    /// Whether one of its nodes has a far cheaper link to hang from.
    pub can_improve: bool,
}

/// A link that leaves a subtree.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CutLink {
    /// Of the names of its ends, the lesser first.
    pub key: Key,
    /// Zero while its ends have not told each other their neighbourhoods.
    pub cost: u8,
    /// The lesser end adds one and the other takes one away, so a link within the subtree cancels.
    pub balance: i8,
}

/// A subtree's share of a sweep.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Up {
    /// Names it.
    pub serial: u64,
    /// The tag of the round that it answers, if any.
    pub round: Option<u32>,
    /// How long a change may take to come up from the subtree's furthest leaf.
    pub delay_ms: u32,
    /// How long ago its oldest change was made.
    pub age_ms: u32,
    /// Without what is the same as in the last one since the sender attached itself.
    pub content: Result<Upward, SweepFailure>,
}

/// The answer to an [`Up`]. More may follow, as other subtrees change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Down {
    /// That of the [`Up`].
    pub serial: u64,
    /// The tag of the round that it belongs to, if any.
    pub round: Option<u32>,
    /// Without what is the same as in the last one.
    pub content: Result<Downward, SweepFailure>,
}

/// One sweep of a proof.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Round {
    /// Names the proof.
    pub wave: WaveId,
    /// Names the round.
    pub tag: u32,
    /// What it is for.
    pub kind: RoundKind,
    /// The accuracy to reweight Huber's loss to.
    pub accuracy: f64,
    /// How long after it the next round may take to arrive.
    pub pause_ms: u32,
}

/// What a [`Round`] is for. All but the first keep its terms, and start from the last estimates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum RoundKind {
    /// To solve for the terms as they are now.
    First,
    /// To take away rounding, or to reweight.
    Refine,
    /// To bound the error under Huber's loss, with no curvature for outliers.
    Inliers,
}

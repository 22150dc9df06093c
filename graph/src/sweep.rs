//! One exact sweep over a spanning tree of the nodes: min-sum on a junction tree (Paskin, Guestrin
//! and McFadden, 2005).
//!
//! At frozen points `x`, with the residual `r = h − J x`, the sweep solves for the Newton step
//!
//! ```text
//! δ = J⁻¹ r
//! ```
//!
//! and for each variable's block of `J⁻¹`. On the way up, a node adds its terms to its children's
//! potentials and eliminates each variable whose holders have all been seen. The rest are its
//! *separator*. On the way down it learns the separator's step and covariance, and substitutes
//! back. [`Tally`] turns the result into a bound.

mod down;
mod messages;
mod separator;
mod tally;
mod up;

use serde::{Deserialize, Serialize};

pub use down::{Descent, Marginal};
pub use messages::{Downward, Upward};
pub use tally::Tally;
pub use up::Sweep;

use crate::TooWide;
use crate::limits::MAX_SEPARATOR;

/// A variable's identity in the whole mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key(u64, u32);

impl Key {
    /// The two numbers mean nothing here. They might stand for an owner and one of its variables.
    pub fn new(owner: u64, index: u32) -> Self {
        Self(owner, index)
    }
}

/// The curvature that a sweep gives to *outliers*: terms beyond the threshold of Huber's loss.
/// Without outliers it makes no difference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Curvature {
    /// None. This proves a bound, but cannot always tell which variables are undetermined.
    #[default]
    Inliers,
    /// That of their weights. This finds the undetermined variables, but proves no bound.
    Reweighted,
}

/// Why a sweep cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SweepError {
    /// A point or key of the slot is missing or invalid, or another slot has the same key.
    #[error("slot {0} has no valid point, key and count")]
    Slot(usize),
    /// A neighbour's message is invalid, or is not for this separator.
    #[error("a neighbour's message does not fit this sweep")]
    Message,
    /// Nodes disagree on a variable's size or on how many hold it, or the tree misses a holder.
    #[error("the nodes disagree on the size or the holders of a variable")]
    Inconsistent(Key),
    /// The separator has so many numbers.
    #[error(
        "a link of the tree would carry {0} numbers, which is over the limit of {MAX_SEPARATOR}"
    )]
    Separator(usize),
    /// The node's elimination would be too large.
    #[error(transparent)]
    TooWide(#[from] TooWide),
    /// The arithmetic overflowed.
    #[error("the sweep's numbers are out of range")]
    OutOfRange,
}

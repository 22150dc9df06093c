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
//! back. A third pass adds up a [`Tally`], which turns the result into a bound.

mod assess;
mod down;
mod downward;
mod key;
mod resolution;
mod reweighting;
mod separator;
mod tally;
mod up;
mod upward;

use serde::{Deserialize, Serialize};

pub use assess::Assessment;
pub use down::{Descent, Marginal};
pub use downward::Downward;
pub use key::Key;
pub use reweighting::Reweighting;
pub use tally::Tally;
pub use up::Sweep;
pub use upward::Upward;

use crate::TooWide;
use crate::limits::MAX_SEPARATOR;

/// The most that a matrix may lose by travelling as `f64`, as a fraction of itself.
const MAX_SHORTENING: f64 = 1e-10;

/// The curvature that a sweep gives to *outliers*: terms beyond the threshold of Huber's loss.
/// Without that loss it makes no difference.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Curvature<'a> {
    /// None. This proves a bound, but cannot always tell which variables are undetermined.
    Inliers,
    /// That of their weights. This finds the undetermined variables, but proves no bound.
    Reweighted,
    /// That which earlier sweeps have led to, whatever the frozen points. This finds the optimum.
    Surrogates(&'a Reweighting),
}

/// What any node has met that limits what all can conclude.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Caveats {
    is_indefinite: bool,
    /// Whether rounding may have hidden a term. Only the root can tell.
    is_too_stiff: bool,
    /// Whether a term is not convex.
    is_concave: bool,
    /// Whether an outlier was given no curvature.
    lacks_curvature: bool,
}

impl Caveats {
    fn merge(self, other: Self) -> Self {
        Self {
            is_indefinite: self.is_indefinite || other.is_indefinite,
            is_too_stiff: self.is_too_stiff || other.is_too_stiff,
            is_concave: self.is_concave || other.is_concave,
            lacks_curvature: self.lacks_curvature || other.lacks_curvature,
        }
    }
}

/// Why a sweep cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SweepError {
    /// A point or key of the slot is missing or invalid, or another slot has the same key.
    #[error("slot {0} has no valid point and key")]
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

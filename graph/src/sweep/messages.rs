//! What travels up and down the tree. Each message is about the variables of one separator, in the
//! order of their keys.

use serde::{Deserialize, Serialize};

use super::Key;
use super::separator::Shared;
use crate::dense::{Double, Entry, packed_len};
use crate::limits::{MAX_DERIVED, MAX_SEPARATOR, MAX_VARIABLE_SIZE, all_within};

/// What any node has met that limits what all can conclude.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Caveats {
    pub(super) is_indefinite: bool,
    /// Whether an outlier was given no curvature.
    pub(super) lacks_curvature: bool,
}

impl Caveats {
    pub(super) fn merge(self, other: Self) -> Self {
        Self {
            is_indefinite: self.is_indefinite || other.is_indefinite,
            lacks_curvature: self.lacks_curvature || other.lacks_curvature,
        }
    }
}

/// A subtree's terms, minimised over the variables that no other node holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Upward {
    pub(super) separator: Vec<Shared>,
    pub(super) entries: Vec<Entry>,
    pub(super) force: Vec<Double>,
    /// The subtree's share of `h − J x`, without any elimination.
    pub(super) residual: Vec<Double>,
    pub(super) caveats: Caveats,
}

impl Upward {
    /// The numbers in its separator. At the root there are none.
    pub fn size(&self) -> usize {
        self.force.len()
    }

    /// Whether its parts fit each other, and every number is in range.
    pub fn is_valid(&self) -> bool {
        let is_open = |shared: &Shared| {
            (1..=MAX_VARIABLE_SIZE).contains(&shared.size())
                && (1..shared.holders).contains(&shared.seen)
        };
        let is_in_range = |entry: &Entry| {
            entry.precision.is_within(MAX_DERIVED) && entry.rounding.abs() <= MAX_DERIVED
        };
        self.size() <= MAX_SEPARATOR
            && self.separator.len() <= self.size()
            && self.separator.iter().all(is_open)
            && self.separator.is_sorted_by(|first, second| first.key < second.key)
            && self.separator.iter().map(Shared::size).sum::<usize>() == self.size()
            && self.residual.len() == self.size()
            && self.entries.len() == packed_len(self.size())
            && self.entries.iter().all(is_in_range)
            && self.force.iter().chain(&self.residual).all(|force| force.is_within(MAX_DERIVED))
    }
}

/// The step and the joint covariance of a subtree's separator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Downward {
    pub(super) keys: Vec<Key>,
    pub(super) step: Vec<f64>,
    /// A generic vector of the null space of `J`.
    pub(super) null: Vec<f64>,
    /// Packed.
    pub(super) covariance: Vec<Double>,
    pub(super) caveats: Caveats,
}

impl Downward {
    /// The numbers in its separator.
    pub fn size(&self) -> usize {
        self.step.len()
    }

    /// Whether its parts fit each other, and every number is in range.
    pub fn is_valid(&self) -> bool {
        self.size() <= MAX_SEPARATOR
            && self.keys.len() <= self.size()
            && self.null.len() == self.size()
            && self.covariance.len() == packed_len(self.size())
            && all_within(&self.step, MAX_DERIVED)
            && all_within(&self.null, MAX_DERIVED)
            && self.covariance.iter().all(|entry| entry.is_within(MAX_DERIVED))
    }
}

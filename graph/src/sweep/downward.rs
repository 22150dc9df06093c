//! What travels down the tree: the step and the covariance of one separator, in the order of its
//! keys.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Caveats, MAX_SHORTENING};
use crate::dense::{Doubles, condition, packed, packed_entries, packed_len};
use crate::limits::{MAX_DERIVED, MAX_ESTIMATE, MAX_SEPARATOR, all_within};

/// A covariance that has changed by less than this fraction, in every direction, is not sent again.
const NEGLIGIBLE: f64 = 1e-8;

/// What the whole model says about a subtree's separator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Downward {
    /// `None` in a message that leaves it as it was.
    pub(super) spread: Option<Arc<Spread>>,
    /// Where the step starts, if not at the points that the subtree gave.
    pub(super) points: Option<Vec<f64>>,
    pub(super) step: Vec<f64>,
    /// About how far rounding may have put the step's end from the optimum, in standard deviations.
    pub(super) sigmas_off: f32,
    pub(super) caveats: Caveats,
}

/// The part that stays the same while only readings change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Spread {
    /// Packed.
    pub(super) covariance: Doubles,
    /// A generic vector of the null space of `J`. Empty if it is zero.
    pub(super) null: Vec<f64>,
    /// The covariance's [`condition`], if it has been shortened.
    pub(super) condition: Option<f32>,
}

impl Downward {
    /// The numbers in its separator.
    pub fn size(&self) -> usize {
        self.step.len()
    }

    /// The same with half the covariance's bytes, if that loses next to nothing.
    #[must_use]
    pub fn shortened(mut self) -> Self {
        let size = self.size();
        if let Some(spread) = self.spread.as_mut().map(Arc::make_mut)
            && let Some(condition) = condition(size, spread.covariance.values())
            && 0.5 * f64::EPSILON * condition <= MAX_SHORTENING
        {
            spread.covariance.round();
            spread.condition = Some(condition as f32);
        }
        self
    }

    /// The message for a recipient that has the `earlier` one: without a covariance that has hardly
    /// changed.
    #[must_use]
    pub fn since(&self, earlier: Option<&Self>) -> Self {
        let mut news = self.clone();
        let old = earlier.filter(|it| it.size() == self.size()).and_then(|it| it.spread.as_ref());
        news.spread.take_if(|new| old.is_some_and(|old| new.is_near(old, self.size())));
        news
    }

    /// Puts back what [`Self::since`] has left out. `None` if the `earlier` one does not fit.
    pub fn after(mut self, earlier: Option<&Self>) -> Option<Self> {
        self.spread = self.spread.or_else(|| earlier?.spread.clone());
        (self.spread.is_some() && self.is_valid()).then_some(self)
    }

    /// For the result of [`Self::since`]: whether it would change more than the estimates of the
    /// `earlier` message, or those by more than `accuracy`.
    pub fn is_news(&self, earlier: &Self, accuracy: f64) -> bool {
        self.spread.is_some()
            || (&self.points, self.caveats) != (&earlier.points, earlier.caveats)
            || self.step.iter().zip(&earlier.step).any(|(new, old)| (new - old).abs() > accuracy)
    }

    /// Whether its parts fit each other, and every number is in range.
    pub fn is_valid(&self) -> bool {
        let (size, points) = (self.size(), self.points.as_deref());
        size <= MAX_SEPARATOR
            && all_within(&self.step, MAX_DERIVED)
            && (0.0..=f32::MAX).contains(&self.sigmas_off)
            && points.is_none_or(|it| it.len() == size && all_within(it, MAX_ESTIMATE))
            && self.spread.as_ref().is_none_or(|spread| spread.is_valid(size))
    }
}

impl Spread {
    fn is_near(&self, other: &Self, size: usize) -> bool {
        let (Some(condition), true) = (self.condition, self.null == other.null) else {
            return self == other;
        };
        let (new, old) = (self.covariance.values(), other.covariance.values());
        let deviations: Vec<f64> = (0..size).map(|k| new[packed(size, k, k)].sqrt()).collect();
        let most = NEGLIGIBLE / f64::from(condition);
        let mut entries = packed_entries(size).zip(new.iter().zip(old));
        entries
            .all(|((i, j), (new, old))| (new - old).abs() <= most * deviations[i] * deviations[j])
    }

    fn is_valid(&self, size: usize) -> bool {
        self.covariance.len() == packed_len(size)
            && self.covariance.is_within(MAX_DERIVED)
            && (self.null.is_empty() || self.null.len() == size)
            && all_within(&self.null, MAX_DERIVED)
            && self.condition.is_none_or(|condition| (0.0..=f32::MAX).contains(&condition))
    }
}

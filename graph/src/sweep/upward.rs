//! What travels up the tree: a quadratic in the variables of one separator, in the order of their
//! keys.
//!
//! Its matrix is exact to double-double precision, and comes with its own rounding: 24 bytes an
//! entry. Where it is well conditioned, 8 bytes lose next to nothing. That loss is a fraction of the
//! subtree's own curvature, so one number, the *shortening*, accounts for it from there on.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::resolution::Resolution;
use super::separator::Shared;
use super::{Caveats, MAX_SHORTENING};
use crate::dense::{
    Double, Doubles, Entry, Potential, ROUNDING, condition, packed, packed_entries, packed_len,
};
use crate::limits::{MAX_DERIVED, MAX_ESTIMATE, MAX_SEPARATOR, MAX_VARIABLE_SIZE, all_within};

/// A subtree's terms, minimised over the variables that no other node holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Upward {
    /// These two are `None` in a message that leaves them as they were.
    pub(super) precision: Option<Arc<Precision>>,
    pub(super) points: Option<Vec<f64>>,
    /// At those points.
    pub(super) force: Doubles,
    pub(super) accuracy: Accuracy,
    pub(super) caveats: Caveats,
}

/// The part that stays the same while only readings change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Precision {
    pub(super) separator: Vec<Shared>,
    /// Both packed. A shortened matrix has no rounding.
    pub(super) entries: Doubles,
    pub(super) rounding: Vec<f64>,
}

/// What the eliminations in a subtree add to the error. [`Tally`](super::Tally) has the symbols.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Accuracy {
    /// `L²`.
    pub(super) decrement: f64,
    /// The two parts of `ρ`.
    pub(super) distortion: f32,
    pub(super) shortening: f32,
    pub(super) resolution: Resolution,
}

impl Accuracy {
    pub(super) fn merge(self, other: Self) -> Self {
        Self {
            decrement: (self.decrement + other.decrement).min(f64::MAX),
            distortion: (self.distortion + other.distortion).min(1.0),
            shortening: self.shortening.max(other.shortening),
            resolution: self.resolution.merge(other.resolution),
        }
    }

    fn is_valid(self) -> bool {
        (0.0..=f64::MAX).contains(&self.decrement)
            && [self.distortion, self.shortening].iter().all(|part| (0.0..=1.0).contains(part))
    }
}

impl Upward {
    /// The numbers in its separator. At the root there are none.
    pub fn size(&self) -> usize {
        self.force.len()
    }

    /// The same with a third of the matrix's bytes, if that loses next to nothing.
    #[must_use]
    pub fn shortened(mut self) -> Self {
        let size = self.size();
        let Some(precision) = self.precision.as_mut().filter(|_| !self.caveats.is_concave) else {
            return self;
        };
        let Precision { entries, rounding, .. } = &**precision;
        let relative = |k: usize| match rounding.get(packed(size, k, k)) {
            None | Some(0.0) => 0.0,
            Some(rounding) => rounding.abs() / entries.values()[packed(size, k, k)].abs(),
        };
        let error = (0..size).map(relative).fold(0.0, f64::max) + 0.5 * f64::EPSILON;
        let loss = condition(size, entries.values()).map(|condition| condition * error);
        if let Some(loss) = loss.filter(|loss| *loss <= MAX_SHORTENING) {
            let precision = Arc::make_mut(precision);
            precision.entries.round();
            precision.rounding = Vec::new();
            self.accuracy.shortening = (self.accuracy.shortening + loss as f32).next_up().min(1.0);
        }
        self
    }

    /// The message for a recipient that has the `earlier` one: without what has not changed.
    #[must_use]
    pub fn since(&self, earlier: Option<&Self>) -> Self {
        let mut news = self.clone();
        if let Some(earlier) = earlier {
            news.precision.take_if(|it| Some(&*it) == earlier.precision.as_ref());
            news.points.take_if(|it| Some(&*it) == earlier.points.as_ref());
        }
        news
    }

    /// Puts back what [`Self::since`] has left out. `None` if the `earlier` one does not fit.
    pub fn after(mut self, earlier: Option<&Self>) -> Option<Self> {
        self.precision = self.precision.or_else(|| earlier?.precision.clone());
        self.points = self.points.or_else(|| earlier?.points.clone());
        self.whole().is_some().then_some(self)
    }

    /// Whether its parts fit each other, and every number is in range.
    pub fn is_valid(&self) -> bool {
        let (size, points) = (self.size(), self.points.as_deref());
        size <= MAX_SEPARATOR
            && self.accuracy.is_valid()
            && self.force.is_within(MAX_DERIVED)
            && points.is_none_or(|it| it.len() == size && all_within(it, MAX_ESTIMATE))
            && self.precision.as_ref().is_none_or(|precision| precision.is_valid(size))
    }

    /// Its matrix and its points, if it is valid and leaves out neither.
    pub(super) fn whole(&self) -> Option<(&Precision, &[f64])> {
        self.precision.as_deref().zip(self.points.as_deref()).filter(|_| self.is_valid())
    }
}

impl Precision {
    pub(super) fn new(separator: Vec<Shared>, entries: &[Entry]) -> Self {
        let rounding = entries.iter().map(|entry| entry.rounding).collect();
        Self { separator, entries: entries.iter().map(|it| it.precision).collect(), rounding }
    }

    /// The potential with this `force`. Its rounding grows by the fraction `shortening` of itself.
    pub(super) fn potential(
        &self,
        coordinates: Vec<usize>,
        force: &Doubles,
        shortening: f64,
    ) -> Potential {
        let entry = |(at, ((i, j), precision)): (usize, ((usize, usize), Double))| {
            let least = if i == j { ROUNDING * precision.value().abs() } else { 0.0 };
            let rounding = self.rounding.get(at).copied().unwrap_or(least);
            Entry { precision, rounding: rounding + shortening * precision.value() }
        };
        let entries = packed_entries(force.len()).zip(self.entries.iter()).enumerate().map(entry);
        Potential { coordinates, entries: entries.collect(), force: force.iter().collect() }
    }

    fn is_valid(&self, size: usize) -> bool {
        let Self { separator, entries, rounding } = self;
        let is_open = |it: &Shared| (1..=MAX_VARIABLE_SIZE).contains(&it.size()) && it.balance != 0;
        separator.len() <= size
            && separator.iter().all(is_open)
            && separator.is_sorted_by(|first, second| first.key < second.key)
            && separator.iter().map(Shared::size).sum::<usize>() == size
            && entries.len() == packed_len(size)
            && entries.is_within(MAX_DERIVED)
            && (rounding.is_empty() || rounding.len() == entries.len())
            && all_within(rounding, MAX_DERIVED)
    }
}

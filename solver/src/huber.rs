//! The reading's term under a [`Loss`], by local reweighting.
//!
//! Huber's loss is quadratic within `c = δσ` of the reading and linear beyond, so however wrong a
//! reading is, it pulls with a force of at most `c / σ²`. The squared loss is the case `c = ∞`.

use crate::model::{Loss, Quadratic, Reading};

/// An estimate within this fraction of `c` from the bend counts as on it, and anchors no proof.
const BEND: f64 = 1e-3;

impl Loss {
    /// `c`: how far from the reading the term stays quadratic.
    fn reach(self, reading: Reading) -> f64 {
        match self {
            Self::Squared => f64::INFINITY,
            Self::Huber(sigmas) => sigmas * reading.sigma,
        }
    }

    /// Whether `estimate` lies where the term is linear.
    pub fn rejects(self, reading: Reading, estimate: f64) -> bool {
        (reading.value - estimate).abs() > self.reach(reading)
    }

    /// How far `estimate` can move with the term staying quadratic; `None` if hardly at all.
    pub fn margin(self, reading: Reading, estimate: f64) -> Option<f64> {
        let reach = self.reach(reading);
        let margin = reach - (reading.value - estimate).abs();
        (margin >= BEND * reach).then_some(margin)
    }

    /// Minus the term's slope at `estimate`.
    pub(crate) fn force(self, reading: Reading, estimate: f64) -> f64 {
        let reach = self.reach(reading);
        (reading.value - estimate).clamp(-reach, reach) / reading.variance()
    }

    /// A quadratic that stands in for the term: added to `rest`, it has the same minimiser.
    pub(crate) fn reweighted(self, reading: Reading, rest: Quadratic) -> Quadratic {
        let precision = 1.0 / reading.variance();
        let whole = Quadratic { precision, information: precision * reading.value };
        let trusting = (whole + rest).minimiser().unwrap_or(reading.value);
        if !self.rejects(reading, trusting) || rest.precision == 0.0 {
            return whole;
        }
        let force = self.force(reading, trusting);
        let estimate = (rest.information + force) / rest.precision;
        // The classical weight is `c / |y − x|`. Rounded up to a power of two it stops changing
        // long before the estimate does, and so do the precisions and diagonals that follow from
        // it. The information makes up for the rounding, so the force is exact.
        let weight = self.reach(reading) / (reading.value - estimate).abs();
        let precision = precision * weight.log2().ceil().min(0.0).exp2();
        Quadratic { precision, information: force + precision * estimate }
    }
}

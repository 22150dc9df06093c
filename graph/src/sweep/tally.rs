//! A proven bound on the error of every determined variable.
//!
//! Let `δ` be the computed Newton step, `s_i` the standard deviations, and `L = √(rᵀ J⁻¹ r)` the
//! Newton decrement. Any force `g` moves number `i` by at most `s_i √(gᵀ J⁻¹ g)`. The factorisation
//! is exact for a matrix within `R` of `J`, so with `ρ = trace(R J⁻¹)` below 1, and `η` the
//! rounding of the residual in the same norm,
//!
//! ```text
//! |x_i − x_i*|  ≤  |δ_i| + s_i (ρ L + η) / (1 − ρ)
//! ```
//!
//! For the end of the step, `x + δ`, the same holds without the first term.
//!
//! Under Huber's loss `J` has the inliers alone. Outliers only add curvature, so the optimum is
//! within `L` of `x` in the norm of `J`, provided that no inlier is that near its threshold. The
//! step is then no longer exact, and the bound is `s_i (L + η) / (1 − ρ)`.

use serde::{Deserialize, Serialize};

use super::upward::Accuracy;
use crate::Factor;
use crate::dense::Potential;
use crate::sparse::Elimination;

/// The sums and maxima of the bound, over some of a component's nodes. The default is for none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    objective: f64,
    sums: Sums,
    peaks: Peaks,
    variables: u64,
    undetermined: u64,
    outliers: u64,
    is_indefinite: bool,
    is_too_stiff: bool,
    /// Whether an outlier was given the curvature of its weight.
    is_reweighted: bool,
    /// Whether an outlier holds a direction that the inliers leave free.
    rests_on_outliers: bool,
    /// Whether the holders of some variable had different points.
    is_rebased: bool,
    /// Whether it speaks of the ends of the steps, rather than of the frozen points.
    takes_step: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Sums {
    /// `L²`.
    decrement: f64,
    /// The share of `ρ` that comes from the arithmetic.
    distortion: f64,
    /// The square of the inliers' share of `η`.
    inlier_rounding: f64,
    /// The outliers' share of `η`.
    outlier_rounding: f64,
    /// The `slope` that rounding can explain.
    allowance: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Peaks {
    residual: f64,
    step: f64,
    variance: f64,
    /// Of a frozen point.
    magnitude: f64,
    /// One over the distance of an inlier from its threshold, in sigmas.
    closeness: f64,
    /// The square of the force on a zero pivot, over that pivot's rounding.
    slope: f64,
    /// The share of `ρ` that comes from [shortened](super::Upward::shortened) messages.
    shortening: f64,
}

impl Sums {
    fn each(&mut self) -> [&mut f64; 5] {
        let Self { decrement, distortion, inlier_rounding, outlier_rounding, allowance } = self;
        [decrement, distortion, inlier_rounding, outlier_rounding, allowance]
    }
}

impl Peaks {
    fn each(&mut self) -> [&mut f64; 7] {
        let Self { residual, step, variance, magnitude, closeness, slope, shortening } = self;
        [residual, step, variance, magnitude, closeness, slope, shortening]
    }
}

impl Tally {
    /// The tally of two disjoint sets of nodes together.
    pub(super) fn merge(mut self, mut other: Self) -> Self {
        self.objective += other.objective;
        self.sums.each().into_iter().zip(other.sums.each()).for_each(|(sum, more)| *sum += *more);
        self.peaks
            .each()
            .into_iter()
            .zip(other.peaks.each())
            .for_each(|(peak, new)| raise(peak, *new));
        self.variables = self.variables.saturating_add(other.variables);
        self.undetermined = self.undetermined.saturating_add(other.undetermined);
        self.outliers = self.outliers.saturating_add(other.outliers);
        self.is_indefinite |= other.is_indefinite;
        self.is_too_stiff |= other.is_too_stiff;
        self.is_reweighted |= other.is_reweighted;
        self.rests_on_outliers |= other.rests_on_outliers;
        self.is_rebased |= other.is_rebased;
        self.takes_step |= other.takes_step;
        self.saturated()
    }

    /// For the tally of a whole component: no coordinate of a determined variable's point is
    /// further than this from the optimum. `None` if nothing can be proven.
    pub fn bound(&self) -> Option<f64> {
        let Self { sums, peaks, .. } = self;
        let is_sound = self.is_valid() && !self.is_reweighted && !self.rests_on_outliers;
        let has_minimum = !self.is_indefinite && !self.is_unbounded();
        let distortion = sums.distortion + peaks.shortening;
        if !is_sound || self.is_rebased || self.is_too_stiff || !has_minimum || distortion >= 0.5 {
            return None;
        }
        // The small excess is for the rounding of these sums, and of the standard deviations.
        let inflation = (1.0 + 1e-5) / (1.0 - distortion);
        let (decrement, rounding) =
            (sums.decrement.sqrt(), sums.inlier_rounding.sqrt() + sums.outlier_rounding);
        let before = (decrement + rounding) * inflation;
        let after =
            (relative_error(sums.distortion, peaks.shortening) * decrement + rounding) * inflation;
        let (error, radius) = match (self.takes_step, self.outliers) {
            (true, _) => (peaks.variance.sqrt() * after, after),
            (false, 0) => (peaks.step + peaks.variance.sqrt() * after, before),
            (false, _) => (peaks.variance.sqrt() * before, before),
        };
        // The optimum itself is rounded to the nearest floats.
        let bound = error + 4.0 * f64::EPSILON * (peaks.magnitude + peaks.step + error);
        (radius * peaks.closeness < 1.0 && bound < f64::MAX).then_some(bound)
    }

    /// The objective at the points.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// The largest entry of `h − J x`, in magnitude.
    pub fn residual(&self) -> f64 {
        self.peaks.residual
    }

    /// The largest entry of a determined variable's Newton step, in magnitude.
    pub fn step(&self) -> f64 {
        self.peaks.step
    }

    /// Whether that step is far more than the rounding of the frozen points, and was not taken.
    pub fn is_beyond_rounding(&self) -> bool {
        !self.takes_step && self.peaks.step > 1e3 * f64::EPSILON * self.peaks.magnitude
    }

    /// The number of variables.
    pub fn variables(&self) -> u64 {
        self.variables
    }

    /// How many are undetermined. `None` if the model is indefinite or too stiff, or if it takes a sweep with
    /// [`Curvature::Reweighted`] to tell.
    pub fn undetermined(&self) -> Option<u64> {
        (!self.is_indefinite && !self.is_too_stiff && !self.rests_on_outliers)
            .then_some(self.undetermined)
    }

    /// The number of terms beyond the threshold of Huber's loss.
    pub fn outliers(&self) -> u64 {
        self.outliers
    }

    /// Whether one of those was given curvature, so that there is no bound.
    pub fn is_reweighted(&self) -> bool {
        self.is_reweighted
    }

    /// Whether the objective curves downwards in some direction, and so has no minimum. Outliers
    /// do not prevent that, since they grow only linearly.
    pub fn is_indefinite(&self) -> bool {
        self.is_indefinite
    }

    /// Whether the model's weights are so far apart that rounding hides which variables are free.
    pub fn is_too_stiff(&self) -> bool {
        self.is_too_stiff
    }

    /// Whether the objective has a slope in a direction without curvature, and so no minimum.
    pub fn is_unbounded(&self) -> bool {
        !self.is_indefinite
            && !self.rests_on_outliers
            && self.peaks.slope > 16.0 * self.sums.allowance
    }

    /// Whether every number is finite, and none but the objective is negative.
    pub fn is_valid(&self) -> bool {
        let Self { mut sums, mut peaks, .. } = *self;
        let mut numbers = sums.each().into_iter().chain(peaks.each());
        self.objective.is_finite()
            && self.undetermined <= self.variables
            && numbers.all(|number| (0.0..=f64::MAX).contains(number))
    }

    pub(super) fn takes_step(&self) -> bool {
        self.takes_step
    }

    pub(super) fn with_outcome(self, takes_step: bool, is_too_stiff: bool) -> Self {
        Self { takes_step, is_too_stiff, ..self }
    }

    /// Counts a term that has its full `potential` at the frozen point `v`.
    pub(super) fn add_inlier_term(&mut self, factor: &Factor, v: &[f64], potential: &Potential) {
        /// The rounding of a residual in double-double arithmetic, relative to what cancels in it,
        /// times the root of the greatest condition number of a `quadratic`.
        const CANCELLATION: f64 = 1e-22;
        let whitened =
            |(i, v): (usize, &f64)| potential.entry(i, i).precision.value().abs().sqrt() * v.abs();
        let cancelled = CANCELLATION * v.iter().enumerate().map(whitened).sum::<f64>();
        self.sums.inlier_rounding += 2.0 * cancelled * cancelled;
        self.sums.allowance +=
            factor.force_allowance(v) + cancelled * cancelled / crate::dense::ROUNDING;
    }

    /// Counts a term that is an outlier at `v`.
    pub(super) fn add_outlier_term(&mut self, factor: &Factor, v: &[f64], has_curvature: bool) {
        self.sums.allowance += factor.force_allowance(v);
        self.outliers += 1;
        self.is_reweighted |= has_curvature;
    }

    /// Counts a term at the point `v` that the bound is to speak of.
    pub(super) fn add_value(&mut self, factor: &Factor, v: &[f64]) {
        self.objective += factor.value(v).unwrap_or_default();
        let (norm, threshold) = (factor.residual(v).unwrap_or_default(), factor.huber());
        // A step that has counted an outlier in full leaves it no margin, and so proves nothing.
        if self.takes_step || threshold.is_none_or(|threshold| norm <= threshold) {
            let rounding = factor.noise_rounding() * norm;
            self.sums.inlier_rounding += 2.0 * rounding * rounding;
            let margin = threshold.map_or(f64::INFINITY, |it| (it - norm - rounding).max(0.0));
            raise(&mut self.peaks.closeness, margin.recip());
        }
    }

    pub(super) fn add_children(&mut self, shortening: f64, is_rebased: bool) {
        (self.peaks.shortening, self.is_rebased) = (shortening, is_rebased);
    }

    pub(super) fn add_residual(&mut self, force: f64) {
        raise(&mut self.peaks.residual, force);
    }

    /// Counts a node's pivots. Returns what they add to the error of the step.
    pub(super) fn add_elimination(&mut self, elimination: &Elimination) -> Accuracy {
        self.is_indefinite |= elimination.is_indefinite();
        self.sums.distortion += elimination.distortion();
        for pivot in elimination.pivots() {
            if pivot.precision > 0.0 {
                self.sums.decrement += pivot.force.powi(2) / pivot.precision;
            } else {
                raise(&mut self.peaks.slope, pivot.force.powi(2) / pivot.tolerance);
            }
        }
        let Sums { decrement, distortion, .. } = self.sums;
        Accuracy { decrement, distortion: distortion as f32, ..Accuracy::default() }
    }

    pub(super) fn add_variable(&mut self, point: &[f64], step: &[f64], covariance: &[f64]) {
        self.variables += 1;
        point.iter().for_each(|&number| raise(&mut self.peaks.magnitude, number));
        step.iter().for_each(|&number| raise(&mut self.peaks.step, number));
        covariance.iter().for_each(|&number| raise(&mut self.peaks.variance, number));
    }

    pub(super) fn add_undetermined(&mut self) {
        self.variables += 1;
        self.undetermined += 1;
    }

    pub(super) fn add_outlier(&mut self, rounding: f64, holds_free_direction: bool) {
        self.sums.outlier_rounding += rounding;
        self.rests_on_outliers |= holds_free_direction;
    }

    /// The same with the largest float in the place of an overflow, so that it stays valid.
    pub(super) fn saturated(mut self) -> Self {
        self.sums.each().into_iter().for_each(|sum| *sum = sum.min(f64::MAX));
        self.objective = self.objective.min(f64::MAX).clamp(f64::MIN, f64::MAX);
        self
    }
}

/// The error of a step, as a fraction of its length. Back-substitution is in `f64`, and its error
/// grows as the root of the condition number.
fn relative_error(distortion: f64, shortening: f64) -> f64 {
    distortion + 0.1 * distortion.sqrt() + shortening
}

/// At the root: the error of the step, in standard deviations.
pub(super) fn sigmas_off(Accuracy { decrement, distortion, shortening, .. }: Accuracy) -> f32 {
    let error = relative_error(distortion.into(), shortening.into()) * decrement.sqrt();
    (error as f32).min(f32::MAX)
}

/// Raises a peak to the magnitude of `number`. NaN counts as the largest float.
fn raise(peak: &mut f64, number: f64) {
    *peak = peak.max(number.abs().min(f64::MAX));
}

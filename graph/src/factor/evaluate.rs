//! A factor at a point: its value, and the quadratic that stands for it nearby.
//!
//! With the whitened residual `r` and Jacobian `A`, a step `δ` changes the term by about
//!
//! ```text
//! w (½ δᵀ AᵀA δ + rᵀA δ)        w = min(1, k / ‖r‖) under Huber's loss, and otherwise 1
//! ```

use super::Factor;
use super::kind::Function;
use crate::dense::{Double, Potential};

/// The `w` of a term's force, and the `w` of its curvature.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weights {
    pub(crate) force: f64,
    pub(crate) curvature: f64,
}

impl Weights {
    pub(crate) fn both(weight: f64) -> Self {
        Self { force: weight, curvature: weight }
    }
}

impl Factor {
    /// The norm of the whitened residual at `v`, the variables' values joined in the order listed.
    /// `None` for a `quadratic`, and if `v` has the wrong length.
    pub fn residual(&self, v: &[f64]) -> Option<f64> {
        let residual = (v.len() == self.width()).then(|| self.whitened_residual(v))??;
        Some(residual.iter().map(|entry| entry.value().powi(2)).sum::<f64>().sqrt())
    }

    /// The term's value at `v`. `None` if `v` has the wrong length.
    pub fn value(&self, v: &[f64]) -> Option<f64> {
        if let Function::Quadratic(quadratic) = &self.function {
            return (v.len() == self.width()).then(|| quadratic.value(v));
        }
        let norm = self.residual(v)?;
        Some(match self.huber {
            Some(threshold) if norm > threshold => threshold * (norm - 0.5 * threshold),
            _ => 0.5 * norm * norm,
        })
    }

    /// Whether the term is convex, as all but some of kind `quadratic` are.
    pub fn is_convex(&self) -> bool {
        !matches!(&self.function, Function::Quadratic(quadratic) if !quadratic.is_convex)
    }

    /// `r` at `v`. Empty for a `quadratic`.
    pub(crate) fn residuals(&self, v: &[f64]) -> Vec<f64> {
        self.whitened_residual(v).into_iter().flatten().map(Double::value).collect()
    }

    /// `w` at `v`.
    pub(crate) fn weight(&self, v: &[f64]) -> f64 {
        self.huber
            .and_then(|threshold| Some(threshold / self.residual(v)?))
            .map_or(1.0, |w| w.min(1.0))
    }

    /// The term as a function of the step from `v`, whose numbers have these `coordinates`.
    pub(crate) fn potential(
        &self,
        coordinates: Vec<usize>,
        v: &[f64],
        weights: Weights,
    ) -> Potential {
        let Some(residual) = self.whitened_residual(v) else {
            return self.decoupled(coordinates, v, |_| false);
        };
        let mut potential = Potential::zero(coordinates);
        for (row, residual) in self.whitened_jacobian(v).chunks(v.len()).zip(residual) {
            potential.add_square(row, weights.curvature, residual * -weights.force);
        }
        potential
    }

    /// The same for a `quadratic`, without the couplings of the numbers for which `is_cut`.
    pub(crate) fn decoupled(
        &self,
        coordinates: Vec<usize>,
        v: &[f64],
        is_cut: impl Fn(usize) -> bool,
    ) -> Potential {
        match &self.function {
            Function::Quadratic(quadratic) => quadratic.potential(coordinates, v, is_cut),
            Function::Residual(_) => self.potential(coordinates, v, Weights::both(1.0)),
        }
    }

    /// `A`, row after row. Empty for a `quadratic`.
    pub(crate) fn whitened_jacobian(&self, v: &[f64]) -> Vec<Double> {
        let Function::Residual(function) = &self.function else { return Vec::new() };
        self.noise.whiten(function.jacobian(v), v.len())
    }

    /// The relative error of the weights that the noise model gives.
    pub(crate) fn noise_rounding(&self) -> f64 {
        self.noise.rounding()
    }

    /// At least `force² / curvature` in any direction that is flat only to within rounding.
    pub(crate) fn force_allowance(&self, v: &[f64]) -> f64 {
        match &self.function {
            Function::Quadratic(quadratic) => quadratic.force_allowance(v),
            Function::Residual(_) => self.residual(v).map_or(0.0, |norm| norm * norm),
        }
    }

    /// The largest number in `A`, or in `r` at the origin.
    pub(super) fn whitened_magnitude(&self) -> f64 {
        let origin = vec![0.0; self.width()];
        let residual = self.whitened_residual(&origin).into_iter().flatten();
        let sizes =
            residual.chain(self.whitened_jacobian(&origin)).map(|entry| entry.value().abs());
        sizes.fold(0.0, |most, size| if size.is_nan() { f64::INFINITY } else { size.max(most) })
    }

    fn whitened_residual(&self, v: &[f64]) -> Option<Vec<Double>> {
        let Function::Residual(function) = &self.function else { return None };
        Some(self.noise.whiten(function.residual(v), 1))
    }
}

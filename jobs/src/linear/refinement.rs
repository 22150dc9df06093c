//! The stopping rule of iterative refinement.
//!
//! An iteration's own residual drifts from the true one. So each solver works out the true
//! residual, solves for a correction, and repeats while that helps.

use crate::job::{Failed, Failure};
use crate::team::Team;
use crate::vector::{dot, max_abs};

/// How many corrections in a row may fail to halve the residual.
const PATIENCE: u32 = 3;

pub(super) struct Refinement {
    /// The norm of the right-hand side.
    size: f64,
    tolerance: f64,
    /// The latest true residual, relative to `size`.
    residual: f64,
    best: f64,
    setbacks: u32,
}

impl Refinement {
    pub(super) async fn new(team: &mut Team, rhs: &[f64], tolerance: f64) -> Self {
        let [square] = team.sum([dot(rhs, rhs)]).await;
        Self { size: square.sqrt(), tolerance, residual: 0.0, best: f64::INFINITY, setbacks: 0 }
    }

    /// Whether the right-hand side is zero, and so the answer too.
    pub(super) fn is_trivial(&self) -> bool {
        self.size == 0.0
    }

    /// Records a true `residual`, and returns whether it meets the tolerance.
    pub(super) async fn is_met(
        &mut self,
        team: &mut Team,
        residual: &[f64],
    ) -> Result<bool, Failed> {
        let [square] = team.sum([dot(residual, residual)]).await;
        self.residual = square.sqrt() / self.size;
        self.setbacks = if self.residual < self.best / 2.0 { 0 } else { self.setbacks + 1 };
        self.best = self.best.min(self.residual);
        if self.residual <= self.tolerance {
            Ok(true)
        } else if !self.residual.is_finite() {
            Err(Failure::Diverged.because("the numbers overflowed; rescale the problem"))
        } else if self.setbacks >= PATIENCE {
            Err(Failure::Stalled.because(format!(
                "the residual stalled at {:.1e}, where rounding holds it; ask for a looser --tolerance",
                self.residual
            )))
        } else {
            Ok(false)
        }
    }

    /// The latest relative residual.
    pub(super) fn residual(&self) -> f64 {
        self.residual
    }

    /// The residual norm for the next correction to reach. Gains beyond 13 digits are lost to
    /// rounding.
    pub(super) fn target(&self) -> f64 {
        // The last correction met its target but did not help. Only a far more accurate one rounds
        // `x` the right way.
        if self.setbacks > 0 {
            return (0.5 * self.tolerance).min(1e-10 * self.residual).max(1e-13 * self.residual)
                * self.size;
        }
        (0.5 * self.tolerance).max(1e-13 * self.residual) * self.size
    }
}

/// A power of two near the largest entry of `rhs` on any node. Dividing by it is exact, and keeps
/// squares from overflowing or vanishing.
pub(super) async fn rhs_scale(team: &mut Team, rhs: &[f64]) -> f64 {
    let [largest] = team.max([max_abs(rhs)]).await;
    if largest > 0.0 { 2f64.powi(largest.log2().max(-1000.0) as i32) } else { 1.0 }
}

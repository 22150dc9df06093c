//! Conjugate gradients that keep their directions from one right-hand side to the next.
//!
//! The directions `P` are scaled so that `Pᵀ J P = I`, and the best correction within them is
//!
//! ```text
//! x += P Pᵀ r
//! ```
//!
//! Each step adds the preconditioned residual to them, and takes that correction afresh. A new
//! direction is made conjugate twice, as once is not enough when the condition number nears the
//! reciprocal of the rounding error. So all solves with one matrix together take no more steps
//! than it has rows, however ill-conditioned it is, provided that all directions can be kept.

use super::conjugate::{Limits, Operator};
use crate::job::Failed;
use crate::team::Team;
use crate::vector::{add_scaled, dot};

/// A direction of which the second pass leaves less than this share of the curvature was made
/// of rounding errors, and its image can no longer be trusted.
const LEAST_NEW: f64 = 0.1;
/// How often such a direction is reorthogonalised before the search gives up.
const MAX_REORTHOGONALISATIONS: usize = 3;

/// One node's entries of the directions so far. They serve only while the matrix stays the same.
#[derive(Default)]
pub(crate) struct RecycledBasis {
    directions: Vec<Vec<f64>>,
    /// `J` times each.
    images: Vec<Vec<f64>>,
}

impl RecycledBasis {
    pub(crate) fn is_empty(&self) -> bool {
        self.directions.is_empty()
    }

    /// Improves `x`, and keeps `residual` in step with it. Returns the number of new directions.
    ///
    /// Of `limits`, it uses only `target`, `steps` and `memory`.
    pub(crate) async fn solve(
        &mut self,
        team: &mut Team,
        operator: &mut impl Operator,
        x: &mut [f64],
        residual: &mut [f64],
        limits: Limits,
    ) -> Result<usize, Failed> {
        let mut slopes = products(&self.directions, residual);
        team.reduce(&mut slopes, &mut []).await;
        let mut steps = 0;
        loop {
            combine(x, 1.0, &slopes, &self.directions);
            combine(residual, -1.0, &slopes, &self.images);
            let mut direction = residual.to_vec();
            operator.precondition(team, &mut direction).await?;
            let mut sums = products(&self.images, &direction);
            sums.push(dot(residual, residual));
            team.reduce(&mut sums, &mut []).await;
            let is_wanted = sums[self.images.len()].sqrt() > limits.target;
            if !is_wanted || steps == limits.steps {
                return Ok(steps);
            }
            combine(&mut direction, -1.0, &sums, &self.directions);
            let Some(found) = self.extend(team, operator, direction, residual).await else {
                return Ok(steps);
            };
            (slopes, steps) = (found, steps + 1);
            // The oldest directions hold the extreme eigenvalues, and the newest the recurrence.
            if self.directions.len() > limits.memory {
                let spent = self.directions.len() - 2;
                self.directions.remove(spent);
                self.images.remove(spent);
                slopes.remove(spent);
            }
        }
    }

    /// Adds a `direction` that has had its first pass, unless nothing in it is new. Returns the
    /// product of every direction with the `residual`, which shares the second pass's reduction.
    async fn extend(
        &mut self,
        team: &mut Team,
        operator: &mut impl Operator,
        mut direction: Vec<f64>,
        residual: &[f64],
    ) -> Option<Vec<f64>> {
        let (kept, mut image) = (self.directions.len(), vec![0.0; direction.len()]);
        for _ in 0..MAX_REORTHOGONALISATIONS {
            operator.apply(team, &direction, &mut image).await;
            let mut sums = products(&self.directions, &image);
            sums.extend(products(&self.directions, residual));
            sums.extend([dot(&direction, residual), dot(&direction, &image)]);
            team.reduce(&mut sums, &mut []).await;
            let (overlaps, slopes) = (&sums[..kept], &sums[kept..2 * kept]);
            let (slope, curvature) = (sums[2 * kept], sums[2 * kept + 1]);
            combine(&mut direction, -1.0, overlaps, &self.directions);
            let new = curvature - dot(overlaps, overlaps);
            if new.is_normal() && new > LEAST_NEW * curvature.abs() {
                combine(&mut image, -1.0, overlaps, &self.images);
                let length = new.sqrt();
                direction.iter_mut().chain(&mut image).for_each(|entry| *entry /= length);
                self.directions.push(direction);
                self.images.push(image);
                return Some([slopes, &[(slope - dot(overlaps, slopes)) / length]].concat());
            }
        }
        None
    }
}

/// A node's share of the product of each of `vectors` with `other`.
fn products(vectors: &[Vec<f64>], other: &[f64]) -> Vec<f64> {
    vectors.iter().map(|vector| dot(vector, other)).collect()
}

/// `sum += sign · Σ weight · vector`.
fn combine(sum: &mut [f64], sign: f64, weights: &[f64], vectors: &[Vec<f64>]) {
    for (weight, vector) in weights.iter().zip(vectors) {
        add_scaled(sum, sign * weight, vector);
    }
}

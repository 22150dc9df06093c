//! Split-preconditioned conjugate gradients with Eisenstat's trick: two passes over memory a step.
//!
//! They run on `B = (I + L)⁻¹ J (I + Lᵀ)⁻¹`. The scaled `J` is `(I + L) + (I + Lᵀ) + K + C`, with
//! `K` diagonal and `C` the couplings between nodes, so no product with `J` is needed (Eisenstat):
//!
//! ```text
//! t = (I + Lᵀ)⁻¹ p      p·B p = t·(2p + K t + C t)      B p = t + (I + L)⁻¹ (p + K t + C t)
//! ```
//!
//! The backward sweep thus gives the step's length, and the forward sweep takes the step. Nothing
//! here looks for a fault in `J`, which must be known to be positive definite.

use super::IncompleteCholesky;
use crate::halo::Halo;
use crate::linear::report::Correction;
use crate::team::Team;
use crate::vector::dot;

/// Far more than a well-conditioned matrix needs. The caller then looks at the true residual.
const MAX_STEPS: usize = 1000;

/// A node's own entries of the vectors of a run.
struct Vectors<'a> {
    /// The diagonal of `K`.
    excess: Vec<f64>,
    /// The residual of the split system.
    r: &'a mut [f64],
    p: Vec<f64>,
    /// `t`, which the forward sweep overwrites with its own result.
    t: Vec<f64>,
    /// The sum of the steps, scaled.
    correction: Vec<f64>,
}

impl IncompleteCholesky {
    /// Every node must call it. It leaves the residual of the split system, and not of `J`.
    pub(in crate::linear) async fn conjugate_gradients(
        &self,
        team: &mut Team,
        halo: &Halo,
        diagonal: &[f64],
        work: &mut Correction<'_>,
    ) {
        let Correction { x, residual, target, report } = work;
        let (mut ghost_scales, mut ghosts) = (Vec::new(), Vec::new());
        halo.fetch(team, &self.scales, &mut ghost_scales).await;
        let excess = diagonal.iter().zip(&self.scales).map(|(entry, s)| s * entry * s - 2.0);
        let [p, t, correction] = [(); 3].map(|()| vec![0.0; x.len()]);
        let mut at = Vectors { excess: excess.collect(), r: residual, p, t, correction };
        self.forward(at.r);
        let [mut square] = team.sum([dot(at.r, at.r)]).await;
        let mut momentum = 0.0;
        for _ in 0..MAX_STEPS {
            let mut curvature = self.backward_sweep(&mut at, momentum);
            halo.fetch(team, &at.t, &mut ghosts).await;
            let pulls = (self.cut.iter())
                .map(|&(i, ghost, value)| (i, value * ghost_scales[ghost] * ghosts[ghost]));
            curvature += pulls.clone().map(|(i, pull)| at.t[i] * pull).sum::<f64>();
            let length = square / team.sum([curvature]).await[0];
            if !length.is_normal() {
                break;
            }
            // During the sweep, `p` also holds `C t`.
            pulls.clone().for_each(|(i, pull)| at.p[i] += pull);
            let squares = self.forward_sweep(&mut at, length);
            pulls.for_each(|(i, pull)| at.p[i] -= pull);
            let [next, left] = team.sum(squares).await;
            (momentum, square) = (next / square, next);
            report.steps += 1;
            if left.sqrt() <= *target {
                break;
            }
        }
        let changes = at.correction.iter().zip(&self.scales);
        x.iter_mut().zip(changes).for_each(|(x, (change, scale))| *x += scale * change);
    }

    /// The backward sweep: makes the next `p` and its `t`, and returns `t·(2p + K t)`.
    fn backward_sweep(&self, at: &mut Vectors<'_>, momentum: f64) -> f64 {
        let order = self.scales.len();
        let (p, t, r) = (&mut at.p[..order], &mut at.t[..order], &at.r[..order]);
        let (excess, adjacent) = (&at.excess[..order], &self.adjacent[1..=order]);
        let (mut last, mut curvature) = (0.0, 0.0);
        for i in (0..order).rev() {
            let direction = r[i] + momentum * p[i];
            last = self.upper.subtract_row_product(direction, i, t) - adjacent[i] * last;
            (p[i], t[i]) = (direction, last);
            curvature += last * (2.0 * direction + excess[i] * last);
        }
        curvature
    }

    /// The forward sweep: goes this `length` along `p`. Returns the squared norms of the split
    /// residual, and of the residual of `J` itself, which is `(I + L) r` scaled back.
    fn forward_sweep(&self, at: &mut Vectors<'_>, length: f64) -> [f64; 2] {
        let order = self.scales.len();
        let (p, t, r) = (&at.p[..order], &mut at.t[..order], &mut at.r[..order]);
        let (excess, adjacent) = (&at.excess[..order], &self.adjacent[..order]);
        let correction = &mut at.correction[..order];
        let (mut last, mut last_r, mut squares) = (0.0, 0.0, [0.0; 2]);
        for (i, scale) in self.scales.iter().enumerate() {
            let (own, mut sum, mut left) = (t[i], p[i] + excess[i] * t[i], adjacent[i] * last_r);
            for (j, value) in self.lower.row(i) {
                (sum, left) = (sum - value * t[j], left + value * r[j]);
            }
            last = sum - adjacent[i] * last;
            last_r = r[i] - length * (own + last);
            (t[i], r[i]) = (last, last_r);
            correction[i] += length * own;
            let left = (left + last_r) / scale;
            squares = [squares[0] + last_r * last_r, squares[1] + left * left];
        }
        squares
    }
}

//! The linear system of a Newton step, and its solution by conjugate gradients.
//!
//! With the slacks and the rates' multipliers eliminated, the paper's equation (3) is
//!
//! ```text
//! D Δf + Rᵀ Δλ = a        E Δλ − R Δf = b
//! ```
//!
//! for positive diagonal `D` and `E`. Either [`Side`] can be eliminated in turn, which leaves a
//! positive definite system on the other: `D + Rᵀ E⁻¹ R` or `E + R D⁻¹ Rᵀ`.

use super::network::Network;
use crate::linear::{Limits, Operator, conjugate_gradients};
use crate::{Failed, Team};

/// The equations of a node's flows, or of its links.
#[derive(Default)]
pub(super) struct Equations {
    pub(super) diagonal: Vec<f64>,
    pub(super) right: Vec<f64>,
    /// Turns each equation's residual into a relative error.
    pub(super) units: Vec<f64>,
    /// The norm of those errors over all nodes that is good enough.
    pub(super) target: f64,
}

impl Equations {
    pub(super) fn push(&mut self, diagonal: f64, right: f64, unit: f64) {
        self.diagonal.push(diagonal);
        self.right.push(right);
        self.units.push(unit);
    }
}

pub(super) struct System {
    pub(super) flows: Equations,
    pub(super) links: Equations,
}

/// `Δf` and `Δλ`.
pub(super) struct Solution {
    pub(super) rates: Vec<f64>,
    pub(super) prices: Vec<f64>,
}

/// The unknowns that conjugate gradients work on.
#[derive(Clone, Copy)]
pub(super) enum Side {
    /// As in the truncated Newton method. The condition worsens as links fill up.
    Flows,
    /// The condition stays bounded if the utilities are strictly concave.
    Links,
}

impl Side {
    fn other(self) -> Self {
        match self {
            Self::Flows => Self::Links,
            Self::Links => Self::Flows,
        }
    }

    /// Sums the other side's `values` onto this one. It may leave ghosts after them.
    async fn sum(
        self,
        team: &mut Team,
        network: &Network<'_>,
        values: &mut Vec<f64>,
        sums: &mut Vec<f64>,
    ) {
        match self {
            Self::Links => network.sum_on_links(team, values.iter().copied(), sums).await,
            Self::Flows => {
                network.spread(team, values).await;
                sums.clear();
                sums.extend(network.sum_on_routes(values));
            }
        }
    }
}

impl System {
    /// Solves by conjugate gradients with a diagonal preconditioner, and counts their iterations.
    pub(super) async fn solve(
        &self,
        team: &mut Team,
        network: &Network<'_>,
        side: Side,
    ) -> Result<(Solution, usize), Failed> {
        let (kept, eliminated, sign, unknowns) = match side {
            Side::Flows => (&self.flows, &self.links, 1.0, network.totals.flows),
            Side::Links => (&self.links, &self.flows, -1.0, network.totals.links),
        };
        let [diagonal, near, far] = Default::default();
        let mut reduced = Reduced { network, side, kept, eliminated, diagonal, near, far };
        let coupling = reduced.sum_onto_kept(team, |_| 1.0).await;
        let entries = kept.diagonal.iter().zip(coupling).zip(&kept.units);
        reduced.diagonal = entries.map(|((own, more), unit)| unit * (own + more) * unit).collect();
        let carried = reduced.sum_onto_kept(team, |at| eliminated.right[at]).await;
        let entries = kept.right.iter().zip(carried).zip(&kept.units);
        let mut residual: Vec<f64> =
            entries.map(|((own, more), unit)| unit * (own - sign * more)).collect();

        let limits = limits(unknowns as usize, kept.target);
        let mut x = vec![0.0; residual.len()];
        let run = conjugate_gradients(team, &mut reduced, &mut x, &mut residual, limits).await?;

        reduced.sum_onto_eliminated(team, &x).await;
        x.iter_mut().zip(&kept.units).for_each(|(x, unit)| *x *= unit);
        let entries = eliminated.right.iter().zip(&reduced.far).zip(&eliminated.diagonal);
        let y = entries.map(|((right, sum), diagonal)| (right + sign * sum) / diagonal).collect();
        let (rates, prices) = match side {
            Side::Flows => (x, y),
            Side::Links => (y, x),
        };
        Ok((Solution { rates, prices }, run.steps))
    }
}

fn limits(unknowns: usize, target: f64) -> Limits {
    // The product with the matrix is so cheap that keeping all directions soon costs far more.
    const FEW_UNKNOWNS: usize = 500;
    // The matrix is positive definite by its form, so no direction is too flat to follow.
    let limits = Limits { flatness: 0.0, ..Limits::new(unknowns, target) };
    if unknowns <= FEW_UNKNOWNS {
        limits
    } else {
        Limits { steps: 50 * unknowns, memory: 1, ..limits }
    }
}

/// One side's positive definite system, the Schur complement. It is scaled on the left and on the
/// right by that side's units, so that its residuals are relative errors.
struct Reduced<'a> {
    network: &'a Network<'a>,
    side: Side,
    kept: &'a Equations,
    eliminated: &'a Equations,
    diagonal: Vec<f64>,
    /// Scratch vectors for the kept side and for the eliminated one.
    near: Vec<f64>,
    far: Vec<f64>,
}

impl Reduced<'_> {
    /// Sums the scaled `x` onto the eliminated side, in `far`.
    async fn sum_onto_eliminated(&mut self, team: &mut Team, x: &[f64]) {
        self.near.clear();
        self.near.extend(x.iter().zip(&self.kept.units).map(|(x, unit)| x * unit));
        self.side.other().sum(team, self.network, &mut self.near, &mut self.far).await;
    }

    /// Divides a value for each eliminated equation by its diagonal, and sums onto the kept side.
    async fn sum_onto_kept(&self, team: &mut Team, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let quotients = self.eliminated.diagonal.iter().enumerate().map(|(at, by)| value(at) / by);
        let mut sums = Vec::new();
        self.side.sum(team, self.network, &mut quotients.collect(), &mut sums).await;
        sums
    }
}

impl Operator for Reduced<'_> {
    async fn apply(&mut self, team: &mut Team, x: &[f64], out: &mut [f64]) {
        self.sum_onto_eliminated(team, x).await;
        self.far
            .iter_mut()
            .zip(&self.eliminated.diagonal)
            .for_each(|(sum, diagonal)| *sum /= diagonal);
        self.side.sum(team, self.network, &mut self.far, &mut self.near).await;
        let Equations { diagonal, units, .. } = self.kept;
        for (at, out) in out.iter_mut().enumerate() {
            *out = units[at] * (diagonal[at] * (units[at] * x[at]) + self.near[at]);
        }
    }

    async fn precondition(&mut self, _: &mut Team, x: &mut [f64]) -> Result<(), Failed> {
        x.iter_mut().zip(&self.diagonal).for_each(|(x, diagonal)| *x /= diagonal);
        Ok(())
    }

    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }
}

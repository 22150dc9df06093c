//! Complementary pairs and step lengths, shared by the interior-point methods.
//!
//! Each keeps pairs of a primal slack `s` and its multiplier `z` positive, and drives the gap
//! `Σ s z` to zero. A Newton direction that aims at the point `s z = μ` of the central path obeys
//!
//! ```text
//! z Δs + s Δz = μ − s z − Δs′ Δz′
//! ```
//!
//! where `Δ′` is Mehrotra's predictor, the direction for `μ = 0`, or zero if none is taken.

use serde::{Deserialize, Serialize};

use crate::team::Team;
use crate::vector::{add_scaled, dot};

/// The record of one Newton step. It is the same on every node.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    /// The duality gap after the step.
    pub gap: f64,
    /// The share of the Newton direction that was taken.
    pub length: f64,
    /// Sweeps of message passing spent on the step's linear systems.
    pub sweeps: usize,
    /// Iterations of conjugate gradients spent on them.
    pub cg_iterations: usize,
}

impl Step {
    /// Sweeps and iterations together.
    pub fn inner_iterations(&self) -> usize {
        self.sweeps + self.cg_iterations
    }
}

/// One node's complementary pairs, or a direction in which they move.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pairs {
    pub(crate) slacks: Vec<f64>,
    pub(crate) multipliers: Vec<f64>,
}

impl Pairs {
    /// The product `s z` of each pair.
    pub(crate) fn products(&self) -> impl Iterator<Item = f64> {
        self.slacks.iter().zip(&self.multipliers).map(|(slack, multiplier)| slack * multiplier)
    }

    /// The right-hand side of the module's equation, for each pair.
    pub(crate) fn shortfalls(&self, target: f64, predictor: Option<&Pairs>) -> Vec<f64> {
        let mut shortfalls: Vec<f64> = self.products().map(|product| target - product).collect();
        if let Some(predictor) = predictor {
            for (shortfall, curvature) in shortfalls.iter_mut().zip(predictor.products()) {
                *shortfall -= curvature;
            }
        }
        shortfalls
    }

    /// Moves along `direction`.
    pub(crate) fn advance(&mut self, direction: &Pairs, lengths: Lengths) {
        add_scaled(&mut self.slacks, lengths.primal, &direction.slacks);
        add_scaled(&mut self.multipliers, lengths.dual, &direction.multipliers);
    }

    /// The gap along `direction` and the longest feasible step, over all nodes, in one reduction.
    pub(crate) async fn gap_model(&self, direction: &Pairs, team: &mut Team) -> GapModel {
        let mut sums = [
            self.slacks.len() as f64,
            dot(&self.slacks, &self.multipliers),
            dot(&direction.slacks, &self.multipliers),
            dot(&self.slacks, &direction.multipliers),
            dot(&direction.slacks, &direction.multipliers),
        ];
        let mut falls = [
            steepest_fall(&self.slacks, &direction.slacks),
            steepest_fall(&self.multipliers, &direction.multipliers),
        ];
        team.reduce(&mut sums, &mut falls).await;
        let [pairs, gap, primal_slope, dual_slope, curvature] = sums;
        let boundary = Lengths { primal: falls[0].recip(), dual: falls[1].recip() };
        GapModel { pairs, gap, primal_slope, dual_slope, curvature, boundary }
    }
}

/// How far the slacks and the multipliers move along a direction.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lengths {
    pub(crate) primal: f64,
    pub(crate) dual: f64,
}

impl Lengths {
    /// The shorter length for both, as equations that mix primal and dual variables need.
    pub(crate) fn common(self) -> Lengths {
        let length = self.primal.min(self.dual);
        Lengths { primal: length, dual: length }
    }
}

/// The gap along a direction, and where the direction meets the boundary.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GapModel {
    /// The number of pairs on all nodes.
    pub(crate) pairs: f64,
    /// `Σ s z` before any step.
    pub(crate) gap: f64,
    primal_slope: f64,
    dual_slope: f64,
    curvature: f64,
    /// The lengths at which the first slack and the first multiplier reach zero; perhaps infinite.
    pub(crate) boundary: Lengths,
}

impl GapModel {
    /// The full Newton step, or `share` of the way to the boundary if that is shorter.
    pub(crate) fn lengths(&self, share: f64) -> Lengths {
        let Lengths { primal, dual } = self.boundary;
        Lengths { primal: (share * primal).min(1.0), dual: (share * dual).min(1.0) }
    }

    /// `Σ s z` after a step.
    pub(crate) fn gap_after(&self, Lengths { primal, dual }: Lengths) -> f64 {
        let change = primal * self.primal_slope + dual * self.dual_slope;
        (self.gap + change + primal * dual * self.curvature).max(0.0)
    }

    /// Mehrotra's `σ`, from a step of `lengths` along the predictor: the further that step would
    /// close the gap, the less centring is needed. The corrector aims at `μ = σ · gap / pairs`.
    pub(crate) fn centring(&self, lengths: Lengths) -> f64 {
        (self.gap_after(lengths) / self.gap).powi(3).min(1.0)
    }
}

/// The largest relative decrease, whose reciprocal is the step to the boundary. Unlike that step
/// it is finite, and a maximum over the nodes.
fn steepest_fall(values: &[f64], changes: &[f64]) -> f64 {
    let falls = values.iter().zip(changes).map(|(value, change)| -change / value);
    falls.fold(0.0, |steepest, fall| if fall > steepest { fall } else { steepest })
}

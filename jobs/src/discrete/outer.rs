//! The belief of an outer region, `b_α ∝ ψ_α · exp Σ_β λ_αβ`.
//!
//! The logarithms are authoritative. Their exponentials are cached as weights and used while they
//! are accurate, so that the loops over a table only add and multiply.

use std::ops::Range;

use super::table::max_log;
use crate::vector::max_abs;

/// How far the weights may be rescaled, as a logarithm, before they are recomputed.
const MAX_DRIFT: f64 = 100.0;
/// Weights below this logarithm are dropped. Drift then takes none into the slow subnormal range.
const NEGLIGIBLE: f64 = -600.0;
/// In a sum above this, about `e^−414`, the dropped weights are negligible, even after drift.
const RELIABLE: f64 = 1e-180;

/// The region graph's edge from an outer region to one of its children.
pub(super) struct ChildEdge {
    /// The child's state for each of the parent's entries.
    pub(super) states: Vec<u32>,
    /// Where its multipliers `λ_αβ` lie among all of the node's.
    pub(super) span: Range<usize>,
}

pub(super) struct OuterBelief {
    /// `log ψ_α`, for the possible entries only.
    potential: Vec<f64>,
    pub(super) links: Vec<ChildEdge>,
    /// The belief before it is normalised, divided by `exp(log_scale)`.
    weights: Vec<f64>,
    log_scale: f64,
    drift: f64,
}

impl OuterBelief {
    /// Add its links and call [`Self::rebuild`] before use.
    pub(super) fn new(potential: Vec<f64>) -> Self {
        let weights = vec![0.0; potential.len()];
        Self { potential, links: Vec::new(), weights, log_scale: 0.0, drift: 0.0 }
    }

    /// Recomputes the weights from the potential and the multipliers.
    pub(super) fn rebuild(&mut self, multipliers: &[f64]) {
        let mut weights = std::mem::take(&mut self.weights);
        self.write_logs(multipliers, &mut weights);
        (self.log_scale, self.drift) = (max_log(&weights), 0.0);
        for weight in &mut weights {
            let log = *weight - self.log_scale;
            *weight = if log < NEGLIGIBLE { 0.0 } else { log.exp() };
        }
        self.weights = weights;
    }

    /// Updates the weights after a `change` to one link's multipliers. Overwrites `change`.
    pub(super) fn apply_change(&mut self, link: usize, change: &mut [f64], multipliers: &[f64]) {
        self.drift += max_abs(change);
        if self.drift > MAX_DRIFT {
            return self.rebuild(multipliers);
        }
        change.iter_mut().for_each(|change| *change = change.exp());
        for (weight, &state) in self.weights.iter_mut().zip(&self.links[link].states) {
            *weight *= change[state as usize];
        }
    }

    /// Writes the belief's marginal on one child, and the logarithm of that.
    pub(super) fn marginalise(
        &self,
        link: usize,
        multipliers: &[f64],
        marginal: &mut [f64],
        logs: &mut [f64],
    ) {
        let states = &self.links[link].states;
        let total = self.sum_by(states, marginal);
        let is_reliable = marginal.iter().all(|&sum| sum > RELIABLE);
        for (probability, log) in marginal.iter_mut().zip(&mut *logs) {
            *probability /= total;
            *log = probability.ln();
        }
        if !is_reliable {
            self.log_sum_by(states, multipliers, logs);
            logs.iter_mut().for_each(|log| *log -= self.log_scale + total.ln());
        }
    }

    /// Adds up the weights by each entry's state, and returns their total.
    pub(super) fn sum_by(&self, states: &[u32], sums: &mut [f64]) -> f64 {
        sums.fill(0.0);
        for (weight, &state) in self.weights.iter().zip(states) {
            sums[state as usize] += weight;
        }
        sums.iter().sum()
    }

    /// `log Z_α`, the logarithm of what the belief sums to before it is normalised.
    pub(super) fn log_total(&self) -> f64 {
        self.log_scale + self.weights.iter().sum::<f64>().ln()
    }

    fn log_sum_by(&self, states: &[u32], multipliers: &[f64], log_sums: &mut [f64]) {
        let (mut logs, mut sums) = (vec![0.0; states.len()], vec![0.0; log_sums.len()]);
        self.write_logs(multipliers, &mut logs);
        let peaks = log_sums;
        peaks.fill(f64::NEG_INFINITY);
        for (log, &state) in logs.iter().zip(states) {
            peaks[state as usize] = log.max(peaks[state as usize]);
        }
        for (log, &state) in logs.iter().zip(states) {
            sums[state as usize] += (log - peaks[state as usize]).exp();
        }
        peaks.iter_mut().zip(sums).for_each(|(peak, sum)| *peak += sum.ln());
    }

    fn write_logs(&self, multipliers: &[f64], logs: &mut [f64]) {
        logs.copy_from_slice(&self.potential);
        for link in &self.links {
            let multipliers = &multipliers[link.span.clone()];
            for (log, &state) in logs.iter_mut().zip(&link.states) {
                *log += multipliers[state as usize];
            }
        }
    }
}

//! Energies, convergence measures and marginals, computed from a node's beliefs.

use super::Beliefs;
use crate::discrete::shard::Shard;
use crate::discrete::support::Support;
use crate::vector::{dot, max_or_nan};

/// One node's terms of sums over the nodes.
#[derive(Default)]
pub(crate) struct Energies {
    /// The Lagrangian of `F`. It is `F` where beliefs agree, and errs only by second order nearby.
    pub(crate) free: f64,
    /// What the tangents add to it: `Σ k_β KL(b_β ‖ t_β)`.
    pub(crate) excess: f64,
    /// A bound on the rounding error of either.
    pub(crate) rounding: f64,
}

impl Beliefs<'_> {
    /// How far this node's beliefs are from their tangents, `max |b_β − t_β|`, and how far that
    /// leaves the tangents' slopes from the true ones, `max k_β |b_β − t_β|`.
    pub(crate) fn tangent_errors(&self) -> (f64, f64) {
        let (mut distance, mut slope) = (0.0, 0.0);
        for inner in self.inner.iter().filter(|inner| inner.concavity > 0.0) {
            for at in inner.span.clone() {
                let gap = (self.probabilities[at] - self.tangents[at].exp()).abs();
                (distance, slope) =
                    (max_or_nan(distance, gap), max_or_nan(slope, inner.concavity * gap));
            }
        }
        (distance, slope)
    }

    /// `F = −Σ_α log Z_α + Σ_β b_β · (Σ_α λ_αβ + c_β log b_β)`, just after a sweep.
    pub(crate) fn energies(&self) -> Energies {
        let mut energies = Energies::default();
        let mut add = |term: f64| {
            energies.free += term;
            energies.rounding += 16.0 * f64::EPSILON * (1.0 + term.abs());
        };
        self.outer.iter().for_each(|outer| add(-outer.log_total()));
        for inner in &self.inner {
            let mean = |values: &[f64]| dot(&self.probabilities[inner.span.clone()], values);
            self.link_spans(inner).for_each(|span| add(mean(&self.multipliers[span])));
            if inner.is_first {
                let negentropy = mean(&self.logs[inner.span.clone()]);
                add(inner.counting * negentropy);
                energies.excess +=
                    inner.concavity * (negentropy - mean(&self.tangents[inner.span.clone()]));
            }
        }
        energies
    }

    /// Whether the multipliers on loops have moved the same way from `start` as from `last`: this
    /// node's term of the two moves' inner product, with each state weighted by its probability.
    pub(crate) fn multipliers_alignment(&self, start: &[f64], last: &[f64]) -> f64 {
        let mut sum = 0.0;
        for inner in self.inner.iter().filter(|inner| inner.is_on_loop) {
            for span in self.link_spans(inner) {
                for (at, weight) in span.zip(&self.probabilities[inner.span.clone()]) {
                    sum += weight
                        * (self.multipliers[at] - start[at])
                        * (self.multipliers[at] - last[at]);
                }
            }
        }
        sum
    }

    /// The same for the beliefs' moves from their tangents and from the logarithms `last`.
    pub(crate) fn beliefs_alignment(&self, last: &[f64]) -> f64 {
        let term = |at: usize| {
            (self.logs[at] - self.tangents[at]) * (self.probabilities[at] - last[at].exp())
        };
        let counted = self.inner.iter().filter(|inner| inner.is_first);
        counted.map(|inner| inner.concavity * inner.span.clone().map(term).sum::<f64>()).sum()
    }

    /// The distribution of each variable that this node reports.
    pub(in crate::discrete) fn marginals(
        &self,
        shard: &Shard,
        support: &Support,
    ) -> Vec<(usize, Vec<f64>)> {
        let mut marginals = Vec::new();
        for (at, region) in shard.outer.iter().enumerate() {
            let variables = region.shape.scope.iter().zip(&region.shape.cardinalities);
            for (&variable, &states) in variables.filter(|(at, _)| region.reported.contains(at)) {
                let mut sums = vec![0.0; states];
                let states = support.keep(at, region.shape.projection(&[variable]));
                let total = self.outer[at].sum_by(&states, &mut sums);
                marginals.push((variable, sums.iter().map(|sum| sum / total).collect()));
            }
        }
        marginals
    }
}

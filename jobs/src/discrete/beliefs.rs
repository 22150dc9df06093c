//! A node's beliefs, and the one update that all methods share.
//!
//! A method may replace part of an inner region's entropy, `k_β Σ b log b`, by its tangent at a
//! distribution `t_β`. Making a region agree with all its `n` parents at once then has a closed
//! form:
//!
//! ```text
//! log b_β = (k_β log t_β + Σ_α (log b_α(x_β) − λ_αβ)) / (n + c_β + k_β) + constant
//! λ_αβ   += log b_β − log b_α(x_β)
//! ```
//!
//! With `k = 0` this is belief propagation, plain or generalised. With `c + k ≥ 0` it is an exact
//! step of ascent on a concave dual: Yuille's (30) and (51), for all of a child's parents together.

mod init;
mod measures;

use std::ops::Range;

pub(super) use self::measures::Energies;
use super::border::Border;
use super::outer::OuterBelief;
use super::table::normalise;
use crate::team::Team;
use crate::vector::max_or_nan;

/// A floor on log-probabilities, which on loops with hard zeros can double at every sweep. The
/// probability is zero to any precision long before the floor is reached.
const LOWEST_LOG_ON_LOOPS: f64 = -1e4;

pub(super) struct Beliefs<'a> {
    border: &'a Border,
    pub(super) has_loops: bool,
    outer: Vec<OuterBelief>,
    inner: Vec<InnerBelief>,
    /// The order in which the private regions are updated before the shared ones, and after them.
    before: Vec<usize>,
    after: Vec<usize>,

    /// `λ`, for each state of each link.
    pub(super) multipliers: Vec<f64>,
    /// Each parent's latest marginal `b_α(x_β)`, and its logarithm, indexed like `multipliers`.
    parent_marginals: Vec<f64>,
    parent_logs: Vec<f64>,

    /// `log b_β`, for each state of each inner region.
    pub(super) logs: Vec<f64>,
    probabilities: Vec<f64>,
    /// `log t_β`, indexed like `logs`.
    tangents: Vec<f64>,
}

struct InnerBelief {
    span: Range<usize>,
    /// For each parent on this node, its index and this region's index among its links.
    parents: Vec<(usize, usize)>,
    counting: f64,
    /// `k_β`.
    concavity: f64,
    /// `n + c_β + k_β`, at least one.
    divisor: f64,
    is_on_loop: bool,
    /// Whether this copy is the one that counts in sums over the nodes.
    is_first: bool,
}

impl Beliefs<'_> {
    /// Updates every inner region, going up the branches, round the loops and down again. On loops
    /// the multipliers take only this `step` of their change.
    ///
    /// Returns the largest disagreement that this node met on the way.
    pub(super) async fn sweep(&mut self, team: &mut Team, step: f64) -> f64 {
        self.visit(team, step, 1.0).await
    }

    /// Tests `residual`, the largest that any node met during the sweep. If that is within
    /// `tolerance`, it is replaced by the true residual, measured with the multipliers fixed: how
    /// far any parent is from a child, or any tangent's slope from the true slope. At zero, all
    /// beliefs agree and `F` is stationary.
    pub(super) async fn has_converged(
        &mut self,
        team: &mut Team,
        residual: &mut f64,
        tolerance: f64,
    ) -> bool {
        if *residual <= tolerance {
            let disagreement = self.visit(team, 0.0, 0.0).await;
            [*residual] = team.max([max_or_nan(disagreement, self.tangent_errors().1)]).await;
        }
        *residual <= tolerance
    }

    async fn visit(&mut self, team: &mut Team, loop_step: f64, branch_step: f64) -> f64 {
        self.outer.iter_mut().for_each(|outer| outer.rebuild(&self.multipliers));
        let mut worst = 0.0;
        let mut answer = |beliefs: &mut Self, at: usize| {
            beliefs.combine(at);
            worst = max_or_nan(worst, beliefs.disagreement(at));
            beliefs.update_parents(
                at,
                if beliefs.inner[at].is_on_loop { loop_step } else { branch_step },
            );
        };
        for turn in 0..self.before.len() {
            self.collect_messages(self.before[turn]);
            answer(self, self.before[turn]);
        }
        for colour in &self.border.colours {
            colour.regions.iter().for_each(|&at| self.collect_messages(at));
            colour.sum_over_nodes(team, &mut self.logs, |at| self.inner[at].span.clone()).await;
            colour.regions.iter().for_each(|&at| answer(self, at));
        }
        for turn in 0..self.after.len() {
            self.collect_messages(self.after[turn]);
            answer(self, self.after[turn]);
        }
        worst
    }

    /// Sets a region's `logs` to the sum of the messages from its parents on this node.
    fn collect_messages(&mut self, at: usize) {
        let sums = &mut self.logs[self.inner[at].span.clone()];
        sums.fill(0.0);
        for &(parent, link) in &self.inner[at].parents {
            let span = self.outer[parent].links[link].span.clone();
            let (parent_marginals, logs) =
                (&mut self.parent_marginals[span.clone()], &mut self.parent_logs[span.clone()]);
            self.outer[parent].marginalise(link, &self.multipliers, parent_marginals, logs);
            for ((sum, log), multiplier) in sums.iter_mut().zip(&*logs).zip(&self.multipliers[span])
            {
                *sum += log - multiplier;
            }
        }
    }

    /// Turns the sum of all its parents' messages into a region's belief.
    fn combine(&mut self, at: usize) {
        let InnerBelief { span, concavity, divisor, is_on_loop, .. } = &self.inner[at];
        let logs = &mut self.logs[span.clone()];
        for (log, tangent) in logs.iter_mut().zip(&self.tangents[span.clone()]) {
            *log = (*log + concavity * tangent) / divisor;
        }
        normalise(logs, &mut self.probabilities[span.clone()]);
        if *is_on_loop {
            logs.iter_mut().for_each(|log| *log = max_or_nan(*log, LOWEST_LOG_ON_LOOPS));
        }
    }

    /// The largest difference between a region's belief and its parents' marginals. Without loops
    /// it compares logarithms, since a change in an unlikely state may later make that state
    /// likely. On loops a belief may tend to zero for ever, so it compares probabilities.
    fn disagreement(&self, at: usize) -> f64 {
        let (parent_marginals, own) = match self.has_loops {
            true => (&self.parent_marginals, &self.probabilities[self.inner[at].span.clone()]),
            false => (&self.parent_logs, &self.logs[self.inner[at].span.clone()]),
        };
        let mut worst = 0.0;
        for span in self.link_spans(&self.inner[at]) {
            for (parent_marginals, own) in parent_marginals[span].iter().zip(own) {
                // A large logarithm has a large rounding error. A probability is never above one.
                worst = max_or_nan(worst, (parent_marginals - own).abs() / own.abs().max(1.0));
            }
        }
        worst
    }

    /// Moves a region's parents on this node towards its belief.
    fn update_parents(&mut self, at: usize, step: f64) {
        let logs = &self.logs[self.inner[at].span.clone()];
        for &(parent, link) in &self.inner[at].parents {
            let span = self.outer[parent].links[link].span.clone();
            let change = &mut self.parent_logs[span.clone()];
            for ((change, log), multiplier) in
                change.iter_mut().zip(logs).zip(&mut self.multipliers[span])
            {
                *change = step * (log - *change);
                *multiplier += *change;
            }
            self.outer[parent].apply_change(link, change, &self.multipliers);
        }
    }

    fn link_spans(&self, inner: &InnerBelief) -> impl Iterator<Item = Range<usize>> {
        inner.parents.iter().map(|&(parent, link)| self.outer[parent].links[link].span.clone())
    }

    /// Takes the tangents at the beliefs with these logarithms, which need not be normalised.
    pub(super) fn set_tangents(&mut self, logs: &[f64]) {
        self.tangents.copy_from_slice(logs);
        let mut unused = vec![0.0; logs.len()];
        for InnerBelief { span, .. } in self.inner.iter().filter(|inner| inner.concavity > 0.0) {
            normalise(&mut self.tangents[span.clone()], &mut unused[span.clone()]);
        }
    }

    /// Extrapolates the multipliers on loops by `coefficient` times their move from `last`.
    pub(super) fn extrapolate_multipliers(&mut self, last: &[f64], coefficient: f64) {
        // Branches come first, so the loops' multipliers are a suffix.
        let first = self.inner.iter().find(|inner| inner.is_on_loop);
        let start = first.and_then(|inner| self.link_spans(inner).next()).map(|span| span.start);
        let pairs = self.multipliers.iter_mut().zip(last).skip(start.unwrap_or(last.len()));
        pairs.for_each(|(multiplier, last)| *multiplier += coefficient * (*multiplier - last));
    }
}

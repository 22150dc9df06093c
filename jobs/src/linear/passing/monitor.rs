//! Detects divergence and stalls of message passing.
//!
//! On an ill-conditioned matrix the residual of a run that converges may leap at first, and then
//! hardly move for long. So only growth that is exponential counts as divergence, and a falling
//! objective counts as progress.

use crate::job::{Failed, Failure};

/// A residual this many times the largest in the first half of the run means divergence.
const BLOW_UP: f64 = 1e3;
/// Growth is not judged before this round.
const SETTLING_ROUNDS: usize = 12;
/// A run has stalled without progress in so many rounds, and in the latter half of all rounds.
const STALL_ROUNDS: usize = 5000;
/// A relative residual that stagnates below this is limited by rounding.
const ROUNDING_LEVEL: f64 = 1e-4;

pub(super) struct ConvergenceMonitor {
    /// Each round at which the residual was the greatest so far, with that residual.
    peaks: Vec<(usize, f64)>,
    /// The residual and the objective at their last significant decrease, and the round of the
    /// later one.
    residual: f64,
    objective: f64,
    progressed: usize,
}

impl ConvergenceMonitor {
    pub(super) fn new() -> Self {
        Self { peaks: Vec::new(), residual: f64::INFINITY, objective: 0.0, progressed: 0 }
    }

    /// Records the `residual` and the `objective` after `rounds`. Fails on divergence or a stall.
    pub(super) fn record(
        &mut self,
        name: &str,
        rounds: usize,
        residual: f64,
        objective: f64,
    ) -> Result<(), Failed> {
        if !residual.is_finite() || self.has_blown_up(rounds, residual) {
            return Err(diverged(name, rounds, "the residual keeps growing"));
        }
        if residual < 0.99 * self.residual {
            (self.residual, self.progressed) = (residual, rounds);
        }
        if objective < self.objective - 1e-6 * self.objective.abs() {
            (self.objective, self.progressed) = (objective, rounds);
        }
        if rounds - self.progressed <= STALL_ROUNDS.max(rounds / 2) {
            return Ok(());
        }
        let reason =
            format!("{name} stalled: it has made no progress since round {}", self.progressed);
        Err(Failure::Stalled.because(reason))
    }

    /// Whether the relative residual is small and has stagnated. The cause is then rounding in this
    /// estimate, which iterative refinement gets past.
    pub(super) fn has_met_rounding(&self, rounds: usize) -> bool {
        self.residual < ROUNDING_LEVEL && rounds - self.progressed > SETTLING_ROUNDS.max(rounds / 2)
    }

    fn has_blown_up(&mut self, rounds: usize, residual: f64) -> bool {
        let (_, last_peak) = self.peaks.last().copied().unwrap_or_default();
        if residual <= 1.01 * last_peak {
            return false;
        }
        let early = &self.peaks[..self.peaks.partition_point(|(round, _)| 2 * round <= rounds)];
        // One leap, as when a precision arrives, is not enough.
        let has_left = early
            .last()
            .is_some_and(|(_, early)| residual > BLOW_UP * early && last_peak > 10.0 * early);
        self.peaks.push((rounds, residual));
        rounds >= SETTLING_ROUNDS && has_left
    }
}

pub(super) fn diverged(name: &str, rounds: usize, sign: &str) -> Failed {
    Failure::Diverged.because(format!("{name} diverged within {rounds} rounds: {sign}"))
}

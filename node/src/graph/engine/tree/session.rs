//! The root's plan for one proof: which round comes next, and when to stop.
//!
//! One round is mostly enough. More take away rounding, or reweight Huber's loss, all for the terms
//! of the first. So a proof ends even while readings stream.

use gaussmesh_proto::wire::WaveId;
use gaussmesh_proto::wire::graph::SweepFindings;
use gaussmesh_proto::wire::tree::RoundKind;

use super::sweeps::REWEIGHTING_SHARE;

/// After so many rounds the nodes must get back to newer readings.
const MAX_ROUNDS: u32 = 100;
/// How often a bound is tried for, unless each try halves it.
const TRIES: u32 = 4;

pub(super) struct Session {
    pub(super) wave: WaveId,
    /// That of the request which it serves.
    pub(super) serial: u64,
    tolerance: f64,
    rounds: u32,
    /// The rounds that might have met the tolerance and did not, and their best bound.
    tries: u32,
    best: f64,
}

/// What follows a round.
pub(super) enum Next {
    Round(RoundKind),
    /// No later proof would find more.
    Conclude,
    /// A later one may.
    Adjourn,
}

impl Session {
    pub(super) fn new(wave: WaveId, serial: u64, tolerance: f64) -> Self {
        Self { wave, serial, tolerance, rounds: 0, tries: 0, best: f64::INFINITY }
    }

    /// What Huber's loss is reweighted to. Each failed try makes it finer.
    pub(super) fn accuracy(&self) -> f64 {
        self.tolerance * REWEIGHTING_SHARE.powi(1 + self.tries.min(TRIES) as i32)
    }

    pub(super) fn after(&mut self, findings: &SweepFindings) -> Next {
        let tally = findings.assessment.tally();
        let bound = tally.bound().unwrap_or(f64::INFINITY);
        self.rounds += 1;
        let is_hopeless = tally.is_indefinite() || tally.is_unbounded() || tally.is_too_stiff();
        if bound <= self.tolerance || is_hopeless {
            return Next::Conclude;
        } else if self.rounds >= MAX_ROUNDS {
            return Next::Adjourn;
        } else if !findings.quiet {
            return Next::Round(RoundKind::Refine);
        } else if tally.is_reweighted() {
            return Next::Round(RoundKind::Inliers);
        }
        let has_halved = bound < 0.5 * self.best;
        (self.tries, self.best) = (self.tries + 1, self.best.min(bound));
        if has_halved || self.tries < TRIES {
            Next::Round(RoundKind::Refine)
        } else {
            Next::Conclude
        }
    }
}

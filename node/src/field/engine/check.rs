//! Checks of the field: send waves until one proves the error small enough, and give the verdict.

use std::time::Duration;

use gaussmesh_proto::Time;
use gaussmesh_proto::wire::{Findings, State, WaveId};

use super::wave::{Round, Snapshot, Waves};
use crate::checks::{self, Checks, Pending, Progress, Proof};
use crate::field::api::{Answer, NO_READING, Outcome, Verdict};

#[derive(Clone, Copy, Debug)]
struct Returned {
    wave: WaveId,
    estimate: Option<f64>,
    findings: Findings,
}

impl Proof for Returned {
    fn bound(&self) -> Option<f64> {
        self.findings.tally.bound()
    }

    fn is_quiet(&self) -> bool {
        self.findings.quiet
    }

    fn may_improve(&self) -> bool {
        self.findings.tally.is_vouched()
    }
}

#[derive(Debug)]
pub(super) struct Checker {
    checks: Checks<Returned>,
    /// This node's latest wave, and whether it is still out.
    wave: WaveId,
    is_out: bool,
}

impl Checker {
    /// `origin` names this node in its waves.
    pub(super) fn new(origin: u64) -> Self {
        Self { checks: Checks::default(), wave: WaveId { origin, serial: 0 }, is_out: false }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.checks.is_idle()
    }

    pub(super) fn pending(&self) -> Vec<Pending> {
        self.checks.pending()
    }

    pub(super) fn add(
        &mut self,
        now: Time,
        ticket: u64,
        timeout: Duration,
        tolerance: f64,
    ) -> Result<(), String> {
        // A wave that outlived its checks is not waited for.
        self.is_out &= !self.is_idle();
        self.checks.add(now, ticket, timeout, tolerance)
    }

    /// Starts this node's next wave if it is due, and moves all waves on.
    pub(super) fn send_waves(&mut self, waves: &mut Waves, round: &mut Round<'_>) {
        if round.now >= self.next_wave(&round.own) {
            (self.wave.serial, self.is_out) = (self.wave.serial + 1, true);
            waves.join(round, self.wave, self.checks.start_wave(), None);
        }
        if let Some((wave, findings)) = waves.advance(round).filter(|_| self.is_out) {
            self.is_out = false;
            let proof =
                findings.map(|findings| Returned { wave, estimate: waves.frozen(wave), findings });
            self.checks.on_return(round.now, proof);
        }
    }

    /// Answers the checks that end now, at a node in `state` with this `estimate`.
    pub(super) fn end(
        &mut self,
        now: Time,
        state: State,
        estimate: Option<f64>,
        answers: &mut Vec<(u64, Answer)>,
    ) {
        self.checks.end(now, |check| {
            let Some((outcome, reason)) = ending(&check, state) else { return false };
            let is_unanchored = outcome == Outcome::Unproven(State::Unanchored);
            let verdict = Verdict {
                state: outcome,
                estimate: check
                    .proof
                    .map_or(estimate, |proof| proof.estimate)
                    .filter(|_| !is_unanchored),
                error_bound: check.proof.and_then(Proof::bound),
                nodes: check.proof.map(|proof| proof.findings.tally.nodes),
                reason: reason.map(str::to_owned),
                timed_out: reason.is_some() && check.is_overdue,
                wave: check.proof.map(|proof| proof.wave),
            };
            answers.push((check.ticket, Answer::Verdict(Box::new(verdict))));
            true
        });
    }

    pub(super) fn deadline(&self, own: &Snapshot) -> Time {
        self.checks.deadline().min(self.next_wave(own))
    }

    fn next_wave(&self, own: &Snapshot) -> Time {
        if self.is_out {
            Time::NEVER
        } else {
            self.checks.next_wave(!(own.is_quiet && own.is_complete))
        }
    }
}

/// How a check ends, if it ends now at a node in `state`.
fn ending(check: &Progress<'_, Returned>, state: State) -> Option<(Outcome, Option<&'static str>)> {
    let (state, reason) = match check.proof {
        _ if check.is_met => return Some((Outcome::Converged, None)),
        Some(proof) if proof.findings.tally.readings == 0 => (State::Unanchored, NO_READING),
        Some(proof) if check.is_exhausted && proof.bound().is_some() => {
            (State::Settled, checks::ROUNDING)
        }
        _ if check.is_exhausted => (
            State::Settled,
            "no bound holds, as when Huber's loss trusts no reading of the component",
        ),
        _ if !check.is_overdue => return None,
        Some(_) => (state, checks::BOUND_TOO_LARGE),
        None => (state, checks::NO_WAVE),
    };
    Some((Outcome::Unproven(state), Some(reason)))
}

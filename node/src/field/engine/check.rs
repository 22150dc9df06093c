//! Checks: send waves until one proves the error small enough, tightening the mesh if need be.

use std::time::Duration;

use gaussmesh_peers::{Backoff, BackoffPolicy};
use gaussmesh_proto::Time;
use gaussmesh_proto::wire::{Findings, State, WaveId};

use super::wave::{Round, Snapshot, Waves};
use crate::field::api::{Answer, Outcome, Verdict};

/// The most checks that may wait at one node.
const MAX_CHECKS: usize = 1024;
/// The pause after a wave that has tightened the threshold.
const SHORT_PAUSE: Duration = Duration::from_millis(5);
/// The pauses after waves that found the mesh still moving.
const PAUSES: BackoffPolicy =
    BackoffPolicy::doubling(Duration::from_millis(10), Duration::from_millis(500));
/// How much longer a wave waits while its origin is still busy, since it would hardly succeed.
const BUSY_WAIT: Duration = Duration::from_millis(500);
/// One wave tightens the sending threshold by at most this factor.
const TIGHTEST_STEP: f64 = 1e-3;
/// A mesh that is quiet at this fraction of the tolerance has nothing left but rounding.
const TIGHTEST: f64 = 1e-12;

#[derive(Debug)]
struct Check {
    ticket: u64,
    deadline: Time,
    tolerance: f64,
    /// Only waves from this one on started after the check was asked for, and can answer it.
    first_wave: u64,
    /// The latest of those to come back whole.
    proof: Option<Proof>,
}

#[derive(Clone, Copy, Debug)]
struct Proof {
    wave: WaveId,
    estimate: Option<f64>,
    findings: Findings,
}

/// The checks waiting at one node. They share its waves.
#[derive(Debug, Default)]
pub(super) struct Checks {
    waiting: Vec<Check>,
    /// Names this node in its waves.
    origin: u64,
    /// The serial of the latest wave, and whether it is still out.
    serial: u64,
    is_out: bool,
    /// The accuracy that waves ask the mesh to work to.
    accuracy: f64,
    next_wave: Time,
    backoff: Backoff,
}

impl Checks {
    pub(super) fn new(origin: u64) -> Self {
        Self { origin, ..Self::default() }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.waiting.is_empty()
    }

    pub(super) fn add(
        &mut self,
        now: Time,
        ticket: u64,
        timeout: Duration,
        tolerance: f64,
    ) -> Result<(), String> {
        if self.waiting.len() >= MAX_CHECKS {
            return Err(format!("{MAX_CHECKS} checks are already waiting"));
        }
        if self.waiting.is_empty() {
            (self.is_out, self.accuracy, self.next_wave) = (false, tolerance, now);
            self.backoff.reset();
        }
        self.accuracy = self.accuracy.min(tolerance);
        self.waiting.push(Check {
            ticket,
            deadline: now + timeout,
            tolerance,
            first_wave: self.serial + 1,
            proof: None,
        });
        Ok(())
    }

    /// Starts this node's next wave if it is due, and moves all waves on.
    pub(super) fn send_waves(&mut self, waves: &mut Waves, round: &mut Round<'_>) {
        if self.next_wave(&round.own).is_some_and(|due| round.now >= due) {
            (self.serial, self.is_out) = (self.serial + 1, true);
            waves.join(
                round,
                WaveId { origin: self.origin, serial: self.serial },
                self.accuracy,
                None,
            );
        }
        if let Some((wave, findings)) = waves.advance(round).filter(|_| self.is_out) {
            let proof =
                findings.map(|findings| Proof { wave, estimate: waves.frozen(wave), findings });
            self.on_return(round.now, proof);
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
        self.waiting.retain(|check| {
            let Some((outcome, reason)) = check.ending(now, state, self.accuracy) else {
                return true;
            };
            let is_unanchored = outcome == Outcome::Unproven(State::Unanchored);
            let verdict = Verdict {
                state: outcome,
                estimate: check
                    .proof
                    .map_or(estimate, |proof| proof.estimate)
                    .filter(|_| !is_unanchored),
                error_bound: check.bound(),
                nodes: check.proof.map(|proof| proof.findings.tally.nodes),
                reason: reason.map(str::to_owned),
                timed_out: reason.is_some() && now >= check.deadline,
                wave: check.proof.map(|proof| proof.wave),
            };
            answers.push((check.ticket, Answer::Verdict(Box::new(verdict))));
            false
        });
    }

    pub(super) fn deadline(&self, own: &Snapshot) -> Time {
        let deadlines = self.waiting.iter().map(|check| check.deadline);
        deadlines.chain(self.next_wave(own)).min().unwrap_or(Time::NEVER)
    }

    fn next_wave(&self, own: &Snapshot) -> Option<Time> {
        let wait = if own.is_quiet && own.is_complete { Duration::ZERO } else { BUSY_WAIT };
        (!self.is_out && !self.is_idle()).then(|| self.next_wave + wait)
    }

    fn on_return(&mut self, now: Time, proof: Option<Proof>) {
        self.is_out = false;
        let mut unmet = f64::INFINITY;
        if let Some(proof) = proof {
            for check in
                self.waiting.iter_mut().filter(|check| check.first_wave <= proof.wave.serial)
            {
                check.proof = Some(proof);
                if !check.is_met() {
                    unmet = unmet.min(check.tolerance);
                }
            }
        }
        let pause = match proof {
            Some(Proof { findings: Findings { tally, quiet: true }, .. }) if unmet.is_finite() => {
                // The bound follows the threshold roughly in proportion. Aim well below.
                let step = tally.bound().map_or(TIGHTEST_STEP, |bound| unmet / bound / 4.0);
                self.accuracy *= step.max(TIGHTEST_STEP);
                self.backoff.reset();
                SHORT_PAUSE
            }
            _ => self.backoff.fail(&PAUSES),
        };
        self.next_wave = now + pause;
    }
}

impl Check {
    fn bound(&self) -> Option<f64> {
        self.proof?.findings.tally.bound()
    }

    fn is_met(&self) -> bool {
        self.bound().is_some_and(|bound| bound <= self.tolerance)
    }

    /// How the check ends, if it ends now, at a node in `state` that asks the mesh for `accuracy`.
    fn ending(
        &self,
        now: Time,
        state: State,
        accuracy: f64,
    ) -> Option<(Outcome, Option<&'static str>)> {
        let findings = self.proof.map(|proof| proof.findings);
        let is_exhausted = findings.is_some_and(|Findings { tally, quiet }| {
            // Without anchors one tighter try is enough to tell that none is about to appear.
            let tightest = if tally.is_vouched() { TIGHTEST } else { TIGHTEST_STEP / 2.0 };
            quiet && accuracy < tightest * self.tolerance
        });
        let (state, reason) = if self.is_met() {
            return Some((Outcome::Converged, None));
        } else if findings.is_some_and(|found| found.tally.readings == 0) {
            (State::Unanchored, "no node of the component has a reading")
        } else if is_exhausted && self.bound().is_some() {
            (State::Settled, "rounding keeps the bound above the tolerance; choose a larger one")
        } else if is_exhausted {
            (
                State::Settled,
                "no bound holds, as when Huber's loss trusts no reading of the component",
            )
        } else if now < self.deadline {
            return None;
        } else if findings.is_some() {
            (state, "timed out before the bound came within the tolerance")
        } else {
            (state, "timed out before a wave came back from an unchanged component")
        };
        Some((Outcome::Unproven(state), Some(reason)))
    }
}

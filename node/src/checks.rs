//! The checks that wait at one node, whatever its engine. They share its waves, and make the mesh
//! work to a finer accuracy when it is quiet and the bound is still too large.

use std::time::Duration;

use gaussmesh_peers::{Backoff, BackoffPolicy};
use gaussmesh_proto::Time;
use gaussmesh_solver::limits::{self, RangeError};

/// The most checks that may wait at one node.
const MAX_CHECKS: usize = 1024;
const LONGEST_CHECK: Duration = Duration::from_secs(86_400);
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

pub(crate) const ROUNDING: &str =
    "rounding keeps the bound above the tolerance; choose a larger one";
pub(crate) const BOUND_TOO_LARGE: &str = "timed out before the bound came within the tolerance";
pub(crate) const NO_WAVE: &str = "timed out before a wave came back from an unchanged component";

/// What a wave has brought back.
pub(crate) trait Proof: Clone {
    /// No estimate of the component is further than this from the optimum.
    fn bound(&self) -> Option<f64>;

    /// Whether no node had anything to send. Then only a tighter threshold can lower the bound.
    fn is_quiet(&self) -> bool;

    /// Whether the mesh has by itself done all that it can for the accuracy asked.
    fn is_final(&self) -> bool {
        false
    }

    /// Whether smaller residuals could give a bound at all.
    fn may_improve(&self) -> bool;
}

pub(crate) fn validate(timeout: Duration, tolerance: f64) -> Result<(), RangeError> {
    limits::weight("the tolerance", tolerance)?;
    let (seconds, most) = (timeout.as_secs_f64(), LONGEST_CHECK.as_secs_f64());
    limits::within("the timeout in seconds", seconds, 0.0, most).map(drop)
}

#[derive(Debug)]
struct Check<P> {
    ticket: u64,
    deadline: Time,
    tolerance: f64,
    /// Only waves from this one on started after the check was asked for, and can answer it.
    first_wave: u64,
    /// The latest of those to come back whole.
    proof: Option<P>,
}

/// A check that has not ended, for another engine to take over.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pending {
    pub(crate) ticket: u64,
    pub(crate) deadline: Time,
    pub(crate) tolerance: f64,
}

/// Where a check stands.
pub(crate) struct Progress<'a, P> {
    pub(crate) ticket: u64,
    pub(crate) proof: Option<&'a P>,
    /// Whether the bound is within its tolerance.
    pub(crate) is_met: bool,
    /// Whether the mesh is quiet, and no tighter threshold is worth trying.
    pub(crate) is_exhausted: bool,
    pub(crate) is_overdue: bool,
}

#[derive(Debug)]
pub(crate) struct Checks<P> {
    waiting: Vec<Check<P>>,
    /// How many waves have started.
    waves: u64,
    /// The accuracy that waves ask the mesh to work to.
    accuracy: f64,
    next_wave: Time,
    backoff: Backoff,
}

impl<P> Default for Checks<P> {
    fn default() -> Self {
        let (waiting, backoff) = Default::default();
        Self { waiting, waves: 0, accuracy: f64::INFINITY, next_wave: Time::ZERO, backoff }
    }
}

impl<P: Proof> Checks<P> {
    pub(crate) fn is_idle(&self) -> bool {
        self.waiting.is_empty()
    }

    pub(crate) fn add(
        &mut self,
        now: Time,
        ticket: u64,
        timeout: Duration,
        tolerance: f64,
    ) -> Result<(), String> {
        if self.waiting.len() >= MAX_CHECKS {
            return Err(format!("{MAX_CHECKS} checks are already waiting"));
        }
        if self.is_idle() {
            (self.accuracy, self.next_wave) = (tolerance, now);
            self.backoff.reset();
        }
        self.accuracy = self.accuracy.min(tolerance);
        let (deadline, first_wave) = (now + timeout, self.waves + 1);
        self.waiting.push(Check { ticket, deadline, tolerance, first_wave, proof: None });
        Ok(())
    }

    /// When the next wave should start, if none is out.
    pub(crate) fn next_wave(&self, is_busy: bool) -> Time {
        let wait = if is_busy { BUSY_WAIT } else { Duration::ZERO };
        if self.is_idle() { Time::NEVER } else { self.next_wave + wait }
    }

    /// Notes that a wave starts. Returns the accuracy for it to ask for.
    pub(crate) fn start_wave(&mut self) -> f64 {
        self.waves += 1;
        self.accuracy
    }

    /// The latest wave has come back: with a `proof`, unless it met a change.
    pub(crate) fn on_return(&mut self, now: Time, proof: Option<P>) {
        let mut unmet = f64::INFINITY;
        if let Some(proof) = &proof {
            for check in self.waiting.iter_mut().filter(|check| check.first_wave <= self.waves) {
                check.proof = Some(proof.clone());
                if !check.is_met() {
                    unmet = unmet.min(check.tolerance);
                }
            }
        }
        let pause = match proof.filter(|proof| proof.is_quiet() && unmet.is_finite()) {
            Some(proof) => {
                // The bound follows the threshold roughly in proportion. Aim well below.
                let step = proof.bound().map_or(TIGHTEST_STEP, |bound| unmet / bound / 4.0);
                self.accuracy *= step.max(TIGHTEST_STEP);
                self.backoff.reset();
                SHORT_PAUSE
            }
            None => self.backoff.fail(&PAUSES),
        };
        self.next_wave = now + pause;
    }

    /// Removes each check for which `ends` says so.
    pub(crate) fn end(&mut self, now: Time, mut ends: impl FnMut(Progress<'_, P>) -> bool) {
        self.waiting.retain(|check| {
            let is_exhausted = check.proof.as_ref().is_some_and(|proof| {
                // Otherwise one tighter try is enough to tell that no bound is about to appear.
                let tightest = if proof.may_improve() { TIGHTEST } else { TIGHTEST_STEP / 2.0 };
                proof.is_final() || (proof.is_quiet() && self.accuracy < tightest * check.tolerance)
            });
            let (ticket, proof, is_overdue) =
                (check.ticket, check.proof.as_ref(), now >= check.deadline);
            !ends(Progress { ticket, proof, is_met: check.is_met(), is_exhausted, is_overdue })
        });
    }

    pub(crate) fn pending(&self) -> Vec<Pending> {
        let pending = |&Check { ticket, deadline, tolerance, .. }: &_| Pending {
            ticket,
            deadline,
            tolerance,
        };
        self.waiting.iter().map(pending).collect()
    }

    /// When the first check runs out of time.
    pub(crate) fn deadline(&self) -> Time {
        self.waiting.iter().map(|check| check.deadline).min().unwrap_or(Time::NEVER)
    }
}

impl<P: Proof> Check<P> {
    fn is_met(&self) -> bool {
        self.proof.as_ref().and_then(P::bound).is_some_and(|bound| bound <= self.tolerance)
    }
}

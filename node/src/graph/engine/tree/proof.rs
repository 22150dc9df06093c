//! Proofs from end to end: a node asks for one, the root runs its [rounds](super::rounds), and the
//! verdict comes back.

use std::time::Duration;

use gaussmesh_proto::wire::WaveId;
use gaussmesh_proto::wire::graph::SweepFailure;
use gaussmesh_proto::wire::tree::{Round, RoundKind, TreeFrame};
use gaussmesh_proto::{Outbox, Time};

use super::JunctionTree;
use super::rounds::Outcome;
use super::session::{Next, Session};
use crate::graph::engine::verdict::Evidence;

/// The pause after a proof that has met a change.
const PAUSE: Duration = Duration::from_millis(100);

/// What a node keeps as the root.
#[derive(Default)]
pub(super) struct Proofs {
    /// The proof in progress, and how its last round has ended.
    session: Option<Session>,
    pub(super) ended: Option<Outcome>,
    /// How many rounds it has called, and when it may begin another proof.
    rounds: u64,
    not_before: Time,
}

impl Proofs {
    pub(super) fn is_proving(&self) -> bool {
        self.session.is_some()
    }
}

impl JunctionTree {
    /// The node has another parent, or none. What it had asked of the last one, it asks again.
    pub(super) fn abandon_proof(&mut self) {
        (self.proofs.session, self.proofs.ended) = (None, None);
        self.rounds.abandon();
        self.requests.withdraw();
        self.refinement.tell_again();
    }

    /// Moves requests, rounds and the root's proof on. Returns when to be called next.
    pub(super) fn prove(&mut self, now: Time, out: &mut Outbox) -> Time {
        self.rounds.forget_old(now);
        self.assess();
        if let Some(outcome) = self.proofs.ended.take() {
            self.go_on(now, outcome, out);
        }
        let (asking, requesting) = (self.ask(now, out), self.request(now, out));
        if self.proofs.ended.is_some() { now } else { asking.min(requesting) }
    }

    /// Asks for a proof, if a check or rounding calls for one. Returns when one may.
    fn ask(&mut self, now: Time, out: &mut Outbox) -> Time {
        let is_proving = self.rounds.is_in_round() || self.proofs.session.is_some();
        if !is_proving && self.refinement.take_wish(now) {
            match self.spanning.parent() {
                Some(parent) => out.send(parent, TreeFrame::Refine),
                None => self.requests.ask(false, self.core.given.tolerance),
            }
        }
        if !self.requests.has_checks() && now >= self.checks.next_wave(false) {
            self.requests.ask(true, self.checks.start_wave());
        }
        let checking =
            if self.requests.has_checks() { Time::NEVER } else { self.checks.next_wave(false) };
        checking.min(if is_proving { Time::NEVER } else { self.refinement.due() })
    }

    /// Passes requests on or, at the root, begins their proof. Returns when that is next due.
    fn request(&mut self, now: Time, out: &mut Outbox) -> Time {
        if let Some(parent) = self.spanning.parent() {
            if let Some((serial, tolerance)) = self.requests.next(now) {
                out.send(parent, TreeFrame::Request { serial, tolerance });
            }
            return self.requests.due();
        }
        let is_sweeping = self.sweeps.is_busy || self.sweeps.has_answer();
        if self.proofs.session.is_some() || is_sweeping || !self.can_sweep() {
            return Time::NEVER;
        }
        let due = self.requests.due().max(self.proofs.not_before);
        let Some((serial, tolerance)) = (now >= due).then(|| self.requests.next(now)).flatten()
        else {
            return due;
        };
        let wave = WaveId { origin: self.process, serial: self.proofs.rounds + 1 };
        self.proofs.session = Some(Session::new(wave, serial, tolerance));
        self.call_round(now, RoundKind::First, out);
        Time::NEVER
    }

    /// Passes the verdict on a request to those who wait for it.
    pub(super) fn on_verdict(
        &mut self,
        now: Time,
        (serial, wave, outcome): (u64, WaveId, Outcome),
        out: &mut Outbox,
    ) {
        let askers = self.requests.end(serial);
        for (child, serial) in askers.children {
            out.send(child, TreeFrame::Verdict(serial, wave, outcome.clone()));
        }
        let has_ended = outcome != Err(SweepFailure::Changed);
        if askers.has_checks {
            let variables = self.rounds.frozen(wave).unwrap_or_default();
            let is_final = outcome.as_ref().is_ok_and(|findings| findings.quiet);
            self.checks.on_return(
                now,
                has_ended.then_some(Evidence { wave, outcome, variables, is_final }),
            );
        }
    }

    /// At the root: calls the next round, or gives the verdict.
    fn go_on(&mut self, now: Time, mut outcome: Outcome, out: &mut Outbox) {
        let Some(session) = &mut self.proofs.session else { return };
        let (serial, wave) = (session.serial, session.wave);
        match &mut outcome {
            Ok(findings) => match session.after(findings) {
                Next::Round(kind) => return self.call_round(now, kind, out),
                next => findings.quiet = matches!(next, Next::Conclude),
            },
            Err(_) => {
                self.proofs.not_before = now + PAUSE;
                // Nodes that are still in the round wait for a sweep.
                self.beat.note_change(now, Duration::ZERO);
            }
        }
        if outcome.as_ref().is_ok_and(|findings| findings.expects_links) {
            (outcome, self.proofs.not_before) = (Err(SweepFailure::Changed), now + PAUSE);
        }
        self.proofs.session = None;
        self.on_verdict(now, (serial, wave, outcome), out);
    }

    fn call_round(&mut self, now: Time, kind: RoundKind, out: &mut Outbox) {
        let Some(session) = &self.proofs.session else { return };
        self.proofs.rounds += 1;
        let round = Round {
            wave: session.wave,
            tag: self.process.wrapping_add(self.proofs.rounds) as u32,
            kind,
            accuracy: session.accuracy(),
            pause_ms: super::millis(3 * self.children.delay()),
        };
        self.on_collect(now, round, out);
    }
}

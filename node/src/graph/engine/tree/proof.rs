//! Proves the error of the estimates, in *rounds*: sweeps that the root calls and every node takes
//! part in, and whose findings then go up to the root.
//!
//! A node that sees the tree change gives its round up, and tells its parent. Those below it are
//! released by the next sweep.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use gaussmesh_graph::{Assessment, SweepError};
use gaussmesh_proto::wire::WaveId;
use gaussmesh_proto::wire::graph::{SweepFailure, SweepFindings};
use gaussmesh_proto::wire::tree::{Round, RoundKind, TreeFrame};
use gaussmesh_proto::{ConnId, Outbox, Time};

use super::JunctionTree;
use super::local::{Local, Solution, Stage};
use super::session::{Next, Session};
use crate::graph::api::Estimate;
use crate::graph::engine::verdict::{Evidence, failure};

/// How many proofs a node remembers its estimates in, and for how long.
const MAX_FROZEN: usize = 16;
const MEMORY: Duration = Duration::from_secs(30);
/// The pause after a proof that has met a change.
const PAUSE: Duration = Duration::from_millis(100);

type Outcome = Result<SweepFindings, SweepFailure>;

#[derive(Default)]
pub(super) struct Proofs {
    share: Option<Share>,
    /// The terms of the proof that this node last took part in.
    pinned: Option<(WaveId, Local)>,
    /// Whether that proof may have missed a link or a neighbour's change, and whether the next may.
    expects_links: bool,
    is_distrustful: bool,
    frozen: VecDeque<(WaveId, Time, Arc<BTreeMap<String, Estimate>>)>,
    /// At the root: the proof in progress, and how its last round has ended.
    session: Option<Session>,
    ended: Option<Outcome>,
    /// How many rounds this node has called, and when it may begin another proof.
    rounds: u64,
    not_before: Time,
}

/// This node's part in a round.
struct Share {
    round: Round,
    has_ascended: bool,
    /// Whether it began with nothing else to do.
    was_quiet: bool,
    /// After the way down: its solution, and whether that has left Huber's weights as they were.
    descended: Option<(Arc<Solution>, bool)>,
    /// The children's.
    findings: BTreeMap<ConnId, SweepFindings>,
}

impl Proofs {
    pub(super) fn distrust_next(&mut self) {
        self.is_distrustful = true;
    }

    /// The latest estimates stay, since their verdict may be long in coming over a bad link.
    fn forget_old(&mut self, now: Time) {
        let old = self.frozen.iter().take_while(|(_, until, _)| now >= *until).count();
        self.pinned.take_if(|_| old == self.frozen.len() && self.share.is_none());
        self.frozen.drain(..old.min(self.frozen.len().saturating_sub(1)));
    }

    fn is_in_round(&self) -> bool {
        self.share.is_some()
    }

    /// Whether the node is in a round for which nothing here had changed.
    pub(super) fn is_routine(&self) -> bool {
        self.share.as_ref().is_some_and(|share| share.was_quiet)
    }

    pub(super) fn frozen(&self, wave: WaveId) -> Option<Arc<BTreeMap<String, Estimate>>> {
        self.frozen.iter().find(|(id, ..)| *id == wave).map(|(.., estimates)| estimates.clone())
    }
}

impl JunctionTree {
    /// Joins a round, or says that it cannot.
    pub(super) fn on_collect(&mut self, now: Time, round: Round, out: &mut Outbox) {
        let was_quiet = self.is_idle();
        let findings = BTreeMap::new();
        self.proofs.share =
            Some(Share { round, has_ascended: false, was_quiet, descended: None, findings });
        self.proofs.pinned.take_if(|(wave, _)| *wave != round.wave);
        let has_terms = round.kind == RoundKind::First || self.proofs.pinned.is_some();
        if !(has_terms && self.spanning.is_complete() && self.children.are_current()) {
            self.refinement.tell_again();
            return self.cancel_round(SweepFailure::Changed, out);
        }
        self.refinement.on_round(now, round.pause());
        if round.kind == RoundKind::First {
            let Proofs { expects_links, is_distrustful, .. } = &mut self.proofs;
            let is_expecting = now < self.core.given.expecting_until;
            *expects_links = is_expecting || *is_distrustful;
            *is_distrustful &= is_expecting;
        }
        self.children.conns().for_each(|child| out.send(child, TreeFrame::Collect(round)));
    }

    /// The round in progress, if it has this `tag`.
    pub(super) fn round(&self, tag: Option<u32>) -> Option<Round> {
        self.proofs.share.as_ref().map(|share| share.round).filter(|round| Some(round.tag) == tag)
    }

    /// Whether a round is in progress that this `child` has not answered.
    pub(super) fn awaits_in_round(&self, child: ConnId) -> bool {
        let mut awaited =
            self.proofs.share.iter().flat_map(|it| self.children.awaited_in(it.round.tag));
        awaited.any(|other| other == child)
    }

    /// Whether the way up of a round is due. `None` if no proof keeps other sweeps waiting.
    pub(super) fn is_round_due(&self) -> Option<bool> {
        let Some(share) = &self.proofs.share else {
            return self.proofs.session.is_some().then_some(false);
        };
        Some(!share.has_ascended && self.children.awaited_in(share.round.tag).next().is_none())
    }

    /// Notes that the way up starts. Gives its round, if any, and the terms that this must keep.
    pub(super) fn enter_round(&mut self) -> Option<(Round, Option<Local>)> {
        let share = self.proofs.share.as_mut()?;
        share.has_ascended = true;
        Some((share.round, self.proofs.pinned.as_ref().map(|(_, local)| local.clone())))
    }

    /// The way down is over, in the round with this `tag` or in none.
    pub(super) fn on_descended(
        &mut self,
        now: Time,
        tag: Option<u32>,
        solution: Arc<Solution>,
        is_settled: bool,
        out: &mut Outbox,
    ) {
        let Proofs { share, pinned, frozen, .. } = &mut self.proofs;
        let Some(share) = share.as_mut().filter(|share| share.has_ascended) else { return };
        let (wave, pause) = (share.round.wave, share.round.pause());
        if tag != Some(share.round.tag) {
            return self.cancel_round(SweepFailure::Changed, out);
        }
        share.descended = Some((solution, is_settled));
        *pinned = self.sweeps.local.clone().map(|local| (wave, local));
        frozen.retain(|(id, ..)| *id != wave);
        frozen.drain(..(frozen.len() + 1).saturating_sub(MAX_FROZEN));
        frozen.extend(
            self.solution.as_ref().map(|it| (wave, now + MEMORY, Arc::new(it.estimates()))),
        );
        self.beat.hold(now + pause);
    }

    pub(super) fn on_findings(
        &mut self,
        conn: ConnId,
        tag: u32,
        outcome: Outcome,
        out: &mut Outbox,
    ) {
        match (self.proofs.share.as_mut().filter(|share| share.round.tag == tag), outcome) {
            (Some(share), Ok(findings)) => drop(share.findings.insert(conn, findings)),
            (Some(_), Err(failure)) => self.cancel_round(failure, out),
            (None, _) => {}
        }
    }

    pub(super) fn cancel_round(&mut self, failure: SweepFailure, out: &mut Outbox) {
        self.end_round(Err(failure), out);
    }

    /// The node has another parent, or none. What it had asked of the last one, it asks again.
    pub(super) fn abandon_proof(&mut self) {
        (self.proofs.share, self.proofs.session, self.proofs.ended) = (None, None, None);
        self.requests.withdraw();
        self.refinement.tell_again();
    }

    /// Moves requests, rounds and the root's proof on. Returns when to be called next.
    pub(super) fn prove(&mut self, now: Time, out: &mut Outbox) -> Time {
        self.proofs.forget_old(now);
        self.assess();
        if let Some(outcome) = self.proofs.ended.take() {
            self.go_on(now, outcome, out);
        }
        let (asking, requesting) = (self.ask(now, out), self.request(now, out));
        if self.proofs.ended.is_some() { now } else { asking.min(requesting) }
    }

    /// Asks for a proof, if a check or rounding calls for one. Returns when one may.
    fn ask(&mut self, now: Time, out: &mut Outbox) -> Time {
        let is_proving = self.proofs.is_in_round() || self.proofs.session.is_some();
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

    pub(super) fn on_assessed(&mut self, result: Result<Assessment, SweepError>, out: &mut Outbox) {
        let Some(Share { descended: Some((solution, is_settled)), findings, .. }) =
            &self.proofs.share
        else {
            return;
        };
        let outcome = match result {
            Ok(assessment) => {
                let waiting = solution.structure().waiting.len() as u64;
                let mut own = SweepFindings::of_one_node(assessment, waiting, *is_settled);
                own.expects_links = self.proofs.expects_links;
                Ok(findings.values().fold(own, SweepFindings::with_counts_of))
            }
            Err(error) => Err(failure(error, &self.core.given.id)),
        };
        self.end_round(outcome, out);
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
            let variables = self.proofs.frozen(wave).unwrap_or_default();
            let is_final = outcome.as_ref().is_ok_and(|findings| findings.quiet);
            self.checks.on_return(
                now,
                has_ended.then_some(Evidence { wave, outcome, variables, is_final }),
            );
        }
    }

    fn assess(&mut self) {
        let (Some(share), false) = (&self.proofs.share, self.sweeps.is_busy) else { return };
        let below =
            |(child, _): &(ConnId, u64)| Some(share.findings.get(child)?.assessment.clone());
        let Some(((solution, _), sweep)) =
            share.descended.clone().zip(self.sweeps.latest.sweep.clone())
        else {
            return;
        };
        if let Some(below) =
            self.sweeps.latest.counted.iter().map(below).collect::<Option<Vec<_>>>()
        {
            self.compute(move || {
                Stage::Assessed(sweep.assess(&solution.plan.problem, &solution.descent, &below))
            });
        }
    }

    fn end_round(&mut self, outcome: Outcome, out: &mut Outbox) {
        let Some(share) = self.proofs.share.take() else { return };
        match self.spanning.parent() {
            Some(parent) => out.send(parent, TreeFrame::Findings(share.round.tag, outcome)),
            None => self.proofs.ended = Some(outcome),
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

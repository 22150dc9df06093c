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
const MAX_FROZEN: usize = 64;
const MEMORY: Duration = Duration::from_secs(30);
/// The pause after a proof that has met a change.
const PAUSE: Duration = Duration::from_millis(100);

type Outcome = Result<SweepFindings, SweepFailure>;

#[derive(Default)]
pub(super) struct Proofs {
    share: Option<Share>,
    /// The terms of the proof that this node last took part in.
    pinned: Option<(WaveId, Local)>,
    frozen: VecDeque<(WaveId, Time, Arc<Solution>)>,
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
    /// Whether the node is in a round for which nothing here had changed.
    pub(super) fn is_routine(&self) -> bool {
        self.share.as_ref().is_some_and(|share| share.was_quiet)
    }

    pub(super) fn frozen(&self, wave: WaveId) -> Option<BTreeMap<String, Estimate>> {
        self.frozen.iter().find(|(id, ..)| *id == wave).map(|(.., solution)| solution.estimates())
    }
}

impl JunctionTree {
    /// Joins a round, or says that it cannot.
    pub(super) fn on_collect(&mut self, round: Round, out: &mut Outbox) {
        let was_quiet = self.is_idle();
        let findings = BTreeMap::new();
        self.proofs.share =
            Some(Share { round, has_ascended: false, was_quiet, descended: None, findings });
        self.proofs.pinned.take_if(|(wave, _)| *wave != round.wave);
        let has_terms = round.kind == RoundKind::First || self.proofs.pinned.is_some();
        if !(has_terms && self.spanning.is_complete() && self.children.are_current()) {
            return self.cancel_round(SweepFailure::Changed, out);
        }
        self.children.conns().for_each(|child| out.send(child, TreeFrame::Collect(round)));
    }

    /// The round in progress, if it has this `tag`.
    pub(super) fn round(&self, tag: Option<u32>) -> Option<Round> {
        self.proofs.share.as_ref().map(|share| share.round).filter(|round| Some(round.tag) == tag)
    }

    /// Whether the way up of a round is due. `None` if no proof keeps other sweeps waiting.
    pub(super) fn is_round_due(&self) -> Option<bool> {
        let Some(share) = &self.proofs.share else {
            return self.proofs.session.is_some().then_some(false);
        };
        Some(!share.has_ascended && self.children.have_answered(share.round.tag))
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
        let Round { wave, pause_ms, .. } = share.round;
        if tag != Some(share.round.tag) {
            return self.cancel_round(SweepFailure::Changed, out);
        }
        share.descended = Some((solution, is_settled));
        *pinned = self.sweeps.local.clone().map(|local| (wave, local));
        frozen.retain(|(id, ..)| *id != wave);
        frozen.drain(..(frozen.len() + 1).saturating_sub(MAX_FROZEN));
        frozen.extend(self.solution.clone().map(|solution| (wave, now + MEMORY, solution)));
        self.beat.hold(now + Duration::from_millis(pause_ms.into()));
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
    }

    /// Moves requests, rounds and the root's proof on. Returns when to be called next.
    pub(super) fn prove(&mut self, now: Time, out: &mut Outbox) -> Time {
        self.proofs.frozen.retain(|(_, until, _)| now < *until);
        self.assess();
        if let Some(outcome) = self.proofs.ended.take() {
            self.go_on(now, outcome, out);
        }
        if !self.requests.has_checks() && now >= self.checks.next_wave(false) {
            self.requests.ask_for_checks(self.checks.start_wave());
        }
        if let Some(parent) = self.spanning.parent() {
            if let Some((serial, tolerance)) = self.requests.next() {
                out.send(parent, TreeFrame::Request { serial, tolerance });
            }
        } else if self.requests.is_due() && now < self.proofs.not_before {
            return self.proofs.not_before;
        } else if self.can_sweep() && !self.sweeps.is_busy && !self.sweeps.has_answer() {
            if let Some((serial, tolerance)) = self.requests.next() {
                let wave = WaveId { origin: self.process, serial: self.proofs.rounds + 1 };
                self.proofs.session = Some(Session::new(wave, serial, tolerance));
                self.call_round(RoundKind::First, out);
            }
        }
        match (&self.proofs.ended, self.requests.has_checks()) {
            (Some(_), _) => now,
            (None, true) => Time::NEVER,
            (None, false) => self.checks.next_wave(false),
        }
    }

    pub(super) fn on_assessed(
        &mut self,
        now: Time,
        result: Result<Assessment, SweepError>,
        out: &mut Outbox,
    ) {
        let Some(Share { descended: Some((solution, is_settled)), findings, .. }) =
            &self.proofs.share
        else {
            return;
        };
        let outcome = match result {
            _ if now < self.core.given.expecting_until => Err(SweepFailure::Changed),
            Ok(assessment) => {
                let waiting = solution.structure().waiting.len() as u64;
                let own = SweepFindings::of_one_node(assessment, waiting, *is_settled);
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
        if askers.needs_refinement && !has_ended {
            self.requests.ask_for_refinement(self.core.given.tolerance);
        }
        if askers.has_checks {
            let variables = Arc::new(self.proofs.frozen(wave).unwrap_or_default());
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
                Next::Round(kind) => return self.call_round(kind, out),
                next => findings.quiet = matches!(next, Next::Conclude),
            },
            Err(_) => {
                self.proofs.not_before = now + PAUSE;
                // Nodes that are still in the round wait for a sweep.
                self.beat.note_change(now, Duration::ZERO);
            }
        }
        self.proofs.session = None;
        self.on_verdict(now, (serial, wave, outcome), out);
    }

    fn call_round(&mut self, kind: RoundKind, out: &mut Outbox) {
        let Some(session) = &self.proofs.session else { return };
        self.proofs.rounds += 1;
        let round = Round {
            wave: session.wave,
            tag: self.process.wrapping_add(self.proofs.rounds) as u32,
            kind,
            accuracy: session.accuracy(),
            pause_ms: super::millis(3 * self.children.delay()),
        };
        self.on_collect(round, out);
    }
}

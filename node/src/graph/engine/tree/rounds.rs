//! A node's part in a *round*: a sweep of a proof, which the root calls and every node takes part
//! in, and whose findings then go up to the root.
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
use crate::graph::api::Estimate;
use crate::graph::engine::verdict::failure;

/// How many proofs a node remembers its estimates in, and for how long.
const MAX_FROZEN: usize = 16;
const MEMORY: Duration = Duration::from_secs(30);

pub(super) type Outcome = Result<SweepFindings, SweepFailure>;

#[derive(Default)]
pub(super) struct Rounds {
    share: Option<Share>,
    /// The terms of the proof that this node last took part in.
    pinned: Option<(WaveId, Local)>,
    /// Whether that proof may have missed a link or a neighbour's change, and whether the next may.
    expects_links: bool,
    is_distrustful: bool,
    frozen: VecDeque<Frozen>,
}

/// This node's estimates in one proof.
struct Frozen {
    wave: WaveId,
    until: Time,
    estimates: Arc<BTreeMap<String, Estimate>>,
}

/// This node's part in the round in progress.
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

impl Rounds {
    pub(super) fn distrust_next(&mut self) {
        self.is_distrustful = true;
    }

    /// The latest estimates stay, since their verdict may be long in coming over a bad link.
    pub(super) fn forget_old(&mut self, now: Time) {
        let old = self.frozen.iter().take_while(|frozen| now >= frozen.until).count();
        self.pinned.take_if(|_| old == self.frozen.len() && self.share.is_none());
        self.frozen.drain(..old.min(self.frozen.len().saturating_sub(1)));
    }

    /// Leaves the round in progress, and tells nobody.
    pub(super) fn abandon(&mut self) {
        self.share = None;
    }

    pub(super) fn is_in_round(&self) -> bool {
        self.share.is_some()
    }

    /// Whether the node is in a round for which nothing here had changed.
    pub(super) fn is_routine(&self) -> bool {
        self.share.as_ref().is_some_and(|share| share.was_quiet)
    }

    pub(super) fn frozen(&self, wave: WaveId) -> Option<Arc<BTreeMap<String, Estimate>>> {
        self.frozen.iter().find(|it| it.wave == wave).map(|it| it.estimates.clone())
    }
}

impl JunctionTree {
    /// Joins a round, or says that it cannot.
    pub(super) fn on_collect(&mut self, now: Time, round: Round, out: &mut Outbox) {
        let was_quiet = self.is_idle();
        let findings = BTreeMap::new();
        self.rounds.share =
            Some(Share { round, has_ascended: false, was_quiet, descended: None, findings });
        self.rounds.pinned.take_if(|(wave, _)| *wave != round.wave);
        let has_terms = round.kind == RoundKind::First || self.rounds.pinned.is_some();
        if !(has_terms && self.spanning.is_complete() && self.children.are_current()) {
            self.refinement.tell_again();
            return self.cancel_round(SweepFailure::Changed, out);
        }
        self.refinement.on_round(now, round.pause());
        if round.kind == RoundKind::First {
            let Rounds { expects_links, is_distrustful, .. } = &mut self.rounds;
            let is_expecting = now < self.core.given.expecting_until;
            *expects_links = is_expecting || *is_distrustful;
            *is_distrustful &= is_expecting;
        }
        self.children.conns().for_each(|child| out.send(child, TreeFrame::Collect(round)));
    }

    /// The round in progress, if it has this `tag`.
    pub(super) fn round(&self, tag: Option<u32>) -> Option<Round> {
        self.rounds.share.as_ref().map(|share| share.round).filter(|round| Some(round.tag) == tag)
    }

    /// Whether a round is in progress that this `child` has not answered.
    pub(super) fn awaits_in_round(&self, child: ConnId) -> bool {
        let mut awaited =
            self.rounds.share.iter().flat_map(|it| self.children.awaited_in(it.round.tag));
        awaited.any(|other| other == child)
    }

    /// Whether the way up of a round is due. `None` if no proof keeps other sweeps waiting.
    pub(super) fn is_round_due(&self) -> Option<bool> {
        let Some(share) = &self.rounds.share else {
            return self.proofs.is_proving().then_some(false);
        };
        Some(!share.has_ascended && self.children.awaited_in(share.round.tag).next().is_none())
    }

    /// Notes that the way up starts. Gives its round, if any, and the terms that this must keep.
    pub(super) fn enter_round(&mut self) -> Option<(Round, Option<Local>)> {
        let share = self.rounds.share.as_mut()?;
        share.has_ascended = true;
        Some((share.round, self.rounds.pinned.as_ref().map(|(_, local)| local.clone())))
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
        let Rounds { share, pinned, frozen, .. } = &mut self.rounds;
        let Some(share) = share.as_mut().filter(|share| share.has_ascended) else { return };
        let (wave, pause) = (share.round.wave, share.round.pause());
        if tag != Some(share.round.tag) {
            return self.cancel_round(SweepFailure::Changed, out);
        }
        // A round without curvature for outliers keeps the last estimates, and may not tell of all.
        let mut estimates = self.solution.as_ref().map(|it| it.estimates()).unwrap_or_default();
        if !solution.descent.takes_step() {
            estimates
                .extend(solution.estimates().into_iter().filter(|(_, it)| it.estimate.is_some()));
        }
        share.descended = Some((solution, is_settled));
        *pinned = self.sweeps.local.clone().map(|local| (wave, local));
        frozen.retain(|it| it.wave != wave);
        frozen.drain(..(frozen.len() + 1).saturating_sub(MAX_FROZEN));
        frozen.push_back(Frozen { wave, until: now + MEMORY, estimates: Arc::new(estimates) });
        self.beat.hold(now + pause);
    }

    pub(super) fn on_findings(
        &mut self,
        conn: ConnId,
        tag: u32,
        outcome: Outcome,
        out: &mut Outbox,
    ) {
        match (self.rounds.share.as_mut().filter(|share| share.round.tag == tag), outcome) {
            (Some(share), Ok(findings)) => drop(share.findings.insert(conn, findings)),
            (Some(_), Err(failure)) => self.cancel_round(failure, out),
            (None, _) => {}
        }
    }

    pub(super) fn cancel_round(&mut self, failure: SweepFailure, out: &mut Outbox) {
        self.end_round(Err(failure), out);
    }

    pub(super) fn on_assessed(&mut self, result: Result<Assessment, SweepError>, out: &mut Outbox) {
        let Some(Share { descended: Some((solution, is_settled)), findings, .. }) =
            &self.rounds.share
        else {
            return;
        };
        let outcome = match result {
            Ok(assessment) => {
                let waiting = solution.structure().waiting.len() as u64;
                let mut own = SweepFindings::of_one_node(assessment, waiting, *is_settled);
                own.expects_links = self.rounds.expects_links;
                Ok(findings.values().fold(own, SweepFindings::with_counts_of))
            }
            Err(error) => Err(failure(error, &self.core.given.id)),
        };
        self.end_round(outcome, out);
    }

    /// Starts the way up again, once the children have sent their findings.
    pub(super) fn assess(&mut self) {
        let (Some(share), false) = (&self.rounds.share, self.sweeps.is_busy) else { return };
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
        let Some(share) = self.rounds.share.take() else { return };
        match self.spanning.parent() {
            Some(parent) => out.send(parent, TreeFrame::Findings(share.round.tag, outcome)),
            None => self.proofs.ended = Some(outcome),
        }
    }
}

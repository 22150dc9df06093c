//! All the sweeps that a node takes part in: the latest of each origin, its own among them.
//!
//! A sweep that cannot finish is aborted everywhere, so each one ends at its origin with findings or
//! a failure.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use gaussmesh_graph::{Descent, Sweep, SweepError, Upward};
use gaussmesh_proto::wire::WaveId;
use gaussmesh_proto::wire::graph::{GraphFrame, Purpose, SweepFailure, SweepFindings, SweepStep};
use gaussmesh_proto::{ConnId, NodeId, Outbox, Time};

use super::sweep::{Share, Snapshot};
use crate::graph::api::Estimate;
use crate::graph::engine::tasks::Tasks;
use crate::graph::engine::verdict::failure;

/// The most origins whose latest sweep is remembered.
const MAX_SWEEPS: usize = 256;
/// The most steps that may wait for a solve.
const MAX_INBOX: usize = 1 << 16;
/// How long a sweep that has ended is remembered, and its accuracy worked to.
const MEMORY: Duration = Duration::from_secs(30);
/// The latest check is remembered for longer, since its verdict may be slow to cross a bad link.
const LATEST_MEMORY: Duration = Duration::from_secs(600);

/// How one of this node's own sweeps has ended.
pub(super) struct Returned {
    pub(super) id: WaveId,
    pub(super) purpose: Purpose,
    /// The version of the structure that it was to see.
    pub(super) version: u64,
    pub(super) outcome: Result<SweepFindings, SweepFailure>,
}

/// A step, or the start of an own sweep, with the version of the structure when it came. It waits
/// for a solution of that version, so a sweep never misses an earlier change.
struct Arrival {
    version: u64,
    id: WaveId,
    from: Option<ConnId>,
    step: SweepStep,
}

pub(super) struct Sweeps {
    own_id: NodeId,
    /// This node's latest sweep and, while that is out, its purpose and version.
    latest: WaveId,
    out_for: Option<(Purpose, u64)>,
    returned: Option<Returned>,
    shares: Vec<Share>,
    inbox: VecDeque<Arrival>,
}

impl Sweeps {
    pub(super) fn new(own_id: NodeId, process: u64) -> Self {
        let latest = WaveId { origin: process, serial: 0 };
        Self {
            own_id,
            latest,
            out_for: None,
            returned: None,
            shares: Vec::new(),
            inbox: VecDeque::new(),
        }
    }

    /// Whether one of this node's own sweeps has yet to be taken from [`Self::take_returned`].
    pub(super) fn is_out(&self) -> bool {
        self.out_for.is_some() || self.returned.is_some()
    }

    /// Whether a sweep for observability is in progress here that has seen this `version`.
    pub(super) fn is_observing(&self, version: u64) -> bool {
        self.in_progress().any(|it| {
            it.purpose == Purpose::Observability && it.own.solved.structure().version >= version
        })
    }

    pub(super) fn has_work(&self) -> bool {
        !self.inbox.is_empty() || self.in_progress().next().is_some()
    }

    /// Forgets the sweeps that ended long ago, since each holds on to a solution.
    pub(super) fn forget_old(&mut self, now: Time) {
        let mut checks = self.shares.iter().filter(|it| matches!(it.purpose, Purpose::Check(_)));
        let latest = checks.next_back().map(|share| share.id);
        self.shares.retain_mut(|share| {
            if !share.is_done() {
                return true;
            }
            let ended = *share.ended.get_or_insert(now);
            if let (Purpose::Check(accuracy), true) = (&mut share.purpose, now >= ended + MEMORY) {
                *accuracy = f64::INFINITY;
            }
            now < ended + if Some(share.id) == latest { LATEST_MEMORY } else { MEMORY }
        });
    }

    /// The finest accuracy that a check has lately asked for.
    pub(super) fn accuracy(&self) -> f64 {
        let asked = self.shares.iter().filter_map(|it| {
            if let Purpose::Check(accuracy) = it.purpose { Some(accuracy) } else { None }
        });
        asked.fold(f64::INFINITY, f64::min)
    }

    /// This node's estimates in the sweep `id`.
    pub(super) fn frozen(&self, id: WaveId) -> Option<BTreeMap<String, Estimate>> {
        let share = self.shares.iter().find(|share| share.id == id)?;
        Some(share.own.solved.estimates(share.marginals.as_ref()?))
    }

    pub(super) fn start(&mut self, purpose: Purpose, version: u64) {
        (self.latest.serial, self.out_for) = (self.latest.serial + 1, Some((purpose, version)));
        let step = SweepStep::Probe(purpose, Vec::new());
        self.inbox.push_back(Arrival { version, id: self.latest, from: None, step });
    }

    pub(super) fn receive(
        &mut self,
        version: u64,
        conn: ConnId,
        id: WaveId,
        step: SweepStep,
    ) -> Result<(), &'static str> {
        if self.inbox.len() >= MAX_INBOX {
            return Err("too many steps of sweeps");
        }
        self.inbox.push_back(Arrival { version, id, from: Some(conn), step });
        Ok(())
    }

    pub(super) fn take_returned(&mut self) -> Option<Returned> {
        self.returned.take()
    }

    /// Aborts the sweeps that counted a lost link. Returns whether one was for observability.
    pub(super) fn on_link_down(&mut self, conn: ConnId, out: &mut Outbox) -> bool {
        self.inbox.retain(|arrival| arrival.from != Some(conn));
        let affected = self.in_progress().filter(|share| share.has_link(conn));
        let affected: Vec<_> = affected.map(|share| (share.id, share.purpose)).collect();
        affected.iter().for_each(|(id, _)| self.settle(*id, Err(SweepFailure::Changed), out));
        affected.iter().any(|(_, purpose)| *purpose == Purpose::Observability)
    }

    /// Acts on the steps that have come, as far as the node's `own` solution is recent enough.
    pub(super) fn advance(&mut self, own: &Snapshot, tasks: &mut Tasks, out: &mut Outbox) {
        let version = own.solved.structure().version;
        while self.inbox.front().is_some_and(|arrival| arrival.version <= version) {
            let Some(Arrival { id, from, step, .. }) = self.inbox.pop_front() else { break };
            if let SweepStep::Probe(purpose, _) = step
                && self.is_new(id, from)
            {
                if let Err(failure) = self.admit(id, own) {
                    self.refuse(id, from, failure, out);
                    continue;
                }
                self.shares.push(Share::join((id, purpose), from, own.clone(), out));
            }
            match (self.share(id), from) {
                (Some(share), Some(conn)) => {
                    let outcome = share.on_step(conn, step, tasks).map(|()| None);
                    self.settle(id, outcome, out);
                }
                // The prober counts a link that this end did not, and must not wait on it for ever.
                (None, Some(_)) if matches!(step, SweepStep::Probe(..)) => {
                    self.refuse(id, from, SweepFailure::Changed, out);
                }
                _ => {}
            }
        }
        for at in 0..self.shares.len() {
            let outcome = self.shares[at].advance((&self.own_id, own.last_update), tasks, out);
            self.settle(self.shares[at].id, outcome, out);
        }
    }

    pub(super) fn on_ascended(
        &mut self,
        id: WaveId,
        result: Result<(Upward, Sweep), SweepError>,
        tasks: &mut Tasks,
        out: &mut Outbox,
    ) {
        match (self.share(id), result) {
            (Some(share), Ok((upward, sweep))) => share.on_ascended(upward, sweep, tasks, out),
            (Some(_), Err(error)) => self.settle(id, Err(failure(error, &self.own_id)), out),
            (None, _) => {}
        }
    }

    /// Gives the share, and whether it could tell of every slot if that is determined.
    pub(super) fn on_descended(
        &mut self,
        id: WaveId,
        result: Result<Descent, SweepError>,
        out: &mut Outbox,
    ) -> Option<(&Share, bool)> {
        let own_id = self.own_id.clone();
        self.share(id)?;
        let descent =
            result.map_err(|error| self.settle(id, Err(failure(error, &own_id)), out)).ok()?;
        let share = self.share(id)?;
        let is_conclusive = share.on_descended(descent, out);
        Some((share, is_conclusive))
    }

    fn in_progress(&self) -> impl Iterator<Item = &Share> {
        self.shares.iter().filter(|share| !share.is_done())
    }

    /// The share of the sweep `id`, while it is in progress.
    fn share(&mut self, id: WaveId) -> Option<&mut Share> {
        self.shares.iter_mut().find(|share| share.id == id && !share.is_done())
    }

    /// Whether a probe is the first of its sweep. Only this node starts its own.
    fn is_new(&self, id: WaveId, from: Option<ConnId>) -> bool {
        let known = self.shares.iter().find(|share| share.id.origin == id.origin);
        from.is_none()
            || (id.origin != self.latest.origin && known.is_none_or(|it| it.id.serial < id.serial))
    }

    /// Makes room for a new sweep, if the node can take part in it.
    fn admit(&mut self, id: WaveId, own: &Snapshot) -> Result<(), SweepFailure> {
        if own.solved.plan.refusal.is_some() {
            return Err(SweepFailure::TooWide(self.own_id.clone()));
        }
        if !own.is_complete {
            return Err(SweepFailure::Changed);
        }
        self.shares.retain(|share| share.id.origin != id.origin);
        if self.shares.len() >= MAX_SWEEPS {
            self.shares
                .remove(self.shares.iter().position(Share::is_done).ok_or(SweepFailure::Changed)?);
        }
        Ok(())
    }

    fn refuse(
        &mut self,
        id: WaveId,
        from: Option<ConnId>,
        failure: SweepFailure,
        out: &mut Outbox,
    ) {
        match from {
            Some(conn) => out.send(conn, GraphFrame::Sweep(id, SweepStep::Abort(failure))),
            None => self.come_back(Err(failure)),
        }
    }

    /// Acts on what a step of the sweep `id` has led to.
    fn settle(
        &mut self,
        id: WaveId,
        outcome: Result<Option<SweepFindings>, SweepFailure>,
        out: &mut Outbox,
    ) {
        let Some(ending) = outcome.transpose() else { return };
        let Some(share) = self.shares.iter_mut().find(|share| share.id == id) else { return };
        if let Err(failure) = &ending {
            share.abort(failure, out);
        }
        if share.is_origin() {
            self.come_back(ending);
        }
    }

    fn come_back(&mut self, outcome: Result<SweepFindings, SweepFailure>) {
        if let Some((purpose, version)) = self.out_for.take() {
            self.returned = Some(Returned { id: self.latest, purpose, version, outcome });
        }
    }
}

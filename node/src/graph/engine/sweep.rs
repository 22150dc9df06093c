//! One node's share of one exact sweep.
//!
//! The sweep spreads as an echo wave: a node freezes its solution, and hands each neighbour the
//! variables that they share, in a probe or, to its parent, on the way up. The wave's tree then
//! carries the [elimination](gaussmesh_graph::Sweep) up, the exact steps down, and the findings up
//! again. Solving goes on meanwhile.

use std::sync::Arc;

use gaussmesh_graph::{Descent, Downward, Key, Marginal, Sweep, SweepError, Upward};
use gaussmesh_proto::wire::WaveId;
use gaussmesh_proto::wire::graph::{
    FrozenVariable, GraphFrame, Port, Purpose, SweepFailure, SweepFindings, SweepStep,
};
use gaussmesh_proto::{ConnId, NodeId, Outbox, Time};

use super::solved::Solved;
use super::tasks::{Outcome, Tasks};

/// The node as a sweep finds it.
#[derive(Clone)]
pub(super) struct Snapshot {
    pub(super) solved: Arc<Solved>,
    /// Whether the node has all the links that it expects.
    pub(super) is_complete: bool,
    pub(super) is_quiet: bool,
    pub(super) has_diverged: bool,
    pub(super) last_update: Option<Time>,
    /// See [`Observability::results`](super::observability::Observability::results).
    pub(super) observability_results: u64,
}

enum Stage {
    /// Waiting for a probe or an upward message from every neighbour.
    Gathering(Box<Gathered>),
    Ascending,
    AwaitingParent(Box<Sweep>),
    Descending,
    /// Waiting for the children's findings.
    Tallying(Box<SweepFindings>),
    Done,
}

struct Gathered {
    /// By slot. Those of copies come from their owners.
    points: Vec<Vec<f64>>,
    keys: Vec<Option<(Key, u32)>>,
    /// In the order of the children.
    upwards: Vec<Upward>,
}

pub(super) struct Share {
    pub(super) id: WaveId,
    pub(super) purpose: Purpose,
    /// When it was first seen to be done.
    pub(super) ended: Option<Time>,
    pub(super) own: Snapshot,
    /// By slot, once the way down has told.
    pub(super) marginals: Option<Vec<Marginal>>,
    /// `None` at the origin.
    parent: Option<ConnId>,
    children: Vec<ConnId>,
    /// The neighbours that the stage has yet to hear from.
    awaited: Vec<ConnId>,
    /// What the parent is handed on the way up.
    for_parent: Vec<FrozenVariable>,
    /// About how many multiplications each of the ways up and down takes.
    cost: u64,
    stage: Stage,
}

impl Share {
    /// Joins a sweep, and probes every neighbour but the `parent`. `process` names own variables.
    pub(super) fn join(
        (id, purpose): (WaveId, Purpose),
        parent: Option<ConnId>,
        own: Snapshot,
        process: u64,
        out: &mut Outbox,
    ) -> Self {
        let (structure, solution) = (own.solved.structure(), &own.solved.solution);
        let mut holders = vec![1; structure.own.len()];
        for edge in structure.edges.iter().filter(|edge| matches!(edge.port, Port::Owner(_))) {
            holders[edge.slot] += 1;
        }
        let key = |slot: usize| Key::new(process, slot as u32);
        let mut for_parent = Vec::new();
        for &conn in &structure.links {
            let frozen = structure.edges_on(conn).filter_map(|(_, edge)| {
                let (Port::Owner(number), slot) = (edge.port, edge.slot) else { return None };
                let point = solution.point(slot).to_vec();
                Some(FrozenVariable { number, key: key(slot), holders: holders[slot], point })
            });
            if Some(conn) == parent {
                for_parent = frozen.collect();
            } else {
                out.send(conn, GraphFrame::Sweep(id, SweepStep::Probe(purpose, frozen.collect())));
            }
        }
        let keys = (0..structure.sizes.len()).map(|slot| Some((key(slot), *holders.get(slot)?)));
        let points = solution.points().map(Vec::from).collect();
        Self {
            id,
            purpose,
            ended: None,
            marginals: None,
            parent,
            children: Vec::new(),
            awaited: structure.links.clone(),
            for_parent,
            cost: own.solved.plan.problem.cost(),
            stage: Stage::Gathering(Box::new(Gathered {
                points,
                keys: keys.collect(),
                upwards: Vec::new(),
            })),
            own,
        }
    }

    pub(super) fn is_done(&self) -> bool {
        matches!(self.stage, Stage::Done)
    }

    pub(super) fn is_origin(&self) -> bool {
        self.parent.is_none()
    }

    pub(super) fn has_link(&self, conn: ConnId) -> bool {
        self.own.solved.structure().links.contains(&conn)
    }

    /// Ends this share, and tells every neighbour.
    pub(super) fn abort(&mut self, failure: &SweepFailure, out: &mut Outbox) {
        self.stage = Stage::Done;
        for &conn in &self.own.solved.structure().links {
            self.send(conn, SweepStep::Abort(failure.clone()), out);
        }
    }

    /// Takes in a neighbour's step. One out of turn means that the two saw different links.
    pub(super) fn on_step(
        &mut self,
        conn: ConnId,
        step: SweepStep,
        tasks: &mut Tasks,
    ) -> Result<(), SweepFailure> {
        if let SweepStep::Abort(failure) = step {
            return Err(failure);
        }
        let awaited = self.awaited.iter().position(|other| *other == conn);
        self.awaited.swap_remove(awaited.ok_or(SweepFailure::Changed)?);
        match (&mut self.stage, step) {
            (Stage::Gathering(_), SweepStep::Probe(_, frozen)) => self.take_frozen(conn, frozen),
            (Stage::Gathering(gathered), SweepStep::Up(upward, frozen))
                if Some(conn) != self.parent =>
            {
                self.cost += (upward.size() as u64).pow(3);
                self.children.push(conn);
                gathered.upwards.push(upward);
                self.take_frozen(conn, frozen)
            }
            (Stage::AwaitingParent(_), SweepStep::Down(downward)) => {
                self.descend(Some(downward), tasks);
                Ok(())
            }
            (Stage::Tallying(findings), SweepStep::Findings(below)) => {
                merge(findings, below);
                Ok(())
            }
            _ => Err(SweepFailure::Changed),
        }
    }

    /// Goes on if all that the stage waits for has come. Gives the findings of the whole sweep,
    /// at its origin. `last_update` is the node's as of now.
    pub(super) fn advance(
        &mut self,
        last_update: Option<Time>,
        tasks: &mut Tasks,
        out: &mut Outbox,
    ) -> Result<Option<SweepFindings>, SweepFailure> {
        if !self.awaited.is_empty() {
            return Ok(None);
        }
        match std::mem::replace(&mut self.stage, Stage::Done) {
            Stage::Gathering(gathered) => self.ascend(*gathered, tasks)?,
            Stage::Tallying(mut findings) => {
                // A batch may slip in behind the wave's front, so quiet must last until now.
                findings.quiet &= last_update == self.own.last_update;
                let Some(parent) = self.parent else { return Ok(Some(*findings)) };
                self.send(parent, SweepStep::Findings(*findings), out);
            }
            computing => self.stage = computing,
        }
        Ok(None)
    }

    pub(super) fn on_ascended(
        &mut self,
        upward: Upward,
        sweep: Sweep,
        tasks: &mut Tasks,
        out: &mut Outbox,
    ) {
        self.stage = Stage::AwaitingParent(Box::new(sweep));
        let Some(parent) = self.parent else { return self.descend(None, tasks) };
        self.cost += (upward.size() as u64).pow(3);
        self.awaited.push(parent);
        let frozen = std::mem::take(&mut self.for_parent);
        self.send(parent, SweepStep::Up(upward, frozen), out);
    }

    /// Passes the way down on. Returns whether it could tell, of every slot, if that is determined.
    pub(super) fn on_descended(
        &mut self,
        descent: Descent,
        own_id: &NodeId,
        out: &mut Outbox,
    ) -> bool {
        let Descent { children, marginals, tally, .. } = descent;
        for (&child, downward) in self.children.iter().zip(children) {
            self.send(child, SweepStep::Down(downward), out);
        }
        let (structure, solution) = (self.own.solved.structure(), &self.own.solved.solution);
        let is_unreached = |slot: &usize| {
            matches!(marginals[*slot], Marginal::Determined { .. })
                && !solution.is_determined(*slot)
        };
        self.stage = Stage::Tallying(Box::new(SweepFindings {
            tally,
            nodes: 1,
            waiting: structure.waiting.len() as u64,
            unreached: (0..structure.own.len()).filter(is_unreached).count() as u64,
            quiet: self.own.is_quiet,
            diverged: self.own.has_diverged.then(|| own_id.clone()),
        }));
        self.awaited = std::mem::take(&mut self.children);
        !self.marginals.insert(marginals).contains(&Marginal::Unknown)
    }

    fn take_frozen(
        &mut self,
        conn: ConnId,
        frozen: Vec<FrozenVariable>,
    ) -> Result<(), SweepFailure> {
        let (Stage::Gathering(gathered), structure) =
            (&mut self.stage, self.own.solved.structure())
        else {
            return Err(SweepFailure::Changed);
        };
        for FrozenVariable { number, key, holders, point } in frozen {
            let edge = structure.edge(conn, Port::User(number)).ok_or(SweepFailure::Changed)?;
            let slot = structure.edges[edge].slot;
            (gathered.points[slot], gathered.keys[slot]) = (point, Some((key, holders)));
        }
        Ok(())
    }

    fn ascend(
        &mut self,
        Gathered { points, keys, upwards }: Gathered,
        tasks: &mut Tasks,
    ) -> Result<(), SweepFailure> {
        let keys: Vec<_> = keys.into_iter().collect::<Option<_>>().ok_or(SweepFailure::Changed)?;
        let (id, curvature, plan) =
            (self.id, self.purpose.curvature(), self.own.solved.plan.clone());
        self.stage = Stage::Ascending;
        tasks.start(self.cost, move || {
            Outcome::Ascended(
                id,
                Box::new(Sweep::up(&plan.problem, curvature, &points, &keys, &upwards)),
            )
        });
        Ok(())
    }

    fn descend(&mut self, downward: Option<Downward>, tasks: &mut Tasks) {
        if let Stage::AwaitingParent(sweep) = std::mem::replace(&mut self.stage, Stage::Descending)
        {
            let id = self.id;
            tasks.start(self.cost, move || {
                Outcome::Descended(id, Box::new(sweep.down(downward.as_ref())))
            });
        }
    }

    fn send(&self, conn: ConnId, step: SweepStep, out: &mut Outbox) {
        out.send(conn, GraphFrame::Sweep(self.id, step));
    }
}

/// What an error of the elimination at node `at` means for the sweep.
pub(super) fn failure(error: SweepError, at: &NodeId) -> SweepFailure {
    match error {
        SweepError::Separator(_) | SweepError::TooWide(_) => SweepFailure::TooWide(at.clone()),
        SweepError::OutOfRange => SweepFailure::OutOfRange(at.clone()),
        _ => SweepFailure::Changed,
    }
}

fn merge(findings: &mut SweepFindings, below: SweepFindings) {
    findings.tally = findings.tally.merge(below.tally);
    findings.nodes = findings.nodes.saturating_add(below.nodes);
    findings.waiting = findings.waiting.saturating_add(below.waiting);
    findings.unreached = findings.unreached.saturating_add(below.unreached);
    findings.quiet &= below.quiet;
    findings.diverged = findings.diverged.take().or(below.diverged);
}

//! One node's share of one exact sweep.
//!
//! The sweep spreads as an echo wave: a node freezes its solution, and hands each neighbour the
//! variables that they share, in a probe or, to its parent, on the way up. The wave's tree then
//! carries the [elimination](gaussmesh_graph::Sweep) up, the exact steps down, and the findings up
//! again. Solving goes on meanwhile.

use std::sync::Arc;

use gaussmesh_graph::{Descent, Downward, Marginal, Sweep, Upward};
use gaussmesh_proto::wire::WaveId;
use gaussmesh_proto::wire::graph::{
    FrozenVariable, GraphFrame, Port, Purpose, SweepFailure, SweepFindings, SweepStep,
};
use gaussmesh_proto::{ConnId, NodeId, Outbox, Time};

use super::solved::Solved;
use crate::graph::engine::tasks::{Outcome, Tasks};
use crate::graph::engine::verdict::failure;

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
    AwaitingParent(Arc<Sweep>),
    Descending(Arc<Sweep>),
    /// Waiting for the children's findings.
    Tallying(Arc<Sweep>, Box<Descent>, Vec<(ConnId, SweepFindings)>),
    Done,
}

struct Gathered {
    /// By slot. Those of copies come from their owners.
    points: Vec<Option<Vec<f64>>>,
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
    /// Joins a sweep, and probes every neighbour but the `parent`.
    pub(super) fn join(
        (id, purpose): (WaveId, Purpose),
        parent: Option<ConnId>,
        own: Snapshot,
        out: &mut Outbox,
    ) -> Self {
        let (structure, solution) = (own.solved.structure(), &own.solved.solution);
        let mut for_parent = Vec::new();
        for &conn in &structure.links {
            let frozen = structure.edges_on(conn).filter_map(|(_, edge)| {
                let Port::Owner(number) = edge.port else { return None };
                Some(FrozenVariable { number, point: solution.point(edge.slot).to_vec() })
            });
            if Some(conn) == parent {
                for_parent = frozen.collect();
            } else {
                out.send(conn, GraphFrame::Sweep(id, SweepStep::Probe(purpose, frozen.collect())));
            }
        }
        let own_points = solution.points().take(structure.own.len()).map(|it| Some(it.to_vec()));
        let mut points: Vec<_> = own_points.collect();
        points.resize(structure.sizes.len(), None);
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
            stage: Stage::Gathering(Box::new(Gathered { points, upwards: Vec::new() })),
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
            (Stage::Tallying(.., below), SweepStep::Findings(findings)) => {
                below.push((conn, findings));
                Ok(())
            }
            _ => Err(SweepFailure::Changed),
        }
    }

    /// Goes on if all that the stage waits for has come. Gives the findings of the whole sweep,
    /// at its origin. `last_update` is the node's as of now.
    pub(super) fn advance(
        &mut self,
        (own_id, last_update): (&NodeId, Option<Time>),
        tasks: &mut Tasks,
        out: &mut Outbox,
    ) -> Result<Option<SweepFindings>, SweepFailure> {
        if !self.awaited.is_empty() {
            return Ok(None);
        }
        match std::mem::replace(&mut self.stage, Stage::Done) {
            Stage::Gathering(gathered) => self.ascend(*gathered, tasks)?,
            Stage::Tallying(sweep, descent, below) => {
                let mut findings = self.tally(own_id, &sweep, &descent, below)?;
                // A batch may slip in behind the wave's front, so quiet must last until now.
                findings.quiet &= last_update == self.own.last_update;
                let Some(parent) = self.parent else { return Ok(Some(findings)) };
                self.send(parent, SweepStep::Findings(findings), out);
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
        self.stage = Stage::AwaitingParent(Arc::new(sweep));
        let Some(parent) = self.parent else { return self.descend(None, tasks) };
        self.cost += (upward.size() as u64).pow(3);
        self.awaited.push(parent);
        let frozen = std::mem::take(&mut self.for_parent);
        self.send(parent, SweepStep::Up(upward, frozen), out);
    }

    /// Passes the way down on. Returns whether it could tell, of every slot, if that is determined.
    pub(super) fn on_descended(&mut self, mut descent: Descent, out: &mut Outbox) -> bool {
        for (&child, downward) in self.children.iter().zip(std::mem::take(&mut descent.children)) {
            self.send(child, SweepStep::Down(downward), out);
        }
        let is_conclusive = !descent.marginals.contains(&Marginal::Unknown);
        (self.marginals, self.awaited) = (Some(descent.marginals.clone()), self.children.clone());
        if let Stage::Descending(sweep) = &self.stage {
            self.stage = Stage::Tallying(sweep.clone(), Box::new(descent), Vec::new());
        }
        is_conclusive
    }

    /// The subtree's findings, from those `below`.
    fn tally(
        &self,
        own_id: &NodeId,
        sweep: &Sweep,
        descent: &Descent,
        mut below: Vec<(ConnId, SweepFindings)>,
    ) -> Result<SweepFindings, SweepFailure> {
        below.sort_by_key(|(conn, _)| self.children.iter().position(|child| child == conn));
        let assessments: Vec<_> = below.iter().map(|(_, it)| it.assessment.clone()).collect();
        let Solved { plan, solution } = &*self.own.solved;
        let assessment = sweep.assess(&plan.problem, descent, &assessments);
        let assessment = assessment.map_err(|error| failure(error, own_id))?;
        let is_unreached = |slot: &usize| {
            matches!(descent.marginals[*slot], Marginal::Determined { .. })
                && !solution.is_determined(*slot)
        };
        let waiting = plan.structure.waiting.len() as u64;
        let own = SweepFindings {
            unreached: (0..plan.structure.own.len()).filter(is_unreached).count() as u64,
            diverged: self.own.has_diverged.then(|| own_id.clone()),
            ..SweepFindings::of_one_node(assessment, waiting, self.own.is_quiet)
        };
        Ok(below.iter().map(|(_, findings)| findings).fold(own, SweepFindings::with_counts_of))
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
        for FrozenVariable { number, point } in frozen {
            let edge = structure.edge(conn, Port::User(number)).ok_or(SweepFailure::Changed)?;
            gathered.points[structure.edges[edge].slot] = Some(point);
        }
        Ok(())
    }

    fn ascend(
        &mut self,
        Gathered { points, upwards }: Gathered,
        tasks: &mut Tasks,
    ) -> Result<(), SweepFailure> {
        let points: Vec<_> =
            points.into_iter().collect::<Option<_>>().ok_or(SweepFailure::Changed)?;
        let (id, curvature, plan) =
            (self.id, self.purpose.curvature(), self.own.solved.plan.clone());
        self.stage = Stage::Ascending;
        tasks.start(self.cost, move || {
            Outcome::Ascended(
                id,
                Box::new(Sweep::up(
                    &plan.problem,
                    curvature,
                    &points,
                    &plan.structure.keys,
                    &upwards,
                )),
            )
        });
        Ok(())
    }

    fn descend(&mut self, downward: Option<Downward>, tasks: &mut Tasks) {
        if let Stage::AwaitingParent(sweep) = &self.stage {
            let (id, sweep) = (self.id, sweep.clone());
            self.stage = Stage::Descending(sweep.clone());
            tasks.start(self.cost, move || {
                Outcome::Descended(id, Box::new(sweep.down(downward.as_ref())))
            });
        }
    }

    fn send(&self, conn: ConnId, step: SweepStep, out: &mut Outbox) {
        out.send(conn, GraphFrame::Sweep(self.id, step));
    }
}

//! Whichever engine the algorithm in force needs, behind one interface.

use std::time::Duration;

use gaussmesh_proto::wire::{Payload, Settings, State, WaveId};
use gaussmesh_proto::{ConnId, FieldAlgorithm, NodeId, Outbox, Time};
use gaussmesh_solver::{Incoming, Link, Reading};

use super::api::{Answer, NeighbourStatus};
use super::config::Config;
use super::engine::Engine;
use super::tree::TreeEngine;
use crate::checks::Pending;

#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "a scalar node pays for no other engine or pointer")]
pub(super) enum Solver {
    Scalar(Engine),
    Tree(Box<TreeEngine>),
}

const _: () = assert!(size_of::<Solver>() == size_of::<Engine>());

/// Evaluates an expression on the engine, whichever it is.
macro_rules! either {
    ($solver:expr, $engine:ident => $expression:expr) => {
        match $solver {
            Solver::Scalar($engine) => $expression,
            Solver::Tree($engine) => $expression,
        }
    };
}

impl Solver {
    /// A solver with no reading or neighbour. `origin` names its waves.
    pub(super) fn new(
        now: Time,
        origin: u64,
        config: &Config,
        algorithm: FieldAlgorithm,
        settings: Settings,
    ) -> Self {
        match algorithm {
            FieldAlgorithm::JunctionTree => {
                Self::Tree(Box::new(TreeEngine::new(origin, config, settings.tolerance)))
            }
            _ => Self::Scalar(Engine::new(now, origin, config, settings)),
        }
    }

    /// Takes the place of `old`, whose links are all down. Its checks and any suspension go on.
    pub(super) fn succeed(&mut self, now: Time, old: &Self) {
        let is_suspended = either!(old, old => old.is_suspended());
        if is_suspended != either!(&*self, engine => engine.is_suspended()) {
            self.set_suspended(is_suspended);
        }
        for Pending { ticket, deadline, tolerance } in either!(old, old => old.pending_checks()) {
            let added = self.check(now, ticket, deadline - now, tolerance);
            added.expect("both engines hold as many checks");
        }
    }

    pub(super) fn tree(&self) -> Option<&TreeEngine> {
        if let Self::Tree(engine) = self { Some(engine) } else { None }
    }

    pub(super) fn tree_mut(&mut self) -> Option<&mut TreeEngine> {
        if let Self::Tree(engine) = self { Some(engine) } else { None }
    }

    /// Counts a link of the node `here`, in place of any other to the same node.
    pub(super) fn up(
        &mut self,
        now: Time,
        here: &NodeId,
        (conn, id, link): (ConnId, NodeId, Link),
        out: &mut Outbox,
    ) {
        let gives_way = *here > id;
        match self {
            Self::Scalar(engine) => engine.up(now, conn, id, link, gives_way),
            Self::Tree(engine) => engine.up(now, conn, id, link, out),
        }
    }

    /// Drops a link, which perhaps `will_return` on another connection.
    pub(super) fn down(&mut self, now: Time, conn: ConnId, will_return: bool, out: &mut Outbox) {
        match self {
            Self::Scalar(engine) => engine.down(conn, will_return),
            Self::Tree(engine) => engine.down(now, conn, out),
        }
    }

    pub(super) fn payload(
        &mut self,
        now: Time,
        conn: ConnId,
        payload: Payload,
        out: &mut Outbox,
    ) -> Result<(), &'static str> {
        match self {
            Self::Scalar(engine) => engine.payload(now, conn, payload),
            Self::Tree(engine) => engine.payload(now, conn, payload, out),
        }
    }

    pub(super) fn poll(
        &mut self,
        now: Time,
        out: &mut Outbox,
        answers: &mut Vec<(u64, Answer)>,
    ) -> Time {
        either!(self, engine => engine.poll(now, out, answers))
    }

    pub(super) fn set_link(&mut self, conn: ConnId, link: Link) {
        either!(self, engine => engine.set_link(conn, link));
    }

    pub(super) fn set_reading(&mut self, value: Option<f64>, sigma: f64) {
        match self {
            Self::Scalar(engine) => engine.set_reading(value, sigma),
            Self::Tree(engine) => engine.set_reading(value.map(|value| Reading { value, sigma })),
        }
    }

    /// Before a change of algorithm, all links must go down.
    pub(super) fn set_settings(&mut self, settings: Settings) {
        match self {
            Self::Scalar(engine) => engine.set_settings(settings),
            Self::Tree(engine) => engine.set_tolerance(settings.tolerance),
        }
    }

    pub(super) fn expect_links_until(&mut self, until: Time) {
        either!(self, engine => engine.expect_links_until(until));
    }

    pub(super) fn set_suspended(&mut self, is_suspended: bool) {
        either!(self, engine => engine.set_suspended(is_suspended));
    }

    /// Remembers what the absent peer `id` last said. A tree's neighbours say it again at once.
    pub(super) fn keep(&mut self, id: NodeId, heard: Incoming) {
        if let Self::Scalar(engine) = self {
            engine.keep(id, heard);
        }
    }

    pub(super) fn last_heard(&self, id: &NodeId) -> Incoming {
        match self {
            Self::Scalar(engine) => engine.last_heard(id),
            Self::Tree(_) => Incoming::default(),
        }
    }

    pub(super) fn check(
        &mut self,
        now: Time,
        ticket: u64,
        timeout: Duration,
        tolerance: f64,
    ) -> Result<(), String> {
        either!(self, engine => engine.check(now, ticket, timeout, tolerance))
    }

    pub(super) fn frozen(&self, wave: WaveId) -> Option<f64> {
        either!(self, engine => engine.frozen(wave))
    }

    pub(super) fn links(&self) -> usize {
        either!(self, engine => engine.neighbour_ids().len())
    }

    pub(super) fn neighbour_ids(&self) -> impl Iterator<Item = &NodeId> {
        let (scalar, tree) = match self {
            Self::Scalar(engine) => (Some(engine.neighbour_ids()), None),
            Self::Tree(engine) => (None, Some(engine.neighbour_ids())),
        };
        scalar.into_iter().flatten().chain(tree.into_iter().flatten())
    }

    /// The live links, with their connections.
    pub(super) fn neighbours(&self) -> Vec<(ConnId, NeighbourStatus)> {
        let status = |id: &NodeId, Link { weight, offset }, round_trip_seconds| NeighbourStatus {
            id: id.clone(),
            weight,
            offset,
            round_trip_seconds,
        };
        match self {
            Self::Scalar(engine) => (engine.neighbours())
                .map(|it| (it.conn, status(&it.id, it.edge.link, it.round_trip_seconds())))
                .collect(),
            Self::Tree(engine) => (engine.neighbours().into_iter())
                .map(|(it, seconds)| (it.conn, status(&it.id, it.link, seconds)))
                .collect(),
        }
    }

    pub(super) fn reading(&self) -> Option<Reading> {
        either!(self, engine => engine.reading())
    }

    pub(super) fn estimate(&self) -> Option<f64> {
        either!(self, engine => engine.estimate())
    }

    pub(super) fn variance(&self) -> Option<f64> {
        either!(self, engine => engine.variance())
    }

    pub(super) fn is_flagged(&self) -> bool {
        either!(self, engine => engine.is_flagged())
    }

    pub(super) fn is_quiet(&self) -> bool {
        either!(self, engine => engine.is_quiet())
    }

    pub(super) fn state(&self, now: Time) -> State {
        either!(self, engine => engine.state(now))
    }

    pub(super) fn residual(&self) -> f64 {
        match self {
            Self::Scalar(engine) => engine.residual(),
            Self::Tree(engine) => engine.step(),
        }
    }

    pub(super) fn peak_residual(&self) -> f64 {
        match self {
            Self::Scalar(engine) => engine.peak_residual(),
            Self::Tree(engine) => engine.peak_step(),
        }
    }

    pub(super) fn reset_peak_residual(&mut self) {
        match self {
            Self::Scalar(engine) => engine.reset_peak_residual(),
            Self::Tree(engine) => engine.reset_peak_step(),
        }
    }
}

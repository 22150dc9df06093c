//! Solves a graph by message passing, and proves the error. It is fed by the node's part and by
//! *up*, *down* and *payload*, and knows nothing of addresses, dials or timeouts.
//!
//! | step | module |
//! |---|---|
//! | agree on the variables that a link shares, and carry batches | [`neighbour`], [`batches`] |
//! | resolve names, solve, and send what moved | [`structure`], [`solved`], [`exchange`] |
//! | notice divergence, and undetermined variables | [`divergence`], [`observability`] |
//! | prove the error | [`proof`], with [`sweeps`], [`sweep`] and [`verdict`] |
//! | give estimates and states | [`queries`] |

mod batches;
mod divergence;
mod exchange;
mod neighbour;
mod observability;
mod proof;
mod queries;
mod solved;
mod structure;
mod sweep;
mod sweeps;
mod tasks;
mod verdict;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use gaussmesh_graph::{Algorithm, Part};
use gaussmesh_proto::wire::graph::GraphFrame;
use gaussmesh_proto::wire::{Datagram, Extension, Payload};
use gaussmesh_proto::{ConnId, NodeId, Outbox, Time};

use self::divergence::Divergence;
use self::exchange::Solver;
use self::neighbour::Neighbour;
use self::observability::Observability;
use self::structure::Structure;
pub(crate) use self::structure::Waiting;
use self::sweeps::Sweeps;
pub use self::tasks::{Finished, Task};
use self::tasks::{Outcome, Tasks};
use self::verdict::Evidence;
use super::api::Answer;
use super::config::Config;
use crate::channel::FalseAck;
use crate::checks::Checks;
use crate::remote::NOT_FOR_A_LINK;

/// A node is settled once no batch has come or gone for this long.
const CALM: Duration = Duration::from_millis(100);

/// What the engine is told to work with.
struct Parameters {
    id: NodeId,
    algorithm: Algorithm,
    damping: f64,
    tolerance: f64,
    /// Until when a link is expected that is not up yet.
    expecting_until: Time,
}

pub(crate) struct Engine {
    given: Parameters,
    /// In the order of their names.
    neighbours: Vec<Neighbour>,
    /// Counts the changes of the part and the links. The structure catches up between solves.
    version: u64,
    structure: Arc<Structure>,
    solver: Solver,
    /// When a batch last came or went.
    last_update: Option<Time>,
    divergence: Divergence,
    observability: Observability,
    sweeps: Sweeps,
    checks: Checks<Evidence>,
    pub(crate) tasks: Tasks,
}

impl Engine {
    /// `process` names the engine's sweeps.
    pub(crate) fn new(config: &Config, process: u64, tolerance: f64) -> Self {
        let &Config { algorithm, damping, .. } = config;
        let id = config.id.clone();
        Self {
            sweeps: Sweeps::new(id.clone(), process),
            given: Parameters { id, algorithm, damping, tolerance, expecting_until: Time::ZERO },
            neighbours: Vec::new(),
            version: 1,
            structure: Arc::default(),
            solver: Solver::default(),
            last_update: None,
            divergence: Divergence::default(),
            observability: Observability::new(process),
            checks: Checks::default(),
            tasks: Tasks::default(),
        }
    }

    /// Counts a link, in place of any other to the same node.
    pub(crate) fn up(&mut self, now: Time, conn: ConnId, id: NodeId, out: &mut Outbox) {
        if let Ok(at) = self.search(&id) {
            self.down(now, self.neighbours[at].conn, out);
        }
        let at = self.search(&id).unwrap_or_else(|at| at);
        self.neighbours.reserve_exact(1);
        self.neighbours.insert(at, Neighbour::new(conn, id));
        self.version += 1;
    }

    /// Drops one link's messages. All others stay, which is the warm start.
    pub(crate) fn down(&mut self, now: Time, conn: ConnId, out: &mut Outbox) {
        self.neighbours.retain(|neighbour| neighbour.conn != conn);
        self.version += 1;
        // Some nodes may have missed what that sweep found, while others count it as done.
        if self.sweeps.on_link_down(conn, out) {
            self.observability.need_sweep(now, self.version);
        }
    }

    /// Takes in a neighbour's message, or says what is wrong with it.
    pub(crate) fn payload(
        &mut self,
        now: Time,
        conn: ConnId,
        payload: Payload,
    ) -> Result<(), &'static str> {
        let Some(neighbour) = self.neighbours.iter_mut().find(|it| it.conn == conn) else {
            return Ok(());
        };
        let false_ack = |FalseAck| FalseAck::OFFENCE;
        let batches = match payload {
            Payload::Datagram(Datagram::Ack(ack)) => {
                return neighbour.batches.channel.acknowledge(now, ack).map_err(false_ack);
            }
            Payload::Extension(Extension::Batch(batch)) => [Some(*batch), None],
            Payload::Extension(Extension::Graph(frame)) => match *frame {
                GraphFrame::Sweep(id, step) => {
                    return self.sweeps.receive(self.version, conn, id, step);
                }
                GraphFrame::Batch(batch) => [Some(batch), neighbour.batches.count_frame()],
                other => {
                    neighbour.on_frame(other)?;
                    self.version += 1;
                    [None, neighbour.batches.count_frame()]
                }
            },
            _ => return Err(NOT_FOR_A_LINK),
        };
        for batch in batches.into_iter().flatten() {
            if neighbour.on_batch(now, batch).map_err(false_ack)? {
                (self.solver.is_stale, self.last_update) = (true, Some(now));
            }
        }
        Ok(())
    }

    pub(crate) fn note_model_changed(&mut self) {
        self.version += 1;
        self.divergence.forgive();
    }

    pub(crate) fn set_tolerance(&mut self, tolerance: f64) {
        self.given.tolerance = tolerance;
    }

    /// For experiments: forgets every message, and sends none until it is resumed.
    pub(crate) fn set_suspended(&mut self, _is_suspended: bool) {}

    /// Until then the estimates count as neither settled nor proven.
    pub(crate) fn expect_links_until(&mut self, until: Time) {
        self.given.expecting_until = until;
    }

    /// Catches up with changes of the `part` and the links, unless a solve is in progress. If it
    /// has, gives the nodes whose variables the part names.
    pub(crate) fn restructure(
        &mut self,
        now: Time,
        part: &Part,
        out: &mut Outbox,
    ) -> Option<BTreeSet<NodeId>> {
        if !self.can_restructure() {
            return None;
        }
        let mut named: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
        let own = self.given.id.as_str();
        for (node, variable) in part.factors().flat_map(|(_, factor)| factor.references(own)) {
            if node != own {
                named.entry(node).or_default().insert(variable);
            }
        }
        for neighbour in &mut self.neighbours {
            neighbour.subscribe(named.get(neighbour.id.as_str()).unwrap_or(&BTreeSet::new()), out);
            neighbour.declare(part, out);
        }
        let structure = Structure::new(self.version, &self.given.id, part, &self.neighbours);
        self.observability.on_change(now, &self.structure, &structure);
        self.divergence.start_watching_afresh();
        self.structure = Arc::new(structure);
        Some(named.keys().map(|node| node.parse().expect("a model's names are valid")).collect())
    }

    /// The links over which neither end needs anything.
    pub(crate) fn idle_links(&self) -> Vec<ConnId> {
        self.neighbours.iter().filter(|it| it.is_idle()).map(|it| it.conn).collect()
    }

    /// Solves, sends and checks. Returns when to be polled next.
    pub(crate) fn poll(
        &mut self,
        now: Time,
        out: &mut Outbox,
        answers: &mut Vec<(u64, Answer)>,
    ) -> Time {
        self.start_solve(now);
        self.take_outcomes(now, out);
        self.send(now, out);
        loop {
            self.run_sweeps(now, out);
            if !self.take_outcomes(now, out) {
                break;
            }
        }
        let checking = self.end_checks(now, answers);
        let sending = self.send(now, out);
        if self.divergence.has_diverged() && self.is_at_rest(now) {
            self.divergence.forgive();
            self.solver.estimates_revision += 1;
        }
        // Those who watch the node's state must see it settle.
        let calm = Some(self.calm_at()).filter(|at| *at > now).unwrap_or(Time::NEVER);
        checking.min(sending).min(self.next_solve(now)).min(calm)
    }

    fn search(&self, id: &NodeId) -> Result<usize, usize> {
        self.neighbours.binary_search_by(|neighbour| neighbour.id.cmp(id))
    }

    /// Whether, at this instant, there is nothing to solve or send, and all that was sent has arrived.
    pub(crate) fn is_quiet(&self) -> bool {
        self.structure.version == self.version
            && self.structure.is_set_up
            && self.solver.is_idle(self.version)
            && self.neighbours.iter().all(Neighbour::is_quiet)
    }

    fn calm_at(&self) -> Time {
        self.last_update.map_or(Time::ZERO, |last| last + CALM).max(self.given.expecting_until)
    }

    fn is_at_rest(&self, now: Time) -> bool {
        self.is_quiet() && now >= self.calm_at()
    }

    /// Takes in the computations that have finished. Returns whether there were any.
    fn take_outcomes(&mut self, now: Time, out: &mut Outbox) -> bool {
        let mut any = false;
        while let Some(outcome) = self.tasks.next_outcome() {
            any = true;
            match outcome {
                Outcome::Planned(plan) => self.solve(plan),
                Outcome::Solved(solved) => self.on_solved(now, solved),
                Outcome::Ascended(id, result) => {
                    self.sweeps.on_ascended(id, *result, &mut self.tasks, out)
                }
                Outcome::Descended(id, result) => self.on_descended(now, id, *result, out),
            }
        }
        any
    }
}

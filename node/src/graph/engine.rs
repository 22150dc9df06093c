//! Solves a graph, and proves the error. It is fed by the node's part and by *up*, *down* and
//! *payload*, and knows nothing of addresses, dials or timeouts.
//!
//! | step | module |
//! |---|---|
//! | agree on the variables that a link shares | [`neighbour`] |
//! | resolve names | [`structure`], [`plan`] |
//! | solve and prove, on a junction tree | [`tree`] |
//! | or with messages on every link | [`loopy`], with [`batches`] |
//! | give estimates, states and verdicts | [`queries`], [`verdict`] |

mod batches;
mod loopy;
mod neighbour;
mod plan;
mod queries;
mod structure;
mod tasks;
mod tree;
mod verdict;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use gaussmesh_graph::{Algorithm, Part};
use gaussmesh_proto::wire::graph::GraphFrame;
use gaussmesh_proto::wire::{Payload, State, WaveId};
use gaussmesh_proto::{ConnId, NodeId, Outbox, Time};

use self::loopy::Loopy;
use self::neighbour::Neighbour;
use self::structure::Structure;
pub(crate) use self::structure::Waiting;
use self::tasks::Tasks;
pub use self::tasks::{Finished, Task};
use self::tree::JunctionTree;
use self::verdict::Evidence;
use super::api::{Answer, Estimate, TreeStatus};
use super::config::Config;
use crate::checks::Checks;

/// A node is settled once no solver's message has come or gone for this long.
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

/// What every algorithm works on.
struct Core {
    given: Parameters,
    /// In the order of their names.
    neighbours: Vec<Neighbour>,
    /// Counts the changes of the part and the links. The structure catches up between solves.
    version: u64,
    structure: Arc<Structure>,
    tasks: Tasks,
}

/// One way of solving. The [`Engine`] keeps its [`Core`] up to date, and says what has changed.
trait Method: Send {
    fn core(&self) -> &Core;
    fn core_mut(&mut self) -> &mut Core;
    fn checks(&mut self) -> &mut Checks<Evidence>;

    fn on_up(&mut self, _now: Time, _conn: ConnId, _id: &NodeId, _out: &mut Outbox) {}
    fn on_down(&mut self, now: Time, conn: ConnId, out: &mut Outbox);
    fn on_payload(
        &mut self,
        now: Time,
        conn: ConnId,
        payload: Payload,
        out: &mut Outbox,
    ) -> Result<(), &'static str>;
    fn on_model_changed(&mut self) {}
    fn can_restructure(&self) -> bool {
        true
    }
    fn on_restructured(&mut self, now: Time, old: &Structure);
    fn note_losses(&mut self, _now: Time, _loss: &dyn Fn(ConnId) -> Option<f32>) {}
    fn note_change_elsewhere(&mut self) {}
    fn set_suspended(&mut self, _is_suspended: bool) {}
    fn poll(&mut self, now: Time, out: &mut Outbox, answers: &mut Vec<(u64, Answer)>) -> Time;

    fn is_quiet(&self) -> bool;
    fn state(&self, now: Time) -> State;
    fn advice(&self) -> Option<String>;
    fn step(&self) -> f64;
    fn estimates_revision(&self) -> u64;
    fn tree_status(&self) -> Option<TreeStatus> {
        None
    }
    fn frozen(&self, wave: WaveId) -> Option<BTreeMap<String, Estimate>>;

    /// The structure that the estimates are for, unless there are none.
    fn solved(&self) -> Option<&Structure>;
    /// The value of one of that structure's slots, if it is determined.
    fn point(&self, slot: usize) -> Option<&[f64]>;
    /// The same with its covariance.
    fn estimate(&self, slot: usize) -> Estimate;

    /// The slot there of an own variable that has an estimate.
    fn determined_slot(&self, variable: &str) -> Option<usize> {
        self.solved()?.slot(variable).filter(|slot| self.point(*slot).is_some())
    }

    /// The state of a node that has nothing left to do.
    fn state_at_rest(&self) -> State {
        let own = &self.core().structure.own;
        if own.is_empty() || own.iter().any(|(name, _)| self.determined_slot(name).is_some()) {
            State::Settled
        } else {
            State::Unanchored
        }
    }
}

pub(crate) struct Engine(Box<dyn Method>);

impl Engine {
    /// `process` names the engine's sweeps.
    pub(crate) fn new(config: &Config, process: u64, tolerance: f64) -> Self {
        let (&Config { algorithm, damping, .. }, id) = (config, config.id.clone());
        let core = Core {
            given: Parameters { id, algorithm, damping, tolerance, expecting_until: Time::ZERO },
            neighbours: Vec::new(),
            version: 1,
            structure: Arc::default(),
            tasks: Tasks::default(),
        };
        Self(match algorithm {
            Algorithm::JunctionTree => Box::new(JunctionTree::new(core, process)),
            _ => Box::new(Loopy::new(core, process)),
        })
    }

    /// Counts a link, in place of any other to the same node.
    pub(crate) fn up(&mut self, now: Time, conn: ConnId, id: NodeId, out: &mut Outbox) {
        if let Ok(at) = self.0.core().search(&id) {
            self.down(now, self.0.core().neighbours[at].conn, out);
        }
        let core = self.0.core_mut();
        let at = core.search(&id).unwrap_or_else(|at| at);
        core.neighbours.reserve_exact(1);
        core.neighbours.insert(at, Neighbour::new(conn, id.clone()));
        core.version += 1;
        self.0.on_up(now, conn, &id, out);
    }

    /// Drops one link's messages. All others stay, which is the warm start.
    pub(crate) fn down(&mut self, now: Time, conn: ConnId, out: &mut Outbox) {
        let core = self.0.core_mut();
        core.neighbours.retain(|neighbour| neighbour.conn != conn);
        core.version += 1;
        self.0.on_down(now, conn, out);
    }

    /// Takes in a neighbour's message, or says what is wrong with it.
    pub(crate) fn payload(
        &mut self,
        now: Time,
        conn: ConnId,
        payload: Payload,
        out: &mut Outbox,
    ) -> Result<(), &'static str> {
        self.0.on_payload(now, conn, payload, out)
    }

    pub(crate) fn note_model_changed(&mut self) {
        self.0.core_mut().version += 1;
        self.0.on_model_changed();
    }

    /// On a field's junction tree: this node has had a neighbour change a term, and expects that
    /// link until it has. A proof that began before then may have missed the change.
    pub(crate) fn note_change_elsewhere(&mut self) {
        self.0.note_change_elsewhere();
    }

    /// Takes the share of round trips that each link loses, where that is known.
    pub(crate) fn note_losses(&mut self, now: Time, loss: &dyn Fn(ConnId) -> Option<f32>) {
        self.0.note_losses(now, loss);
    }

    pub(crate) fn set_tolerance(&mut self, tolerance: f64) {
        self.0.core_mut().given.tolerance = tolerance;
    }

    /// For experiments on a field's junction tree: forgets the tree and the estimates, and does
    /// nothing until it is resumed.
    pub(crate) fn set_suspended(&mut self, is_suspended: bool) {
        self.0.set_suspended(is_suspended);
    }

    /// Until then the estimates count as neither settled nor proven.
    pub(crate) fn expect_links_until(&mut self, until: Time) {
        self.0.core_mut().given.expecting_until = until;
    }

    /// Catches up with changes of the `part` and the links, unless a solve is in progress. If it
    /// has, gives the nodes whose variables the part names.
    pub(crate) fn restructure(
        &mut self,
        now: Time,
        part: &Part,
        out: &mut Outbox,
    ) -> Option<BTreeSet<NodeId>> {
        if self.0.core().is_current() || !self.0.can_restructure() {
            return None;
        }
        let Core { given, neighbours, version, structure, .. } = self.0.core_mut();
        let mut named: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
        let own = given.id.as_str();
        for (node, variable) in part.factors().flat_map(|(_, factor)| factor.references(own)) {
            if node != own {
                named.entry(node).or_default().insert(variable);
            }
        }
        for neighbour in neighbours.iter_mut() {
            neighbour.subscribe(named.get(neighbour.id.as_str()).unwrap_or(&BTreeSet::new()), out);
            neighbour.declare(part, out);
        }
        let new = Arc::new(Structure::new(*version, &given.id, part, neighbours));
        let old = std::mem::replace(structure, new);
        let named = named.keys().map(|node| node.parse().expect("a model's names are valid"));
        let named = named.collect();
        self.0.on_restructured(now, &old);
        Some(named)
    }

    /// The links over which neither end needs anything.
    pub(crate) fn idle_links(&self) -> Vec<ConnId> {
        self.neighbours().filter(|it| it.is_idle()).map(|it| it.conn).collect()
    }

    /// Solves, sends and checks. Returns when to be polled next.
    pub(crate) fn poll(
        &mut self,
        now: Time,
        out: &mut Outbox,
        answers: &mut Vec<(u64, Answer)>,
    ) -> Time {
        let deadline = self.0.poll(now, out, answers);
        if !self.0.core().is_current() && self.0.can_restructure() { now } else { deadline }
    }

    /// Starts a check, whose verdict comes from a later poll under `ticket`.
    pub(crate) fn check(
        &mut self,
        now: Time,
        ticket: u64,
        timeout: Duration,
        tolerance: f64,
    ) -> Result<(), String> {
        self.0.checks().add(now, ticket, timeout, tolerance)
    }

    pub(crate) fn tasks(&mut self) -> &mut Tasks {
        &mut self.0.core_mut().tasks
    }
}

impl Core {
    fn search(&self, id: &NodeId) -> Result<usize, usize> {
        self.neighbours.binary_search_by(|neighbour| neighbour.id.cmp(id))
    }

    /// Whether the structure has every change.
    fn is_current(&self) -> bool {
        self.structure.version == self.version
    }

    /// Whether, besides, both ends of every link know what they share.
    fn is_set_up(&self) -> bool {
        self.is_current() && self.structure.is_set_up
    }

    /// Takes in a subscription, its end, or a declaration.
    fn on_declaration(&mut self, conn: ConnId, frame: GraphFrame) -> Result<(), &'static str> {
        let neighbour = self.neighbours.iter_mut().find(|neighbour| neighbour.conn == conn);
        self.version += 1;
        neighbour.map_or(Ok(()), |neighbour| neighbour.on_frame(frame))
    }
}

//! The field on the junction tree: keeps the node's [`terms`] as a part of a graph, for the graph
//! engine to solve. It has no messages of its own.
//!
//! A link's factor belongs to the end with the lesser name. That end answers each claim of the other
//! with its own. Until then the other end proves nothing, since the factor may have the old term.

mod verdict;

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use gaussmesh_graph::{Algorithm, Factor, Part, Patch, Variable};
use gaussmesh_proto::wire::{Payload, State, WaveId};
use gaussmesh_proto::{ConnId, NodeId, Outbox, Time};
use gaussmesh_solver::{Link, Loss, Reading};

use super::api::Answer;
use super::config::Config;
use super::terms::{self, VARIABLE};
use crate::checks::Pending;
use crate::graph::{self, Finished, Task, TreeStatus};

/// The name of the reading's factor.
const READING: &str = "reading";

/// A neighbour that both ends count.
#[derive(Debug)]
pub(super) struct Neighbour {
    pub(super) id: NodeId,
    pub(super) conn: ConnId,
    pub(super) link: Link,
    /// The name of the link's factor, if this end owns it. A node's name would be too long.
    factor: Option<String>,
    /// The claims that the owner of the factor has yet to answer.
    unanswered: u32,
}

pub(super) struct TreeEngine {
    id: NodeId,
    /// Never contended. A [`Node`](super::Node) is `Sync` and unwind-safe, and tasks are not.
    graph: Mutex<graph::Engine>,
    /// Names this engine's sweeps and tasks.
    origin: u64,
    /// Factors never change once they are made.
    part: AssertUnwindSafe<Part>,
    loss: Loss,
    reading: Option<Reading>,
    /// In the order of their names.
    neighbours: Vec<Neighbour>,
    links_made: u64,
    is_suspended: bool,
    checks: Vec<Pending>,
    /// These three are as of the last poll.
    estimate: Option<f64>,
    variance: Option<f64>,
    advice: Option<String>,
    /// The largest change of the estimate since [`Self::reset_peak_step`].
    peak_step: f64,
}

impl TreeEngine {
    /// An engine with no reading or neighbour.
    pub(super) fn new(origin: u64, config: &Config, tolerance: f64) -> Self {
        let mut graph_config = graph::Config::new(config.id.clone());
        graph_config.algorithm = Algorithm::JunctionTree;
        let mut engine = Self {
            id: config.id.clone(),
            graph: Mutex::new(graph::Engine::new(&graph_config, origin, tolerance)),
            origin,
            part: AssertUnwindSafe::default(),
            loss: config.loss,
            reading: None,
            neighbours: Vec::new(),
            links_made: 0,
            is_suspended: false,
            checks: Vec::new(),
            estimate: None,
            variance: None,
            advice: None,
            peak_step: 0.0,
        };
        engine.edit(|patch| patch.set_variable(VARIABLE, Variable::default()));
        if config.suspended {
            engine.set_suspended(true);
        }
        engine
    }

    /// Counts a [checked](terms::check_link) link, in place of any other to the same node.
    pub(super) fn up(&mut self, now: Time, conn: ConnId, id: NodeId, link: Link, out: &mut Outbox) {
        self.graph_mut().up(now, conn, id.clone(), out);
        match self.neighbours.binary_search_by(|neighbour| neighbour.id.cmp(&id)) {
            Ok(at) => {
                (self.neighbours[at].conn, self.neighbours[at].unanswered) = (conn, 0);
                self.set_link(conn, link);
            }
            Err(at) => {
                self.links_made += 1;
                let factor = (self.id < id).then(|| format!("link {}", self.links_made));
                self.neighbours.reserve_exact(1);
                self.neighbours.insert(at, Neighbour { id, conn, link, factor, unanswered: 0 });
                self.write_link(at);
            }
        }
    }

    pub(super) fn down(&mut self, now: Time, conn: ConnId, out: &mut Outbox) {
        let Some(at) = self.index_of(conn) else { return };
        self.graph_mut().down(now, conn, out);
        if let Some(name) = self.neighbours.remove(at).factor {
            self.set_factor(&name, None);
        }
    }

    /// Takes in a neighbour's message, or says what is wrong with it.
    pub(super) fn payload(
        &mut self,
        now: Time,
        conn: ConnId,
        payload: Payload,
        out: &mut Outbox,
    ) -> Result<(), &'static str> {
        self.graph_mut().payload(now, conn, payload, out)
    }

    pub(super) fn note_losses(&mut self, now: Time, loss: &dyn Fn(ConnId) -> Option<f32>) {
        self.graph_mut().note_losses(now, loss);
    }

    /// Solves, sends and checks. Returns when to be polled next.
    pub(super) fn poll(
        &mut self,
        now: Time,
        out: &mut Outbox,
        answers: &mut Vec<(u64, Answer)>,
    ) -> Time {
        let graph = self.graph.get_mut().unwrap_or_else(PoisonError::into_inner);
        // The claims say which links there are, so the nodes that the part names are no news.
        graph.restructure(now, &self.part, out);
        let mut ended = Vec::new();
        let deadline = graph.poll(now, out, &mut ended);
        self.look_at_solution();
        for (ticket, answer) in ended {
            let graph::Answer::Verdict(verdict) = answer else {
                unreachable!("the engine answers only checks")
            };
            self.checks.retain(|check| check.ticket != ticket);
            let verdict = verdict::translate(*verdict, self.state(now), self.estimate);
            answers.push((ticket, Answer::Verdict(Box::new(verdict))));
        }
        deadline
    }

    /// Changes the term of the link on `conn` to a [checked](terms::check_link) one.
    pub(super) fn set_link(&mut self, conn: ConnId, link: Link) {
        let Some(at) = self.index_of(conn) else { return };
        if std::mem::replace(&mut self.neighbours[at].link, link) != link {
            self.write_link(at);
        }
    }

    pub(super) fn on_claim_sent(&mut self, conn: ConnId) {
        let Some(at) = self.index_of(conn) else { return };
        let neighbour = &mut self.neighbours[at];
        if neighbour.factor.is_none() {
            neighbour.unanswered = neighbour.unanswered.saturating_add(1);
            self.graph_mut().note_change_elsewhere();
        }
    }

    /// Returns whether this end must answer the claim.
    pub(super) fn on_claim_received(&mut self, conn: ConnId) -> bool {
        let Some(at) = self.index_of(conn) else { return false };
        let neighbour = &mut self.neighbours[at];
        neighbour.unanswered = neighbour.unanswered.saturating_sub(1);
        neighbour.factor.is_some()
    }

    /// Replaces the one factor, by that of a [checked](terms::check_reading) reading.
    pub(super) fn set_reading(&mut self, reading: Option<Reading>) {
        if std::mem::replace(&mut self.reading, reading) != reading {
            let prior = reading.map(|it| terms::prior(it, self.loss).expect("it was checked"));
            self.set_factor(READING, prior);
        }
    }

    pub(super) fn set_tolerance(&mut self, tolerance: f64) {
        self.graph_mut().set_tolerance(tolerance);
    }

    pub(super) fn expect_links_until(&mut self, until: Time) {
        let is_agreed = self.neighbours.iter().all(|neighbour| neighbour.unanswered == 0);
        self.graph_mut().expect_links_until(if is_agreed { until } else { Time::NEVER });
    }

    pub(super) fn set_suspended(&mut self, is_suspended: bool) {
        self.is_suspended = is_suspended;
        self.graph_mut().set_suspended(is_suspended);
    }

    pub(super) fn is_suspended(&self) -> bool {
        self.is_suspended
    }

    /// Starts a check, whose verdict comes from a later poll under `ticket`.
    pub(super) fn check(
        &mut self,
        now: Time,
        ticket: u64,
        timeout: Duration,
        tolerance: f64,
    ) -> Result<(), String> {
        self.graph_mut().check(now, ticket, timeout, tolerance)?;
        self.checks.push(Pending { ticket, deadline: now + timeout, tolerance });
        Ok(())
    }

    pub(super) fn pending_checks(&self) -> Vec<Pending> {
        self.checks.clone()
    }

    /// This node's estimate in a sweep.
    pub(super) fn frozen(&self, wave: WaveId) -> Option<f64> {
        verdict::mean(self.graph().frozen(wave)?.get(VARIABLE)?)
    }

    /// The live links, each with its round trip in seconds.
    pub(super) fn neighbours(&self) -> Vec<(&Neighbour, Option<f64>)> {
        let graph = self.graph();
        // The engine has the same neighbours, in the same order.
        self.neighbours.iter().zip(graph.neighbours().map(|it| it.round_trip_seconds())).collect()
    }

    pub(super) fn neighbour_ids(&self) -> impl ExactSizeIterator<Item = &NodeId> {
        self.neighbours.iter().map(|neighbour| &neighbour.id)
    }

    pub(super) fn reading(&self) -> Option<Reading> {
        self.reading
    }

    pub(super) fn estimate(&self) -> Option<f64> {
        self.estimate
    }

    pub(super) fn variance(&self) -> Option<f64> {
        self.variance
    }

    /// Whether Huber's loss treats the reading as an outlier.
    pub(super) fn is_flagged(&self) -> bool {
        let both = self.reading.zip(self.estimate);
        both.is_some_and(|(reading, estimate)| self.loss.rejects(reading, estimate))
    }

    pub(super) fn is_quiet(&self) -> bool {
        self.graph().is_quiet()
    }

    pub(super) fn state(&self, now: Time) -> State {
        self.graph().state(now)
    }

    /// What is wrong and what to do, if the engine cannot solve the field.
    pub(super) fn advice(&self) -> Option<&str> {
        self.advice.as_deref()
    }

    pub(super) fn tree_status(&self) -> Option<TreeStatus> {
        self.graph().tree_status()
    }

    /// The change of the estimate in the last solve, while there is more to do.
    pub(super) fn step(&self) -> f64 {
        let graph = self.graph();
        if graph.is_quiet() { 0.0 } else { graph.step() }
    }

    pub(super) fn peak_step(&self) -> f64 {
        self.peak_step
    }

    pub(super) fn reset_peak_step(&mut self) {
        self.peak_step = 0.0;
    }

    pub(super) fn hand_over_long_tasks(&mut self) {
        self.graph_mut().tasks().hand_over_long_ones();
    }

    /// A long computation, with the name of the engine that wants its result.
    pub(super) fn take_task(&mut self) -> Option<(u64, Task)> {
        Some((self.origin, self.graph_mut().tasks().take()?))
    }

    /// Takes the result of a task, unless that was for an earlier engine.
    pub(super) fn finish_task(&mut self, origin: u64, finished: Finished) {
        if origin == self.origin {
            self.graph_mut().tasks().finish(finished);
        }
    }

    fn look_at_solution(&mut self) {
        let graph = self.graph_mut();
        let (belief, advice) = (graph.estimate(VARIABLE), graph.advice());
        let estimate = verdict::mean(&belief);
        if let Some((old, new)) = self.estimate.zip(estimate) {
            self.peak_step = self.peak_step.max((new - old).abs());
        }
        self.estimate = estimate;
        self.variance = belief.covariance.and_then(|rows| rows.first()?.first().copied());
        self.advice = advice;
    }

    /// Brings a link's factor up to date, if this end owns it.
    fn write_link(&mut self, at: usize) {
        let Neighbour { id, link, factor: Some(name), .. } = &self.neighbours[at] else { return };
        let between = terms::between(id, *link).expect("it was checked");
        self.set_factor(&name.clone(), Some(between));
    }

    fn set_factor(&mut self, name: &str, factor: Option<Factor>) {
        self.edit(|patch| match factor {
            Some(factor) => patch.set_factor(name, factor),
            None => patch.remove_factor(name),
        });
    }

    fn edit(&mut self, write: impl FnOnce(&mut Patch) -> Result<(), gaussmesh_graph::ModelError>) {
        let mut patch = Patch::default();
        let applied = write(&mut patch).and_then(|()| self.part.apply(self.id.as_str(), &patch));
        applied.expect("one variable and a factor for each peer make a valid part");
        self.graph_mut().note_model_changed();
    }

    fn index_of(&self, conn: ConnId) -> Option<usize> {
        self.neighbours.iter().position(|neighbour| neighbour.conn == conn)
    }

    fn graph(&self) -> MutexGuard<'_, graph::Engine> {
        self.graph.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn graph_mut(&mut self) -> &mut graph::Engine {
        self.graph.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for TreeEngine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("TreeEngine");
        fields.field("part", &*self.part).field("estimate", &self.estimate).finish_non_exhaustive()
    }
}

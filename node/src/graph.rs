//! A node that owns variables and factors of any quadratic objective, as a state machine.
//!
//! [`Node`] only joins its parts. What arrives is recorded at once, and a poll acts on all of it:
//!
//! | part | job |
//! |---|---|
//! | `model` | the node's variables and factors, and their ages |
//! | `locator`, `greeter` | connections to the owners of the variables that its factors name |
//! | `engine` | solving, and proving the error |
//! | `requests` | the operator's questions and orders |

mod api;
mod config;
mod engine;
mod greeter;
mod locator;
mod model;
mod requests;

use gaussmesh_graph::{Part, Patch};
use gaussmesh_peers::{Down, Event, Peers, Up};
use gaussmesh_proto::wire::graph::{GraphFrame, Summary};
use gaussmesh_proto::wire::{Extension, Farewell, Payload, Report, Settings, State};
use gaussmesh_proto::{ConnId, Input, Machine, NodeId, Outbox, Time};
use serde::{Deserialize, Serialize};
use tracing::info;

pub use self::api::{
    Answer, Estimate, FactorState, FactorStatus, MAX_NAMED, NeighbourStatus, Outcome, Refusal,
    Request, Status, TreeStatus, Verdict,
};
pub use self::config::Config;
pub(crate) use self::engine::Engine;
pub use self::engine::{Finished, Task};
use self::greeter::{GraphGreeter, Greeting};
use self::locator::{Locator, SavedPeer};
use self::model::Model;
use crate::field::ExitReason;
use crate::remote::{self, Remote, breach, incarnation};
use crate::uplink::Uplink;

/// What a graph node keeps across a restart, beside its part. It needs no messages, since its
/// neighbours send theirs as soon as it is back.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Saved {
    id: NodeId,
    incarnation: u64,
    cluster: Option<Settings>,
    peers: Vec<SavedPeer>,
}

impl Saved {
    /// The node that it belongs to.
    pub fn id(&self) -> &NodeId {
        &self.id
    }
}

/// One node of a graph.
pub struct Node {
    config: Config,
    /// The settings in force.
    settings: Settings,
    model: Model,
    peers: Peers<Remote>,
    locator: Locator,
    engine: Engine,
    uplink: Option<Box<Uplink>>,
    /// What the coordinator was last told.
    summary: Option<Box<Summary>>,
    /// Counts the changes worth saving that `peers` does not.
    revision: u64,
    reconnects: u64,
    /// Questions, held until the next poll so that their answers reflect all that came before.
    questions: Vec<(u64, Request)>,
    answers: Vec<(u64, Answer)>,
}

impl Node {
    /// Starts a node with its `part`, and with what an earlier process under its name saved. `seed`
    /// must differ between processes. The error says what is wrong with the configuration or part.
    pub fn new(
        now: Time,
        mut config: Config,
        part: Part,
        saved: Option<Saved>,
        seed: u64,
    ) -> Result<Self, String> {
        config.validate()?;
        let mut model = Model::new(config.id.clone(), config.algorithm);
        model.apply(now, &Patch::from(&part)).map_err(|error| error.to_string())?;
        let (incarnations, cluster, known) =
            saved.map(|saved| (saved.incarnation, saved.cluster, saved.peers)).unwrap_or_default();
        let cluster = cluster.filter(|it| config.coordinator.is_some() && it.checked().is_ok());
        let settings = config.settings(cluster);
        let limits = remote::limits(settings, config.coordinator.is_some());
        let mut peers = Peers::named(now, config.id.clone().into(), incarnations, limits, seed);
        let coordinator = config.coordinator.clone();
        let uplink = coordinator.map(|at| Box::new(Uplink::new(now, at, cluster, &mut peers)));
        let listed = std::mem::take(&mut config.peers);
        Ok(Self {
            locator: Locator::new(now, &config.id, listed, known, &mut peers),
            engine: Engine::new(&config, incarnation(&peers).process, settings.tolerance),
            config,
            settings,
            model,
            peers,
            uplink,
            summary: None,
            revision: 0,
            reconnects: 0,
            questions: Vec::new(),
            answers: Vec::new(),
        })
    }

    /// Says goodbye to every neighbour and to the coordinator, and stops.
    pub fn leave(&mut self) {
        self.peers.stop(Farewell::Leaving);
    }

    /// Why the node has stopped, if it has. A stopped node ignores everything.
    pub fn exit_reason(&self) -> Option<ExitReason> {
        remote::exit_reason(&self.peers)
    }

    /// Its variables and factors.
    pub fn part(&self) -> &Part {
        self.model.part()
    }

    /// The removal of the factors that have passed their greatest age since this was last called.
    /// The part is otherwise changed only by [`Request::Patch`].
    pub fn take_expired(&mut self) -> Patch {
        self.model.take_expired()
    }

    /// What a later process needs, beside the part, to rejoin.
    pub fn saved(&self) -> Saved {
        Saved {
            id: self.config.id.clone(),
            incarnation: incarnation(&self.peers).count,
            cluster: self.uplink.as_ref().and_then(|uplink| uplink.cluster()),
            peers: self.locator.saved(&self.peers),
        }
    }

    /// Grows whenever [`Self::saved`] changes.
    pub fn revision(&self) -> u64 {
        self.revision + self.peers.revision()
    }

    /// What it can tell about its estimates by itself, as of the last poll.
    pub fn state(&self, now: Time) -> State {
        self.engine.state(now)
    }

    /// Grows whenever its estimates may have changed.
    pub fn estimates_revision(&self) -> u64 {
        self.engine.estimates_revision()
    }

    /// From now on, long computations wait in [`Self::take_task`] instead of running within a poll,
    /// where they would keep the node from answering its neighbours.
    pub fn hand_over_long_tasks(&mut self) {
        self.engine.tasks().hand_over_long_ones();
    }

    /// The same for short ones too, so that a simulation can make them all take time.
    pub fn hand_over_all_tasks(&mut self) {
        self.engine.tasks().hand_over_all();
    }

    /// A long computation for the driver to run on another thread. Call it after each poll.
    pub fn take_task(&mut self) -> Option<Task> {
        self.engine.tasks().take()
    }

    /// Takes the result of a [`Task`]. Follow it with a poll.
    pub fn finish_task(&mut self, finished: Finished) {
        self.engine.tasks().finish(finished);
    }

    /// The connections, and the greeter that they need.
    fn connections(&mut self) -> (&mut Peers<Remote>, GraphGreeter<'_>) {
        let greeter = GraphGreeter { config: &self.config, incarnation: incarnation(&self.peers) };
        (&mut self.peers, greeter)
    }

    fn on_up(&mut self, now: Time, up: Up<Remote, Greeting>) {
        let Up { conn, address, hello, .. } = up;
        match (hello, &mut self.uplink) {
            (Greeting::Neighbour(id), _) => {
                if !up.is_continuation {
                    info!(peer = %id, %address, "linked");
                }
                self.reconnects += u64::from(up.is_return);
                if !conn.is_outgoing() {
                    let (peers, greeter) = self.connections();
                    peers.outbox().send(conn, greeter.hello_to(&id));
                }
                self.locator.learn(&id, address);
                self.engine.up(now, conn, id, self.peers.outbox());
            }
            (Greeting::Coordinator(welcome), Some(uplink)) => {
                if uplink.up(conn, &welcome, self.config.position) {
                    self.settings = self.config.settings(Some(welcome.settings));
                    self.peers.set_limits(remote::limits(self.settings, true));
                    self.engine.set_tolerance(self.settings.tolerance);
                    self.revision += 1;
                }
                self.summary = None;
                self.locator.ask_coordinator(&mut self.peers);
            }
            (Greeting::Coordinator(_), None) => unreachable!("only a dial is welcomed"),
        }
    }

    fn on_down(&mut self, now: Time, Down { name, conn, reason, .. }: Down<Remote>) {
        let Remote::Node(id) = name else {
            return self.uplink.iter_mut().for_each(|uplink| uplink.down(&reason));
        };
        remote::log_lost_link(&id, &reason);
        self.engine.down(now, conn, self.peers.outbox());
        if reason.has_left() {
            self.locator.on_left(now, id, &mut self.peers);
        }
    }

    fn on_payload(&mut self, now: Time, conn: ConnId, payload: Payload) {
        let outcome = if self.uplink.as_ref().is_some_and(|uplink| uplink.is_on(conn)) {
            self.on_coordinator_payload(now, payload)
        } else {
            self.engine.payload(now, conn, payload, self.peers.outbox())
        };
        if let Err(offence) = outcome {
            self.disconnect(now, conn, breach(offence));
        }
    }

    fn on_coordinator_payload(&mut self, now: Time, payload: Payload) -> Result<(), &'static str> {
        if let Payload::Extension(Extension::Graph(frame)) = payload
            && let GraphFrame::Located(id, address) = *frame
        {
            self.locator.on_located(now, id, address, &mut self.peers);
            return Ok(());
        }
        Err(remote::NOT_FROM_A_COORDINATOR)
    }

    fn disconnect(&mut self, now: Time, conn: ConnId, farewell: Farewell) {
        if let Some(down) = self.peers.disconnect(now, conn, farewell) {
            self.on_down(now, down);
        }
    }

    /// Brings the engine's structure, and the connections, in line with the model.
    fn keep_links(&mut self, now: Time) {
        if let Some(needed) = self.engine.restructure(now, self.model.part(), self.peers.outbox()) {
            self.locator.need(now, needed, &mut self.peers);
            for conn in self.engine.idle_links() {
                self.disconnect(now, conn, Farewell::Unwanted);
            }
            self.uplink.iter_mut().for_each(|uplink| uplink.note_links_changed());
        }
        let (peers, greeter) = self.connections();
        for down in peers.poll(now, &greeter) {
            self.on_down(now, down);
        }
        self.engine.expect_links_until(self.peers.expected_until());
        self.engine.note_losses(now, &|conn| self.peers.loss(conn));
    }

    fn note_model_changed(&mut self) {
        self.engine.note_model_changed();
        self.note_summary_may_change();
    }

    fn note_summary_may_change(&mut self) {
        self.uplink.iter_mut().for_each(|uplink| uplink.note_news());
    }

    fn report(&mut self, now: Time) -> Time {
        let Some(uplink) = self.uplink.as_mut().filter(|uplink| uplink.is_connected()) else {
            return Time::NEVER;
        };
        let report = Report {
            state: self.engine.state(now),
            estimate: None,
            reading: None,
            flagged: false,
            residual: self.engine.step(),
            traffic: self.peers.traffic(),
        };
        let neighbours = self.engine.neighbours().map(|neighbour| neighbour.id.clone());
        let has_reported =
            uplink.report(now, report, self.config.position, neighbours, self.peers.outbox());
        let deadline = uplink.deadline();
        if let Some(conn) =
            self.peers.get(&Remote::Coordinator).and_then(|it| it.conn()).filter(|_| has_reported)
        {
            let summary = self.summarise();
            if self.summary.as_deref() != Some(&summary) {
                self.peers.outbox().send(conn, GraphFrame::Summary(summary.clone()));
                self.summary = Some(Box::new(summary));
            }
        }
        deadline
    }
}

impl Machine for Node {
    fn handle(&mut self, now: Time, event: gaussmesh_proto::Event) {
        self.receive(now, event.into());
    }

    fn receive(&mut self, now: Time, input: Input) {
        let (peers, greeter) = self.connections();
        match peers.handle(now, input, &greeter) {
            Some(Event::Up(up)) => self.on_up(now, up),
            Some(Event::Down(down)) => self.on_down(now, down),
            Some(Event::Payload(conn, payload)) => self.on_payload(now, conn, payload),
            None => return,
        }
        self.note_summary_may_change();
    }

    fn poll(&mut self, now: Time) -> Time {
        if self.peers.has_stopped() {
            return Time::NEVER;
        }
        if self.model.expire(now) {
            self.note_model_changed();
        }
        self.keep_links(now);
        let solving = self.engine.poll(now, self.peers.outbox(), &mut self.answers);
        let reporting = self.report(now);
        self.answer_questions(now);
        self.model.next_expiry().min(solving).min(reporting).min(self.peers.deadline())
    }

    fn outbox(&mut self) -> &mut Outbox {
        self.peers.outbox()
    }
}

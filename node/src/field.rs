//! A node of the scalar field, as a state machine: inputs and the time go in, outputs come out.
//!
//! [`Node`] only joins its parts. What arrives is recorded at once, and a poll acts on all of it:
//!
//! | part | job |
//! |---|---|
//! | [`Peers`], with [`greeter`] | who is connected |
//! | [`claims`] | the term that both ends of a link count |
//! | [`links`], [`overrides`] | links that are set and removed at run time; keeping those edits |
//! | [`solver`] | solving, and proving the error: by the scalar [`engine`], or on the junction [`tree`] |
//! | [`settings`] | the algorithm and the tolerance in force |
//! | [`uplink`](crate::uplink) | reports to the coordinator |
//! | [`requests`], [`restart`] | the operator's questions and orders; the state file |

mod api;
mod claims;
mod config;
mod engine;
mod greeter;
mod links;
mod overrides;
mod requests;
mod restart;
mod saved;
mod settings;
mod setup;
mod solver;
mod terms;
mod tree;

use gaussmesh_peers::{Disconnect, Down, Event, Peers, Source, Up};
use gaussmesh_proto::wire::{Farewell, Frame, Introduction, MAX_PEERS, Payload, Report};
use gaussmesh_proto::{ConnId, FieldAlgorithm, Input, Machine, Outbox, Time};
use gaussmesh_solver::Link;
use tracing::{info, warn};

pub(crate) use self::api::Estimate;
pub use self::api::{Absent, Answer, NeighbourStatus, Outcome, Request, Sample, Status, Verdict};
use self::claims::{Claims, Review};
pub use self::config::{Config, Peer};
use self::greeter::{FieldGreeter, Greeting, Hello};
use self::links::RecentHellos;
pub(crate) use self::links::{LinkEdit, LinkError};
use self::overrides::Overrides;
use self::saved::Adjustable;
pub use self::saved::Saved;
use self::settings::Algorithms;
pub use self::setup::Setup;
use self::solver::Solver;
use crate::graph::{Finished, Task};
use crate::remote::{self, Remote, breach, incarnation};
use crate::uplink::Uplink;

/// Why a node has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExitReason {
    /// It was told to leave.
    Left,
    /// Another live process holds its name.
    Displaced,
}

/// One node of the mesh.
#[derive(Debug)]
pub struct Node {
    config: Config,
    algorithms: Algorithms,
    /// The tolerance in force.
    tolerance: f64,
    own: Adjustable,
    reading_expires: Time,
    peers: Peers<Remote, Link>,
    claims: Claims,
    hellos: RecentHellos,
    overrides: Overrides,
    solver: Solver,
    hands_over_tasks: bool,
    uplink: Option<Box<Uplink>>,
    /// Counts the changes worth saving that `peers` does not.
    revision: u64,
    reconnects: u64,
    /// Questions, held until the next poll so that their answers reflect all that came before.
    questions: Vec<(u64, Request)>,
    answers: Vec<(u64, Answer)>,
}

impl Node {
    /// Starts a node from a [validated](Config::validate) configuration, and from what an earlier
    /// process under its name saved. `seed` must differ between processes.
    pub fn new(now: Time, config: Config, saved: Option<Saved>, seed: u64) -> Self {
        Self::with_setup(now, config.into(), saved, seed)
    }

    /// The same from a [validated](Setup::validate) setup.
    pub fn with_setup(now: Time, setup: Setup, saved: Option<Saved>, seed: u64) -> Self {
        let (own, mut config) = (setup.own_algorithm(), setup.config);
        config.algorithm = own.map(FieldAlgorithm::nearest_scalar);
        let member = config.coordinator.as_ref().and(saved.as_ref());
        let cluster = member.and_then(Saved::cluster_algorithm).unwrap_or_default();
        let (algorithms, cluster) = (Algorithms { own, cluster }, member.and_then(|it| it.cluster));
        let (settings, configured) = (config.settings(cluster), Adjustable::of(&config));
        let own = saved.as_ref().map_or(configured, |saved| configured.restored(saved));
        let incarnations = saved.as_ref().map_or(0, |saved| saved.incarnation);
        let limits = remote::limits(settings, config.coordinator.is_some());
        let mut peers = Peers::named(now, config.id.clone().into(), incarnations, limits, seed);
        let coordinator = config.coordinator.clone();
        let uplink = coordinator.map(|at| Box::new(Uplink::new(now, at, cluster, &mut peers)));
        let overrides = saved.as_ref().map(|saved| saved.links.apply(&mut config.peers));
        for Peer { id, address, link } in std::mem::take(&mut config.peers) {
            peers.want(now, &id.into(), Source::Listed, Some(address), link);
        }
        let process = incarnation(&peers).process;
        let mut node = Self {
            solver: Solver::new(now, process, &config, algorithms.in_force(), settings),
            hands_over_tasks: false,
            reading_expires: config.max_age.map_or(Time::NEVER, |age| now + age),
            config,
            algorithms,
            tolerance: settings.tolerance,
            own,
            peers,
            claims: Claims::default(),
            hellos: RecentHellos::default(),
            overrides: overrides.unwrap_or_default(),
            uplink,
            revision: 0,
            reconnects: 0,
            questions: Vec::new(),
            answers: Vec::new(),
        };
        node.restore_reading();
        if let Some(saved) = saved {
            node.restore_peers(now, saved);
        }
        node
    }

    /// Says goodbye to every neighbour and to the coordinator, and stops.
    pub fn leave(&mut self) {
        self.peers.stop(Farewell::Leaving);
    }

    /// Why the node has stopped, if it has. A stopped node ignores everything.
    pub fn exit_reason(&self) -> Option<ExitReason> {
        remote::exit_reason(&self.peers)
    }

    /// From now on, long computations wait in [`Self::take_task`] instead of running within a poll.
    pub(crate) fn hand_over_long_tasks(&mut self) {
        self.hands_over_tasks = true;
        self.solver.tree_mut().into_iter().for_each(|tree| tree.hand_over_long_tasks());
    }

    /// A long computation for another thread, with a ticket. Call it after each poll.
    pub(crate) fn take_task(&mut self) -> Option<(u64, Task)> {
        self.solver.tree_mut()?.take_task()
    }

    /// Takes the result of a [`Task`]. Follow it with a poll.
    pub(crate) fn finish_task(&mut self, ticket: u64, finished: Finished) {
        if let Some(tree) = self.solver.tree_mut() {
            tree.finish_task(ticket, finished);
        }
    }

    /// The connections, and the greeter that they need.
    fn connections(&mut self) -> (&mut Peers<Remote, Link>, FieldGreeter<'_>) {
        let greeter = FieldGreeter {
            config: &self.config,
            incarnation: incarnation(&self.peers),
            algorithms: self.algorithms,
            position: &self.own.position,
        };
        (&mut self.peers, greeter)
    }

    fn on_up(&mut self, now: Time, up: Up<Remote, Greeting>) {
        let Up { conn, address, hello, .. } = up;
        match (hello, &mut self.uplink) {
            (Greeting::Neighbour { id, link, ours, theirs }, _) => {
                if !up.is_continuation {
                    info!(peer = %id, %address, weight = link.weight, "linked");
                }
                self.reconnects += u64::from(up.is_return);
                if !conn.is_outgoing() {
                    let (peers, greeter) = self.connections();
                    peers.outbox().send(conn, greeter.hello_to(&id, ours));
                }
                self.hellos.forget(&id);
                self.claims.up(id.clone(), conn, ours, theirs);
                self.solver.up(now, &self.config.id, (conn, id, link), self.peers.outbox());
                self.note_links_changed();
            }
            (Greeting::Coordinator { welcome, algorithm, position }, Some(uplink)) => {
                if uplink.up(conn, &welcome, position) || algorithm != self.algorithms.cluster {
                    self.adopt(now, welcome.settings, algorithm);
                }
                welcome.neighbours.into_iter().for_each(|it| self.on_introduction(now, it));
            }
            (Greeting::Coordinator { .. }, None) => unreachable!("only a dial is welcomed"),
        }
    }

    fn on_down(&mut self, now: Time, Down { name, conn, reason, .. }: Down<Remote>) {
        let Remote::Node(id) = name else {
            return self.uplink.iter_mut().for_each(|uplink| uplink.down(&reason));
        };
        remote::log_lost_link(&id, &reason);
        self.claims.down(conn);
        let will_return = reason == Disconnect::Received(Farewell::Replaced);
        self.solver.down(now, conn, will_return, self.peers.outbox());
        self.note_links_changed();
    }

    fn on_payload(&mut self, now: Time, conn: ConnId, payload: Payload) {
        let is_coordinator = self.uplink.as_ref().is_some_and(|uplink| uplink.is_on(conn));
        let outcome = match payload {
            _ if is_coordinator => self.on_coordinator_payload(now, payload),
            Payload::Frame(Frame::Claim(claim)) => {
                self.claims.on_claim(conn, claim);
                if self.solver.tree_mut().is_some_and(|tree| tree.on_claim_received(conn)) {
                    self.peers.outbox().frame(conn, Frame::Claim(self.claims.ours(conn)));
                }
                Ok(())
            }
            _ => self.solver.payload(now, conn, payload, self.peers.outbox()),
        };
        if let Err(offence) = outcome {
            self.disconnect(now, conn, breach(offence));
        }
    }

    fn on_coordinator_payload(&mut self, now: Time, payload: Payload) -> Result<(), &'static str> {
        match payload {
            Payload::Frame(Frame::Introduce(neighbour)) => self.on_introduction(now, *neighbour),
            Payload::Frame(Frame::Withdraw(id)) => {
                self.peers.unwant(&id.into(), Source::Coordinator);
                self.claims.review_soon();
            }
            Payload::Datagram(_) => {}
            _ => return Err(remote::NOT_FROM_A_COORDINATOR),
        }
        Ok(())
    }

    fn on_introduction(&mut self, now: Time, Introduction { id, address, link }: Introduction) {
        let name = Remote::Node(id.clone());
        if id != self.config.id
            && !self.peers.want(now, &name, Source::Coordinator, Some(address), link)
        {
            warn!(peer = %id, "not linking: a node takes {MAX_PEERS} peers; choose a smaller radius");
        }
        self.claims.review_soon();
    }

    fn disconnect(&mut self, now: Time, conn: ConnId, farewell: Farewell) {
        if let Some(down) = self.peers.disconnect(now, conn, farewell) {
            self.on_down(now, down);
        }
    }

    fn note_links_changed(&mut self) {
        self.uplink.iter_mut().for_each(|uplink| uplink.note_links_changed());
    }

    fn expire_reading(&mut self, now: Time) -> Time {
        if now >= self.reading_expires {
            self.reading_expires = Time::NEVER;
            if self.own.reading.take().is_some() {
                warn!("the reading is too old; going on without one");
                self.solver.set_reading(None, self.own.sigma);
                self.revision += 1;
            }
        }
        self.reading_expires
    }

    /// Brings the connections, and the links' terms, up to date.
    fn keep_links(&mut self, now: Time) {
        let reviews = self.claims.review(&self.config.id, self.algorithm(), &mut self.peers);
        for Review { conn, verdict, has_told } in reviews {
            if let Some(tree) = self.solver.tree_mut().filter(|_| has_told) {
                tree.on_claim_sent(conn);
            }
            match verdict {
                Ok(link) => self.solver.set_link(conn, link),
                Err(farewell) => self.disconnect(now, conn, farewell),
            }
        }
        let (peers, greeter) = self.connections();
        for down in peers.poll(now, &greeter) {
            self.on_down(now, down);
        }
        self.solver.expect_links_until(self.peers.expected_until());
        if let Some(tree) = self.solver.tree_mut() {
            tree.note_losses(now, &|conn| self.peers.loss(conn));
        }
    }

    fn report(&mut self, now: Time) -> Time {
        let Some(uplink) = self.uplink.as_mut().filter(|uplink| uplink.is_connected()) else {
            return Time::NEVER;
        };
        let engine = &self.solver;
        let report = Report {
            state: engine.state(now),
            estimate: engine.estimate(),
            reading: engine.reading(),
            flagged: engine.is_flagged(),
            residual: engine.peak_residual().min(f64::MAX),
            traffic: self.peers.traffic(),
        };
        let neighbours = engine.neighbour_ids().cloned();
        let out = self.peers.outbox();
        if uplink.report(now, report, self.own.position, neighbours, out) {
            self.solver.reset_peak_residual();
        }
        uplink.deadline()
    }
}

impl Machine for Node {
    fn handle(&mut self, now: Time, event: gaussmesh_proto::Event) {
        self.receive(now, event.into());
    }

    fn receive(&mut self, now: Time, input: Input) {
        if let Input::Payload(_, payload) = &input
            && let Some(hello) = Hello::read(payload)
        {
            self.note_hello(now, &hello);
        }
        let (peers, greeter) = self.connections();
        match peers.handle(now, input, &greeter) {
            Some(Event::Up(up)) => self.on_up(now, up),
            Some(Event::Down(down)) => self.on_down(now, down),
            Some(Event::Payload(conn, payload)) => self.on_payload(now, conn, payload),
            None => {}
        }
    }

    fn poll(&mut self, now: Time) -> Time {
        if self.peers.has_stopped() {
            return Time::NEVER;
        }
        let expiry = self.expire_reading(now);
        self.keep_links(now);
        let solving = self.solver.poll(now, self.peers.outbox(), &mut self.answers);
        let reporting = self.report(now);
        self.answer_questions(now);
        expiry.min(solving).min(reporting).min(self.peers.deadline())
    }

    fn outbox(&mut self) -> &mut Outbox {
        self.peers.outbox()
    }
}

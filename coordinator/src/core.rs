//! The coordinator as a state machine.

mod graph;
mod greeter;
mod introductions;
mod lookups;

use std::collections::BTreeMap;
use std::time::Duration;

use gaussmesh_peers::{Down, Event, Limits, Peers, Up};
use gaussmesh_proto::wire::{Extension, Farewell, Frame, Payload, Settings, Welcome};
use gaussmesh_proto::{ConnId, FieldAlgorithm, Input, Machine, NodeId, Outbox, Time};
use gaussmesh_solver::{LinkRule, Position};
use tracing::{info, warn};

use self::greeter::{BREACH, Registrar};
use self::lookups::Lookups;
use crate::directory::{Directory, Engine, MAX_MEMBERS, Member, SavedMembers};
use crate::history::{MeshHistory, NodeHistory, Recent, seconds};
use crate::view::{Change, Cluster, ClusterSettings, GraphView, Notice};

/// The longest time between two polls of the connections.
const LONGEST_SWEEP: Duration = Duration::from_millis(100);

/// What an operator tells the coordinator.
#[derive(Clone, Copy, Debug, Default)]
pub struct Config {
    /// What it hands to every node.
    pub settings: Settings,
    /// Which field nodes it introduces to each other. Without a rule it only watches them.
    pub rule: Option<LinkRule>,
}

/// A [`Config`], with the settings that it has no field for.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Setup {
    /// Its settings and its rule.
    pub config: Config,
    /// What it hands out in place of the algorithm of `config`.
    pub algorithm: Option<FieldAlgorithm>,
}

impl From<Config> for Setup {
    fn from(config: Config) -> Self {
        Self { config, algorithm: None }
    }
}

/// The directory of members, and the connections to them.
#[derive(Debug)]
pub struct Coordinator {
    config: Config,
    algorithm: FieldAlgorithm,
    directory: Directory,
    /// Every asker is a graph member, on the connection that it asked on.
    lookups: Lookups,
    peers: Peers<NodeId>,
    /// All connections are polled together, so that the polls in between cost nothing per member.
    next_sweep: Time,
    notices: Recent<Notice, 100>,
    history: MeshHistory,
    revision: u64,
}

impl Coordinator {
    /// Starts a coordinator, which expects the `saved` members back.
    pub fn new(now: Time, config: Config, saved: SavedMembers) -> Self {
        Self::with_setup(now, config.into(), saved)
    }

    /// The same from a setup.
    pub fn with_setup(now: Time, setup: Setup, saved: SavedMembers) -> Self {
        let Setup { mut config, algorithm } = setup;
        let algorithm = algorithm.unwrap_or(config.settings.algorithm.into());
        config.settings.algorithm = algorithm.nearest_scalar();
        let settings = config.settings;
        let limits =
            Limits::new(MAX_MEMBERS, settings.handshake_timeout(), settings.failure_timeout);
        Self {
            config,
            algorithm,
            directory: Directory::recall(now, saved),
            lookups: Lookups::default(),
            peers: Peers::new(limits, 0),
            next_sweep: now,
            notices: Recent::default(),
            history: MeshHistory::default(),
            revision: 0,
        }
    }

    /// The algorithm of the field nodes that name none.
    pub fn algorithm(&self) -> FieldAlgorithm {
        self.algorithm
    }

    /// Whether `id` is a live field node that was told to run the junction tree.
    pub(crate) fn has_chosen_tree(&self, id: &NodeId) -> bool {
        self.directory.members().get(id).is_some_and(|it| matches!(it.engine, Engine::Tree))
    }

    /// The members, of either engine, and the recent changes among them.
    pub fn cluster(&self, now: Time) -> Cluster {
        let Config { settings: Settings { algorithm, tolerance, .. }, rule } = self.config;
        let (radius, coupling) = rule.map(|rule| (rule.radius().get(), rule.coupling())).unzip();
        Cluster {
            nodes: self.directory.view(now),
            settings: ClusterSettings { algorithm, tolerance, radius, coupling },
            events: self.notices.iter().cloned().collect(),
            uptime_seconds: seconds(now),
        }
    }

    /// Which of the [cluster](Self::cluster)'s nodes are graph nodes, and their models in brief. A
    /// model is `None` until its node has reported, and once that has departed.
    pub fn graph_nodes(&self, now: Time) -> BTreeMap<NodeId, Option<GraphView>> {
        self.directory.graph_nodes(now)
    }

    pub(crate) fn history(&self) -> &MeshHistory {
        &self.history
    }

    pub(crate) fn history_of(&self, id: &NodeId) -> Option<&NodeHistory> {
        self.directory.members().get(id).map(|member| &member.history)
    }

    pub(crate) fn saved(&self) -> SavedMembers {
        self.directory.saved()
    }

    /// Grows whenever the saved members change.
    pub(crate) fn revision(&self) -> u64 {
        self.revision
    }

    /// Says goodbye to every node. They are still saved as members.
    pub(crate) fn leave(&mut self) {
        self.peers.stop(Farewell::Leaving);
    }

    fn on_up(&mut self, now: Time, up: Up<NodeId, (Engine, Option<Position>)>) {
        let Up { name: id, conn, address, hello: (engine, position), .. } = up;
        let history = self.directory.remove(&id).map(|old| old.history).unwrap_or_default();
        self.announce(now, &id, Change::Joined);
        self.lookups.forget(&id);
        let member = Member {
            conn,
            address,
            engine,
            position,
            since: now,
            report: None,
            neighbours: Vec::new(),
            history,
        };
        self.check_position(&id, member.field_position());
        // A graph node takes no algorithm from its coordinator.
        let hands_out_tree = self.algorithm == FieldAlgorithm::JunctionTree && !member.is_graph();
        self.directory.insert(id.clone(), member);
        let welcome = Welcome { settings: self.config.settings, neighbours: self.introduce(&id) };
        match hands_out_tree {
            true => self.peers.outbox().send(conn, Extension::TreeWelcome(Box::new(welcome))),
            false => self.peers.outbox().frame(conn, Frame::Welcome(Box::new(welcome))),
        }
        self.tell_askers(&id);
    }

    fn on_down(&mut self, now: Time, Down { name, reason, .. }: Down<NodeId>) {
        self.lookups.forget(&name);
        self.directory.depart(now, &name, reason.has_left());
        self.announce(now, &name, if reason.has_left() { Change::Left } else { Change::Failed });
    }

    fn on_payload(&mut self, now: Time, conn: ConnId, payload: Payload) {
        let Some(id) = self.peers.name(conn).cloned() else { return };
        match payload {
            Payload::Frame(Frame::Report(report)) => {
                let previous =
                    self.directory.member_mut(&id).and_then(|member| member.record(now, *report));
                self.history.record(previous, *report);
            }
            Payload::Frame(Frame::Neighbours(mut neighbours)) => {
                neighbours.sort();
                self.withdraw(&id, &neighbours);
                if let Some(member) = self.directory.member_mut(&id) {
                    member.neighbours = neighbours;
                }
            }
            Payload::Frame(Frame::Moved(position)) => self.relocate(conn, &id, position),
            Payload::Extension(Extension::Graph(frame)) => {
                self.on_graph_frame(now, conn, &id, *frame)
            }
            Payload::Datagram(_) => {}
            _ => self.refuse(now, conn),
        }
    }

    fn refuse(&mut self, now: Time, conn: ConnId) {
        warn!("refused: {BREACH}");
        if let Some(down) = self.peers.disconnect(now, conn, Farewell::Refused(BREACH.into())) {
            self.on_down(now, down);
        }
    }

    fn announce(&mut self, now: Time, id: &NodeId, change: Change) {
        match change {
            Change::Joined => info!(node = %id, "joined"),
            Change::Left => info!(node = %id, "left"),
            Change::Failed => warn!(node = %id, "failed"),
        }
        self.notices.push(Notice { at_seconds: seconds(now), id: id.clone(), event: change });
        self.revision += 1;
    }

    fn sweep(&mut self, now: Time) {
        for down in self.peers.poll(now, &Registrar) {
            self.on_down(now, down);
        }
        self.history.sample(now, self.directory.members().values().map(|member| member.report));
        self.next_sweep = now + (self.config.settings.failure_timeout / 30).min(LONGEST_SWEEP);
    }
}

impl Machine for Coordinator {
    fn handle(&mut self, now: Time, event: gaussmesh_proto::Event) {
        self.receive(now, event.into());
    }

    fn receive(&mut self, now: Time, input: Input) {
        match self.peers.handle(now, input, &Registrar) {
            Some(Event::Up(up)) => self.on_up(now, up),
            Some(Event::Down(down)) => self.on_down(now, down),
            Some(Event::Payload(conn, payload)) => self.on_payload(now, conn, payload),
            None => {}
        }
    }

    fn poll(&mut self, now: Time) -> Time {
        if now >= self.next_sweep {
            self.sweep(now);
        }
        self.next_sweep
    }

    fn outbox(&mut self) -> &mut Outbox {
        self.peers.outbox()
    }
}

//! The coordinator as a state machine.

mod admission;
mod introductions;

use std::collections::BTreeMap;
use std::time::Duration;

use gaussmesh_proto::wire::{Datagram, Farewell, Frame, Settings};
use gaussmesh_proto::{
    Address, ConnId, Event, FailureDetector, Liveness, Machine, NodeId, Outbox, Time,
};
use gaussmesh_solver::LinkRule;
use tracing::{info, warn};

use crate::directory::{Directory, SavedMembers};
use crate::history::{MeshHistory, NodeHistory, Recent, seconds};
use crate::view::{Change, Cluster, ClusterSettings, Notice};

/// The longest time between two looks at the sessions.
const LONGEST_SWEEP: Duration = Duration::from_millis(100);

/// What an operator tells the coordinator.
#[derive(Clone, Copy, Debug, Default)]
pub struct Config {
    /// What it hands to every node.
    pub settings: Settings,
    /// Which nodes it introduces to each other. Without a rule it only watches.
    pub rule: Option<LinkRule>,
}

#[derive(Debug)]
enum Session {
    /// Connected since this time, but not registered yet.
    Stranger(Time, Address),
    Registered(NodeId, FailureDetector),
}

/// The directory of members, and the sessions with them.
#[derive(Debug)]
pub struct Coordinator {
    config: Config,
    directory: Directory,
    sessions: BTreeMap<ConnId, Session>,
    /// All sessions are looked over together, so that a poll costs nothing per member.
    next_sweep: Time,
    notices: Recent<Notice, 100>,
    history: MeshHistory,
    revision: u64,
    out: Outbox,
}

impl Coordinator {
    /// Starts a coordinator, which expects the nodes on `roll` back.
    pub fn new(now: Time, config: Config, roll: SavedMembers) -> Self {
        Self {
            config,
            directory: Directory::recall(now, roll),
            sessions: BTreeMap::new(),
            next_sweep: now,
            notices: Recent::default(),
            history: MeshHistory::default(),
            revision: 0,
            out: Outbox::default(),
        }
    }

    /// Everything that it sees.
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

    pub(crate) fn history(&self) -> &MeshHistory {
        &self.history
    }

    pub(crate) fn history_of(&self, id: &NodeId) -> Option<&NodeHistory> {
        self.directory.members().get(id).map(|member| &member.history)
    }

    pub(crate) fn roll(&self) -> SavedMembers {
        self.directory.roll()
    }

    /// Grows whenever the roll changes.
    pub(crate) fn revision(&self) -> u64 {
        self.revision
    }

    /// Says goodbye to every node. The members stay on the roll.
    pub(crate) fn leave(&mut self) {
        for conn in std::mem::take(&mut self.sessions).into_keys() {
            self.out.bye(conn, Farewell::Leaving);
        }
    }

    fn on_frame(&mut self, now: Time, conn: ConnId, frame: Frame) {
        match (self.sessions.get(&conn), frame) {
            (None, _) => {}
            (Some(_), Frame::Bye(farewell)) => {
                self.out.close(conn);
                self.end(
                    now,
                    conn,
                    if *farewell == Farewell::Leaving { Change::Left } else { Change::Failed },
                );
            }
            (Some(Session::Stranger(_, source)), Frame::Register(registration)) => {
                self.register(now, conn, source.clone(), *registration);
            }
            (Some(Session::Stranger(..)), Frame::Hello(hello)) => {
                self.refuse(
                    now,
                    conn,
                    format!("{} asked for {} but reached the coordinator", hello.from.id, hello.to),
                );
            }
            (Some(Session::Registered(id, _)), Frame::Report(report)) => {
                let previous =
                    self.directory.member_mut(id).and_then(|member| member.record(now, *report));
                self.history.record(previous, *report);
            }
            (Some(Session::Registered(id, _)), Frame::Neighbours(mut neighbours)) => {
                let id = id.clone();
                neighbours.sort();
                self.withdraw(&id, &neighbours);
                if let Some(member) = self.directory.member_mut(&id) {
                    member.neighbours = neighbours;
                }
            }
            (Some(Session::Registered(id, _)), Frame::Moved(position)) => {
                self.relocate(conn, &id.clone(), position)
            }
            (Some(_), _) => self.refuse(
                now,
                conn,
                "the protocol was broken by a frame that no coordinator takes".into(),
            ),
        }
    }

    /// Ends a session whose name, if it has one, goes to another.
    fn dismiss(&mut self, conn: ConnId, farewell: Farewell) {
        self.sessions.remove(&conn);
        self.out.bye(conn, farewell);
    }

    fn refuse(&mut self, now: Time, conn: ConnId, reason: String) {
        warn!("refused: {reason}");
        self.out.bye(conn, Farewell::Refused(reason));
        self.end(now, conn, Change::Failed);
    }

    fn end(&mut self, now: Time, conn: ConnId, change: Change) {
        if let Some(Session::Registered(id, _)) = self.sessions.remove(&conn) {
            self.directory.depart(now, &id, change == Change::Left);
            self.announce(now, &id, change);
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
        let settings = self.config.settings;
        let mut dead = Vec::new();
        for (conn, session) in &mut self.sessions {
            let beat = match session {
                Session::Registered(_, pulse) => pulse.poll(now, settings.failure_timeout),
                Session::Stranger(since, _) if now - *since < settings.handshake_timeout() => {
                    Liveness::Rest
                }
                Session::Stranger(..) => Liveness::Dead,
            };
            match beat {
                Liveness::Rest => {}
                Liveness::Ping => self.out.datagram(*conn, Datagram::Ping),
                Liveness::Dead => dead.push(*conn),
            }
        }
        for conn in dead {
            self.out.close(conn);
            self.end(now, conn, Change::Failed);
        }
        self.history.sample(now, self.directory.members().values().map(|member| member.report));
        self.next_sweep = now + (settings.failure_timeout / 30).min(LONGEST_SWEEP);
    }
}

impl Machine for Coordinator {
    fn handle(&mut self, now: Time, event: Event) {
        if let Some(Session::Registered(_, pulse)) = self.sessions.get_mut(&event.conn()) {
            *pulse = FailureDetector::heard(now, self.config.settings.failure_timeout);
        }
        match event {
            Event::Accepted(conn, source) => {
                drop(self.sessions.insert(conn, Session::Stranger(now, source)))
            }
            Event::Frame(conn, frame) => self.on_frame(now, conn, frame),
            Event::Datagram(conn, Datagram::Ping) => self.out.datagram(conn, Datagram::Ack(0)),
            Event::Datagram(..) => {}
            Event::Closed(conn, _) => self.end(now, conn, Change::Failed),
        }
    }

    fn poll(&mut self, now: Time) -> Time {
        if now >= self.next_sweep {
            self.sweep(now);
        }
        self.next_sweep
    }

    fn outbox(&mut self) -> &mut Outbox {
        &mut self.out
    }
}

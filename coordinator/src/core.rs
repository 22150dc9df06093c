//! The coordinator as a state machine.
//!
//! It only ever tells a node what it knows for certain: that two members are within reach, or that
//! they are not. It never sends a whole list of neighbours to replace a node's own. So a restarted
//! coordinator, which at first knows nobody, takes no link away.

use std::collections::BTreeMap;
use std::time::Duration;

use gaussmesh_proto::wire::{
    Datagram, Farewell, Frame, Introduction, Registration, Settings, Welcome,
};
use gaussmesh_proto::{Address, Beat, ConnId, Event, Machine, NodeId, Outbox, Pulse, Time};
use gaussmesh_solver::{LinkRule, Position};
use tracing::{info, warn};

use crate::directory::{Directory, Member, Roll};
use crate::history::{MeshHistory, NodeHistory, Recent, seconds};
use crate::view::{Change, Cluster, ClusterSettings, Notice};

/// The most nodes that may be registered at a time.
pub(crate) const MAX_MEMBERS: usize = 10_000;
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
    Registered(NodeId, Pulse),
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
    pub fn new(now: Time, config: Config, roll: Roll) -> Self {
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

    pub(crate) fn roll(&self) -> Roll {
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

    fn register(&mut self, now: Time, conn: ConnId, source: Address, registration: Registration) {
        let Registration { from, position } = registration;
        let (id, incarnation) = (from.id, from.incarnation);
        let holder =
            self.directory.members().get(&id).map(|holder| (holder.conn, holder.incarnation));
        match holder {
            Some((held, holder)) if holder.process == incarnation.process => {
                self.dismiss(held, Farewell::Replaced)
            }
            Some((held, holder)) if holder < incarnation => {
                self.dismiss(held, Farewell::Superseded(incarnation))
            }
            Some((held, holder)) => {
                let Some(Session::Registered(_, pulse)) = self.sessions.get(&held) else { return };
                return self.dismiss(conn, Farewell::Outranked(holder, pulse.silence(now)));
            }
            None if self.directory.members().len() >= MAX_MEMBERS => {
                return self.refuse(
                    now,
                    conn,
                    format!("the coordinator is full, with {MAX_MEMBERS} nodes"),
                );
            }
            None => {}
        }
        let address = from.advertise.unwrap_or(source);
        let history = self.directory.remove(&id).map(|old| old.history).unwrap_or_default();
        self.announce(now, &id, Change::Joined);
        self.check_position(&id, position);
        let member = Member {
            conn,
            incarnation,
            address,
            position,
            since: now,
            report: None,
            neighbours: Vec::new(),
            history,
        };
        self.directory.insert(id.clone(), member);
        let neighbours = self.introduce(&id);
        self.out.frame(
            conn,
            Frame::Welcome(Box::new(Welcome { settings: self.config.settings, neighbours })),
        );
        self.sessions.insert(
            conn,
            Session::Registered(id, Pulse::heard(now, self.config.settings.failure_timeout)),
        );
    }

    /// Warns of a position that cannot lead to a link.
    fn check_position(&self, id: &NodeId, position: Option<Position>) {
        let Some(position) = position else { return };
        let other = self
            .directory
            .members()
            .iter()
            .find_map(|(other, member)| Some((other, member.position?)));
        if self.config.rule.is_none() {
            warn!(node = %id, "the node has a position, but without --radius it gets no new neighbours");
        } else if let Some((other, _)) =
            other.filter(|(_, theirs)| position.distance(*theirs).is_none())
        {
            warn!(node = %id, %other, "one has --position and the other --location; the two kinds never link");
        }
    }

    /// Introduces `id` to the members within its reach, and returns their introductions to it.
    fn introduce(&mut self, id: &NodeId) -> Vec<Introduction> {
        let neighbours =
            self.config.rule.map(|rule| self.directory.within_reach(rule, id)).unwrap_or_default();
        let members = self.directory.members();
        for neighbour in &neighbours {
            let introduction = Introduction {
                id: id.clone(),
                address: members[id].address.clone(),
                link: neighbour.link,
            };
            self.out.frame(members[&neighbour.id].conn, Frame::Introduce(Box::new(introduction)));
        }
        neighbours
    }

    /// Withdraws `id` and each of `others` from one another, if both are members and out of reach.
    fn withdraw(&mut self, id: &NodeId, others: &[NodeId]) {
        let members = self.directory.members();
        // Without a rule the coordinator only watches, and leaves an earlier one's links alone.
        let (Some(member), Some(rule)) = (members.get(id), self.config.rule) else { return };
        for (other_id, other) in others.iter().filter_map(|other| members.get_key_value(other)) {
            let weight = || rule.weight(member.position?, other.position?);
            if weight().is_none() {
                self.out.frame(member.conn, Frame::Withdraw(other_id.clone()));
                self.out.frame(other.conn, Frame::Withdraw(id.clone()));
            }
        }
    }

    fn relocate(&mut self, conn: ConnId, id: &NodeId, position: Position) {
        let before =
            self.config.rule.map(|rule| self.directory.within_reach(rule, id)).unwrap_or_default();
        let Some(member) = self.directory.remove(id) else { return };
        // Links to members that were out of touch when they were made are not in `before`.
        let mut former = member.neighbours.clone();
        former.extend(
            before
                .into_iter()
                .map(|neighbour| neighbour.id)
                .filter(|id| !member.neighbours.contains(id)),
        );
        self.directory.insert(id.clone(), Member { position: Some(position), ..member });
        self.revision += 1;
        self.withdraw(id, &former);
        for neighbour in self.introduce(id) {
            self.out.frame(conn, Frame::Introduce(Box::new(neighbour)));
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
                Session::Registered(_, pulse) => pulse.beat(now, settings.failure_timeout),
                Session::Stranger(since, _) if now - *since < settings.handshake_timeout() => {
                    Beat::Rest
                }
                Session::Stranger(..) => Beat::Dead,
            };
            match beat {
                Beat::Rest => {}
                Beat::Ping => self.out.datagram(*conn, Datagram::Ping),
                Beat::Dead => dead.push(*conn),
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
            *pulse = Pulse::heard(now, self.config.settings.failure_timeout);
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

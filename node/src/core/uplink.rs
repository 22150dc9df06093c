//! The connection to the coordinator. Nothing else in the node waits for it or needs it.

use std::time::Duration;

use gaussmesh_proto::wire::{
    Datagram, Farewell, Frame, Introduction, MAX_PEERS, Registration, Report, Settings,
};
use gaussmesh_proto::{Address, ConnId, Event, FailureDetector, Liveness, NodeId, Time, Traffic};
use gaussmesh_solver::{Incoming, Position};
use tracing::{debug, info, warn};

use super::parting::Parting;
use super::{Node, PATIENCE};
use crate::backoff::Backoff;

/// The least time between two reports.
const REPORT_INTERVAL: Duration = Duration::from_millis(500);
/// The most, when only the count of keep-alives changes.
const IDLE_REPORT_INTERVAL: Duration = Duration::from_secs(10);
/// Two nodes are introduced at once. The greater name waits this long for the other to dial.
const RIGHT_OF_WAY: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub(super) struct Uplink {
    address: Address,
    /// Until when the node counts on a first welcome.
    pub(super) awaited_until: Time,
    pub(super) links_changed: bool,
    /// The cluster's settings, as last heard.
    pub(super) cluster: Option<Settings>,
    session: Option<Session>,
    dial_at: Time,
    backoff: Backoff,
    trouble: Option<String>,
}

#[derive(Debug)]
struct Session {
    conn: ConnId,
    since: Time,
    /// `None` until the welcome.
    pulse: Option<FailureDetector>,
    /// What the coordinator was last told.
    position: Option<Position>,
    report: Option<(Time, Report)>,
}

impl Uplink {
    pub(super) fn new(now: Time, address: Address) -> Self {
        Self {
            address,
            awaited_until: now + PATIENCE,
            links_changed: true,
            cluster: None,
            session: None,
            dial_at: now,
            backoff: Backoff::default(),
            trouble: None,
        }
    }

    pub(super) fn conn(&self) -> Option<ConnId> {
        self.session.as_ref().map(|session| session.conn)
    }

    pub(super) fn owns(&self, conn: ConnId) -> bool {
        self.conn() == Some(conn)
    }

    pub(super) fn is_connected(&self) -> bool {
        self.session.as_ref().is_some_and(|session| session.pulse.is_some())
    }
}

impl Node {
    pub(super) fn on_uplink_event(&mut self, now: Time, event: Event) {
        let Some(uplink) = &mut self.uplink else { return };
        let Some(session) = &mut uplink.session else { return };
        let heard = FailureDetector::heard(now, self.settings.failure_timeout);
        session.pulse = session.pulse.map(|_| heard);
        match event {
            Event::Datagram(conn, Datagram::Ping) => self.out.datagram(conn, Datagram::Ack(0)),
            Event::Datagram(..) | Event::Accepted(..) => {}
            Event::Closed(_, reason) => self.end_uplink(now, Parting::Failed(reason)),
            Event::Frame(_, Frame::Bye(farewell)) => {
                self.end_uplink(now, Parting::Theirs(*farewell))
            }
            Event::Frame(_, Frame::Welcome(welcome)) => {
                info!(address = %uplink.address, neighbours = welcome.neighbours.len(), "registered with the coordinator");
                session.pulse = Some(heard);
                (uplink.awaited_until, uplink.links_changed, uplink.trouble) = (now, true, None);
                if uplink.cluster.replace(welcome.settings) != Some(welcome.settings) {
                    self.adopt(now, welcome.settings);
                }
                self.membership_due = now;
                welcome
                    .neighbours
                    .into_iter()
                    .for_each(|neighbour| self.on_introduction(now, neighbour));
            }
            Event::Frame(_, Frame::Introduce(neighbour)) => self.on_introduction(now, *neighbour),
            Event::Frame(_, Frame::Withdraw(id)) => self.on_withdrawal(now, &id),
            Event::Frame(..) => {
                self.end_uplink(now, Parting::breach("a frame that no coordinator sends"))
            }
        }
    }

    fn adopt(&mut self, now: Time, cluster: Settings) {
        let old = std::mem::replace(&mut self.settings, self.config.settings(Some(cluster)));
        self.stale = true;
        self.revision += 1;
        if old.algorithm == self.settings.algorithm {
            return;
        }
        // Every connection was agreed on, and every message made, under the old algorithm.
        let farewell = Farewell::Refused(format!(
            "{} has changed to {}",
            self.config.id, self.settings.algorithm
        ));
        while let Some(last) = self.links.len().checked_sub(1) {
            self.drop_link(now, last, Parting::Ours(farewell.clone()));
        }
        while let Some(handshake) = self.handshakes.pop() {
            self.end_handshake(now, handshake, Parting::Ours(farewell.clone()));
        }
        self.roster.iter_mut().for_each(|entry| entry.kept = Incoming::default());
    }

    fn on_introduction(&mut self, now: Time, Introduction { id, address, link }: Introduction) {
        if id == self.config.id {
            return;
        }
        let Some(entry) = self.roster.enter(now, &id, &address) else {
            return warn!(peer = %id, "not linking: a node takes {MAX_PEERS} peers; choose a smaller radius");
        };
        if entry.introduced.replace(link) != Some(link) {
            self.revision += 1;
        }
        entry.introduced_at = Some(address.clone());
        entry.redirect(if self.config.id < id { now } else { now + RIGHT_OF_WAY }, address);
        self.membership_due = now;
    }

    fn on_withdrawal(&mut self, now: Time, id: &NodeId) {
        if self.roster.get(id).and_then(|entry| entry.introduced.take()).is_some() {
            self.roster.prune(id);
            self.revision += 1;
            self.membership_due = now;
        }
    }

    fn end_uplink(&mut self, now: Time, parting: Parting) {
        let Some(uplink) = &mut self.uplink else { return };
        let Some(session) = uplink.session.take() else { return };
        parting.close(&mut self.out, session.conn);
        if let Some(reason) = parting.reason() {
            if uplink.trouble.as_ref() == Some(&reason) {
                debug!(address = %uplink.address, "coordinator {reason}");
            } else {
                warn!(address = %uplink.address, "coordinator {reason}; carrying on, and trying again");
            }
            uplink.trouble = Some(reason);
        }
        if session.pulse.is_some() {
            uplink.backoff.lasted(now - session.since);
        }
        uplink.dial_at = now + uplink.backoff.fail(&mut self.rng);
        self.defend_name(now, session.since, &parting);
    }

    /// Dials, watches and reports to the coordinator.
    pub(super) fn keep_uplink(&mut self, now: Time) -> Time {
        let Some(uplink) = &mut self.uplink else { return Time::NEVER };
        let Some(session) = &mut uplink.session else { return self.register(now) };
        let expiry = session.since + self.settings.handshake_timeout();
        let deadline = match session
            .pulse
            .as_mut()
            .map(|pulse| (pulse.poll(now, self.settings.failure_timeout), *pulse))
        {
            None if now < expiry => return expiry,
            None | Some((Liveness::Dead, _)) => {
                self.end_uplink(now, Parting::Failed("no answer".into()));
                return now;
            }
            Some((beat, pulse)) => {
                if beat == Liveness::Ping {
                    self.out.datagram(session.conn, Datagram::Ping);
                }
                pulse.deadline()
            }
        };
        deadline.min(self.report(now))
    }

    fn register(&mut self, now: Time) -> Time {
        let (from, position) = (self.identity(), self.own.position);
        let Some(uplink) = &mut self.uplink else { return Time::NEVER };
        if now < uplink.dial_at {
            return uplink.dial_at;
        }
        let conn = self.out.dial(uplink.address.clone());
        self.out.frame(conn, Frame::Register(Box::new(Registration { from, position })));
        uplink.session = Some(Session { conn, since: now, pulse: None, position, report: None });
        now + self.settings.handshake_timeout()
    }

    /// Tells the coordinator what has changed, at a limited rate.
    fn report(&mut self, now: Time) -> Time {
        let report = Report {
            state: self.state(now),
            estimate: self.estimate(),
            reading: self.reading(),
            flagged: self.is_flagged(),
            residual: self.peak_residual.max(self.residual()).min(f64::MAX),
            traffic: self.out.traffic(),
        };
        let Some(Uplink { session: Some(session), links_changed, .. }) = self.uplink.as_deref_mut()
        else {
            return Time::NEVER;
        };
        let moved_to = self.own.position.filter(|position| session.position != Some(*position));
        if let Some((reported, last)) = session.report {
            let traffic = Traffic { updates: last.traffic.updates, ..report.traffic };
            let has_news =
                *links_changed || moved_to.is_some() || Report { traffic, ..last } != report;
            let due = reported + if has_news { REPORT_INTERVAL } else { IDLE_REPORT_INTERVAL };
            if now < due {
                return due;
            }
        }
        if let Some(position) = moved_to {
            session.position = moved_to;
            self.out.frame(session.conn, Frame::Moved(position));
        }
        if std::mem::take(links_changed) {
            self.out.frame(
                session.conn,
                Frame::Neighbours(self.links.iter().map(|link| link.id.clone()).collect()),
            );
        }
        self.out.frame(session.conn, Frame::Report(Box::new(report)));
        (session.report, self.peak_residual) = (Some((now, report)), 0.0);
        now + REPORT_INTERVAL
    }
}

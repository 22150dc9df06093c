//! A node's side of the coordinator. Nothing else in the node waits for it or needs it.

use std::time::Duration;

use gaussmesh_peers::{Disconnect, Peers, Source};
use gaussmesh_proto::wire::{Frame, Report, Settings, Welcome};
use gaussmesh_proto::{Address, ConnId, NodeId, Outbox, Time, Traffic};
use gaussmesh_solver::Position;
use tracing::info;

use crate::remote::{Remote, log_lost_coordinator};

/// The least time between two reports.
const REPORT_INTERVAL: Duration = Duration::from_millis(500);
/// The most, when only the count of keep-alives changes.
const IDLE_REPORT_INTERVAL: Duration = Duration::from_secs(10);

/// What the coordinator has said, and what it has been told.
#[derive(Debug)]
pub(crate) struct Uplink {
    address: Address,
    /// The cluster's settings, as last heard.
    cluster: Option<Settings>,
    registration: Option<Registration>,
}

#[derive(Debug)]
struct Registration {
    conn: ConnId,
    position: Option<Position>,
    links_changed: bool,
    /// Whether something may have changed that a [`Report`] does not show.
    has_news: bool,
    last_report: Option<(Time, Report)>,
    next_report: Time,
}

impl Uplink {
    /// Has `peers` keep a connection to the coordinator at `address`.
    pub(crate) fn new<T: Default + PartialEq>(
        now: Time,
        address: Address,
        cluster: Option<Settings>,
        peers: &mut Peers<Remote, T>,
    ) -> Self {
        peers.want(now, &Remote::Coordinator, Source::Listed, Some(address.clone()), T::default());
        // A node that has been welcomed before knows its neighbours, coordinator or not.
        if cluster.is_some() {
            peers.stop_expecting(&Remote::Coordinator);
        }
        Self { address, cluster, registration: None }
    }

    pub(crate) fn cluster(&self) -> Option<Settings> {
        self.cluster
    }

    pub(crate) fn is_connected(&self) -> bool {
        self.registration.is_some()
    }

    pub(crate) fn is_on(&self, conn: ConnId) -> bool {
        self.registration.as_ref().is_some_and(|registration| registration.conn == conn)
    }

    /// The node, registered at `position`, is welcome. Returns whether the settings are new.
    pub(crate) fn up(
        &mut self,
        conn: ConnId,
        welcome: &Welcome,
        position: Option<Position>,
    ) -> bool {
        let neighbours = welcome.neighbours.len();
        info!(address = %self.address, neighbours, "registered with the coordinator");
        self.registration = Some(Registration {
            conn,
            position,
            links_changed: true,
            has_news: false,
            last_report: None,
            next_report: Time::ZERO,
        });
        self.cluster.replace(welcome.settings) != Some(welcome.settings)
    }

    pub(crate) fn down(&mut self, reason: &Disconnect) {
        self.registration = None;
        if !reason.is_routine() {
            log_lost_coordinator(&self.address, reason);
        }
    }

    pub(crate) fn note_links_changed(&mut self) {
        self.registration.iter_mut().for_each(|registration| registration.links_changed = true);
    }

    /// Brings the next report forward.
    pub(crate) fn note_news(&mut self) {
        self.registration.iter_mut().for_each(|registration| registration.has_news = true);
    }

    /// Tells the coordinator what has changed, at a limited rate. Returns whether it has done so.
    pub(crate) fn report(
        &mut self,
        now: Time,
        report: Report,
        position: Option<Position>,
        neighbours: impl Iterator<Item = NodeId>,
        out: &mut Outbox,
    ) -> bool {
        let Some(told) = &mut self.registration else { return false };
        let moved_to = position.filter(|position| told.position != Some(*position));
        if let Some((reported, last)) = told.last_report {
            let traffic = Traffic { updates: last.traffic.updates, ..report.traffic };
            let has_news = told.has_news
                || told.links_changed
                || moved_to.is_some()
                || Report { traffic, ..last } != report;
            told.next_report =
                reported + if has_news { REPORT_INTERVAL } else { IDLE_REPORT_INTERVAL };
            if now < told.next_report {
                return false;
            }
        }
        if let Some(position) = moved_to {
            told.position = moved_to;
            out.frame(told.conn, Frame::Moved(position));
        }
        if std::mem::take(&mut told.links_changed) {
            out.frame(told.conn, Frame::Neighbours(neighbours.collect()));
        }
        out.frame(told.conn, Frame::Report(Box::new(report)));
        told.has_news = false;
        (told.last_report, told.next_report) = (Some((now, report)), now + REPORT_INTERVAL);
        true
    }

    /// When [`Self::report`] should next be called, if nothing changes before.
    pub(crate) fn deadline(&self) -> Time {
        self.registration.as_ref().map_or(Time::NEVER, |registration| registration.next_report)
    }
}

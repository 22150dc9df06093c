//! A node as the coordinator sees one that never settles. It has no links and solves nothing, so
//! that a thousand fit beside the coordinator.

use std::net::SocketAddr;
use std::time::Duration;

use gaussmesh_proto::quic::{Options, Transport};
use gaussmesh_proto::wire::{Datagram, Frame, Identity, Registration, Report, Settings, State};
use gaussmesh_proto::{
    ClusterKey, ConnId, Event, FailureDetector, Incarnation, Liveness, Machine, NodeId, Outbox,
    Time, Traffic,
};
use gaussmesh_solver::{Position, Reading};

use crate::Outcome;
use crate::site::ANY_PORT;

/// The least time between two reports of a real node.
pub(super) const REPORT_INTERVAL: Duration = Duration::from_millis(500);

struct Reporter {
    conn: ConnId,
    detector: FailureDetector,
    neighbours: Vec<NodeId>,
    /// How many of them the coordinator has been told of.
    told: usize,
    reports: u64,
    report_at: Time,
    out: Outbox,
}

/// Binds an endpoint. The future registers from it, and reports for ever.
pub(super) fn start(
    number: usize,
    key: &ClusterKey,
    coordinator: SocketAddr,
) -> Outcome<impl Future<Output = ()> + use<>> {
    let label = &format!("sensor-{number}");
    let listen = ANY_PORT.parse()?;
    let options =
        Options { listen, key, label, max_connections: 1, is_bulk: false, impairment: None };
    let mut transport = Transport::bind(options)?;
    let incarnation = Incarnation { count: 1, process: number as u64 };
    let from = Identity { id: label.parse()?, incarnation, advertise: None };
    let position = Some(Position::scattered(label, 1.0));

    let mut out = Outbox::default();
    let conn = out.dial(coordinator.into());
    out.frame(conn, Frame::Register(Box::new(Registration { from, position })));
    let mut reporter = Reporter {
        conn,
        detector: FailureDetector::heard(transport.now(), failure_timeout()),
        neighbours: Vec::new(),
        told: 0,
        reports: 0,
        report_at: transport.now(),
        out,
    };
    Ok(async move {
        loop {
            transport.flush(&mut reporter);
            transport.wait(&mut reporter).await;
        }
    })
}

fn failure_timeout() -> Duration {
    Settings::default().failure_timeout
}

impl Reporter {
    fn report(&mut self) {
        if std::mem::replace(&mut self.told, self.neighbours.len()) != self.told {
            self.out.frame(self.conn, Frame::Neighbours(self.neighbours.clone()));
        }
        self.reports += 1;
        let value = (self.reports as f64).sin();
        let report = Report {
            state: State::Converging,
            estimate: Some(value / 3.0),
            reading: Some(Reading { value, sigma: 1.0 }),
            flagged: false,
            residual: value.abs(),
            traffic: Traffic { updates: self.reports, ..self.out.traffic() },
        };
        self.out.frame(self.conn, Frame::Report(Box::new(report)));
    }
}

impl Machine for Reporter {
    fn handle(&mut self, now: Time, event: Event) {
        self.detector = FailureDetector::heard(now, failure_timeout());
        match event {
            Event::Datagram(conn, Datagram::Ping) => self.out.datagram(conn, Datagram::Ack(0)),
            Event::Frame(_, Frame::Welcome(welcome)) => {
                self.neighbours.extend(welcome.neighbours.into_iter().map(|it| it.id));
            }
            Event::Frame(_, Frame::Introduce(neighbour)) => self.neighbours.push(neighbour.id),
            _ => {}
        }
    }

    fn poll(&mut self, now: Time) -> Time {
        match self.detector.poll(now, failure_timeout()) {
            Liveness::Rest => {}
            Liveness::Ping => self.out.datagram(self.conn, Datagram::Ping),
            Liveness::Dead => return Time::NEVER,
        }
        if now >= self.report_at {
            self.report();
            self.report_at = now + REPORT_INTERVAL;
        }
        self.report_at.min(self.detector.deadline())
    }

    fn outbox(&mut self) -> &mut Outbox {
        &mut self.out
    }
}

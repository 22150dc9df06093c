//! Connections that are up: keep-alives, failure detection, and their end.

use std::time::Duration;

use gaussmesh_proto::wire::{Datagram, Farewell, Payload};
use gaussmesh_proto::{ConnId, FailureDetector, Incarnation, Liveness, Time};

use super::{Limits, Peers};
use crate::directory::{Absence, Presence};
use crate::disconnect::Disconnect;
use crate::event::Down;
use crate::loss::LossEstimator;

/// The answer to a ping. Sequence numbers start at 1, so it acknowledges nothing.
const PONG: Datagram = Datagram::Ack(0);
/// A connection that lasted this long was a success, and clears the count of failures.
const STABLE: Duration = Duration::from_secs(1);

/// A connection whose other end has been admitted.
#[derive(Debug)]
pub(super) struct Session<N> {
    name: N,
    pub(super) incarnation: Option<Incarnation>,
    since: Time,
    detector: FailureDetector,
    loss: LossEstimator,
}

impl<N> Session<N> {
    pub(super) fn new(
        now: Time,
        name: N,
        incarnation: Option<Incarnation>,
        limits: Limits,
    ) -> Self {
        Self {
            name,
            incarnation,
            since: now,
            detector: FailureDetector::heard(now, limits.silence),
            loss: LossEstimator::default(),
        }
    }

    /// Whether `incarnation` is of the process at the other end. Its count may have grown since.
    pub(super) fn is_process(&self, incarnation: Option<Incarnation>) -> bool {
        self.incarnation.map(|it| it.process) == incarnation.map(|it| it.process)
    }

    pub(super) fn silence(&self, now: Time) -> Duration {
        self.detector.silence(now)
    }
}

impl<N: Clone + Ord, T: PartialEq> Peers<N, T> {
    /// The peer that is up on `conn`.
    pub fn name(&self, conn: ConnId) -> Option<&N> {
        self.sessions.get(&conn).map(|session| &session.name)
    }

    /// How long the peer that is up on `conn` has not been heard.
    pub fn silence(&self, now: Time, conn: ConnId) -> Option<Duration> {
        self.sessions.get(&conn).map(|session| session.silence(now))
    }

    /// Asks every peer that is up for a sign of life, due or not.
    pub fn probe(&mut self) {
        self.sessions.iter().for_each(|(conn, _)| self.out.send(*conn, Datagram::Ping));
    }

    /// Says goodbye to the peer that is up on `conn`, if there is one. While it is wanted, it is
    /// dialled again.
    pub fn disconnect(&mut self, now: Time, conn: ConnId, farewell: Farewell) -> Option<Down<N>> {
        self.end_session(now, conn, Disconnect::Sent(farewell))
    }

    /// The share of its keep-alives' round trips that a connection loses, once enough have gone.
    pub fn loss(&self, conn: ConnId) -> Option<f32> {
        self.sessions.get(&conn)?.loss.share()
    }

    /// Notes a sign of life on `conn`. Returns whether that is a session.
    pub(super) fn hear(&mut self, now: Time, conn: ConnId) -> bool {
        let Some(Session { detector, loss, .. }) = self.sessions.get_mut(&conn) else {
            return false;
        };
        loss.note_answer(detector.pings());
        // If this one set the deadline, the next poll finds the new one, which spares a wake-up.
        let was_next = detector.deadline() <= self.pings_due;
        *detector = FailureDetector::heard(now, self.limits.silence);
        self.pings_due = if was_next { now } else { self.pings_due.min(detector.deadline()) };
        true
    }

    /// Answers a ping, and passes on what is not a keep-alive.
    pub(super) fn without_keep_alives(
        &mut self,
        conn: ConnId,
        payload: Payload,
    ) -> Option<Payload> {
        match payload {
            Payload::Datagram(Datagram::Ping) => self.out.send(conn, PONG),
            Payload::Datagram(PONG) => {}
            other => return Some(other),
        }
        None
    }

    /// Pings silent peers, and gives up those that stay silent.
    pub(super) fn detect_failures(&mut self, now: Time) -> Vec<Down<N>> {
        let (timeout, mut dead) = (self.limits.silence, Vec::new());
        self.pings_due = Time::NEVER;
        for (conn, Session { detector, .. }) in self.sessions.iter_mut() {
            match detector.poll(now, timeout) {
                Liveness::Rest => {}
                Liveness::Ping => self.out.send(*conn, Datagram::Ping),
                Liveness::Dead => {
                    dead.push(*conn);
                    continue;
                }
            }
            self.pings_due = self.pings_due.min(detector.deadline());
        }
        let give_up = |conn| self.end_session(now, conn, Disconnect::Silent(timeout));
        dead.into_iter().filter_map(give_up).collect()
    }

    pub(super) fn end_session(
        &mut self,
        now: Time,
        conn: ConnId,
        reason: Disconnect,
    ) -> Option<Down<N>> {
        let Session { name, since, .. } = self.sessions.remove(&conn)?;
        let peer = self.directory.get_mut(&name).expect("a peer that is up is never forgotten");
        peer.presence = Presence::Absent(Absence::since(now));
        if now - since >= STABLE {
            peer.backoff.reset();
        }
        self.close(now, conn, since, Some(&name), &reason);
        Some(Down { name, conn, reason })
    }
}

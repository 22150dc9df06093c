//! The connections of one process.
//!
//! A connection is first a [`handshake`], and once its other end is admitted, a [`session`]. When
//! either ends, the peer's next dial is planned here.

mod handshake;
mod session;

use std::collections::VecDeque;
use std::time::Duration;

use gaussmesh_proto::wire::{Farewell, Frame, Payload};
use gaussmesh_proto::{Address, ConnId, Incarnation, Input, Outbox, Time, Traffic};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use self::handshake::Handshake;
use self::session::Session;
use crate::backoff::BackoffPolicy;
use crate::directory::{Directory, Peer, Presence, Source, Want};
use crate::disconnect::Disconnect;
use crate::event::{Down, Event};
use crate::greeter::Greeter;
use crate::identity::{Identity, Response};
use crate::sorted_map::SortedMap;

const REDIAL: BackoffPolicy =
    BackoffPolicy::doubling(Duration::from_millis(40), Duration::from_secs(10))
        .with_knee(Duration::from_secs(1));
/// The coordinator tells two peers of each other at once. The greater name waits this long for the
/// other to dial.
const RIGHT_OF_WAY: Duration = Duration::from_millis(100);

/// What bounds a process's connections.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    peers: usize,
    handshake: Duration,
    silence: Duration,
}

impl Limits {
    /// At most so many `peers`, connected or not. A `handshake` is given up after that long, and a
    /// peer after that much `silence`.
    pub fn new(peers: usize, handshake: Duration, silence: Duration) -> Self {
        Self { peers, handshake, silence }
    }
}

/// The connections of one process to peers whose names are `N`s. A [`Want`] carries a `T`.
#[derive(Debug)]
pub struct Peers<N, T = ()> {
    own_name: Option<N>,
    identity: Option<Identity>,
    limits: Limits,
    directory: Directory<N, T>,
    handshakes: SortedMap<ConnId, Handshake<N>>,
    sessions: SortedMap<ConnId, Session<N>>,
    /// Why diallers were refused lately, so that each reason is logged once and not at every try.
    refusals: VecDeque<Disconnect>,
    /// When the directory and the handshakes next need attention, and when the sessions do.
    dials_due: Time,
    pings_due: Time,
    expected_until: Time,
    /// The farewell with which the process has stopped.
    stopped: Option<Box<Farewell>>,
    revision: u64,
    rng: Pcg64Mcg,
    out: Outbox,
}

impl<N: Clone + Ord, T: PartialEq> Peers<N, T> {
    /// For a process that has no name to defend, and that no peer dials while it dials that peer.
    /// `seed` sets the jitter.
    pub fn new(limits: Limits, seed: u64) -> Self {
        Self {
            own_name: None,
            identity: None,
            limits,
            directory: Directory::default(),
            handshakes: SortedMap::default(),
            sessions: SortedMap::default(),
            refusals: VecDeque::new(),
            dials_due: Time::ZERO,
            pings_due: Time::NEVER,
            expected_until: Time::ZERO,
            stopped: None,
            revision: 0,
            rng: Pcg64Mcg::seed_from_u64(seed),
            out: Outbox::default(),
        }
    }

    /// For a process that starts `now` under `name`, whose earlier processes have counted up to
    /// `incarnations`. `seed` must differ between processes.
    pub fn named(now: Time, name: N, incarnations: u64, limits: Limits, seed: u64) -> Self {
        let mut peers = Self { own_name: Some(name), ..Self::new(limits, seed) };
        let mut incarnation = Incarnation { count: 0, process: peers.rng.random() };
        incarnation.count_past(incarnations);
        peers.identity = Some(Identity { incarnation, started: now });
        peers
    }

    /// Changes the limits from now on.
    pub fn set_limits(&mut self, limits: Limits) {
        (self.limits, self.dials_due) = (limits, Time::ZERO);
    }

    /// Asks for a connection to `name` on behalf of `source`, which may know its `address`. Returns
    /// whether there was room.
    pub fn want(
        &mut self,
        now: Time,
        name: &N,
        source: Source,
        address: Option<Address>,
        terms: T,
    ) -> bool {
        let Some(peer) = self.directory.enter(now, name, self.limits.peers) else { return false };
        if let Some(address) = &address {
            let gives_way = source == Source::Coordinator && self.own_name.as_ref() > Some(name);
            peer.redirect(if gives_way { now + RIGHT_OF_WAY } else { now }, address.clone());
        }
        self.revision += u64::from(peer.want(source).is_none_or(|old| old.terms != terms));
        peer.wants[source as usize] = Some(Want { address, terms });
        self.dials_due = now;
        true
    }

    /// Takes back what `source` has asked for. A connection that is up stays, since the other end
    /// may want it.
    pub fn unwant(&mut self, name: &N, source: Source) {
        let withdrawn =
            self.directory.get_mut(name).and_then(|it| it.wants[source as usize].take());
        if withdrawn.is_some() {
            self.directory.prune(name);
            (self.revision, self.dials_due) = (self.revision + 1, Time::ZERO);
        }
    }

    /// Dials a peer that an earlier process knew at `address`. Wanted or not, it may want this end
    /// and have only a stale address for it.
    pub fn recall(&mut self, now: Time, name: &N, address: Address) {
        if let Some(peer) = self.directory.enter(now, name, self.limits.peers) {
            peer.redirect(now, address);
            self.dials_due = now;
        }
    }

    /// Leaves `name` out of [`Self::expected_until`].
    pub fn stop_expecting(&mut self, name: &N) {
        if let Some(absence) = self.directory.get_mut(name).and_then(Peer::absence_mut) {
            (absence.expected_until, self.dials_due) = (Time::ZERO, Time::ZERO);
        }
    }

    /// Takes in one input from the network.
    pub fn handle<G: Greeter<Name = N, Terms = T>>(
        &mut self,
        now: Time,
        input: Input,
        greeter: &G,
    ) -> Option<Event<N, G::Hello>> {
        let (conn, reason) = match input {
            _ if self.has_stopped() => return None,
            Input::Accepted(conn, address) => {
                self.accept(now, conn, address);
                return None;
            }
            Input::Closed(conn, how) => (conn, Disconnect::Broken(how)),
            Input::Payload(conn, Payload::Frame(Frame::Bye(farewell))) => {
                (conn, Disconnect::Received(*farewell))
            }
            Input::Payload(conn, payload) if self.hear(now, conn) => {
                return self.without_keep_alives(conn, payload).map(|it| Event::Payload(conn, it));
            }
            // A datagram can overtake the hello. If it matters, it will be repeated.
            Input::Payload(_, payload) if payload.is_datagram() => return None,
            Input::Payload(conn, first) => {
                return self.admit(now, conn, first, greeter).map(Event::Up);
            }
            _ => return None,
        };
        if self.sessions.get(&conn).is_some() {
            return self.end_session(now, conn, reason).map(Event::Down);
        }
        self.end_handshake(now, conn, reason, greeter);
        None
    }

    /// Dials, pings and gives up as is due. Returns the peers that have fallen silent.
    pub fn poll(&mut self, now: Time, greeter: &impl Greeter<Name = N, Terms = T>) -> Vec<Down<N>> {
        let mut silent = Vec::new();
        if now >= self.pings_due && !self.has_stopped() {
            silent = self.detect_failures(now);
        }
        if now >= self.dials_due && !self.has_stopped() {
            self.dial(now, greeter);
        }
        silent
    }

    /// When [`Self::poll`] next has something to do.
    pub fn deadline(&self) -> Time {
        if self.has_stopped() { Time::NEVER } else { self.dials_due.min(self.pings_due) }
    }

    /// Says goodbye on every connection, and ignores everything from then on.
    pub fn stop(&mut self, farewell: Farewell) {
        if !self.has_stopped() {
            let sessions = self.sessions.iter().map(|(conn, _)| conn);
            for conn in sessions.chain(self.handshakes.iter().map(|(conn, _)| conn)) {
                self.out.bye(*conn, farewell.clone());
            }
            self.stopped = Some(Box::new(farewell));
        }
    }

    /// Whether the process has stopped, or been displaced.
    pub fn has_stopped(&self) -> bool {
        self.stopped.is_some()
    }

    /// Whether it has stopped because another live process holds its name.
    pub fn is_displaced(&self) -> bool {
        self.stopped.as_deref() == Some(&Farewell::Replaced)
    }

    /// The incarnation of a [named](Self::named) process.
    pub fn incarnation(&self) -> Option<Incarnation> {
        self.identity.as_ref().map(|identity| identity.incarnation)
    }

    /// What is known of `name`.
    pub fn get(&self, name: &N) -> Option<&Peer<T>> {
        self.directory.get(name)
    }

    /// Every known peer, in the order of their names.
    pub fn iter(&self) -> impl Iterator<Item = (&N, &Peer<T>)> {
        self.directory.iter()
    }

    /// As of the last poll: until when a peer that was learnt of lately may still be expected.
    pub fn expected_until(&self) -> Time {
        self.expected_until
    }

    /// Grows whenever the peers, their addresses or terms, or the incarnation change.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// Where to send payloads, and where the driver finds them.
    pub fn outbox(&mut self) -> &mut Outbox {
        &mut self.out
    }

    /// Everything sent so far.
    pub fn traffic(&self) -> Traffic {
        self.out.traffic()
    }

    /// Closes a connection that was made at `since`, and plans the next attempt at its `peer`.
    fn close(
        &mut self,
        now: Time,
        conn: ConnId,
        since: Time,
        peer: Option<&N>,
        reason: &Disconnect,
    ) {
        match reason {
            Disconnect::Sent(farewell) => self.out.bye(conn, farewell.clone()),
            _ => self.out.close(conn),
        }
        self.dials_due = now;
        if let Some(name) = peer {
            self.plan_next_attempt(now, name, reason);
        }
        let (Disconnect::Received(farewell), Some(identity)) = (reason, &mut self.identity) else {
            return;
        };
        match identity.defend(now, since, farewell) {
            Some(Response::Insist) => self.revision += 1,
            // To say `Leaving` would speak for the name, which lives on.
            Some(Response::Yield) => self.stop(Farewell::Replaced),
            None => {}
        }
    }

    fn plan_next_attempt(&mut self, now: Time, name: &N, reason: &Disconnect) {
        let Some(peer) = self.directory.get_mut(name) else { return };
        let Presence::Absent(absence) = &mut peer.presence else { return };
        absence.dial_at = now + peer.backoff.fail_with_jitter(&REDIAL, &mut self.rng);
        absence.reason = Some(Box::new(reason.clone()));
        if !reason.is_routine() {
            absence.expected_until = now;
        }
        if reason.has_left() {
            peer.wants[Source::Coordinator as usize] = None;
        }
        // A peer that failed may be behind a partition, and is dialled until it is back. One that
        // left will dial by itself if it returns.
        let is_over = matches!(reason.farewell(), Some(Farewell::Leaving | Farewell::Unwanted));
        if is_over || peer.address.is_none() {
            self.directory.prune(name);
            self.revision += 1;
        }
    }
}

//! The peers that a process knows of, connected or not: why it wants each, and when to dial it.

use std::time::Duration;

use gaussmesh_proto::{Address, ConnId, Time};

use crate::backoff::Backoff;
use crate::disconnect::Disconnect;
use crate::sorted_map::SortedMap;

/// How long a process counts on a peer that it has just learnt of.
const EXPECTED_FOR: Duration = Duration::from_secs(1);

/// Who has asked for a peer. An earlier source beats a later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// The operator or the problem itself. Such a peer is never forgotten.
    Listed,
    /// The coordinator. Such a peer is forgotten when it leaves, or to make room.
    Coordinator,
}

impl Source {
    const ALL: [Self; 2] = [Self::Listed, Self::Coordinator];
}

/// One source's wish for a peer.
#[derive(Debug)]
#[non_exhaustive]
pub struct Want<T> {
    /// Where the source says it is.
    pub address: Option<Address>,
    /// Whatever the engine attaches.
    pub terms: T,
}

/// What is known of one peer.
#[derive(Debug)]
pub struct Peer<T> {
    /// By [`Source`].
    pub(crate) wants: [Option<Want<T>>; Source::ALL.len()],
    /// Where it was last reached, or else last said to be.
    pub(crate) address: Option<Address>,
    pub(crate) presence: Presence,
    /// This end's dial in progress. It may outlast the peer's own dial, and so the absence.
    pub(crate) dial: Option<ConnId>,
    pub(crate) backoff: Backoff,
    pub(crate) has_been_up: bool,
}

#[derive(Debug)]
pub(crate) enum Presence {
    Up(ConnId),
    Absent(Absence),
}

#[derive(Debug)]
pub(crate) struct Absence {
    since: Time,
    /// Until when the process counts on the peer to appear.
    pub(crate) expected_until: Time,
    pub(crate) dial_at: Time,
    /// Why the connection or the last attempt ended.
    pub(crate) reason: Option<Box<Disconnect>>,
}

impl Absence {
    pub(crate) fn since(now: Time) -> Self {
        Self { since: now, expected_until: now, dial_at: now, reason: None }
    }
}

impl<T> Peer<T> {
    /// Its connection, while it is up.
    pub fn conn(&self) -> Option<ConnId> {
        if let Presence::Up(conn) = self.presence { Some(conn) } else { None }
    }

    /// Where it was last reached, or else last said to be.
    pub fn address(&self) -> Option<&Address> {
        self.address.as_ref()
    }

    /// What this `source` wants of it.
    pub fn want(&self, source: Source) -> Option<&Want<T>> {
        self.wants[source as usize].as_ref()
    }

    /// While it is absent: why its connection, or the last attempt at one, ended.
    pub fn last_disconnect(&self) -> Option<&Disconnect> {
        self.absence()?.reason.as_deref()
    }

    pub(crate) fn is_wanted(&self) -> bool {
        self.wants.iter().any(Option::is_some)
    }

    pub(crate) fn absence(&self) -> Option<&Absence> {
        if let Presence::Absent(absence) = &self.presence { Some(absence) } else { None }
    }

    pub(crate) fn absence_mut(&mut self) -> Option<&mut Absence> {
        if let Presence::Absent(absence) = &mut self.presence { Some(absence) } else { None }
    }

    /// Attempts take turns among the last known address and those of the sources.
    pub(crate) fn next_address(&self) -> Option<&Address> {
        let offered = self.wants.iter().flatten().filter_map(|want| want.address.as_ref());
        let mut known = self.address.iter().chain(offered);
        let turn = (self.backoff.failures() as usize).checked_rem(known.clone().count())?;
        known.nth(turn)
    }

    /// Points an absent peer's next attempt at `address`, and brings it forward to `when`.
    pub(crate) fn redirect(&mut self, when: Time, address: Address) {
        if let Some(absence) = self.absence_mut() {
            absence.dial_at = when;
            self.address = Some(address);
            self.backoff.reset();
        }
    }
}

/// The peers, by name.
pub(crate) type Directory<N, T> = SortedMap<N, Peer<T>>;

impl<N: Clone + Ord, T> Directory<N, T> {
    /// The entry for `name`, made if need be. A directory that has reached its `capacity` forgets
    /// the unlisted peer that has been absent longest, and gives `None` if there is none.
    pub(crate) fn enter(&mut self, now: Time, name: &N, capacity: usize) -> Option<&mut Peer<T>> {
        if self.get(name).is_none() {
            if self.len() >= capacity {
                let unlisted = self.iter().filter(|(_, peer)| peer.want(Source::Listed).is_none());
                let absent =
                    unlisted.filter_map(|(name, peer)| Some((peer.absence()?.since, name)));
                self.remove(&absent.min()?.1.clone());
            }
            let absence = Absence { expected_until: now + EXPECTED_FOR, ..Absence::since(now) };
            let peer = Peer {
                wants: Source::ALL.map(|_| None),
                address: None,
                presence: Presence::Absent(absence),
                dial: None,
                backoff: Backoff::default(),
                has_been_up: false,
            };
            self.insert(name.clone(), peer);
        }
        self.get_mut(name)
    }

    /// Forgets `name` if it is absent and no source wants it.
    pub(crate) fn prune(&mut self, name: &N) {
        if self.get(name).is_some_and(|peer| peer.conn().is_none() && !peer.is_wanted()) {
            self.remove(name);
        }
    }
}

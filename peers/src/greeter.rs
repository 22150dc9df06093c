//! The part of a handshake that differs between kinds of process.

use std::fmt::Display;

use gaussmesh_proto::wire::{Farewell, Payload};
use gaussmesh_proto::{Address, Incarnation};
use tracing::warn;

use crate::directory::Peer;
use crate::disconnect::Disconnect;

/// Writes hellos, and decides who is admitted. The dialler speaks first, and the other end answers
/// once it has admitted it. Each end admits the other by its first frame.
pub trait Greeter {
    /// The name of a peer.
    type Name: Clone + Ord + Display;
    /// What the process attaches to a [`Want`](crate::Want).
    type Terms: PartialEq;
    /// What it takes from a hello, to be handed on in [`Up`](crate::Up).
    type Hello;

    /// Whether a peer that has connected is dialled in turn when it is lost, wanted or not.
    const DIALS_BACK: bool;

    /// The first frame to a peer that this end dials.
    fn hello(&self, to: &Self::Name, peer: &Peer<Self::Terms>) -> Payload;

    /// Judges the other end's `first` frame. `known` looks a name up among the peers.
    fn admit<'a>(
        &self,
        first: Payload,
        dial: Option<&Dial<Self::Name>>,
        known: impl Fn(&Self::Name) -> Option<&'a Peer<Self::Terms>>,
    ) -> Result<Admitted<Self::Name, Self::Hello>, Farewell>
    where
        Self::Terms: 'a;

    /// What to tell an admitted peer for which there is no room.
    fn no_room(&self) -> String {
        "it has no room for another peer".into()
    }

    /// Logs that a dial to `peer` has failed, or without one, that a dialler was refused. It is not
    /// called again while the reason stays the same.
    fn report(&self, peer: Option<&Self::Name>, address: &Address, reason: &Disconnect) {
        warn!(peer = peer.map(tracing::field::display), %address, "link {reason}");
    }
}

/// What this end said on a connection that it dialled.
#[derive(Debug)]
#[non_exhaustive]
pub struct Dial<N> {
    /// Whom it meant to reach.
    pub name: N,
    /// Its first frame.
    pub hello: Payload,
}

/// Who the other end has turned out to be.
#[derive(Debug)]
pub struct Admitted<N, H> {
    pub(crate) name: N,
    pub(crate) hello: H,
    pub(crate) incarnation: Option<Incarnation>,
    pub(crate) advertise: Option<Address>,
}

impl<N, H> Admitted<N, H> {
    /// A peer whose newer connection simply replaces an older.
    pub fn new(name: N, hello: H) -> Self {
        Self { name, hello, incarnation: None, advertise: None }
    }

    /// A peer whose name goes to the greatest incarnation, and that may say where to dial it.
    #[must_use]
    pub fn identified(self, incarnation: Incarnation, advertise: Option<Address>) -> Self {
        Self { incarnation: Some(incarnation), advertise, ..self }
    }
}

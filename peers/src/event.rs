//! What an engine hears from [`Peers`](crate::Peers).

use gaussmesh_proto::wire::Payload;
use gaussmesh_proto::{Address, ConnId};

use crate::disconnect::Disconnect;

/// News of a peer whose name is an `N`, and whose hello said `H`.
#[derive(Debug)]
pub enum Event<N, H> {
    /// A peer has been admitted.
    Up(Up<N, H>),
    /// A peer that was up has gone.
    Down(Down<N>),
    /// A message from a peer that is up. Keep-alives and farewells never come this way.
    Payload(ConnId, Payload),
}

/// A new connection to a peer. It takes the place of any earlier one, for which no [`Down`] comes,
/// and whatever was on its way over that is lost.
///
/// If the peer has dialled, it is waiting for an answer, which must be the first frame sent to it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Up<N, H> {
    /// The peer.
    pub name: N,
    /// Its connection.
    pub conn: ConnId,
    /// Where it says it is, or else where its packets come from.
    pub address: Address,
    /// What the [`Greeter`](crate::Greeter) took from its hello.
    pub hello: H,
    /// Whether only the connection is new: the same process was up already.
    pub is_continuation: bool,
    /// Whether the peer is back: it was up before, and has been lost or has restarted since.
    pub is_return: bool,
}

/// The end of a peer's connection.
#[derive(Debug)]
#[non_exhaustive]
pub struct Down<N> {
    /// The peer.
    pub name: N,
    /// Its connection.
    pub conn: ConnId,
    /// Why it ended.
    pub reason: Disconnect,
}

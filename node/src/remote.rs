//! What nodes of the field and graph nodes have in common on their connections: the names of the
//! other ends, the limits, and the wording of refusals and logs.

use std::fmt::{self, Display};

use gaussmesh_peers::{Disconnect, Limits, Peers};
use gaussmesh_proto::wire::{Farewell, Frame, MAX_PEERS, Payload, Settings, Welcome};
use gaussmesh_proto::{Address, Incarnation, NodeId};
use tracing::{info, warn};

use crate::field::ExitReason;

pub(crate) const NOT_FROM_A_COORDINATOR: &str = "a frame that no coordinator sends";
pub(crate) const NOT_FOR_A_LINK: &str = "a frame that has no place on a link";
pub(crate) const NO_HELLO: &str = "a frame before its hello";

/// The other end of one of a node's connections.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Remote {
    Coordinator,
    Node(NodeId),
}

impl From<NodeId> for Remote {
    fn from(id: NodeId) -> Self {
        Self::Node(id)
    }
}

impl Display for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Coordinator => f.pad("the coordinator"),
            Self::Node(id) => id.fmt(f),
        }
    }
}

/// The limits of a node's connections. The coordinator takes no neighbour's place.
pub(crate) fn limits(settings: Settings, has_coordinator: bool) -> Limits {
    let peers = MAX_PEERS + usize::from(has_coordinator);
    Limits::new(peers, settings.handshake_timeout(), settings.failure_timeout)
}

pub(crate) fn incarnation<T: PartialEq>(peers: &Peers<Remote, T>) -> Incarnation {
    peers.incarnation().expect("a node's connections are named")
}

pub(crate) fn exit_reason<T: PartialEq>(peers: &Peers<Remote, T>) -> Option<ExitReason> {
    let reason = if peers.is_displaced() { ExitReason::Displaced } else { ExitReason::Left };
    peers.has_stopped().then_some(reason)
}

/// The farewell to a peer that has broken the protocol by this `offence`.
pub(crate) fn breach(offence: &str) -> Farewell {
    Farewell::Refused(format!("the protocol was broken by {offence}"))
}

pub(crate) fn not_a_coordinator(here: &NodeId) -> Farewell {
    Farewell::Refused(format!("{here} is a node, not a coordinator"))
}

pub(crate) fn no_room(here: &NodeId) -> String {
    format!("{here} already has the most peers that a node takes, {MAX_PEERS}")
}

/// Refuses a hello `from` one node `to` another unless both ends have reached whom they meant to.
pub(crate) fn check_names(
    here: &NodeId,
    from: &NodeId,
    to: &NodeId,
    dialled: Option<&NodeId>,
) -> Result<(), Farewell> {
    if to == here && from != here && dialled.is_none_or(|dialled| dialled == from) {
        return Ok(());
    }
    Err(Farewell::Refused(format!("{from} asked for {to} but reached {here}; check the address")))
}

pub(crate) fn check_algorithms<A: Display + PartialEq>(
    (here, ours): (&NodeId, A),
    (there, theirs): (&NodeId, A),
) -> Result<(), Farewell> {
    if ours == theirs {
        return Ok(());
    }
    Err(Farewell::Refused(format!(
        "the ends disagree on the algorithm: {here} runs {ours} and {there} runs {theirs}"
    )))
}

/// The coordinator's first frame.
pub(crate) fn expect_welcome(first: Payload) -> Result<Box<Welcome>, Farewell> {
    match first {
        Payload::Frame(Frame::Welcome(welcome)) => Ok(welcome),
        _ => Err(breach(NOT_FROM_A_COORDINATOR)),
    }
}

pub(crate) fn log_lost_link(peer: &NodeId, reason: &Disconnect) {
    if reason.has_left() {
        info!(%peer, "neighbour left");
    } else if reason.is_routine() {
        info!(%peer, "unlinked");
    } else {
        warn!(%peer, "link {reason}");
    }
}

pub(crate) fn log_failed_handshake(peer: Option<&Remote>, address: &Address, reason: &Disconnect) {
    match peer {
        Some(Remote::Coordinator) => log_lost_coordinator(address, reason),
        _ => warn!(peer = peer.map(tracing::field::display), %address, "link {reason}"),
    }
}

pub(crate) fn log_lost_coordinator(address: &Address, reason: &Disconnect) {
    warn!(%address, "coordinator {reason}; carrying on, and trying again");
}

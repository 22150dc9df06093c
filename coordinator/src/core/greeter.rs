//! Whom the coordinator admits: any node that registers.

use gaussmesh_peers::{Admitted, Dial, Disconnect, Greeter, Peer};
use gaussmesh_proto::wire::{Farewell, Frame, Payload, Registration};
use gaussmesh_proto::{Address, NodeId};
use gaussmesh_solver::Position;
use tracing::warn;

use crate::directory::MAX_MEMBERS;

pub(super) const BREACH: &str = "the protocol was broken by a frame that no coordinator takes";

pub(super) struct Registrar;

impl Greeter for Registrar {
    type Name = NodeId;
    type Terms = ();
    type Hello = Option<Position>;

    const DIALS_BACK: bool = false;

    fn hello(&self, _: &NodeId, _: &Peer<()>) -> Payload {
        unreachable!("the coordinator wants no peer, so it dials none")
    }

    fn admit<'a>(
        &self,
        first: Payload,
        _: Option<&Dial<NodeId>>,
        _: impl Fn(&NodeId) -> Option<&'a Peer<()>>,
    ) -> Result<Admitted<NodeId, Self::Hello>, Farewell> {
        match first {
            Payload::Frame(Frame::Register(registration)) => {
                let Registration { from, position } = *registration;
                Ok(Admitted::new(from.id, position).identified(from.incarnation, from.advertise))
            }
            Payload::Frame(Frame::Hello(hello)) => Err(Farewell::Refused(format!(
                "{} asked for {} but reached the coordinator",
                hello.from.id, hello.to
            ))),
            _ => Err(Farewell::Refused(BREACH.into())),
        }
    }

    fn no_room(&self) -> String {
        format!("the coordinator is full, with {MAX_MEMBERS} nodes")
    }

    fn report(&self, _: Option<&NodeId>, _: &Address, reason: &Disconnect) {
        warn!("{reason}");
    }
}

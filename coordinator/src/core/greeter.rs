//! Whom the coordinator admits: any node that registers.

use gaussmesh_peers::{Admitted, Dial, Disconnect, Greeter, Peer};
use gaussmesh_proto::wire::graph::GraphFrame;
use gaussmesh_proto::wire::{Extension, Farewell, Frame, Payload, Registration};
use gaussmesh_proto::{Address, NodeId};
use gaussmesh_solver::Position;
use tracing::warn;

use crate::directory::{Engine, MAX_MEMBERS};

pub(super) const BREACH: &str = "the protocol was broken by a frame that no coordinator takes";

pub(super) struct Registrar;

impl Greeter for Registrar {
    type Name = NodeId;
    type Terms = ();
    type Hello = (Engine, Option<Position>);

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
        let register = |engine, Registration { from, position }| {
            let admitted = Admitted::new(from.id, (engine, position));
            Ok(admitted.identified(from.incarnation, from.advertise))
        };
        let misdialled = |from, to| format!("{from} asked for {to} but reached the coordinator");
        let refusal = match first {
            Payload::Frame(Frame::Register(it)) => return register(Engine::Field, *it),
            Payload::Frame(Frame::Hello(hello)) => misdialled(hello.from.id, hello.to),
            Payload::Extension(Extension::TreeRegister(it)) => return register(Engine::Tree, *it),
            Payload::Extension(Extension::TreeHello(hello)) => misdialled(hello.from.id, hello.to),
            Payload::Extension(Extension::Graph(frame)) => match *frame {
                GraphFrame::Register(it) => return register(Engine::Graph(None), it),
                GraphFrame::Hello(hello) => misdialled(hello.from.id, hello.to),
                _ => BREACH.into(),
            },
            _ => BREACH.into(),
        };
        Err(Farewell::Refused(refusal))
    }

    fn no_room(&self) -> String {
        format!("the coordinator is full, with {MAX_MEMBERS} nodes")
    }

    fn report(&self, _: Option<&NodeId>, _: &Address, reason: &Disconnect) {
        warn!("{reason}");
    }
}

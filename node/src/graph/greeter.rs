//! What a graph node says first on a connection, and whom it admits.

use gaussmesh_peers::{Admitted, Dial, Disconnect, Greeter, Peer};
use gaussmesh_proto::wire::graph::{GraphFrame, GraphHello};
use gaussmesh_proto::wire::{Extension, Farewell, Frame, Identity, Payload, Registration, Welcome};
use gaussmesh_proto::{Address, Incarnation, NodeId};

use super::config::Config;
use crate::remote::{self, Remote, breach};

/// The node as its hellos describe it.
pub(super) struct GraphGreeter<'a> {
    pub(super) config: &'a Config,
    pub(super) incarnation: Incarnation,
}

/// The outcome of a handshake.
pub(super) enum Greeting {
    Neighbour(NodeId),
    Coordinator(Box<Welcome>),
}

impl GraphGreeter<'_> {
    pub(super) fn hello_to(&self, to: &NodeId) -> GraphFrame {
        let (from, algorithm) = (self.identity(), self.config.algorithm);
        GraphFrame::Hello(GraphHello { from, to: to.clone(), algorithm })
    }

    fn identity(&self) -> Identity {
        let Config { id, advertise, .. } = self.config;
        Identity { id: id.clone(), incarnation: self.incarnation, advertise: advertise.clone() }
    }

    fn admit_neighbour(
        &self,
        GraphHello { from, to, algorithm }: GraphHello,
        dialled: Option<&NodeId>,
    ) -> Result<Admitted<Remote, Greeting>, Farewell> {
        let here = &self.config.id;
        remote::check_names(here, &from.id, &to, dialled)?;
        remote::check_algorithms((here, self.config.algorithm), (&from.id, algorithm))?;
        let admitted = Admitted::new(from.id.clone().into(), Greeting::Neighbour(from.id));
        Ok(admitted.identified(from.incarnation, from.advertise))
    }
}

impl Greeter for GraphGreeter<'_> {
    type Name = Remote;
    type Terms = ();
    type Hello = Greeting;

    const DIALS_BACK: bool = true;

    fn hello(&self, to: &Remote, _: &Peer<()>) -> Payload {
        let position = self.config.position;
        Payload::from(match to {
            Remote::Node(id) => self.hello_to(id),
            Remote::Coordinator => {
                GraphFrame::Register(Registration { from: self.identity(), position })
            }
        })
    }

    fn admit<'a>(
        &self,
        first: Payload,
        dial: Option<&Dial<Remote>>,
        _: impl Fn(&Remote) -> Option<&'a Peer<()>>,
    ) -> Result<Admitted<Remote, Greeting>, Farewell> {
        let dialled = match dial.map(|dial| &dial.name) {
            Some(Remote::Coordinator) => {
                let greeting = Greeting::Coordinator(remote::expect_welcome(first)?);
                return Ok(Admitted::new(Remote::Coordinator, greeting));
            }
            Some(Remote::Node(id)) => Some(id),
            None => None,
        };
        let here = &self.config.id;
        match first {
            Payload::Extension(Extension::Graph(frame)) => match *frame {
                GraphFrame::Hello(hello) => self.admit_neighbour(hello, dialled),
                GraphFrame::Register(_) => Err(remote::not_a_coordinator(here)),
                _ => Err(breach(remote::NO_HELLO)),
            },
            Payload::Frame(Frame::Hello(_)) | Payload::Extension(Extension::TreeHello(_)) => {
                Err(Farewell::Refused(format!(
                    "{here} is a graph node, and links to no node of a field"
                )))
            }
            Payload::Frame(Frame::Register(_)) | Payload::Extension(Extension::TreeRegister(_)) => {
                Err(remote::not_a_coordinator(here))
            }
            _ => Err(breach(remote::NO_HELLO)),
        }
    }

    fn no_room(&self) -> String {
        remote::no_room(&self.config.id)
    }

    fn report(&self, peer: Option<&Remote>, address: &Address, reason: &Disconnect) {
        remote::log_failed_handshake(peer, address, reason);
    }
}

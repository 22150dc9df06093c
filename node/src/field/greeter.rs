//! What a field node says first on a connection, and whom it admits.

use gaussmesh_peers::{Admitted, Dial, Disconnect, Greeter, Peer};
use gaussmesh_proto::wire::{
    Claim, Extension, Farewell, Frame, Hello, Identity, Payload, Registration, Welcome,
};
use gaussmesh_proto::{Address, Incarnation, NodeId};
use gaussmesh_solver::{Algorithm, Link, Position};

use super::claims::{agree, claim_on};
use super::config::Config;
use crate::remote::{self, Remote, breach};

/// The node as its hellos describe it.
pub(super) struct FieldGreeter<'a> {
    pub(super) config: &'a Config,
    pub(super) incarnation: Incarnation,
    pub(super) algorithm: Algorithm,
    pub(super) position: &'a Option<Position>,
}

/// The outcome of a handshake.
pub(super) enum Greeting {
    /// With each end's claim as the other knows it, and the link that they amount to.
    Neighbour { id: NodeId, link: Link, ours: Option<Claim>, theirs: Option<Claim> },
    /// With the position that the node registered.
    Coordinator { welcome: Box<Welcome>, position: Option<Position> },
}

impl FieldGreeter<'_> {
    pub(super) fn hello_to(&self, to: &NodeId, claim: Option<Claim>) -> Frame {
        let (from, algorithm) = (self.identity(), self.algorithm);
        Frame::Hello(Box::new(Hello { from, to: to.clone(), algorithm, claim }))
    }

    fn identity(&self) -> Identity {
        let Config { id, advertise, .. } = self.config;
        Identity { id: id.clone(), incarnation: self.incarnation, advertise: advertise.clone() }
    }

    /// Judges a neighbour's `hello`, given this end's `claim` now and its own hello if it dialled.
    /// Both ends apply the same rules.
    fn admit_neighbour(
        &self,
        hello: Hello,
        sent: Option<&Hello>,
        claim: Option<Claim>,
    ) -> Result<Admitted<Remote, Greeting>, Farewell> {
        let Hello { from: Identity { id, incarnation, advertise }, to, .. } = hello;
        let here = &self.config.id;
        remote::check_names(here, &id, &to, sent.map(|sent| &sent.to))?;
        remote::check_algorithms((here, self.algorithm), (&id, hello.algorithm))?;
        let link = agree(here, claim, &id, hello.claim)?;
        let (ours, theirs) = (sent.map_or(claim, |sent| sent.claim), hello.claim);
        let greeting = Greeting::Neighbour { id: id.clone(), link, ours, theirs };
        Ok(Admitted::new(id.into(), greeting).identified(incarnation, advertise))
    }
}

impl Greeter for FieldGreeter<'_> {
    type Name = Remote;
    type Terms = Link;
    type Hello = Greeting;

    const DIALS_BACK: bool = true;

    fn hello(&self, to: &Remote, peer: &Peer<Link>) -> Payload {
        Payload::Frame(match to {
            Remote::Node(id) => self.hello_to(id, claim_on(peer)),
            Remote::Coordinator => {
                let registration = Registration { from: self.identity(), position: *self.position };
                Frame::Register(Box::new(registration))
            }
        })
    }

    fn admit<'a>(
        &self,
        first: Payload,
        dial: Option<&Dial<Remote>>,
        known: impl Fn(&Remote) -> Option<&'a Peer<Link>>,
    ) -> Result<Admitted<Remote, Greeting>, Farewell> {
        let sent = match dial.map(|dial| &dial.hello) {
            Some(Payload::Frame(Frame::Register(registration))) => {
                let welcome = remote::expect_welcome(first)?;
                let greeting = Greeting::Coordinator { welcome, position: registration.position };
                return Ok(Admitted::new(Remote::Coordinator, greeting));
            }
            Some(Payload::Frame(Frame::Hello(sent))) => Some(&**sent),
            _ => None,
        };
        match first {
            Payload::Frame(Frame::Hello(hello)) => {
                let claim = known(&hello.from.id.clone().into()).and_then(claim_on);
                self.admit_neighbour(*hello, sent, claim)
            }
            Payload::Frame(Frame::Register(_)) => Err(remote::not_a_coordinator(&self.config.id)),
            Payload::Extension(Extension::Graph(_)) => Err(Farewell::Refused(format!(
                "{} is a node of a field, and links to no graph node",
                self.config.id
            ))),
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

//! What a field node says first on a connection, and whom it admits.

use gaussmesh_peers::{Admitted, Dial, Disconnect, Greeter, Peer};
use gaussmesh_proto::wire::{
    self, Claim, Extension, Farewell, Frame, Identity, Payload, Registration, TreeHello, Welcome,
};
use gaussmesh_proto::{Address, FieldAlgorithm, Incarnation, NodeId};
use gaussmesh_solver::{Link, Position};

use super::claims::{self, agree, claim_on};
use super::config::Config;
use super::settings::Algorithms;
use crate::remote::{self, Remote, breach};

/// The node as its hellos describe it.
pub(super) struct FieldGreeter<'a> {
    pub(super) config: &'a Config,
    pub(super) incarnation: Incarnation,
    pub(super) algorithms: Algorithms,
    pub(super) position: &'a Option<Position>,
}

/// The outcome of a handshake.
pub(super) enum Greeting {
    /// With each end's claim as the other knows it, and the link that they amount to.
    Neighbour { id: NodeId, link: Link, ours: Option<Claim>, theirs: Option<Claim> },
    /// With the cluster's algorithm, and the position that the node registered.
    Coordinator { welcome: Box<Welcome>, algorithm: FieldAlgorithm, position: Option<Position> },
}

/// A hello of any algorithm.
pub(super) struct Hello<'a> {
    pub(super) from: &'a Identity,
    pub(super) to: &'a NodeId,
    algorithm: FieldAlgorithm,
    pub(super) claim: Option<Claim>,
}

impl<'a> Hello<'a> {
    pub(super) fn read(payload: &'a Payload) -> Option<Self> {
        let (from, to, algorithm, claim) = match payload {
            Payload::Frame(Frame::Hello(it)) => (&it.from, &it.to, it.algorithm.into(), it.claim),
            Payload::Extension(Extension::TreeHello(it)) => {
                (&it.from, &it.to, FieldAlgorithm::JunctionTree, it.claim)
            }
            _ => return None,
        };
        Some(Self { from, to, algorithm, claim })
    }
}

impl FieldGreeter<'_> {
    pub(super) fn hello_to(&self, to: &NodeId, claim: Option<Claim>) -> Payload {
        let (from, to) = (self.identity(), to.clone());
        match self.algorithms.in_force() {
            FieldAlgorithm::Scalar(algorithm) => {
                Frame::Hello(Box::new(wire::Hello { from, to, algorithm, claim })).into()
            }
            _ => Extension::TreeHello(Box::new(TreeHello { from, to, claim })).into(),
        }
    }

    /// A node that follows its coordinator registers with one of any release.
    fn registration(&self) -> Payload {
        let registration =
            Box::new(Registration { from: self.identity(), position: *self.position });
        match self.algorithms.own {
            Some(FieldAlgorithm::JunctionTree) => Extension::TreeRegister(registration).into(),
            _ => Frame::Register(registration).into(),
        }
    }

    /// A hello of version 1 may come from a release that has no junction tree.
    fn check_algorithms(&self, there: &NodeId, theirs: FieldAlgorithm) -> Result<(), Farewell> {
        let ours = self.algorithms.in_force();
        match remote::check_algorithms((&self.config.id, ours), (there, theirs)) {
            Err(Farewell::Refused(text)) if ours == FieldAlgorithm::JunctionTree => {
                Err(Farewell::Refused(format!(
                    "{text}; give both the same --algorithm, and if {there} is of release 1, upgrade it first"
                )))
            }
            verdict => verdict,
        }
    }

    fn identity(&self) -> Identity {
        let Config { id, advertise, .. } = self.config;
        Identity { id: id.clone(), incarnation: self.incarnation, advertise: advertise.clone() }
    }

    /// Judges a neighbour's `hello`, given this end's `claim` now and its own hello if it dialled.
    /// Both ends apply the same rules.
    fn admit_neighbour(
        &self,
        hello: &Hello<'_>,
        sent: Option<&Hello<'_>>,
        claim: Option<Claim>,
    ) -> Result<Admitted<Remote, Greeting>, Farewell> {
        let Identity { id, incarnation, advertise } = hello.from.clone();
        let here = &self.config.id;
        remote::check_names(here, &id, hello.to, sent.map(|sent| sent.to))?;
        self.check_algorithms(&id, hello.algorithm)?;
        let link = claims::admit(hello.algorithm, agree(here, claim, &id, hello.claim)?)?;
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
        match to {
            Remote::Node(id) => self.hello_to(id, claim_on(peer)),
            Remote::Coordinator => self.registration(),
        }
    }

    fn admit<'a>(
        &self,
        first: Payload,
        dial: Option<&Dial<Remote>>,
        known: impl Fn(&Remote) -> Option<&'a Peer<Link>>,
    ) -> Result<Admitted<Remote, Greeting>, Farewell> {
        let sent = dial.map(|dial| &dial.hello);
        if let Some(&Registration { position, .. }) = sent.and_then(registration_in) {
            let (algorithm, welcome) = match first {
                Payload::Extension(Extension::TreeWelcome(it)) => {
                    (FieldAlgorithm::JunctionTree, it)
                }
                _ => remote::expect_welcome(first).map(|it| (it.settings.algorithm.into(), it))?,
            };
            let greeting = Greeting::Coordinator { welcome, algorithm, position };
            return Ok(Admitted::new(Remote::Coordinator, greeting));
        }
        if let Some(hello) = Hello::read(&first) {
            let claim = known(&hello.from.id.clone().into()).and_then(claim_on);
            return self.admit_neighbour(&hello, sent.and_then(Hello::read).as_ref(), claim);
        }
        match first {
            _ if registration_in(&first).is_some() => {
                Err(remote::not_a_coordinator(&self.config.id))
            }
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

fn registration_in(payload: &Payload) -> Option<&Registration> {
    match payload {
        Payload::Frame(Frame::Register(it)) | Payload::Extension(Extension::TreeRegister(it)) => {
            Some(it)
        }
        _ => None,
    }
}

//! The messages of the protocol. `docs/protocol.md` tells how they are used.
//!
//! [`Frame`] and [`Datagram`] are version 1, and never change. Later versions add to [`Extension`].
//! The order of variants and fields is the encoding.

mod extension;
pub mod graph;
mod job;
pub mod tree;

use std::fmt;
use std::time::Duration;

use gaussmesh_solver::limits::{self, RangeError};
use gaussmesh_solver::{Algorithm, Frozen, Link, Message, Position, Reading, Tally};
use serde::{Deserialize, Serialize};

pub use self::extension::{Extension, Resistance, TreeHello};
use self::graph::GraphFrame;
pub use self::job::{JobFrame, PIECE_BYTES, Party};
use crate::address::Address;
use crate::name::{Incarnation, NodeId};
use crate::traffic::Traffic;

/// The version of the protocol that every release speaks.
pub const VERSION: u16 = 1;

/// The most peers that a node keeps, linked or absent.
pub const MAX_PEERS: usize = 256;

/// A message of any version.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Payload {
    /// Arrives once, and in order.
    Frame(Frame),
    /// May be lost, reordered or repeated.
    Datagram(Datagram),
    /// Arrives in either way, by its kind.
    Extension(Extension),
}

impl Payload {
    /// Whether it travels as a datagram, rather than on the stream.
    pub fn is_datagram(&self) -> bool {
        matches!(self, Self::Datagram(_) | Self::Extension(Extension::Batch(_)))
    }

    /// Whether it carries a solver's numbers, rather than control.
    pub(crate) fn is_update(&self) -> bool {
        match self {
            Self::Datagram(datagram) => matches!(datagram, Datagram::Update { .. }),
            Self::Frame(Frame::Job(frame)) => matches!(**frame, JobFrame::Numbers(..)),
            Self::Extension(Extension::Graph(frame)) => match &**frame {
                GraphFrame::Tree(frame) => frame.is_update(),
                other => matches!(other, GraphFrame::Batch(_)),
            },
            Self::Extension(extension) => matches!(extension, Extension::Batch(_)),
            Self::Frame(_) => false,
        }
    }
}

impl From<GraphFrame> for Payload {
    fn from(frame: GraphFrame) -> Self {
        Self::Extension(Extension::Graph(Box::new(frame)))
    }
}

impl From<tree::TreeFrame> for Payload {
    fn from(frame: tree::TreeFrame) -> Self {
        GraphFrame::Tree(frame).into()
    }
}

impl From<Frame> for Payload {
    fn from(frame: Frame) -> Self {
        Self::Frame(frame)
    }
}

impl From<Datagram> for Payload {
    fn from(datagram: Datagram) -> Self {
        Self::Datagram(datagram)
    }
}

impl From<Extension> for Payload {
    fn from(extension: Extension) -> Self {
        Self::Extension(extension)
    }
}

/// An unreliable message.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Datagram {
    /// The sender's latest solver message.
    Update {
        /// Grows with every update on the connection, from 1.
        sequence: u64,
        /// The greatest sequence number that the sender has received.
        ack: u64,
        /// The message.
        message: Message,
        /// The sender's [stiffness](gaussmesh_solver::Incoming::stiffness), from when it changes until
        /// an update that carries it is acknowledged.
        stiffness: Option<f64>,
    },
    /// The greatest sequence number that the sender has received. Also the answer to a ping.
    Ack(u64),
    /// Asks for a sign of life.
    Ping,
}

/// A reliable message.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Frame {
    /// The last frame of a connection.
    Bye(Box<Farewell>),
    /// Node to node: the dialler's first frame, and the answer that accepts it.
    Hello(Box<Hello>),
    /// Node to node: the sender's claim on the link has changed.
    Claim(Option<Claim>),
    /// Node to node: the resistance of the sender's path to a reading; `None` if there is none.
    Resistance(Option<f64>),
    /// Node to node: stop relying on the sender's path.
    Retract,
    /// Node to node: nothing relies on the recipient's path through the sender any more.
    Retracted,
    /// Node to node: a step of a check's echo wave.
    Wave(Box<Wave>),
    /// Node to coordinator: the first frame.
    Register(Box<Registration>),
    /// Coordinator to node: the answer that accepts it.
    Welcome(Box<Welcome>),
    /// Coordinator to node: link to this node.
    Introduce(Box<Introduction>),
    /// Coordinator to node: this node is out of reach, so take back its introduction.
    Withdraw(NodeId),
    /// Node to coordinator: the node has moved.
    Moved(Position),
    /// Node to coordinator: its live links.
    Neighbours(Vec<NodeId>),
    /// Node to coordinator: how it is doing.
    Report(Box<Report>),
    /// Between the parties to a job.
    Job(Box<JobFrame>),
}

/// Why a connection ends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Farewell {
    /// The sender is shutting down.
    Leaving,
    /// Another connection takes this one's place, or will.
    Replaced,
    /// Neither end claims the link any more.
    Unwanted,
    /// The recipient's name is held by a greater incarnation, last heard this long ago.
    Outranked(Incarnation, Duration),
    /// A greater incarnation has just taken the recipient's name.
    Superseded(Incarnation),
    /// The ends disagree, or the recipient broke the protocol. The text is for its operator.
    Refused(String),
}

/// A node introduces itself to a neighbour.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hello {
    /// The sender.
    pub from: Identity,
    /// The node it means to reach.
    pub to: NodeId,
    /// The algorithm it runs.
    pub algorithm: Algorithm,
    /// Its claim on the link. Without one it takes up the other end's.
    pub claim: Option<Claim>,
}

/// A running node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    /// Its name.
    pub id: NodeId,
    /// Which process under that name.
    pub incarnation: Incarnation,
    /// Where to dial it. `None` means wherever its packets come from.
    pub advertise: Option<Address>,
}

/// One end's reason to want a link, with the link as that end sees it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Claim {
    /// Its operator listed the other end as a peer.
    Listed(Link),
    /// The coordinator introduced the two.
    Introduced(Link),
}

/// Names an echo wave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WaveId {
    /// The [`Incarnation::process`] of the node that started it.
    pub origin: u64,
    /// Grows with each wave from that node.
    pub serial: u64,
}

/// What a node sends each neighbour, once, in a wave.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Wave {
    /// Which wave.
    pub id: WaveId,
    /// The link as the sender froze it. The proof needs both ends to count the same term.
    pub link: Link,
    /// The sender's values, if it has an estimate and a path to a reading.
    pub frozen: Option<Frozen>,
    /// Outwards or back.
    pub step: WaveStep,
}

/// The direction of a [`Wave`] frame.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum WaveStep {
    /// Join the wave, and work to this accuracy for a while.
    Probe(f64),
    /// To the parent: the subtree's findings, or `None` if it met a change of topology.
    Echo(Option<Findings>),
}

/// What a wave found in a subtree.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Findings {
    /// The parts of the error bound.
    pub tally: Tally,
    /// Whether no node had anything to send. Then only a tighter threshold can lower the bound.
    pub quiet: bool,
}

/// A node introduces itself to the coordinator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Registration {
    /// The node.
    pub from: Identity,
    /// Where it stands.
    pub position: Option<Position>,
}

/// What a node needs to join.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Welcome {
    /// The cluster's settings.
    pub settings: Settings,
    /// The members within reach.
    pub neighbours: Vec<Introduction>,
}

/// What the nodes of a cluster have in common, unless one is told otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// The algorithm.
    pub algorithm: Algorithm,
    /// The absolute accuracy wanted, in the readings' unit.
    pub tolerance: f64,
    /// How long a neighbour may be silent before it counts as failed.
    pub failure_timeout: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::default(),
            tolerance: 1e-6,
            failure_timeout: Duration::from_secs(3),
        }
    }
}

impl Settings {
    /// These settings, if they are in range.
    pub fn checked(self) -> Result<Self, RangeError> {
        limits::weight("the tolerance", self.tolerance)?;
        limits::within(
            "the failure timeout in seconds",
            self.failure_timeout.as_secs_f64(),
            0.1,
            86_400.0,
        )?;
        Ok(self)
    }

    /// How long a connection may take to be accepted. It allows for a few lost packets. QUIC
    /// doubles its wait after each, so beyond some point a fresh attempt is the quicker.
    pub fn handshake_timeout(&self) -> Duration {
        self.failure_timeout.clamp(Duration::from_secs(4), Duration::from_secs(15))
    }
}

/// A member within reach.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Introduction {
    /// Its name.
    pub id: NodeId,
    /// Where to dial it.
    pub address: Address,
    /// The link to it.
    pub link: Link,
}

/// A node's vital signs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    /// Its state.
    pub state: State,
    /// Its estimate.
    pub estimate: Option<f64>,
    /// Its reading.
    pub reading: Option<Reading>,
    /// Whether Huber's loss treats the reading as an outlier.
    pub flagged: bool,
    /// The largest change of a message since the last report, as a force.
    pub residual: f64,
    /// What it has sent since it started.
    pub traffic: Traffic,
}

/// What a node can tell about its estimate by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// Messages are moving, or links are being made.
    Converging,
    /// Locally quiet. Only a check proves that the estimate is right.
    Settled,
    /// No node of the component has a reading, so there is no estimate.
    Unanchored,
    /// The node's numbers have left the range that it can work in.
    Diverged,
}

impl State {
    /// Every state.
    pub const ALL: [Self; 4] = [Self::Converging, Self::Settled, Self::Unanchored, Self::Diverged];

    /// The name that users see.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converging => "converging",
            Self::Settled => "settled",
            Self::Unanchored => "unanchored",
            Self::Diverged => "diverged",
        }
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

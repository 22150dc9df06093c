//! A gaussmesh node.
//!
//! [`Node`] is the whole logic of a node of the field, and does no I/O. [`runtime`] runs one as a
//! daemon; the simulator runs many on virtual time. Both talk to it in [`Request`]s and [`Answer`]s.
//!
//! A node that owns variables and factors of any quadratic objective is in [`graph`]. One that holds a shard of a fixed problem instead of a sensor is in [`job`].

mod channel;
mod checks;
mod compat;
mod field;
pub mod graph;
pub mod job;
mod remote;
pub mod runtime;
mod uplink;

pub use compat::Fate;
pub use field::{
    Absent, Answer, Config, ExitReason, NeighbourStatus, Node, Outcome, Peer, Request, Sample,
    Saved, Setup, Status, Verdict,
};
pub use gaussmesh_proto::FieldAlgorithm;

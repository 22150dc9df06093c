//! A gaussmesh node.
//!
//! [`Node`] is the whole of a node's logic, and does no I/O. [`runtime`] runs one as a daemon; the
//! simulator runs many on virtual time. Both talk to it in [`Request`]s and [`Answer`]s.
//!
//! A node that holds a shard of a fixed problem instead of a sensor is in [`job`].

mod api;
mod backoff;
mod compat;
mod config;
mod core;
pub mod job;
pub mod runtime;
mod saved;

pub use api::{Absent, Answer, NeighbourStatus, Outcome, Request, Sample, Status, Verdict};
pub use compat::Fate;
pub use config::{Config, Peer};
pub use core::{ExitReason, Node};
pub use saved::Saved;

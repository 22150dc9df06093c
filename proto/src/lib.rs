//! What gaussmesh's daemons share.
//!
//! Protocol logic is written as a [`Machine`]: [`Input`]s and the [`Time`] go in, [`Output`]s come
//! out. `quic::Transport` drives a machine over the network; the simulator drives the same machine
//! on virtual time. The messages are in [`wire`], and their bytes in [`codec`].
//!
//! The default feature `io` brings QUIC, HTTP, key files and state files. Without it the crate
//! needs no runtime and opens nothing.

mod address;
mod algorithm;
pub mod codec;
mod compat;
mod duration;
mod failure_detector;
#[cfg(feature = "io")]
pub mod http;
mod impairment;
#[cfg(feature = "io")]
mod key;
mod machine;
mod name;
#[cfg(feature = "io")]
pub mod quic;
pub mod seal;
#[cfg(feature = "io")]
mod startup;
#[cfg(feature = "io")]
pub mod store;
mod time;
mod traffic;
pub mod wire;

pub use address::Address;
pub use algorithm::FieldAlgorithm;
pub use compat::{Beat, Pulse};
pub use duration::parse_duration;
pub use failure_detector::{FailureDetector, Liveness};
pub use impairment::{Channel, Conditions};
#[cfg(feature = "io")]
pub use key::{ClusterKey, KeyError};
pub use machine::{Action, ConnId, Event, Input, Machine, Outbox, Output};
pub use name::{Incarnation, NodeId};
#[cfg(feature = "io")]
pub use startup::StartError;
pub use time::Time;
pub use traffic::Traffic;

//! What gaussmesh's daemons share.
//!
//! Protocol logic is written as a [`Machine`]: [`Event`]s and the [`Time`] go in, [`Action`]s come
//! out. [`quic::Transport`] drives a machine over the network; the simulator drives the same
//! machine on virtual time. The messages are in [`wire`], and their bytes in [`codec`].

mod address;
pub mod codec;
mod compat;
mod failure_detector;
pub mod http;
mod impairment;
mod key;
mod machine;
mod name;
pub mod quic;
pub mod seal;
mod startup;
pub mod store;
mod time;
pub mod wire;

pub use address::Address;
pub use compat::{Beat, Pulse};
pub use failure_detector::{FailureDetector, Liveness};
pub use impairment::{Channel, Conditions};
pub use key::{ClusterKey, KeyError};
pub use machine::{Action, ConnId, Event, Machine, Outbox, Traffic};
pub use name::{Incarnation, NodeId};
pub use startup::StartError;
pub use time::Time;

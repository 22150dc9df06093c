//! Meshes on one machine.
//!
//! A [`Mesh`] is a set of nodes that can be started, stopped and asked things: real processes in a
//! [`Cluster`], or the same node logic on virtual time in a [`Simulator`]. The commands that start
//! their own mesh are written once, against that trait. [`Model`] solves directly, for comparison
//! only.

mod cluster;
mod compat;
pub mod demo;
mod error;
pub mod experiment;
pub mod field;
pub mod figure;
pub mod graph;
pub mod job;
mod mesh;
mod model;
pub mod plan;
mod proof;
mod simulator;
mod supervisor;
mod wire;

pub use cluster::Cluster;
pub use error::{Error, Failure};
pub use mesh::{Departure, Mesh};
pub use model::Model;
pub use proof::{Proof, prove};
pub use simulator::Simulator;
pub use wire::WireTraffic;

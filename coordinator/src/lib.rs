//! The gaussmesh coordinator: introduces nodes to each other, and watches.
//!
//! It never relays a solver message, holds the model or decides when to stop, and a running mesh
//! does not notice its death. [`Coordinator`] is its logic, free of I/O; [`runtime`] runs one.

mod compat;
mod core;
mod directory;
mod history;
pub mod runtime;
mod view;

pub use compat::Roll;
pub use core::{Config, Coordinator, Setup};
pub use directory::SavedMembers;
pub use view::{
    Change, Cluster, ClusterSettings, GraphView, MemberState, MemberView, NeighbourView, Notice,
};

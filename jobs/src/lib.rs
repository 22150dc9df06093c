//! Fixed problems that nodes solve together. There is no I/O here, and no clock.
//!
//! A problem is cut into a shard for each node ([`partition()`], [`Layout`]). A shard is a [`Job`]: a
//! plain `async fn` that talks to the other nodes through its [`Team`], and so runs unchanged over
//! QUIC, in the simulator, and in memory under [`run_in_memory`].

// A job's future stays on the thread that made it, so no caller needs to bound it by `Send`.
#![allow(async_fn_in_trait)]

mod compat;
pub mod discrete;
mod halo;
mod in_memory;
pub mod interior;
mod job;
mod layout;
pub mod linear;
pub mod lp;
mod mailbox;
pub mod num;
mod partition;
mod rank;
mod sparse;
mod team;
mod vector;

pub use compat::rehearse;
pub use halo::Halo;
pub use in_memory::run_in_memory;
pub use job::{Failed, Failure, Job};
pub use layout::{Layout, merge};
pub use mailbox::Mailbox;
pub use partition::partition;
pub use rank::{links, node_name};
pub use sparse::Sparse;
pub use team::Team;

//! A node that works on a [`Shard`] of a fixed problem, and the collector of the answer.
//!
//! [`Worker`] and [`Collector`] do no I/O. A worker links to the nodes that its shard needs and
//! carries its job's parcels; the job itself is [`Work`], which the driver polls, on a thread of
//! its own if it has one. [`runtime`] drives them over QUIC.

mod collector;
mod connections;
mod result;
pub mod runtime;
mod shard;
mod status;
mod work;
mod worker;

use std::time::Duration;

pub use self::collector::Collector;
pub use self::result::{JobResult, Outcome};
pub use self::shard::Shard;
pub use self::status::{Absence, NeighbourStatus, Progress, Status};
pub use self::work::Work;
pub use self::worker::Worker;
pub use crate::compat::{Harvest, Link, Patience};

/// How long a party waits.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Timeouts {
    /// For the whole job.
    pub job: Duration,
    /// For a sign of life on a connection.
    pub silence: Duration,
}

impl Timeouts {
    /// The default for the whole job.
    pub const JOB: Duration = Duration::from_secs(600);
    /// The default for silence. It is long, since a connection given up starts the job over.
    pub const SILENCE: Duration = Duration::from_secs(15);
}

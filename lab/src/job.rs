//! Runs a job's shards on this machine: as processes, or in the simulator.
//!
//! [`crate::plan::job`] writes the files that run them elsewhere.

mod processes;
mod simulated;

pub use self::processes::run;
pub use self::simulated::{InlineWorker, simulate};
pub use crate::compat::{Inline, job_plan as plan};

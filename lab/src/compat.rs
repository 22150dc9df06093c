//! Earlier names of public items, kept so that programs written against a release still compile.

/// The earlier path of [`crate::plan::job`].
pub mod job_plan {
    pub use crate::plan::job::{ADDRESSES, COLLECTOR, JOB_FILE as SHEET, KEY, MAX_NODES, Plan};
}

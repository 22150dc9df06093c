//! Earlier names of public items, kept so that programs written against a release still compile.

use std::convert::Infallible;

use crate::demo::Demo;
pub use crate::job::InlineWorker as Inline;
use crate::{Cluster, Error};

/// The earlier path of [`crate::plan::job`].
pub mod job_plan {
    pub use crate::plan::job::{ADDRESSES, COLLECTOR, JOB_FILE as SHEET, KEY, MAX_NODES, Plan};
}

impl Cluster {
    /// The earlier name of [`Self::check_size`].
    pub fn admit(nodes: usize) -> Result<(), Error> {
        Self::check_size(nodes)
    }
}

impl Demo<'_> {
    /// The earlier name of [`Self::run_forever`].
    pub fn wander(&mut self) -> Result<Infallible, Error> {
        self.run_forever()
    }
}

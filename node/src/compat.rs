//! Earlier names of public items, kept so that programs written against a release still compile.

use gaussmesh_jobs::Failed;

pub use crate::ExitReason as Fate;
use crate::job::runtime::Collection;
use crate::job::{Collector, JobResult};
pub use crate::job::{JobResult as Harvest, NeighbourStatus as Link, Timeouts as Patience};
use crate::{ExitReason, Node};

impl Node {
    /// The earlier name of [`Self::exit_reason`].
    pub fn fate(&self) -> Option<ExitReason> {
        self.exit_reason()
    }
}

impl Collector {
    /// The earlier name of [`Self::result`].
    pub fn harvest(&self) -> Option<&JobResult> {
        self.result()
    }
}

impl Collection {
    /// The earlier name of [`Self::wait`].
    pub fn harvest(&mut self, watch: impl FnMut() -> Option<Failed>) -> JobResult {
        self.wait(watch)
    }
}

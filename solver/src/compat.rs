//! Earlier names of public items, kept so that programs written against a release still compile.

pub use crate::geometry::SpatialIndex as Atlas;
pub use crate::local::{
    Edge as Arm, Incoming as Heard, LocalProblem as Star, Outgoing as Draft, SendPolicy as Sending,
};
use crate::local::{Edge, LocalProblem, Outgoing, SendPolicy};

impl LocalProblem {
    /// The earlier name of [`Self::message_to`].
    pub fn draft(&self, index: usize, edge: &Edge, policy: SendPolicy) -> Option<Outgoing> {
        self.message_to(index, edge, policy)
    }
}

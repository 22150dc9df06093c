//! One live link.

use std::time::Duration;

use gaussmesh_proto::wire::Claim;
use gaussmesh_proto::{ConnId, FailureDetector, Incarnation, NodeId, Time};
use gaussmesh_solver::Edge;

use super::anchor::Path;
use super::slot::Slot;

/// A neighbour that both ends count, and everything about the link to it.
#[derive(Debug)]
pub(super) struct Neighbour {
    pub(super) conn: ConnId,
    pub(super) id: NodeId,
    pub(super) incarnation: Incarnation,
    pub(super) since: Time,
    pub(super) pulse: FailureDetector,
    /// This end's claim as last told, and the other end's.
    pub(super) our_claim: Option<Claim>,
    pub(super) their_claim: Option<Claim>,
    pub(super) edge: Edge,
    pub(super) slot: Slot,
    /// Whether the local problem has changed since this link's message was drafted.
    pub(super) stale: bool,
    /// Whether that message went only part of the way.
    pub(super) unfinished: bool,
    pub(super) path: Path,
}

impl Neighbour {
    /// Notes a sign of life.
    pub(super) fn hear(&mut self, now: Time, failure_timeout: Duration) {
        self.pulse = FailureDetector::heard(now, failure_timeout);
    }
}

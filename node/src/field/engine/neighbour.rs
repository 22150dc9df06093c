//! One live link, as the engine sees it.

use gaussmesh_proto::{ConnId, NodeId, Time};
use gaussmesh_solver::Edge;

use super::path::Path;
use super::updates::Updates;

/// A neighbour that both ends count.
#[derive(Debug)]
pub(in crate::field) struct Neighbour {
    pub(in crate::field) conn: ConnId,
    pub(in crate::field) id: NodeId,
    pub(in crate::field) edge: Edge,
    pub(super) since: Time,
    /// Whether this end is the one to wait when updates cross.
    pub(super) gives_way: bool,
    pub(super) updates: Updates,
    /// Whether the local problem has changed since this link's message was worked out.
    pub(super) is_stale: bool,
    /// Whether that message went only part of the way.
    pub(super) is_unfinished: bool,
    pub(super) path: Path,
}

impl Neighbour {
    pub(super) fn new(now: Time, conn: ConnId, id: NodeId, edge: Edge, gives_way: bool) -> Self {
        Self {
            conn,
            id,
            edge,
            since: now,
            gives_way,
            updates: Updates::default(),
            is_stale: true,
            is_unfinished: false,
            path: Path::default(),
        }
    }

    pub(in crate::field) fn round_trip_seconds(&self) -> Option<f64> {
        self.updates.channel.round_trip_seconds()
    }
}

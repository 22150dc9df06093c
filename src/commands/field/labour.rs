//! Notices when a loopy algorithm is labouring, and advises the junction tree.

use gaussmesh_proto::FieldAlgorithm;

/// The updates that a node may send for one time, on average, before the advice is given. A field
/// of degree 7 at the default coupling takes about 250 from cold.
const MAX_UPDATES_A_NODE: u64 = 300;

pub(super) struct LabourWatch {
    algorithm: FieldAlgorithm,
    nodes: u64,
    is_active: bool,
}

impl LabourWatch {
    pub(super) fn new(algorithm: FieldAlgorithm, nodes: usize) -> Self {
        let is_active = algorithm != FieldAlgorithm::JunctionTree;
        Self { algorithm, nodes: nodes as u64, is_active }
    }

    /// Whether it may still give its advice.
    pub(super) fn is_active(&self) -> bool {
        self.is_active
    }

    /// The warning for a time that has taken these `updates` so far. It is given once.
    pub(super) fn advice(&mut self, updates: u64, has_timed_out: bool) -> Option<String> {
        let each = updates / self.nodes;
        if !self.is_active || !(has_timed_out || each > MAX_UPDATES_A_NODE) {
            return None;
        }
        self.is_active = false;
        let ending = if has_timed_out { ", and has timed out" } else { "" };
        Some(format!(
            "{} is labouring: it has sent {each} updates a node for one row of readings{ending}; \
             use --algorithm junction-tree, which is exact in a few",
            self.algorithm
        ))
    }
}

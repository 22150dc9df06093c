//! One node's share of the region graph.
//!
//! An outer region lives on one node. An inner region has a copy wherever one of its parents lives.

use serde::{Deserialize, Serialize};

use super::options::Options;
use super::table::Shape;

/// One node's share of a region graph.
#[derive(Debug, Serialize, Deserialize)]
pub struct Shard {
    pub(super) options: Options,
    pub(super) has_evidence: bool,
    /// Whether the whole graph has a loop.
    pub(super) has_loops: bool,
    pub(super) outer: Vec<OuterRegion>,
    /// In the same order on every node: branches from the leaves inwards, and then the rest.
    pub(super) inner: Vec<InnerRegion>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct OuterRegion {
    pub(super) shape: Shape,
    /// The logarithm of the product of its factors.
    pub(super) potential: Vec<f64>,
    /// The variables whose marginals are read from it.
    pub(super) reported: Vec<usize>,
    /// Observed variables in those of its factors that have zeros.
    pub(super) observed: Vec<usize>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct InnerRegion {
    pub(super) shape: Shape,
    pub(super) counting: i64,
    /// Its parents on this node, as indices into [`Shard::outer`].
    pub(super) parents: Vec<usize>,
    /// How many parents it has on all nodes.
    pub(super) links: usize,
    /// How many of those links lead to loops: none on a branch.
    pub(super) loop_links: usize,
    /// The other nodes that have a copy.
    pub(super) peers: Vec<usize>,
    /// Regions that have peers and the same colour share no parent.
    pub(super) colour: usize,
}

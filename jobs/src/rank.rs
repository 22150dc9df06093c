//! Node ranks: their names, and the reduction tree over them.
//!
//! Nodes are numbered by *rank*, from 0. Each works out its place in the tree from its rank alone,
//! so the tree spans the nodes even where their shards share nothing, and its depth grows as the
//! logarithm of their number whatever the problem's shape.

use std::ops::Range;

/// The most children that a node has in the tree.
const FAN_OUT: usize = 8;

/// The ranks that a node is linked to, sorted: its `neighbours`, its parent and its children.
pub fn links(rank: usize, size: usize, mut neighbours: Vec<usize>) -> Vec<usize> {
    neighbours.extend(parent(rank).into_iter().chain(children(rank, size)));
    neighbours.sort_unstable();
    neighbours.dedup();
    neighbours
}

/// The name by which users know the node of this rank. Names count from 1.
pub fn node_name(rank: usize) -> String {
    format!("node-{}", rank + 1)
}

pub(crate) fn parent(rank: usize) -> Option<usize> {
    Some(rank.checked_sub(1)? / FAN_OUT)
}

pub(crate) fn children(rank: usize, size: usize) -> Range<usize> {
    FAN_OUT * rank + 1..size.min(FAN_OUT * (rank + 1) + 1)
}

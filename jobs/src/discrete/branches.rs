//! The trees that hang from a region graph's loops, found by removing leaves until none is left.
//!
//! On a branch, plain belief propagation is exact and the free energy is convex, so branches need
//! neither damping nor CCCP's tangents. Both would slow convergence on a long chain.

use super::regions::RegionGraph;

pub(super) struct Branches {
    /// The inner regions that are on no loop and between no loops, from the leaves inwards.
    pub(super) inwards: Vec<usize>,
    /// For each inner region, how many of its links lead to loops: none on a branch.
    pub(super) loop_links: Vec<usize>,
}

impl Branches {
    pub(super) fn of(graph: &RegionGraph) -> Self {
        let children = graph.children();
        let mut outer_links: Vec<usize> = children.iter().map(Vec::len).collect();
        let mut loop_links: Vec<usize> =
            graph.inner.iter().map(|inner| inner.parents.len()).collect();
        let mut leaves: Vec<_> = (0..children.len()).filter(|&at| outer_links[at] == 1).collect();
        let mut inwards = Vec::new();
        while let Some(leaf) = leaves.pop() {
            outer_links[leaf] = 0;
            let Some(&child) = children[leaf].iter().find(|&&child| loop_links[child] > 0) else {
                continue;
            };
            loop_links[child] -= 1;
            if loop_links[child] > 1 {
                continue;
            }
            loop_links[child] = 0;
            inwards.push(child);
            let parents = &graph.inner[child].parents;
            if let Some(&stem) = parents.iter().find(|&&parent| outer_links[parent] > 0) {
                outer_links[stem] -= 1;
                leaves.extend((outer_links[stem] == 1).then_some(stem));
            }
        }
        Self { inwards, loop_links }
    }
}

//! A structure's terms as a problem of the graph crate. That step is pure, so it can run on any thread.

use std::sync::Arc;

use gaussmesh_graph::Problem;
use gaussmesh_proto::wire::graph::Port;

use super::structure::Structure;

/// A structure, ordered for elimination.
pub(super) struct Plan {
    pub(super) structure: Arc<Structure>,
    pub(super) problem: Problem,
    /// Why the problem has none of the structure's terms.
    pub(super) refusal: Option<String>,
}

impl Plan {
    /// About how many multiplications [`Self::new`] is worth.
    pub(super) fn cost(structure: &Structure) -> u64 {
        let entries: usize = structure.terms.iter().map(|term| term.slots.len().pow(2)).sum();
        2_000 * (entries + structure.sizes.len()) as u64
    }

    pub(super) fn new(structure: Arc<Structure>) -> Self {
        let Structure { sizes, edges, terms, .. } = &*structure;
        let edges: Vec<_> =
            edges.iter().map(|it| (it.slot, matches!(it.port, Port::Owner(_)))).collect();
        let terms = terms.iter().map(|term| (term.factor.clone(), term.slots.clone())).collect();
        let (problem, refusal) = match Problem::new(sizes, terms, &edges) {
            Ok(problem) => (problem, None),
            Err(error) => {
                let empty = Problem::new(sizes, Vec::new(), &edges);
                (empty.expect("slots without terms are never too wide"), Some(error.to_string()))
            }
        };
        Self { structure, problem, refusal }
    }
}

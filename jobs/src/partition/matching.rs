//! Heavy-edge matching: pairs the vertices that a good cut would leave together.

use super::graph::{Graph, HalfEdge};

/// Each vertex's group of one or two, and the number of groups. No pair outweighs `max_weight`.
///
/// The vertices choose in turn from `first` on, so another `first` gives another matching.
pub(super) fn heavy_edge_matching(
    graph: &Graph,
    max_weight: i64,
    first: usize,
) -> (Vec<usize>, usize) {
    let mut matching = Matching { graph, max_weight, mates: (0..graph.len()).collect(), pairs: 0 };
    matching.pair_neighbours(first);
    if 4 * matching.pairs < graph.len() {
        matching.pair_siblings();
    }
    matching.groups()
}

struct Matching<'a> {
    graph: &'a Graph,
    max_weight: i64,
    /// A single vertex is its own mate.
    mates: Vec<usize>,
    pairs: usize,
}

impl Matching<'_> {
    fn pair_neighbours(&mut self, first: usize) {
        let graph = self.graph;
        let strongest: Vec<i64> = (0..graph.len())
            .map(|vertex| strongest_edge(graph, vertex).map_or(0, |edge| edge.strength))
            .collect();
        for vertex in (first..graph.len()).chain(0..first) {
            if !self.is_single(vertex) {
                continue;
            }
            // Rating by strength per weight makes the groups grow evenly.
            let (mut mate, mut best) = (None, 0.0);
            for &HalfEdge { to, strength } in graph.edges(vertex) {
                let rating = strength as f64 / graph.weights[to] as f64;
                // Matching along a weak edge would keep either end from its strong one.
                let is_strong = 2 * strength >= strongest[vertex].max(strongest[to]);
                if rating > best && is_strong && self.is_single(to) && self.fit(vertex, to) {
                    (mate, best) = (Some(to), rating);
                }
            }
            if let Some(mate) = mate {
                self.pair(vertex, mate);
            }
        }
    }

    /// Two-hop matching. Only one leaf of a star can match its centre, and an isolated vertex has
    /// no neighbour. So vertices with the same strongest neighbour, or with none, pair with each
    /// other.
    fn pair_siblings(&mut self) {
        let nobody = self.graph.len();
        let mut waiting = vec![None; nobody + 1];
        for vertex in 0..self.graph.len() {
            if self.is_single(vertex) {
                let centre = strongest_edge(self.graph, vertex).map_or(nobody, |edge| edge.to);
                match waiting[centre].take() {
                    Some(sibling) if self.fit(vertex, sibling) => self.pair(vertex, sibling),
                    _ => waiting[centre] = Some(vertex),
                }
            }
        }
    }

    fn is_single(&self, vertex: usize) -> bool {
        self.mates[vertex] == vertex
    }

    fn fit(&self, a: usize, b: usize) -> bool {
        self.graph.weights[a] + self.graph.weights[b] <= self.max_weight
    }

    fn pair(&mut self, a: usize, b: usize) {
        (self.mates[a], self.mates[b]) = (b, a);
        self.pairs += 1;
    }

    fn groups(self) -> (Vec<usize>, usize) {
        let (mut group_of, mut count) = (vec![0; self.mates.len()], 0);
        for (vertex, mate) in self.mates.into_iter().enumerate() {
            if vertex <= mate {
                (group_of[vertex], group_of[mate]) = (count, count);
                count += 1;
            }
        }
        (group_of, count)
    }
}

fn strongest_edge(graph: &Graph, vertex: usize) -> Option<&HalfEdge> {
    graph.edges(vertex).iter().max_by_key(|edge| edge.strength)
}

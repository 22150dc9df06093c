//! A graph with whole-number weights, so that gains and cuts are exact.

const NONE: usize = usize::MAX;

/// An edge as one of its ends lists it.
#[derive(Clone, Copy)]
pub(super) struct HalfEdge {
    pub(super) to: usize,
    pub(super) strength: i64,
}

/// An undirected graph without self-loops, in which both ends list each edge.
pub(super) struct Graph {
    /// Each vertex's weight, above zero.
    pub(super) weights: Vec<i64>,
    starts: Vec<usize>,
    edges: Vec<HalfEdge>,
}

impl Graph {
    /// The graph of edges `(from, to, strength)`. An edge that is given twice is listed twice.
    pub(super) fn new(
        weights: Vec<i64>,
        given: impl Iterator<Item = (usize, usize, i64)> + Clone,
    ) -> Self {
        let ends = given.flat_map(|(a, b, strength)| {
            [(a, HalfEdge { to: b, strength }), (b, HalfEdge { to: a, strength })]
        });
        let (starts, edges) = grouped(weights.len(), ends, HalfEdge { to: NONE, strength: 0 });
        Self { weights, starts, edges }
    }

    fn with_capacity(vertices: usize, edges: usize) -> Self {
        let mut starts = Vec::with_capacity(vertices + 1);
        starts.push(0);
        Self { weights: Vec::with_capacity(vertices), starts, edges: Vec::with_capacity(edges) }
    }

    pub(super) fn len(&self) -> usize {
        self.weights.len()
    }

    pub(super) fn weight(&self) -> i64 {
        self.weights.iter().sum()
    }

    pub(super) fn edges(&self, vertex: usize) -> &[HalfEdge] {
        &self.edges[self.starts[vertex]..self.starts[vertex + 1]]
    }

    /// Each vertex's place in a breadth-first order, which takes one component after another.
    pub(super) fn breadth_first_places(&self) -> Vec<usize> {
        let mut places = vec![NONE; self.len()];
        let mut order = Vec::with_capacity(self.len());
        let mut roots = 0..self.len();
        for next in 0..self.len() {
            if next == order.len() {
                let root = roots.find(|root| places[*root] == NONE).expect("one is still unplaced");
                places[root] = next;
                order.push(root);
            }
            for edge in self.edges(order[next]) {
                if places[edge.to] == NONE {
                    places[edge.to] = order.len();
                    order.push(edge.to);
                }
            }
        }
        places
    }

    /// The graph of `count` groups of vertices, with their weights and parallel edges summed.
    pub(super) fn contract(&self, group_of: &[usize], count: usize) -> Self {
        let (starts, members) = grouped(count, group_of.iter().copied().zip(0..), NONE);
        let mut coarse = Self::with_capacity(count, self.edges.len() / 2);
        // The index of the latest edge to each group.
        let mut latest = vec![NONE; count];
        for group in 0..count {
            let first = coarse.edges.len();
            let mut weight = 0;
            for &member in &members[starts[group]..starts[group + 1]] {
                weight += self.weights[member];
                for edge in self.edges(member) {
                    let to = group_of[edge.to];
                    if (first..coarse.edges.len()).contains(&latest[to]) {
                        coarse.edges[latest[to]].strength += edge.strength;
                    } else if to != group {
                        latest[to] = coarse.edges.len();
                        coarse.edges.push(HalfEdge { to, ..*edge });
                    }
                }
            }
            coarse.end_vertex(weight);
        }
        coarse
    }

    /// The two graphs that remain when the edges between the sides are cut, in the same order.
    pub(super) fn split(&self, sides: &[usize]) -> [Self; 2] {
        let mut counts = [0, 0];
        let mut places = Vec::with_capacity(self.len());
        for &side in sides {
            places.push(counts[side]);
            counts[side] += 1;
        }
        let mut halves = counts.map(|count| Self::with_capacity(count, self.edges.len() / 2));
        for (vertex, &side) in sides.iter().enumerate() {
            for edge in self.edges(vertex).iter().filter(|edge| sides[edge.to] == side) {
                halves[side].edges.push(HalfEdge { to: places[edge.to], ..*edge });
            }
            halves[side].end_vertex(self.weights[vertex]);
        }
        halves
    }

    fn end_vertex(&mut self, weight: i64) {
        self.weights.push(weight);
        self.starts.push(self.edges.len());
    }
}

/// A counting sort: where each key's items start, and the items.
fn grouped<T: Copy>(
    keys: usize,
    keyed: impl Iterator<Item = (usize, T)> + Clone,
    blank: T,
) -> (Vec<usize>, Vec<T>) {
    let mut starts = vec![0; keys + 1];
    keyed.clone().for_each(|(key, _)| starts[key + 1] += 1);
    for key in 0..keys {
        starts[key + 1] += starts[key];
    }
    let (mut next, mut items) = (starts.clone(), vec![blank; starts[keys]]);
    keyed.for_each(|(key, item)| {
        items[next[key]] = item;
        next[key] += 1;
    });
    (starts, items)
}

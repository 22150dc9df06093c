//! Cuts a graph into parts of equal weight, with few and weak edges between them.

mod bisection;
mod graph;
mod matching;
mod refinement;

use self::graph::Graph;
use crate::sparse::Sparse;

/// How far a part's weight may be from the mean, where single vertices are light enough.
const IMBALANCE: f64 = 0.03;
/// The multilevel search is skipped if the given order cuts less than this share of all strength.
const TINY_CUT: f64 = 0.005;

/// The part, below `parts`, of each vertex. No part is empty while there are enough vertices.
///
/// `graph` has a symmetric pattern. The magnitude of an entry is the strength of the coupling, and
/// the diagonal is ignored. Without `weights` each vertex weighs one. The result is deterministic.
pub fn partition(graph: &Sparse, weights: Option<&[u32]>, parts: usize) -> Vec<u32> {
    let count = graph.height();
    if parts <= 1 || parts >= count {
        return (0..count).map(|vertex| (vertex % parts.max(1)) as u32).collect();
    }
    let weight = |vertex: usize| weights.map_or(1, |weights| weights[vertex].max(1).into());
    let weights: Vec<i64> = (0..count).map(weight).collect();
    let edges = edges(graph);

    let runs = runs(&weights, parts);
    let given = is_balanced(&runs, &weights, parts).then(|| Cut::new(edges.clone(), &runs));
    if given.as_ref().is_some_and(|cut| cut.is_tiny(count, parts)) {
        return runs;
    }
    let found = bisection::divide(Graph::new(weights, edges.clone()), parts, IMBALANCE);
    if given.is_some_and(|cut| cut.strength <= Cut::new(edges, &found).strength) {
        runs
    } else {
        found
    }
}

/// Each edge once, with a whole-number strength. Even the weakest counts, as it costs a message.
fn edges(graph: &Sparse) -> impl Iterator<Item = (usize, usize, i64)> + Clone {
    const STEPS_TO_MEAN: f64 = 1024.0;
    let edges = graph.entries().filter(|(i, j, _)| i < j);
    let (sum, count) =
        edges.clone().fold((0.0, 0.0), |(sum, count), edge| (sum + edge.2.abs(), count + 1.0));
    let mean = sum / count;
    edges.map(move |(i, j, value)| (i, j, 1 + (value.abs() / mean * STEPS_TO_MEAN) as i64))
}

/// The vertices in their given order, cut into runs of equal weight.
fn runs(weights: &[i64], parts: usize) -> Vec<u32> {
    let share = weights.iter().sum::<i64>() as f64 / parts as f64;
    let (mut owners, mut passed, mut part) = (Vec::with_capacity(weights.len()), 0.0, 0);
    for (vertex, &weight) in weights.iter().enumerate() {
        let is_full = passed + weight as f64 / 2.0 > (part + 1) as f64 * share;
        let is_needed_later = weights.len() - vertex < parts - part;
        part += usize::from(vertex > 0 && (is_full || is_needed_later) && part + 1 < parts);
        owners.push(part as u32);
        passed += weight as f64;
    }
    owners
}

/// Whether no part is too heavy by more than an average vertex.
fn is_balanced(owners: &[u32], weights: &[i64], parts: usize) -> bool {
    let mut loads = vec![0; parts];
    owners.iter().zip(weights).for_each(|(part, weight)| loads[*part as usize] += weight);
    let total = loads.iter().sum::<i64>() as f64;
    let limit = (1.0 + IMBALANCE) * total / parts as f64 + total / weights.len() as f64;
    loads.into_iter().all(|load| load as f64 <= limit)
}

/// The strength that a partition cuts, and the graph's totals.
#[derive(Default)]
struct Cut {
    strength: i64,
    total_strength: i64,
    total_edges: usize,
}

impl Cut {
    fn new(edges: impl Iterator<Item = (usize, usize, i64)>, owners: &[u32]) -> Self {
        edges.fold(Self::default(), |cut, (i, j, strength)| Self {
            strength: cut.strength + if owners[i] == owners[j] { 0 } else { strength },
            total_strength: cut.total_strength + strength,
            total_edges: cut.total_edges + 1,
        })
    }

    /// Whether the cut is too small to be worth improving. A connected graph loses at least
    /// `parts - 1` edges, and a chain no more than that.
    fn is_tiny(&self, vertices: usize, parts: usize) -> bool {
        let (cut, total) = (self.strength as f64, self.total_strength as f64);
        let may_be_connected = self.total_edges + 1 >= vertices;
        let is_least =
            may_be_connected && cut <= total / self.total_edges as f64 * (parts - 1) as f64;
        is_least || cut <= TINY_CUT * total
    }
}

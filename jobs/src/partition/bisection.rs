//! Multilevel recursive bisection.
//!
//! To cut a graph in two, contract matched pairs until it is small, cut that, and carry the cut
//! back up, refining it at each level. Each half is then cut in the same way.

use super::graph::Graph;
use super::matching::heavy_edge_matching;
use super::refinement::{Balance, Cost, refine};

/// A graph of this many vertices is cut without being contracted.
const COARSEST: usize = 64;
/// How many cuts of the coarsest graph are compared.
const SEEDS: usize = 4;
/// Attempts at each bisection are limited to this many, and to this many vertices in all.
const MAX_ATTEMPTS: usize = 4;
const MAX_VISITS: usize = 200_000;

/// Each vertex's part, for at most as many `parts` as vertices, within `imbalance` of equal.
pub(super) fn divide(graph: Graph, parts: usize, imbalance: f64) -> Vec<u32> {
    // In this order neighbours are close in memory, however the vertices were numbered.
    let places = graph.breadth_first_places();
    let depth = parts.next_power_of_two().ilog2().max(1) as usize;
    let attempts = (MAX_VISITS / (graph.len() * depth)).clamp(1, MAX_ATTEMPTS);
    let divider = Divider { imbalance: imbalance / depth as f64, attempts };
    let renumbered = graph.contract(&places, graph.len());
    drop(graph);
    let part_at = divider.divide(renumbered, parts);
    places.into_iter().map(|place| part_at[place] as u32).collect()
}

struct Divider {
    /// The share of the imbalance that one bisection may use.
    imbalance: f64,
    attempts: usize,
}

impl Divider {
    fn divide(&self, graph: Graph, parts: usize) -> Vec<usize> {
        if parts == 1 || parts == graph.len() {
            return (0..graph.len()).map(|vertex| vertex % parts).collect();
        }
        let sides = self.bisect(&graph, (parts / 2) as f64 / parts as f64);
        let [left, right] = graph.split(&sides);
        drop(graph);
        // A half with a few heavy vertices cannot fill its share of the parts.
        let left_parts = (parts / 2).clamp(parts.saturating_sub(right.len()), left.len());
        let left = self.divide(left, left_parts);
        let right = self.divide(right, parts - left_parts);
        let mut halves = [(left.into_iter(), 0), (right.into_iter(), left_parts)];
        let part = |side: usize| {
            let (half, first_part) = &mut halves[side];
            *first_part + half.next().expect("a half has a part for each of its vertices")
        };
        sides.into_iter().map(part).collect()
    }

    /// Two sides, neither empty, of which side 0 has about `share` of the weight.
    fn bisect(&self, graph: &Graph, share: f64) -> Vec<usize> {
        let target = graph.weight() as f64 * share;
        let balance =
            Balance { target: target.round() as i64, slack: (target * self.imbalance) as i64 };
        let attempt = |number| multilevel(graph, balance, number as f64 / self.attempts as f64);
        let (_, mut sides) = cheapest((0..self.attempts).map(attempt));
        if sides.iter().all(|side| *side == sides[0]) {
            sides[0] ^= 1;
        }
        sides
    }
}

/// One attempt at a bisection. `phase`, from 0 to 1, says at which vertex its choices start.
fn multilevel(graph: &Graph, balance: Balance, phase: f64) -> (Cost, Vec<usize>) {
    let first = (phase * graph.len() as f64) as usize;
    let Some((coarse, group_of)) = coarsen(graph, first) else {
        let seeds = SEEDS.min(graph.len().div_ceil(SEEDS));
        let seed = |number: usize| (first + number * graph.len()) / seeds;
        return cheapest((0..seeds).map(|number| grow(graph, balance, seed(number))));
    };
    let (_, coarse_sides) = multilevel(&coarse, balance, phase);
    let mut sides: Vec<usize> = group_of.into_iter().map(|group| coarse_sides[group]).collect();
    (refine(graph, balance, &mut sides), sides)
}

/// A smaller graph and each vertex's group in it, unless this one is small or will not shrink.
fn coarsen(graph: &Graph, first: usize) -> Option<(Graph, Vec<usize>)> {
    if graph.len() <= COARSEST {
        return None;
    }
    let (group_of, count) = heavy_edge_matching(graph, 3 * graph.weight() / COARSEST as i64, first);
    (10 * count <= 9 * graph.len()).then(|| (graph.contract(&group_of, count), group_of))
}

/// Refinement restores the balance first, and so grows side 0 greedily from its one vertex.
fn grow(graph: &Graph, balance: Balance, seed: usize) -> (Cost, Vec<usize>) {
    let mut sides = vec![1; graph.len()];
    sides[seed] = 0;
    (refine(graph, balance, &mut sides), sides)
}

fn cheapest(cuts: impl Iterator<Item = (Cost, Vec<usize>)>) -> (Cost, Vec<usize>) {
    cuts.min_by_key(|(cost, _)| *cost).expect("there is at least one attempt")
}

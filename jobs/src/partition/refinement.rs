//! Fiduccia–Mattheyses refinement of a cut in two.
//!
//! A pass moves one vertex after another across the cut, each at most once and always the one that
//! gains most, even at a loss. It then goes back to the best cut that it saw on the way.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::graph::Graph;

const MAX_PASSES: usize = 10;
/// Another pass follows one that gained more than one part in this many.
const WORTHWHILE_PASS: i64 = 1000;

/// What side 0 should weigh, and by how much it may miss that.
#[derive(Clone, Copy)]
pub(super) struct Balance {
    pub(super) target: i64,
    pub(super) slack: i64,
}

/// How bad a cut is. Balance comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cost {
    /// The weight by which the sides are off, beyond the slack.
    excess: i64,
    /// The strength of the edges between the sides.
    cut: i64,
}

/// Balances `sides`, which has 0 or 1 for each vertex, and lightens the cut between them.
pub(super) fn refine(graph: &Graph, balance: Balance, sides: &mut [usize]) -> Cost {
    let mut cut = Cut::new(graph, balance, sides);
    for _ in 0..MAX_PASSES {
        let before = cut.cost();
        cut.pass();
        let (excess, gained) = (cut.cost().excess, before.cut - cut.strength);
        if excess == before.excess && gained <= before.cut / WORTHWHILE_PASS {
            break;
        }
    }
    cut.cost()
}

struct Cut<'a> {
    graph: &'a Graph,
    sides: &'a mut [usize],
    /// The strength of each vertex's edges across the cut.
    across: Vec<i64>,
    /// The strength of all its edges.
    degrees: Vec<i64>,
    strength: i64,
    /// The weight of side 0 above its target.
    surplus: i64,
    slack: i64,
    mean_weight: i64,
}

impl<'a> Cut<'a> {
    fn new(graph: &'a Graph, balance: Balance, sides: &'a mut [usize]) -> Self {
        let (mut across, mut degrees) = (vec![0; graph.len()], vec![0; graph.len()]);
        let mut surplus = -balance.target;
        for (vertex, &side) in sides.iter().enumerate() {
            for edge in graph.edges(vertex) {
                degrees[vertex] += edge.strength;
                across[vertex] += if sides[edge.to] == side { 0 } else { edge.strength };
            }
            surplus += if side == 0 { graph.weights[vertex] } else { 0 };
        }
        let strength = across.iter().sum::<i64>() / 2;
        let mean_weight = graph.weight() / graph.len() as i64;
        // Balance cannot be finer than the vertices are.
        let slack = balance.slack.max(mean_weight / 2);
        Self { graph, sides, across, degrees, strength, surplus, slack, mean_weight }
    }

    fn cost(&self) -> Cost {
        Cost { excess: self.excess(self.surplus), cut: self.strength }
    }

    fn excess(&self, surplus: i64) -> i64 {
        (surplus.abs() - self.slack).max(0)
    }

    fn gain(&self, vertex: usize) -> i64 {
        2 * self.across[vertex] - self.degrees[vertex]
    }

    fn surplus_after(&self, vertex: usize) -> i64 {
        let weight = self.graph.weights[vertex];
        if self.sides[vertex] == 0 { self.surplus - weight } else { self.surplus + weight }
    }

    fn flip(&mut self, vertex: usize) {
        self.strength -= self.gain(vertex);
        self.surplus = self.surplus_after(vertex);
        self.sides[vertex] ^= 1;
        self.across[vertex] = self.degrees[vertex] - self.across[vertex];
        for edge in self.graph.edges(vertex) {
            let has_joined = self.sides[edge.to] == self.sides[vertex];
            self.across[edge.to] += if has_joined { -edge.strength } else { edge.strength };
        }
    }

    fn pass(&mut self) {
        let mut candidates = Candidates::new(self.graph.len());
        (0..self.graph.len()).for_each(|vertex| candidates.offer(self, vertex));
        // Straightening a cut takes a run of moves that gain nothing, about as long as the cut.
        let patience = candidates.offers.min(4 * self.graph.len().isqrt()).max(16);
        let (mut best, mut since_best) = (self.cost(), Vec::new());
        while since_best.len() < patience
            && let Some(vertex) = candidates.take(self)
        {
            // A heavy vertex would tip the balance further than the rest of the pass could mend.
            if self.excess(self.surplus_after(vertex))
                > self.cost().excess.max(4 * self.mean_weight)
            {
                continue;
            }
            self.flip(vertex);
            self.graph.edges(vertex).iter().for_each(|edge| candidates.offer(self, edge.to));
            since_best.push(vertex);
            if self.cost() < best {
                best = self.cost();
                since_best.clear();
            }
        }
        since_best.into_iter().for_each(|vertex| self.flip(vertex));
    }
}

/// The vertices that may still move in this pass.
struct Candidates {
    /// Gain, time of the offer, and vertex, for each side. An offer whose gain is stale is skipped.
    queues: [BinaryHeap<(i64, usize, usize)>; 2],
    offers: usize,
    is_taken: Vec<bool>,
    /// For each side, where to look for a vertex when none is on the cut.
    unseen: [Range<usize>; 2],
}

impl Candidates {
    fn new(vertices: usize) -> Self {
        let (is_taken, unseen) = (vec![false; vertices], [0..vertices, 0..vertices]);
        Self { queues: Default::default(), offers: 0, is_taken, unseen }
    }

    fn offer(&mut self, cut: &Cut, vertex: usize) {
        if cut.across[vertex] > 0 && !self.is_taken[vertex] {
            self.offers += 1;
            self.queues[cut.sides[vertex]].push((cut.gain(vertex), self.offers, vertex));
        }
    }

    /// The best vertex of the side that is too heavy, or else of both.
    fn take(&mut self, cut: &Cut) -> Option<usize> {
        let vertex = if cut.cost().excess > 0 {
            let side = usize::from(cut.surplus < 0);
            self.best(cut, side).or_else(|| {
                self.unseen[side]
                    .find(|vertex| cut.sides[*vertex] == side && !self.is_taken[*vertex])
            })
        } else {
            let both = [0, 1].map(|side| self.best(cut, side)).into_iter().flatten();
            both.max_by_key(|vertex| (cut.gain(*vertex), -cut.surplus_after(*vertex).abs()))
        }?;
        self.is_taken[vertex] = true;
        Some(vertex)
    }

    fn best(&mut self, cut: &Cut, side: usize) -> Option<usize> {
        loop {
            let &(gain, _, vertex) = self.queues[side].peek()?;
            if !self.is_taken[vertex] && gain == cut.gain(vertex) {
                return Some(vertex);
            }
            self.queues[side].pop();
        }
    }
}

//! The short cycles of a model, which become Kikuchi's largest regions.
//!
//! A cycle is three or four factors in a ring with no chord, and its region is all their variables.
//! A factor joins at most two cycles, as an edge of a map borders two faces. That takes every
//! square of a grid or a torus, and keeps the regions of a dense model fewer than its factors.

use std::collections::BTreeSet;

use super::table::states;

const MAX_CYCLES_PER_FACTOR: u8 = 2;
/// How many factors the search may look at for each one it starts from, so that a variable with
/// thousands of neighbours does not make it cubic.
const MAX_VISITS_PER_FACTOR: usize = 2_000;

/// The variables of each chosen cycle, triangles first. None has more than `max_states` states.
/// Also returns the fewest states of any cycle that was skipped as too large.
///
/// No scope may lie within another.
pub(super) fn short_cycles(
    scopes: &[Vec<usize>],
    cardinalities: &[usize],
    max_states: usize,
) -> (BTreeSet<Vec<usize>>, Option<usize>) {
    let mut search = Search {
        scopes,
        cardinalities,
        max_states,
        holders: holders(scopes, cardinalities.len()),
        uses: vec![0; scopes.len()],
        visits_left: 0,
        found: BTreeSet::new(),
        skipped_states: None,
    };
    for length in [3, 4] {
        for (first, scope) in scopes.iter().enumerate() {
            search.visits_left = MAX_VISITS_PER_FACTOR;
            // A ring is found from either end, and sooner from the variable in fewer factors.
            let mut scope = scope.clone();
            scope.sort_by_key(|&variable| search.holders[variable].len());
            for (at, &start) in scope.iter().enumerate() {
                for &next in &scope[..at] {
                    search.extend(&mut vec![first], &mut vec![start, next], length);
                }
            }
        }
    }
    (search.found, search.skipped_states)
}

/// For each variable, the scopes that hold it, ascending.
pub(super) fn holders(scopes: &[Vec<usize>], variables: usize) -> Vec<Vec<usize>> {
    let mut holders = vec![Vec::new(); variables];
    for (at, scope) in scopes.iter().enumerate() {
        scope.iter().for_each(|&variable| holders[variable].push(at));
    }
    holders
}

struct Search<'a> {
    scopes: &'a [Vec<usize>],
    cardinalities: &'a [usize],
    max_states: usize,
    holders: Vec<Vec<usize>>,
    /// How many cycles each factor has joined.
    uses: Vec<u8>,
    visits_left: usize,
    found: BTreeSet<Vec<usize>>,
    skipped_states: Option<usize>,
}

impl Search<'_> {
    /// Grows a path in which factor `ring[k]` joins `corners[k]` to `corners[k + 1]`.
    fn extend(&mut self, ring: &mut Vec<usize>, corners: &mut Vec<usize>, length: usize) {
        let (scopes, end) = (self.scopes, corners[corners.len() - 1]);
        for at in 0..self.holders[end].len() {
            if self.visits_left == 0 || ring.iter().any(|&factor| self.is_full(factor)) {
                return;
            }
            self.visits_left -= 1;
            let factor = self.holders[end][at];
            let holds = |corner: &usize| scopes[factor].contains(corner);
            if self.is_full(factor) || corners[1..corners.len() - 1].iter().any(holds) {
                continue;
            }
            let (closes, is_last) = (holds(&corners[0]), ring.len() + 1 == length);
            ring.push(factor);
            if closes && is_last {
                self.take(ring, corners);
            } else if !closes && !is_last {
                for &next in &scopes[factor] {
                    if !ring[..ring.len() - 1].iter().any(|&past| scopes[past].contains(&next)) {
                        corners.push(next);
                        self.extend(ring, corners, length);
                        corners.pop();
                    }
                }
            }
            ring.pop();
        }
    }

    fn take(&mut self, ring: &[usize], corners: &[usize]) {
        let variables = ring.iter().flat_map(|&factor| self.scopes[factor].iter().copied());
        let region = Vec::from_iter(BTreeSet::from_iter(variables));
        let has_chord = matches!(*corners, [a, b, c, d] if self.adjoin(a, c) || self.adjoin(b, d));
        let states = states(&region, self.cardinalities);
        if !has_chord && states > self.max_states {
            self.skipped_states =
                Some(self.skipped_states.map_or(states, |least| least.min(states)));
        } else if !has_chord && self.found.insert(region) {
            ring.iter().for_each(|&factor| self.uses[factor] += 1);
        }
    }

    fn is_full(&self, factor: usize) -> bool {
        self.uses[factor] == MAX_CYCLES_PER_FACTOR
    }

    fn adjoin(&self, a: usize, b: usize) -> bool {
        let (rarer, other) =
            if self.holders[a].len() < self.holders[b].len() { (a, b) } else { (b, a) };
        self.holders[rarer].iter().any(|&factor| self.scopes[factor].contains(&other))
    }
}

//! The region graph, in two layers.
//!
//! Outer regions hold the factors and count once. Inner regions are what outer ones share; each is
//! linked to every outer region that holds it, its parents, and has the counting number
//!
//! ```text
//! c_β = 1 − Σ_{r ⊃ β} c_r
//! ```
//!
//! so that every variable is counted once in all. For Bethe the outer regions are the factors and
//! the inner ones single variables. For Kikuchi they are the short cycles and all intersections.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::cycles::{holders, short_cycles};
use super::table::{covers, states};

/// The most table entries of outer regions, each counted once more for every link it has.
const MAX_ENTRIES: usize = 1 << 27;
/// The most inner regions in one outer region. Counting numbers cost the square of this.
const MAX_CHILDREN: usize = 1 << 10;

/// Why a model has no region graph that fits in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TooLarge {
    /// The tables would have this many entries.
    #[error(
        "its regions need {0} table entries, over the limit of {MAX_ENTRIES}; split its largest \
         factors, or for Kikuchi's regions lower --region-states"
    )]
    Entries(usize),
    /// Large factors overlap in too many ways.
    #[error(
        "a region meets others in over {MAX_CHILDREN} different sets of variables; use --method \
         auto, bp or cccp-bethe"
    )]
    Intersections,
}

pub(super) struct RegionGraph {
    /// The variables of each outer region. None lies within another.
    pub(super) outer: Vec<Vec<usize>>,
    pub(super) inner: Vec<Inner>,
    /// The fewest joint states of a cycle that was too large.
    pub(super) skipped_states: Option<usize>,
    /// For each variable, the outer regions that hold it, from the largest down.
    holders: Vec<Vec<usize>>,
    by_scope: BTreeMap<Vec<usize>, usize>,
}

pub(super) struct Inner {
    pub(super) scope: Vec<usize>,
    /// At least two outer regions, ascending.
    pub(super) parents: Vec<usize>,
    pub(super) counting: i64,
    /// Whether its parents would agree on it anyway, because larger inner regions connect them.
    implied: bool,
}

impl RegionGraph {
    pub(super) fn bethe(
        scopes: Vec<Vec<usize>>,
        cardinalities: &[usize],
    ) -> Result<Self, TooLarge> {
        let mut graph = Self::of_largest(scopes, cardinalities.len());
        let shared = graph.holders.iter().enumerate().filter(|(_, parents)| parents.len() > 1);
        graph.inner = Vec::from_iter(shared.map(|(variable, parents)| Inner {
            scope: vec![variable],
            parents: parents.clone(),
            counting: 1 - parents.len() as i64,
            implied: false,
        }));
        graph.within_limit(cardinalities)
    }

    pub(super) fn kikuchi(
        scopes: Vec<Vec<usize>>,
        cardinalities: &[usize],
        max_states: usize,
    ) -> Result<Self, TooLarge> {
        let factors = Self::of_largest(scopes, cardinalities.len()).outer;
        let (cycles, skipped_states) = short_cycles(&factors, cardinalities, max_states);
        let mut graph =
            Self::of_largest(cycles.into_iter().chain(factors).collect(), cardinalities.len());
        graph.skipped_states = skipped_states;
        graph.intersect()?;
        graph.count();
        graph.inner.retain(|inner| inner.counting != 0 || !inner.implied);
        graph.within_limit(cardinalities)
    }

    /// An outer region that holds all of a scope. An empty scope has none.
    pub(super) fn covering_region(&self, scope: &[usize]) -> Option<usize> {
        let holders = scope.iter().map(|&variable| &self.holders[variable]);
        let fewest = holders.min_by_key(|holders| holders.len())?;
        let mut larger = fewest.iter().take_while(|&&outer| self.outer[outer].len() > scope.len());
        let covering = || larger.find(|&&outer| covers(&self.outer[outer], scope));
        self.by_scope.get(scope).or_else(covering).copied()
    }

    /// For each outer region, the inner regions it holds.
    pub(super) fn children(&self) -> Vec<Vec<usize>> {
        let mut children = vec![Vec::new(); self.outer.len()];
        for (at, inner) in self.inner.iter().enumerate() {
            inner.parents.iter().for_each(|&parent| children[parent].push(at));
        }
        children
    }

    /// Takes as outer regions the scopes that no other covers.
    fn of_largest(mut scopes: Vec<Vec<usize>>, variables: usize) -> Self {
        let holders = vec![Vec::new(); variables];
        let mut graph = Self {
            outer: Vec::new(),
            inner: Vec::new(),
            skipped_states: None,
            holders,
            by_scope: BTreeMap::new(),
        };
        scopes.sort_by_key(|scope| Reverse(scope.len()));
        for scope in scopes {
            if !scope.is_empty() && graph.covering_region(&scope).is_none() {
                scope.iter().for_each(|&variable| graph.holders[variable].push(graph.outer.len()));
                graph.by_scope.insert(scope.clone(), graph.outer.len());
                graph.outer.push(scope);
            }
        }
        graph
    }

    /// Finds every intersection of outer regions, from the smallest up: the parents of one, split
    /// by a further variable, are the parents of the next. That never compares all pairs.
    fn intersect(&mut self) -> Result<(), TooLarge> {
        let mut waiting: Vec<_> = self.holders.iter().rev().cloned().collect();
        let (mut seen, mut children) = (BTreeSet::new(), vec![0; self.outer.len()]);
        while let Some(parents) = waiting.pop() {
            if parents.len() < 2 || !seen.insert(parents.clone()) {
                continue;
            }
            let mut holders = BTreeMap::<usize, Vec<usize>>::new();
            for &parent in &parents {
                children[parent] += 1;
                if children[parent] > MAX_CHILDREN {
                    return Err(TooLarge::Intersections);
                }
                for &variable in &self.outer[parent] {
                    holders.entry(variable).or_default().push(parent);
                }
            }
            let in_all = |holders: &Vec<usize>| holders.len() == parents.len();
            let scope = holders.iter().filter(|(_, by)| in_all(by)).map(|(&at, _)| at).collect();
            let groups: Vec<_> = holders.into_values().filter(|by| !in_all(by)).collect();
            let implied = connect(&groups, &parents);
            waiting.extend(groups);
            self.inner.push(Inner { scope, parents, counting: 0, implied });
        }
        Ok(())
    }

    fn count(&mut self) {
        self.inner.sort_by_key(|inner| Reverse(inner.scope.len()));
        let children = self.children();
        for at in 0..self.inner.len() {
            let Inner { scope, parents, .. } = &self.inner[at];
            let siblings = parents.iter().flat_map(|&parent| &children[parent]).copied();
            let above: BTreeSet<usize> = siblings
                .filter(|&other| other < at && covers(&self.inner[other].scope, scope))
                .collect();
            let counted: i64 = above.iter().map(|&other| self.inner[other].counting).sum();
            self.inner[at].counting = 1 - parents.len() as i64 - counted;
        }
    }

    fn within_limit(self, cardinalities: &[usize]) -> Result<Self, TooLarge> {
        let linked = self.inner.iter().flat_map(|inner| &inner.parents).copied();
        let tables = linked.chain(0..self.outer.len());
        let entries = tables.map(|outer| states(&self.outer[outer], cardinalities));
        match entries.fold(0, usize::saturating_add) {
            0..=MAX_ENTRIES => Ok(self),
            entries => Err(TooLarge::Entries(entries)),
        }
    }
}

/// Whether overlapping groups join all of `members`, which ascend.
fn connect(groups: &[Vec<usize>], members: &[usize]) -> bool {
    let place = |member: &usize| members.partition_point(|other| other < member);
    let groups: Vec<Vec<usize>> =
        groups.iter().map(|group| group.iter().map(place).collect()).collect();
    let groups_of = holders(&groups, members.len());
    let (mut reached, mut opened) = (vec![false; members.len()], vec![false; groups.len()]);
    let mut waiting = vec![0];
    while let Some(member) = waiting.pop() {
        reached[member] = true;
        for &group in &groups_of[member] {
            if !std::mem::replace(&mut opened[group], true) {
                waiting.extend(groups[group].iter().filter(|&&other| !reached[other]));
            }
        }
    }
    !reached.contains(&false)
}

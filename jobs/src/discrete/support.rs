//! Propagates hard zeros to every state that they rule out (arc consistency).
//!
//! A state of an inner region is impossible if one of its parents has no entry left for it, and
//! then so are its entries in the other parents. What remains has finite logarithms, so the methods
//! never meet `0/0`, and never spend sweeps on converging to a zero that was known beforehand.

use std::collections::BTreeSet;
use std::ops::Range;

use super::border::Border;
use super::shard::{OuterRegion, Shard};
use crate::job::{Failed, Failure};
use crate::team::Team;

/// The entries and states that may have positive probability.
pub(super) struct Support<'a> {
    shard: &'a Shard,
    /// For each outer region, whether each entry is possible.
    entries: Vec<Vec<bool>>,
    /// For each state of each inner region, zero if it is possible. Floats, so that nodes can sum
    /// them.
    ruled_out: Vec<f64>,
    spans: Vec<Range<usize>>,
    children: Vec<Vec<usize>>,
    /// Outer regions that have lost entries since their children were last revised.
    waiting: BTreeSet<usize>,
}

impl<'a> Support<'a> {
    /// Fails if some region is left with nothing.
    pub(super) async fn find(
        team: &mut Team,
        shard: &'a Shard,
        border: &Border,
    ) -> Result<Self, Failed> {
        let mut support = Self::of_potentials(shard);
        loop {
            while let Some(outer) = support.waiting.pop_first() {
                support.revise(outer)?;
            }
            let before = support.ruled_out.clone();
            for colour in &border.colours {
                colour
                    .sum_over_nodes(team, &mut support.ruled_out, |at| support.spans[at].clone())
                    .await;
            }
            support.ruled_out.iter_mut().for_each(|ruled_out| *ruled_out = ruled_out.min(1.0));
            for &inner in border.colours.iter().flat_map(|colour| &colour.regions) {
                let span = support.spans[inner].clone();
                if support.ruled_out[span.clone()] != before[span] {
                    support.enforce(inner);
                }
            }
            if team.sum([support.waiting.len() as f64]).await == [0.0] {
                return Ok(support);
            }
        }
    }

    /// Filters `values`, one for each entry of an outer region, down to the possible entries.
    pub(super) fn keep<T>(&self, outer: usize, values: impl IntoIterator<Item = T>) -> Vec<T> {
        let pairs = values.into_iter().zip(&self.entries[outer]);
        pairs.filter_map(|(value, is_possible)| is_possible.then_some(value)).collect()
    }

    /// How many states of an inner region are possible.
    pub(super) fn states(&self, inner: usize) -> usize {
        self.ruled_out[self.spans[inner].clone()]
            .iter()
            .filter(|&&ruled_out| ruled_out == 0.0)
            .count()
    }

    /// For each possible entry of a parent, its state among the possible states of a child.
    pub(super) fn projection(&self, parent: usize, child: usize) -> Vec<u32> {
        let number = |count: &mut u32, &ruled_out: &f64| {
            Some(std::mem::replace(count, *count + u32::from(ruled_out == 0.0)))
        };
        let numbers: Vec<_> =
            self.ruled_out[self.spans[child].clone()].iter().scan(0, number).collect();
        let states = self.full_projection(parent, child);
        self.keep(parent, states.into_iter().map(|state| numbers[state as usize]))
    }

    fn of_potentials(shard: &'a Shard) -> Self {
        let finite =
            |outer: &OuterRegion| outer.potential.iter().map(|log| log.is_finite()).collect();
        let (mut spans, mut children) = (Vec::new(), vec![Vec::new(); shard.outer.len()]);
        let mut ruled_out = Vec::new();
        for (at, inner) in shard.inner.iter().enumerate() {
            spans.push(ruled_out.len()..ruled_out.len() + inner.shape.states());
            ruled_out.resize(spans[at].end, 0.0);
            inner.parents.iter().for_each(|&parent| children[parent].push(at));
        }
        let entries: Vec<Vec<bool>> = shard.outer.iter().map(finite).collect();
        let waiting = (0..entries.len()).filter(|&at| entries[at].contains(&false)).collect();
        Self { shard, entries, ruled_out, spans, children, waiting }
    }

    /// Rules out the states of an outer region's children for which it has no entry left.
    fn revise(&mut self, outer: usize) -> Result<(), Failed> {
        if !self.entries[outer].contains(&true) {
            return Err(impossible(&self.shard.outer[outer], self.shard.has_evidence));
        }
        for child in self.children[outer].clone() {
            let mut ruled_out = vec![1.0; self.spans[child].len()];
            for state in self.keep(outer, self.full_projection(outer, child)) {
                ruled_out[state as usize] = 0.0;
            }
            // States ruled out earlier have been removed here, so the new set includes them.
            let known = &mut self.ruled_out[self.spans[child].clone()];
            if ruled_out != known {
                known.copy_from_slice(&ruled_out);
                self.enforce(child);
            }
        }
        Ok(())
    }

    /// Removes an inner region's impossible states from its parents.
    fn enforce(&mut self, child: usize) {
        for &parent in &self.shard.inner[child].parents {
            let states = self.full_projection(parent, child);
            let ruled_out = &self.ruled_out[self.spans[child].clone()];
            for (state, is_possible) in states.into_iter().zip(&mut self.entries[parent]) {
                if ruled_out[state as usize] > 0.0 && std::mem::take(is_possible) {
                    self.waiting.insert(parent);
                }
            }
        }
    }

    fn full_projection(&self, parent: usize, child: usize) -> Vec<u32> {
        self.shard.outer[parent].shape.projection(&self.shard.inner[child].shape.scope)
    }
}

fn impossible(region: &OuterRegion, has_evidence: bool) -> Failed {
    let (free, observed) = (&region.shape.scope, &region.observed);
    let cause = match (free.is_empty(), observed.is_empty()) {
        (true, true) => {
            return Failure::Infeasible.because("a constant factor is zero; remove or correct it");
        }
        (true, false) => format!("a factor is zero at the observed {}", variables(observed)),
        (false, true) => format!("the model's zeros leave no state for {}", variables(free)),
        (false, false) => format!(
            "the model's zeros leave no state for {}, beside the observed {}",
            variables(free),
            variables(observed)
        ),
    };
    match has_evidence {
        true => Failure::ImpossibleEvidence
            .because(format!("the evidence is impossible: {cause}; check the observations, and that the model has a state without them")),
        false => Failure::Infeasible
            .because(format!("every joint state has probability zero: {cause}; check the tables")),
    }
}

fn variables(numbers: &[usize]) -> String {
    const MAX_NAMED: usize = 12;
    let numbers = BTreeSet::from_iter(numbers);
    let named: Vec<_> = numbers.iter().take(MAX_NAMED).map(ToString::to_string).collect();
    let plural = if numbers.len() > 1 { "s" } else { "" };
    let more = if numbers.len() > MAX_NAMED { ", …" } else { "" };
    format!("variable{plural} {}{more}", named.join(", "))
}

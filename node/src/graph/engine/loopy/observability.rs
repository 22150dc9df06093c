//! Keeps track of which variables the model leaves undetermined.
//!
//! Messages cannot tell. When a component loses its last prior, precisions go on circulating round
//! its loops, and every node still believes that it has an estimate. An exact sweep can tell. So a
//! node asks for one after a change that may have freed a direction, and, while it knows of
//! undetermined variables, after one that may have fixed a direction.
//!
//! Once variables are found undetermined, all nodes take back their messages about them for a
//! moment. That drains the loops, where precisions might otherwise go on changing for ever.
//!
//! Most changes need no sweep: a new measurement of the same thing, or the loss of terms whose
//! variables all have a prior here.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use gaussmesh_peers::{Backoff, BackoffPolicy};
use gaussmesh_proto::Time;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::solved::Solved;
use crate::graph::engine::structure::{Structure, Term};

/// The waits before a sweep. With their jitter, one sweep often serves all the nodes that saw a change.
const WAITS: BackoffPolicy =
    BackoffPolicy::doubling(Duration::from_millis(100), Duration::from_secs(10));
/// The least time between two of one node's sweeps.
const SPACING: Duration = Duration::from_secs(1);

/// How long messages are taken back: long enough for a sweep's result to reach every node.
pub(super) const DRAIN: Duration = Duration::from_secs(1);

pub(super) struct Observability {
    /// The own variables that the last sweep found undetermined, and whether any copy was.
    undetermined: BTreeSet<String>,
    has_undetermined_copy: bool,
    /// Counts the sweeps that have reported.
    results: u64,
    /// The version of the structure that a sweep must have seen, if one is needed.
    needed: Option<u64>,
    due: Time,
    not_before: Time,
    backoff: Backoff,
    rng: Pcg64Mcg,
}

impl Observability {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            undetermined: BTreeSet::new(),
            has_undetermined_copy: false,
            results: 0,
            needed: None,
            due: Time::NEVER,
            not_before: Time::ZERO,
            backoff: Backoff::default(),
            rng: Pcg64Mcg::seed_from_u64(seed),
        }
    }

    pub(super) fn is_undetermined(&self, variable: &str) -> bool {
        self.undetermined.contains(variable)
    }

    pub(super) fn needs_sweep(&self) -> bool {
        self.needed.is_some()
    }

    /// When to start a sweep.
    pub(super) fn due(&self) -> Time {
        self.due.max(self.not_before)
    }

    pub(super) fn results(&self) -> u64 {
        self.results
    }

    pub(super) fn on_change(&mut self, now: Time, old: &Structure, new: &Structure) {
        let knows_of_any = self.has_undetermined_copy || !self.undetermined.is_empty();
        let may_have_freed = !unanchored(weakened(old, new), new).is_empty();
        if may_have_freed || (knows_of_any && may_fix_a_direction(old, new)) {
            self.need_sweep(now, new.version);
        }
        let slots = self.undetermined.iter().filter_map(|name| new.slot(name)).collect();
        self.undetermined =
            unanchored(slots, new).into_iter().map(|slot| new.own[slot].0.clone()).collect();
    }

    /// Asks for a sweep if the messages determine a variable that the last one found undetermined.
    pub(super) fn compare_with(&mut self, now: Time, solved: &Solved) {
        let mut slots = self.undetermined.iter().filter_map(|name| solved.structure().slot(name));
        if !self.needs_sweep() && slots.any(|slot| solved.solution.is_determined(slot)) {
            self.need_sweep(now, solved.structure().version);
        }
    }

    /// Asks for a sweep that has seen this `version` of the structure.
    pub(super) fn need_sweep(&mut self, now: Time, version: u64) {
        if self.needed.replace(version).is_none() {
            self.wait(now);
        }
    }

    /// One of this node's sweeps has ended. If one is still needed, it waits longer.
    pub(super) fn on_return(&mut self, now: Time) {
        self.not_before = now + SPACING;
        if self.needs_sweep() {
            self.wait(now);
        }
    }

    /// No sweep of this `version` of the structure, or an earlier one, is needed any more.
    pub(super) fn satisfy(&mut self, version: u64) {
        if self.needed.take_if(|needed| *needed <= version).is_some() {
            self.due = Time::NEVER;
            self.backoff.reset();
        }
    }

    /// Takes a sweep's word on which slots of `seen` are `undetermined`. The node joined it when
    /// there had been so many `results`, and its structure is now at this `version`.
    pub(super) fn on_result(
        &mut self,
        now: Time,
        seen: &Structure,
        undetermined: &[bool],
        results: u64,
        version: u64,
    ) {
        let (own, copies) = undetermined.split_at(seen.own.len());
        let names = seen.own.iter().zip(own).filter(|(_, is_undetermined)| **is_undetermined);
        let found = (names.map(|((name, _), _)| name.clone()).collect(), copies.contains(&true));
        let known = (std::mem::take(&mut self.undetermined), self.has_undetermined_copy);
        // Of two sweeps that overlap, either may have seen the later model. And a change since this
        // one froze the structure was judged without knowing of what it has found.
        let is_in_doubt = (found != known && results != self.results)
            || (undetermined.contains(&true) && seen.version != version);
        (self.undetermined, self.has_undetermined_copy) = found;
        self.results += 1;
        if is_in_doubt {
            self.need_sweep(now, version);
        }
    }

    fn wait(&mut self, now: Time) {
        self.due = now + self.backoff.fail_with_jitter(&WAITS, &mut self.rng);
    }
}

/// Those of the `slots` that no term of the node determines alone.
fn unanchored(mut slots: BTreeSet<usize>, structure: &Structure) -> BTreeSet<usize> {
    for Term { factor, slots: held, .. } in &structure.terms {
        if held.iter().any(|slot| slots.contains(slot)) && factor.determines_its_variables() {
            held.iter().for_each(|slot| _ = slots.remove(slot));
        }
    }
    slots
}

/// The slots of `new` that have lost a term or a user since `old`. A copy that has gone is left to
/// its owner, which sees that it has lost a user.
fn weakened(old: &Structure, new: &Structure) -> BTreeSet<usize> {
    let lost_edges = old.edges.iter().filter(|edge| new.edge(edge.conn, edge.port).is_none());
    let lost_terms = old.terms.iter().filter(|term| !is_covered(term, new));
    let lost = lost_edges.map(|edge| &edge.slot).chain(lost_terms.flat_map(|term| &term.slots));
    let slots = old.slots_in(new);
    lost.filter_map(|slot| slots[*slot]).collect()
}

/// Whether `new` has a term or an edge that `old` had nothing like.
fn may_fix_a_direction(old: &Structure, new: &Structure) -> bool {
    new.edges.iter().any(|edge| old.edge(edge.conn, edge.port).is_none())
        || new.terms.iter().any(|term| !is_covered(term, old))
}

/// Whether the term of the same name in `other` holds every direction that `term` does.
fn is_covered(term: &Term, other: &Structure) -> bool {
    other
        .term(&term.name)
        .map(|at| &other.terms[at].factor)
        .is_some_and(|factor| Arc::ptr_eq(factor, &term.factor) || factor.covers(&term.factor))
}

//! What the engine can tell about itself and its estimates.

use gaussmesh_graph::Factor;
use gaussmesh_proto::wire::State;
use gaussmesh_proto::{NodeId, Time};

use super::neighbour::Neighbour;
use super::structure::Waiting;
use super::{Engine, divergence};
use crate::graph::api::Estimate;

impl Engine {
    pub(crate) fn neighbours(&self) -> impl Iterator<Item = &Neighbour> {
        self.neighbours.iter()
    }

    pub(crate) fn is_linked_to(&self, id: &NodeId) -> bool {
        self.search(id).is_ok()
    }

    /// The factors that wait, in the order of their names.
    pub(crate) fn waiting(&self) -> &[(String, Waiting)] {
        &self.structure.waiting
    }

    pub(crate) fn is_determined(&self, variable: &str) -> bool {
        self.determined_slot(variable).is_some()
    }

    pub(crate) fn estimate(&self, variable: &str) -> Estimate {
        let solved = self.solver.solved.as_ref().zip(self.determined_slot(variable));
        solved.map(|(solved, slot)| solved.estimate(slot)).unwrap_or_default()
    }

    pub(crate) fn estimates_revision(&self) -> u64 {
        self.solver.estimates_revision + self.observability.results()
    }

    /// The whitened residual of the factor `name`, if it has one now, or why it waits.
    pub(crate) fn residual(
        &self,
        name: &str,
        factor: &Factor,
    ) -> Result<Option<f64>, Waiting> {
        if self.structure.term(name).is_none() {
            let at = self.waiting().binary_search_by(|(other, _)| other.as_str().cmp(name));
            return Err(at.map_or(Waiting::Queued, |at| self.waiting()[at].1.clone()));
        }
        let residual = || {
            let solved = self.solver.solved.as_ref().filter(|_| !self.withholds_estimates())?;
            let (structure, solution) = (solved.structure(), &solved.solution);
            let term = &structure.terms[structure.term(name)?];
            let is_known = |slot: &usize| match structure.own.get(*slot) {
                Some((name, _)) => self.is_determined(name),
                None => solution.is_determined(*slot),
            };
            let point: Vec<f64> =
                term.slots.iter().flat_map(|slot| solution.point(*slot)).copied().collect();
            let is_current = term.factor.variables() == factor.variables();
            factor.residual(&point).filter(|_| is_current && term.slots.iter().all(is_known))
        };
        Ok(residual())
    }

    /// The largest change of an estimate in the last solve.
    pub(crate) fn step(&self) -> f64 {
        self.solver.solved.as_ref().map_or(0.0, |solved| solved.solution.step().min(f64::MAX))
    }

    pub(crate) fn state(&self, now: Time) -> State {
        let is_at_rest = self.is_at_rest(now);
        let own = &self.structure.own;
        if self.divergence.has_diverged() || (is_at_rest && self.divergence.is_indefinite()) {
            State::Diverged
        } else if !is_at_rest || self.observability.needs_sweep() {
            State::Converging
        } else if own.is_empty() || own.iter().any(|(name, _)| self.is_determined(name)) {
            State::Settled
        } else {
            State::Unanchored
        }
    }

    /// What is wrong and what to do, if the node has diverged or cannot solve its part.
    pub(crate) fn advice(&self) -> Option<String> {
        let refusal = self.solver.solved.as_ref().and_then(|solved| solved.plan.refusal.as_ref());
        let refusal = refusal
            .map(|why| format!("no factor counts, since {why}; spread them over more nodes"));
        refusal.or_else(|| {
            self.withholds_estimates().then(|| divergence::advice(self.given.algorithm))
        })
    }

    fn withholds_estimates(&self) -> bool {
        self.divergence.has_diverged() || self.divergence.is_indefinite()
    }

    /// The slot of an own variable in the last solution, if it has an estimate there.
    fn determined_slot(&self, variable: &str) -> Option<usize> {
        let solved = self.solver.solved.as_ref().filter(|_| !self.withholds_estimates())?;
        let slot = solved.structure().slot(variable)?;
        (solved.solution.is_determined(slot) && !self.observability.is_undetermined(variable))
            .then_some(slot)
    }
}

//! What the engine can tell about itself and its estimates.

use std::collections::BTreeMap;

use gaussmesh_graph::Factor;
use gaussmesh_proto::wire::{State, WaveId};
use gaussmesh_proto::{NodeId, Time};

use super::Engine;
use super::neighbour::Neighbour;
use super::structure::Waiting;
use crate::graph::api::{Estimate, TreeStatus};

impl Engine {
    pub(crate) fn neighbours(&self) -> impl Iterator<Item = &Neighbour> {
        self.0.core().neighbours.iter()
    }

    pub(crate) fn is_linked_to(&self, id: &NodeId) -> bool {
        self.0.core().search(id).is_ok()
    }

    /// The factors that wait, in the order of their names.
    pub(crate) fn waiting(&self) -> &[(String, Waiting)] {
        &self.0.core().structure.waiting
    }

    pub(crate) fn is_determined(&self, variable: &str) -> bool {
        self.0.determined_slot(variable).is_some()
    }

    pub(crate) fn estimate(&self, variable: &str) -> Estimate {
        self.0.determined_slot(variable).map(|slot| self.0.estimate(slot)).unwrap_or_default()
    }

    /// Grows whenever the estimates may have changed.
    pub(crate) fn estimates_revision(&self) -> u64 {
        self.0.estimates_revision()
    }

    pub(crate) fn tree_status(&self) -> Option<TreeStatus> {
        self.0.tree_status()
    }

    /// This node's estimates in a proof.
    pub(crate) fn frozen(&self, wave: WaveId) -> Option<BTreeMap<String, Estimate>> {
        self.0.frozen(wave)
    }

    /// The whitened residual of the factor `name`, if it has one now, or why it waits.
    pub(crate) fn residual(&self, name: &str, factor: &Factor) -> Result<Option<f64>, Waiting> {
        if self.0.core().structure.term(name).is_none() {
            let at = self.waiting().binary_search_by(|(other, _)| other.as_str().cmp(name));
            return Err(at.map_or(Waiting::Queued, |at| self.waiting()[at].1.clone()));
        }
        let residual = || {
            let structure = self.0.solved()?;
            let term = &structure.terms[structure.term(name)?];
            let points: Option<Vec<_>> = term.slots.iter().map(|it| self.0.point(*it)).collect();
            let is_current = term.factor.variables() == factor.variables();
            factor.residual(&points?.concat()).filter(|_| is_current)
        };
        Ok(residual())
    }

    /// The largest change of an estimate in the last solve.
    pub(crate) fn step(&self) -> f64 {
        self.0.step()
    }

    /// Whether, at this instant, there is nothing to solve or send, and all that was sent has arrived.
    pub(crate) fn is_quiet(&self) -> bool {
        self.0.is_quiet()
    }

    pub(crate) fn state(&self, now: Time) -> State {
        self.0.state(now)
    }

    /// What is wrong and what to do, if the node has diverged or cannot solve its part.
    pub(crate) fn advice(&self) -> Option<String> {
        self.0.advice()
    }
}

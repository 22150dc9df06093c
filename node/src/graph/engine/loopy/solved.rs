//! From a plan to its solution. That step is pure, so it can run on any thread.

use std::collections::BTreeMap;
use std::sync::Arc;

use gaussmesh_graph::{Algorithm, Marginal, Message, Solution};

use crate::graph::api::Estimate;
use crate::graph::engine::plan::Plan;
use crate::graph::engine::structure::Structure;

/// A plan's solution for one set of incoming messages.
pub(in crate::graph::engine) struct Solved {
    pub(super) plan: Arc<Plan>,
    pub(super) solution: Solution,
}

impl Solved {
    /// Starts each variable from the `previous` solution, or else from its initial value or from
    /// where a neighbour has it.
    pub(super) fn new(
        plan: Arc<Plan>,
        algorithm: Algorithm,
        previous: Option<&Self>,
        incoming: &[Option<Message>],
    ) -> Self {
        let structure = &*plan.structure;
        let points: Vec<&[f64]> = match previous {
            Some(previous) if Arc::ptr_eq(&previous.plan, &plan) => {
                previous.solution.points().collect()
            }
            _ => {
                let mut points = vec![&[][..]; structure.sizes.len()];
                for (edge, message) in structure.edges.iter().zip(incoming) {
                    points[edge.slot] = message.as_ref().map_or(points[edge.slot], Message::point);
                }
                for (point, (_, initial)) in points.iter_mut().zip(&structure.own) {
                    *point = initial.as_deref().unwrap_or(point);
                }
                if let Some(previous) = previous {
                    for (point, slot) in
                        points.iter_mut().zip(structure.slots_in(previous.structure()))
                    {
                        *point = slot.map_or(*point, |slot| previous.solution.point(slot));
                    }
                }
                points
            }
        };
        let solution = plan.problem.solve(algorithm, &points, incoming);
        Self { plan, solution }
    }

    pub(super) fn structure(&self) -> &Structure {
        &self.plan.structure
    }

    pub(super) fn estimate(&self, slot: usize) -> Estimate {
        self.estimate_with(slot, self.solution.covariance(slot))
    }

    /// The estimates of all own variables, in the light of a sweep's `marginals`. Those have the
    /// exact covariances, where the messages' are too small on loops.
    pub(super) fn estimates(&self, marginals: &[Marginal]) -> BTreeMap<String, Estimate> {
        let estimate = |slot: usize| match &marginals[slot] {
            Marginal::Undetermined => Estimate::default(),
            Marginal::Determined { covariance, .. } => {
                self.estimate_with(slot, self.solution.covariance(slot).and(Some(covariance)))
            }
            _ => self.estimate(slot),
        };
        let own = self.structure().own.iter().enumerate();
        own.map(|(slot, (name, _))| (name.clone(), estimate(slot))).collect()
    }

    fn estimate_with(&self, slot: usize, covariance: Option<&[f64]>) -> Estimate {
        let point = self.solution.point(slot);
        let rows = |covariance: &[f64]| covariance.chunks(point.len()).map(Vec::from).collect();
        Estimate {
            estimate: self.solution.is_determined(slot).then(|| point.to_vec()),
            covariance: covariance.map(rows),
        }
    }
}

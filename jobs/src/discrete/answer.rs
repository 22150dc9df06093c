//! The nodes' results, and their assembly into one answer.

use serde::{Deserialize, Serialize};

use super::options::Method;
use crate::job::Failed;

/// Iteration counts and convergence of a method. Every node has the same report.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    /// The method that ran last.
    pub method: Method,
    /// Sweeps for BP and GBP, and outer steps for CCCP.
    pub iterations: usize,
    /// How often the method updated every inner region.
    pub sweeps: usize,
    /// The sweeps of BP before it was given up for CCCP.
    pub abandoned_sweeps: usize,
    /// How far the beliefs are from a consistent, stationary point.
    pub residual: f64,
    /// The free energy at the end.
    pub free_energy: f64,
    /// The free energy after each outer step of CCCP.
    pub free_energies: Vec<f64>,
    /// Why it did not converge.
    pub failed: Option<Failed>,
}

impl Report {
    pub(super) fn new(method: Method) -> Self {
        Self {
            method,
            iterations: 0,
            sweeps: 0,
            abandoned_sweeps: 0,
            residual: f64::INFINITY,
            free_energy: f64::NAN,
            free_energies: Vec::new(),
            failed: None,
        }
    }
}

/// One node's share of the answer.
#[derive(Debug, Serialize, Deserialize)]
pub struct Part {
    /// Pairs of a variable and its distribution.
    pub(super) marginals: Vec<(usize, Vec<f64>)>,
    pub(super) report: Report,
}

/// The data needed, besides the nodes' parts, to assemble the answer.
#[derive(Debug, Serialize, Deserialize)]
pub struct Assembly {
    pub(super) cardinalities: Vec<usize>,
    /// The state of each variable that is observed or has only one.
    pub(super) known: Vec<Option<usize>>,
    /// Whether the region graph has no loop, so that a converged answer is exact.
    pub is_exact: bool,
    /// How many outer regions there are.
    pub outer_regions: usize,
    /// How many inner regions there are.
    pub inner_regions: usize,
    /// The fewest joint states of a cycle that was too large to become a region.
    #[serde(skip)]
    pub skipped_states: Option<usize>,
}

/// The whole answer.
#[derive(Debug)]
pub struct Answer {
    /// Each variable's distribution. It means nothing if the report has failed.
    pub marginals: Vec<Vec<f64>>,
    /// Iteration counts and convergence.
    pub report: Report,
}

impl Assembly {
    /// Joins the parts of all the nodes, or gives `None` if they are not this model's.
    pub fn join(&self, parts: Vec<Part>) -> Option<Answer> {
        let certain = |(&states, &known): (&usize, &Option<usize>)| {
            (0..states).map(|state| f64::from(known == Some(state))).collect()
        };
        let mut marginals: Vec<Vec<f64>> =
            self.cardinalities.iter().zip(&self.known).map(certain).collect();
        let report = parts.first()?.report.clone();
        for (variable, marginal) in parts.into_iter().flat_map(|part| part.marginals) {
            let slot = marginals.get_mut(variable).filter(|slot| slot.len() == marginal.len())?;
            *slot = marginal;
        }
        Some(Answer { marginals, report })
    }
}

impl Answer {
    /// Each variable's most probable state by its own marginal; the first of those that tie.
    pub fn most_probable(&self) -> Vec<usize> {
        let best = |marginal: &Vec<f64>| {
            let better =
                |best: usize, state| if marginal[state] > marginal[best] { state } else { best };
            (0..marginal.len()).fold(0, better)
        };
        self.marginals.iter().map(best).collect()
    }
}

//! The structure of a node's local problem, which many solves share.

use std::sync::Arc;

use crate::limits::{MAX_ESTIMATE, MAX_VARIABLE_SIZE, all_within};
use crate::sparse::{CliqueTree, Layout, TooWide};
use crate::{Factor, ModelError};

/// A node's slots, terms and edges, with a plan for eliminating them.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) terms: Vec<(Arc<Factor>, Vec<usize>)>,
    /// The slot of each edge.
    pub(crate) edges: Vec<usize>,
    /// For each slot that is a copy, its edge.
    pub(super) copies: Vec<Option<usize>>,
    /// Its scopes are those of the terms, and then those of the edges.
    pub(super) tree: CliqueTree,
}

/// Why slots, terms and edges make no problem.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProblemError {
    /// The elimination would be too large.
    #[error(transparent)]
    TooWide(#[from] TooWide),
    /// The slot does not exist, has an impossible size, is twice in a term, or is a copy with a
    /// second edge.
    #[error("slot {0} does not fit the terms and edges")]
    Slot(usize),
    /// The term's slots do not fit its factor.
    #[error("term {0}: {1}")]
    Term(usize, ModelError),
}

impl Problem {
    /// Orders the slots for elimination.
    ///
    /// - `sizes` has the size of each slot.
    /// - A term is a factor, and the slot of each of its variables.
    /// - An edge is a slot, and whether this node owns that variable. If not, the slot is a copy
    ///   and has no other edge.
    pub fn new(
        sizes: &[usize],
        terms: Vec<(Arc<Factor>, Vec<usize>)>,
        edges: &[(usize, bool)],
    ) -> Result<Self, ProblemError> {
        if let Some(slot) = sizes.iter().position(|size| !(1..=MAX_VARIABLE_SIZE).contains(size)) {
            return Err(ProblemError::Slot(slot));
        }
        check_terms(sizes, &terms)?;
        let (mut copies, mut has_edge) = (vec![None; sizes.len()], vec![false; sizes.len()]);
        for (edge, &(slot, is_own)) in edges.iter().enumerate() {
            if slot >= sizes.len() || copies[slot].is_some() || (has_edge[slot] && !is_own) {
                return Err(ProblemError::Slot(slot));
            }
            (copies[slot], has_edge[slot]) = ((!is_own).then_some(edge), true);
        }
        let edges: Vec<_> = edges.iter().map(|&(slot, _)| slot).collect();
        let scopes: Vec<_> =
            terms.iter().map(|(_, slots)| &slots[..]).chain(edges.chunks(1)).collect();
        let tree = CliqueTree::new(Layout::new(sizes.iter().copied()), &scopes, &[])?;
        Ok(Self { terms, edges, copies, tree })
    }

    /// Puts another factor on the same slots, without ordering them again.
    pub fn replace_factor(&mut self, term: usize, factor: Arc<Factor>) -> Result<(), ProblemError> {
        let slots = self.terms.get(term).map_or(&[][..], |(_, slots)| slots);
        let sizes: Vec<_> = slots.iter().map(|&slot| self.layout().size(slot)).collect();
        factor.check_sizes(&sizes).map_err(|error| ProblemError::Term(term, error))?;
        self.terms[term].0 = factor;
        Ok(())
    }

    /// Roughly the work of one solve, in multiplications. A core does a few in a nanosecond.
    pub fn cost(&self) -> u64 {
        let term = |(factor, _): &(Arc<Factor>, _)| 2_000 + 20 * factor.numbers() * factor.width();
        let terms: f64 = self.terms.iter().map(|each| term(each) as f64).sum();
        let passes =
            if self.is_robust() { super::solve::MAX_REWEIGHTINGS as f64 / 2.0 } else { 1.0 };
        let overhead = 4_000.0 * (self.copies.len() + 2 * self.edges.len()) as f64;
        (passes * (terms + self.tree.cost()) + self.tree.cavity_cost(self.edges.len()) + overhead)
            as u64
    }

    /// The norm of a term's whitened residual, with the slots at `points`. `None` for a
    /// `quadratic`, and if the term or a point that fits is missing.
    pub fn residual(&self, term: usize, points: &[impl AsRef<[f64]>]) -> Option<f64> {
        let (factor, slots) = self.terms.get(term)?;
        factor.residual(&join(slots, points)?)
    }

    /// A term's value, with the slots at `points`.
    pub fn value(&self, term: usize, points: &[impl AsRef<[f64]>]) -> Option<f64> {
        let (factor, slots) = self.terms.get(term)?;
        factor.value(&join(slots, points)?)
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.tree.layout
    }

    /// Whether any term has Huber's loss.
    pub(crate) fn is_robust(&self) -> bool {
        self.terms.iter().any(|(factor, _)| factor.huber().is_some())
    }

    pub(crate) fn is_own(&self, slot: usize) -> bool {
        self.copies[slot].is_none()
    }

    /// The point of a slot, if it is there, of the right size and in range.
    pub(crate) fn point<'a>(
        &self,
        slot: usize,
        points: &'a [impl AsRef<[f64]>],
    ) -> Option<&'a [f64]> {
        let point = points.get(slot)?.as_ref();
        (point.len() == self.layout().size(slot) && all_within(point, MAX_ESTIMATE))
            .then_some(point)
    }
}

fn check_terms(sizes: &[usize], terms: &[(Arc<Factor>, Vec<usize>)]) -> Result<(), ProblemError> {
    let (mut last_term, mut found) = (vec![usize::MAX; sizes.len()], Vec::new());
    for (term, (factor, slots)) in terms.iter().enumerate() {
        found.clear();
        for &slot in slots {
            if slot >= sizes.len() || std::mem::replace(&mut last_term[slot], term) == term {
                return Err(ProblemError::Slot(slot));
            }
            found.push(sizes[slot]);
        }
        factor.check_sizes(&found).map_err(|error| ProblemError::Term(term, error))?;
    }
    Ok(())
}

fn join(slots: &[usize], points: &[impl AsRef<[f64]>]) -> Option<Vec<f64>> {
    let points: Option<Vec<_>> =
        slots.iter().map(|&slot| Some(points.get(slot)?.as_ref())).collect();
    Some(points?.concat())
}

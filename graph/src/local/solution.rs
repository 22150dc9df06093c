//! The result of a solve.

use super::{Message, Problem};
use crate::sparse::Layout;

/// How much of a node's belief went into a [`Solution`]. With any but `Complete`, the estimates
/// are not those of the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// All of it.
    Complete,
    /// Non-convex terms were left out, since a copy in one has no positive message yet. This is
    /// normal at a cold start.
    Waiting,
    /// The belief was indefinite with all those messages there. So non-convex couplings to
    /// other nodes were left out, and messages of negative precision ignored. If this keeps
    /// coming back, the algorithm diverges on this model, or the model is indefinite.
    Decoupled,
    /// The node's own block was indefinite even so, and all non-convex terms were left out. That
    /// can pass if a neighbour's message is yet to supply curvature.
    Indefinite,
    /// The numbers left their range, as they do in the end when an algorithm diverges. The points
    /// are as they were, nothing is determined, and every message is zero.
    OutOfRange,
}

/// A node's estimates and messages. Its methods panic on a slot or edge that the problem lacks.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(super) layout: Layout,
    /// By coordinate.
    pub(super) points: Vec<f64>,
    /// By coordinate: displacements up to this are rounding.
    pub(super) resolution: Vec<f64>,
    pub(super) is_determined: Vec<bool>,
    /// Of the belief. Only min-sum's say something about the model.
    pub(super) covariances: Vec<Vec<f64>>,
    pub(super) has_covariances: bool,
    pub(super) proposals: Vec<Proposal>,
    pub(super) status: Status,
    pub(super) left_out: Vec<usize>,
    pub(super) step: f64,
    /// About how far another solve with the same messages would move the points.
    pub(super) next_step: f64,
}

/// An edge's message, before the rule for sending.
#[derive(Clone, Debug)]
pub(super) struct Proposal {
    pub(super) slot: usize,
    pub(super) message: Message,
    /// How far rounding may have moved each diagonal entry of the precision.
    pub(super) rounding: Vec<f64>,
}

impl Solution {
    /// The new point of a slot, to start the next solve from. An estimate if it is determined.
    pub fn point(&self, slot: usize) -> &[f64] {
        &self.points[self.layout.range(slot)]
    }

    /// The points of all slots.
    pub fn points(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        (0..self.layout.variables()).map(|slot| self.point(slot))
    }

    /// Whether the belief has curvature in every direction of the slot.
    ///
    /// On a mesh with loops this can be wrong either way: messages keep each other up after the
    /// last anchor has gone, and stay zero where only a whole loop determines a variable. A
    /// [`Sweep`](crate::Sweep) is exact.
    pub fn is_determined(&self, slot: usize) -> bool {
        self.is_determined[slot]
    }

    /// The covariance of a determined slot under min-sum, row after row. Exact on trees.
    pub fn covariance(&self, slot: usize) -> Option<&[f64]> {
        (self.has_covariances && self.is_determined[slot]).then(|| &self.covariances[slot][..])
    }

    /// The message for an edge, undamped. [`Self::outgoing`] says whether to send it.
    pub fn message(&self, edge: usize) -> &Message {
        &self.proposals[edge].message
    }

    /// How much of the belief was used.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The terms that were left out, in order.
    pub fn left_out(&self) -> &[usize] {
        &self.left_out
    }

    /// The largest change of any coordinate: zero if that is rounding, and infinite if out of
    /// range. It is what a [`DivergenceDetector`](super::DivergenceDetector) is fed.
    pub fn step(&self) -> f64 {
        self.step
    }

    /// Whether to solve again from the new points though nothing else changes, because Huber's
    /// weights or rounding could still move them by more than `accuracy`.
    pub fn needs_another_solve(&self, accuracy: f64) -> bool {
        self.next_step > accuracy
    }

    pub(super) fn out_of_range(problem: &Problem, points: Vec<f64>) -> Self {
        let layout = problem.layout().clone();
        let proposal = |&slot: &usize| {
            let message = Message::zero(&points[layout.range(slot)]);
            Proposal { slot, message, rounding: vec![0.0; layout.size(slot)] }
        };
        Self {
            proposals: problem.edges.iter().map(proposal).collect(),
            resolution: vec![0.0; points.len()],
            points,
            is_determined: vec![false; layout.variables()],
            covariances: (0..layout.variables())
                .map(|slot| vec![0.0; layout.size(slot).pow(2)])
                .collect(),
            has_covariances: false,
            layout,
            status: Status::OutOfRange,
            left_out: Vec::new(),
            step: f64::INFINITY,
            next_step: 0.0,
        }
    }
}

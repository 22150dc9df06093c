//! A node's belief at given points, factorised.
//!
//! Sums of squares keep every belief convex. An indefinite `quadratic` does not: a coupling such
//! as `w x y` has no minimum until messages give both its variables curvature. So a belief that
//! proves indefinite is tried again with less in it, in the order of [`Status`].

use super::{Message, Problem, Status};
use crate::dense::Potential;
use crate::factor::Weights;
use crate::sparse::Elimination;

/// What a belief is made of.
pub(super) struct Cluster<'a> {
    pub(super) problem: &'a Problem,
    /// By coordinate.
    pub(super) points: Vec<f64>,
    /// Huber's weight of each term at the points.
    pub(super) weights: Vec<f64>,
    pub(super) incoming: Vec<Option<&'a Message>>,
    /// The terms that do not count in full, in order.
    pub(super) left_out: Vec<usize>,
    pub(super) status: Status,
}

/// A factorised belief, and the potential of each edge in it.
pub(super) struct Belief {
    pub(super) elimination: Elimination,
    pub(super) leaves: Vec<Potential>,
}

impl<'a> Cluster<'a> {
    pub(super) fn new(
        problem: &'a Problem,
        points: Vec<f64>,
        incoming: Vec<Option<&'a Message>>,
    ) -> Self {
        let weights = weights_at(problem, &points);
        Self { problem, points, weights, incoming, left_out: Vec::new(), status: Status::Complete }
    }

    /// Factorises as much of the belief as is convex.
    pub(super) fn factorise(&mut self, with_cavities: bool) -> Belief {
        let belief = self.attempt(with_cavities);
        if !belief.elimination.is_indefinite() {
            return belief;
        }
        let terms = &self.problem.terms;
        let non_convex: Vec<_> =
            (0..terms.len()).filter(|&term| !terms[term].0.is_convex()).collect();
        self.left_out = non_convex.iter().copied().filter(|&term| self.is_waiting(term)).collect();
        self.status = if self.left_out.is_empty() { Status::Decoupled } else { Status::Waiting };
        if self.status == Status::Waiting {
            let belief = self.attempt(with_cavities);
            if !belief.elimination.is_indefinite() {
                return belief;
            }
        }
        // Zero is always a valid message.
        for message in &mut self.incoming {
            message.take_if(|message| message.curvature().factorise().is_indefinite());
        }
        let has_copy = |&term: &usize| terms[term].1.iter().any(|&slot| !self.problem.is_own(slot));
        self.left_out = non_convex.iter().copied().filter(has_copy).collect();
        let belief = self.attempt(with_cavities);
        if !belief.elimination.is_indefinite() {
            return belief;
        }
        (self.left_out, self.status) = (non_convex, Status::Indefinite);
        self.attempt(with_cavities)
    }

    /// What counts of a term, as a function of the step.
    pub(super) fn term(&self, term: usize) -> Potential {
        let (layout, (factor, slots)) = (self.problem.layout(), &self.problem.terms[term]);
        let (coordinates, v) = (layout.coordinates(slots), layout.gather(slots, &self.points));
        if self.left_out.binary_search(&term).is_err() {
            return factor.potential(coordinates, &v, Weights::both(self.weights[term]));
        }
        // The diagonal stays. It may be all the curvature that a neighbour is waiting for.
        let is_cut = |slot| self.status == Status::Indefinite || !self.problem.is_own(slot);
        let cut: Vec<_> =
            slots.iter().flat_map(|&slot| layout.range(slot).map(move |_| is_cut(slot))).collect();
        factor.decoupled(coordinates, &v, |index| cut[index])
    }

    fn attempt(&self, with_cavities: bool) -> Belief {
        let leaf = |(&slot, message): (&usize, &Option<&Message>)| {
            let range = self.problem.layout().range(slot);
            match message {
                Some(message) => message.potential(range.start, &self.points[range]),
                None => Potential::zero(range.collect()),
            }
        };
        let leaves: Vec<_> = self.problem.edges.iter().zip(&self.incoming).map(leaf).collect();
        let (elimination, _) =
            Elimination::new(&self.problem.tree, |term| self.term(term), &leaves, with_cavities);
        Belief { elimination, leaves }
    }

    /// Whether the term has a copy whose owner has sent no positive definite message.
    fn is_waiting(&self, term: usize) -> bool {
        let is_positive =
            |message: &Message| message.curvature().factorise().rank() == message.size();
        let mut edges =
            self.problem.terms[term].1.iter().filter_map(|&slot| self.problem.copies[slot]);
        edges.any(|edge| !self.incoming[edge].is_some_and(is_positive))
    }
}

pub(super) fn weights_at(problem: &Problem, points: &[f64]) -> Vec<f64> {
    let terms = problem.terms.iter();
    let weights = terms.map(|(factor, slots)| match factor.huber() {
        Some(_) => factor.weight(&problem.layout().gather(slots, points)),
        None => 1.0,
    });
    weights.collect()
}

//! One node's share of the problem: its own term, and an edge to each neighbour.

use serde::{Deserialize, Serialize};

use crate::algorithm::{Algorithm, Message, View};
use crate::model::{Link, Loss, Quadratic, Reading};

/// Relative changes this small are rounding. Sending them would keep a mesh awake for ever.
const ROUNDING: f64 = 2.0 * f64::EPSILON;

/// The last that a neighbour said. Keeping it is all that a warm start takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Incoming {
    /// Its message.
    pub message: Option<Message>,
    /// A positive number that seldom changes: under LiCD its diagonal `J_ii`, and under PDMM its
    /// bid for the link's penalty.
    pub stiffness: Option<f64>,
}

/// A link, and what was heard over it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Edge {
    /// The link's term.
    pub link: Link,
    /// What the neighbour last said.
    pub heard: Incoming,
}

/// What a node believes about its own value.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Belief {
    /// `None` while neither a reading nor a message says anything.
    pub estimate: Option<f64>,
    /// From min-sum only. Exact on trees, approximate on loops.
    pub variance: Option<f64>,
    /// `J_ii`.
    pub diagonal: f64,
}

/// What a draft depends on besides the local problem.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SendPolicy {
    /// The message that the neighbour has, or will have.
    pub last: Option<Message>,
    /// Changes of the neighbour's residual up to this may be held back.
    pub threshold: f64,
    /// The [resistance](crate::Frozen::resistance) of the node's path to a reading.
    pub resistance: f64,
}

/// A message that a node could send.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Outgoing {
    /// The message.
    pub message: Message,
    /// The [stiffness](Incoming::stiffness) that goes with it.
    pub stiffness: Option<f64>,
    /// How far the recipient's residual is from what the sender would make it.
    pub force: f64,
    /// Whether it is worth sending.
    pub is_news: bool,
    /// Whether it goes only part of the way, so that another must follow even if nothing changes.
    pub is_partial: bool,
}

/// Solves a node's local problem. It can be reused, and then allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct LocalProblem {
    algorithm: Algorithm,
    belief: Belief,
    has_reading: bool,
    /// The sum of the weights of the edges.
    weights: f64,
    /// Per edge: what its message adds, and the sum of everything else.
    terms: Vec<(Quadratic, Quadratic)>,
}

impl LocalProblem {
    /// Combines the reading with the last message of each edge.
    pub fn solve<'a>(
        &mut self,
        algorithm: Algorithm,
        loss: Loss,
        reading: Option<Reading>,
        edges: impl IntoIterator<Item = &'a Edge>,
    ) -> Belief {
        // A cavity is the sum of the terms before an edge and those after it. Taking the edge from
        // the total instead would cancel digits, and could make a precision negative.
        let (mut before, mut weights) = (Quadratic::default(), 0.0);
        self.terms.clear();
        for edge in edges {
            let heard = algorithm.method().incoming_term(edge).unwrap_or_default();
            self.terms.push((heard, before));
            before = before + heard;
            weights += edge.link.weight;
        }
        let own = reading.map(|reading| loss.reweighted(reading, before)).unwrap_or_default();
        let mut after = own;
        for (heard, cavity) in self.terms.iter_mut().rev() {
            *cavity = *cavity + after;
            after = after + *heard;
        }
        let total = own + before;
        let has_variance = algorithm == Algorithm::MinSum && total.precision > 0.0;
        (self.algorithm, self.has_reading, self.weights) = (algorithm, reading.is_some(), weights);
        self.belief = Belief {
            estimate: total.minimiser(),
            variance: has_variance.then(|| 1.0 / total.precision),
            diagonal: own.precision + weights,
        };
        self.belief
    }

    /// The result of the last [`Self::solve`].
    pub fn belief(&self) -> Belief {
        self.belief
    }

    /// The message for `edge`, which came at `index` in the last [`Self::solve`]. `None` while
    /// there is nothing to say.
    pub fn message_to(&self, index: usize, edge: &Edge, policy: SendPolicy) -> Option<Outgoing> {
        let view = View {
            edge,
            cavity: self.terms[index].1,
            estimate: self.belief.estimate,
            diagonal: self.belief.diagonal,
            links: self.terms.len(),
            weights: self.weights,
            has_reading: self.has_reading,
            resistance: policy.resistance,
        };
        let method = self.algorithm.method();
        let (message, stiffness) = (method.message_to(&view)?, method.stiffness(&view));
        let Some(shift) = policy.last.and_then(|old| method.shift(&view, old, message)) else {
            return Some(Outgoing {
                message,
                stiffness,
                force: 0.0,
                is_news: true,
                is_partial: false,
            });
        };
        let rounding = ROUNDING * shift.scale.abs();
        let force = if shift.force.abs() <= rounding { 0.0 } else { shift.force.abs() };
        let has_moved = force > policy.threshold;
        let damped = (has_moved && !shift.reshaped)
            .then(|| method.damp(&view, message, shift.force, policy.threshold.max(rounding)))
            .flatten();
        Some(Outgoing {
            message: damped.unwrap_or(message),
            stiffness,
            force,
            is_news: has_moved || shift.reshaped,
            is_partial: damped.is_some(),
        })
    }
}

//! One node's share of the problem: its own term, and an arm to each neighbour.

use serde::{Deserialize, Serialize};

use crate::algorithm::{Algorithm, Message, View};
use crate::model::{Link, Loss, Quadratic, Reading};

/// Relative changes this small are rounding. Sending them would keep a mesh awake for ever.
const ROUNDING: f64 = 2.0 * f64::EPSILON;

/// The last that a neighbour said. Keeping it is all that a warm start takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Heard {
    /// Its message.
    pub message: Option<Message>,
    /// Its diagonal, under algorithms that share them.
    pub diagonal: Option<f64>,
}

/// A link, and what was heard over it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Arm {
    /// The link's term.
    pub link: Link,
    /// What the neighbour last said.
    pub heard: Heard,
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

/// A message that a node could send.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Draft {
    /// The message.
    pub message: Message,
    /// The sender's diagonal, if the recipient needs that to read the message.
    pub diagonal: Option<f64>,
    /// How much it would change the recipient's residual.
    pub force: f64,
    urgent: bool,
}

impl Draft {
    /// Whether it is worth sending, when forces up to `threshold` may be held back.
    pub fn is_news(&self, threshold: f64) -> bool {
        self.urgent || self.force > threshold
    }
}

/// Solves a node's local problem. It can be reused, and then allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct Star {
    algorithm: Algorithm,
    belief: Belief,
    /// Per arm: what its message adds, and the sum of everything else.
    terms: Vec<(Quadratic, Quadratic)>,
}

impl Star {
    /// Combines the reading with the last message of each arm.
    pub fn solve<'a>(
        &mut self,
        algorithm: Algorithm,
        loss: Loss,
        reading: Option<Reading>,
        arms: impl IntoIterator<Item = &'a Arm>,
    ) -> Belief {
        // A cavity is the sum of the terms before an arm and those after it. Taking the arm from
        // the total instead would cancel digits, and could make a precision negative.
        let (mut before, mut weights) = (Quadratic::default(), 0.0);
        self.terms.clear();
        for arm in arms {
            let heard = algorithm.method().hear(arm).unwrap_or_default();
            self.terms.push((heard, before));
            before = before + heard;
            weights += arm.link.weight;
        }
        let own = reading.map(|reading| loss.reweighted(reading, before)).unwrap_or_default();
        let mut after = own;
        for (heard, cavity) in self.terms.iter_mut().rev() {
            *cavity = *cavity + after;
            after = after + *heard;
        }
        let total = own + before;
        let has_variance = algorithm == Algorithm::MinSum && total.precision > 0.0;
        self.algorithm = algorithm;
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

    /// The message for `arm`, which came at `index` in the last [`Self::solve`], set against the
    /// one last `sent`. `None` while there is nothing to say.
    pub fn draft(&self, index: usize, arm: &Arm, sent: Option<Message>) -> Option<Draft> {
        let Belief { estimate, diagonal, .. } = self.belief;
        let view = View { arm, cavity: self.terms[index].1, estimate, diagonal };
        let method = self.algorithm.method();
        let message = method.say(&view)?;
        let diagonal = method.shares_diagonals().then_some(diagonal);
        let Some(shift) = sent.and_then(|old| method.shift(&view, old, message)) else {
            return Some(Draft { message, diagonal, force: 0.0, urgent: true });
        };
        let is_rounding = shift.force.abs() <= ROUNDING * shift.scale.abs();
        let force = if is_rounding { 0.0 } else { shift.force.abs() };
        Some(Draft { message, diagonal, force, urgent: shift.reshaped })
    }
}

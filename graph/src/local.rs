//! One node's share of the objective, and message passing between such shares.
//!
//! A node holds *slots*: its own variables, and copies of those of its neighbours that its factors
//! name. An *edge* joins a variable to one copy of it, and carries a message each way. The node's
//! belief is the sum of its terms and its incoming messages,
//!
//! ```text
//! b(x) = Σ_terms f(x) + Σ_edges m_e(x_slot(e))
//! ```
//!
//! At the belief's minimiser, all else in the node pulls on a slot against the message that came
//! in. So each outgoing force is minus the incoming one, and the algorithms differ only in the
//! precision that they claim with it. Once both ends of every edge agree, the forces cancel and
//! the points are the optimum, whatever the precisions were.

mod cluster;
mod divergence;
mod licd;
mod message;
mod min_sum;
mod problem;
mod send;
mod solution;
mod solve;

pub use divergence::DivergenceDetector;
pub use message::Message;
pub use problem::{Problem, ProblemError};
pub use send::{Outgoing, SendPolicy};
pub use solution::{Solution, Status};

/// The curvature that an algorithm claims for an outgoing message.
#[derive(Clone, Debug)]
struct Claim {
    /// Packed.
    precision: Vec<f64>,
    /// How far rounding may have moved each diagonal entry.
    rounding: Vec<f64>,
    /// See [`Message`].
    diagonal: Option<f64>,
}

//! Jacobi's method: a node sends its estimate, and minimises with its neighbours held at theirs.
//!
//! ```text
//! x_i = (y_i / σ_i² + Σ_j w_ij (x_j + d_ij)) / J_ii
//! ```

use super::{Message, Method, View};
use crate::local::Edge;
use crate::model::Quadratic;

pub(super) struct Jacobi;

impl Method for Jacobi {
    fn name(&self) -> &'static str {
        "jacobi"
    }

    fn incoming_term(&self, edge: &Edge) -> Option<Quadratic> {
        let Message::Scalar(there) = edge.heard.message? else { return None };
        let precision = edge.link.weight;
        Some(Quadratic { precision, information: precision * (there + edge.link.offset) })
    }

    fn message_to(&self, view: &View<'_>) -> Option<Message> {
        view.estimate.map(Message::Scalar)
    }
}

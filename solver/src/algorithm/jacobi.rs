//! Jacobi's method: a node sends its estimate, and minimises with its neighbours held at theirs.
//!
//! ```text
//! x_i = (y_i / σ_i² + Σ_j w_ij (x_j + d_ij)) / J_ii
//! ```

use super::{Message, Method, View};
use crate::model::Quadratic;
use crate::star::Arm;

pub(super) struct Jacobi;

impl Method for Jacobi {
    fn name(&self) -> &'static str {
        "jacobi"
    }

    fn hear(&self, arm: &Arm) -> Option<Quadratic> {
        let Message::Scalar(there) = arm.heard.message? else { return None };
        let precision = arm.link.weight;
        Some(Quadratic { precision, information: precision * (there + arm.link.offset) })
    }

    fn say(&self, view: &View<'_>) -> Option<Message> {
        view.estimate.map(Message::Scalar)
    }
}

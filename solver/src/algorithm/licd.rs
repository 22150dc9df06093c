//! Linear coordinate descent (Zhang and Heusdens, 2012).
//!
//! Without the paper's scaling to a unit diagonal, with `D = J_ii`, node `i` sends `j` one number
//!
//! ```text
//! μ_i = (h_i + Σ_{u≠j} z_ui) / D_i
//! ```
//!
//! and equation (9) gives `z_ji` from `μ_i` and `μ_j`. Each `z` depends on the node's others
//! through `μ_i`. Rather than sweep over them until they are still, a node goes to where those
//! sweeps end, which is
//!
//! ```text
//! z_ji = w · (μ_j + w · x_i / D_j)      x_i = (h_i + Σ_j z_ji) / D_i
//! ```
//!
//! So no `z` is stored, and none needs rescaling when a link comes or goes.

use super::{Message, Method, View};
use crate::local::Edge;
use crate::model::Quadratic;

pub(super) struct Licd;

impl Method for Licd {
    fn name(&self) -> &'static str {
        "licd"
    }

    fn incoming_term(&self, edge: &Edge) -> Option<Quadratic> {
        let (mean, share) = neighbour(edge)?;
        Some(Quadratic {
            precision: edge.link.weight * (1.0 - share),
            information: edge.link.weight * (mean + edge.link.offset),
        })
    }

    fn message_to(&self, view: &View<'_>) -> Option<Message> {
        let (link, here) = (view.edge.link, view.estimate?);
        // Any starting `z` converges (Theorem 2.3). Supposing that a neighbour not yet heard
        // agrees with this node disturbs a running mesh least.
        let there =
            neighbour(view.edge).map_or(here - link.offset, |(mean, share)| mean + share * here);
        Some(Message::Scalar(here - link.weight * there / view.diagonal))
    }

    fn stiffness(&self, view: &View<'_>) -> Option<f64> {
        Some(view.diagonal)
    }
}

/// The neighbour's `μ_j`, and `w / D_j`: the link's share of its diagonal.
fn neighbour(edge: &Edge) -> Option<(f64, f64)> {
    let Message::Scalar(mean) = edge.heard.message? else { return None };
    // A diagonal below the weight was sent before the link was strengthened.
    let diagonal = edge.heard.stiffness.filter(|diagonal| *diagonal >= edge.link.weight)?;
    Some((mean, edge.link.weight / diagonal))
}

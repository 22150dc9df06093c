//! Min-sum, or Gaussian belief propagation (Moallemi and Van Roy, 2009, equation 4).
//!
//! With `P` and `H` the precision and information of the cavity, a node sends
//!
//! ```text
//! k = w / (w + P)      precision = k · P      information = k · (H − P · d)
//! ```
//!
//! The model stays in its convex pieces, so no precision is ever negative. By the paper's
//! Corollary 1, whatever messages an earlier topology left behind are then a valid start.

use super::{Message, Method, Shift, View};
use crate::limits::{MAX_DERIVED, MAX_VALUE};
use crate::local::Edge;
use crate::model::Quadratic;

/// Precisions are followed to this relative accuracy even where the means stand still, because
/// they give the variance.
const PRECISION_ACCURACY: f64 = 1e-8;

pub(super) struct MinSum;

impl Method for MinSum {
    fn name(&self) -> &'static str {
        "min-sum"
    }

    fn incoming_term(&self, edge: &Edge) -> Option<Quadratic> {
        edge.heard.message?.quadratic()
    }

    fn message_to(&self, view: &View<'_>) -> Option<Message> {
        let (link, cavity) = (view.edge.link, view.cavity);
        let k = link.weight / (link.weight + cavity.precision);
        Some(Message::Quadratic {
            precision: k * cavity.precision,
            information: k * (cavity.information - cavity.precision * link.offset),
        })
    }

    fn shift(&self, view: &View<'_>, old: Message, new: Message) -> Option<Shift> {
        let (old, new) = (old.quadratic()?, new.quadratic()?);
        let stiffened = new.precision - old.precision;
        // At a fixed point the link pulls with the force `w (x_there + d − x_here)` that the
        // neighbour's message exerts, which tells where the neighbour is.
        let here = view.estimate.unwrap_or(0.0);
        let heard = self.incoming_term(view.edge).unwrap_or_default();
        let pull = heard.information - heard.precision * here;
        let there = here - view.edge.link.offset + pull / view.edge.link.weight;
        Some(Shift {
            force: (new.information - old.information) - stiffened * there,
            scale: new.information,
            reshaped: stiffened.abs() > PRECISION_ACCURACY * new.precision,
        })
    }

    fn accepts(&self, message: Message) -> bool {
        message.quadratic().is_some_and(|Quadratic { precision, information }| {
            (0.0..=2.0 * MAX_VALUE).contains(&precision)
                && information.abs() <= precision * MAX_DERIVED
        })
    }
}

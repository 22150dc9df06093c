//! The primal-dual method of multipliers: Peaceman–Rachford splitting between nodes and links.
//!
//! Min-sum is slow on a stiff field with loops because it counts each reading once for every way
//! round, so that a cavity looks far stiffer than it is. Here a node replaces its cavity by a
//! spring of stiffness `ρ`, the link's *penalty*, that exerts the same force `F` at the estimate
//! `x`, and sends min-sum's message for that:
//!
//! ```text
//! k = w / (w + ρ)      precision = k · ρ      information = k · (F + ρ · (x − d))
//! ```
//!
//! Whatever the penalties, the only fixed point is the optimum, and a change of penalty does not
//! move it. If both ends of each link use the same one, a round never enlarges the error of
//! the messages' means, in the norm that the precisions weigh. Ends that keep to different
//! penalties can diverge, so each *bids* one, and both take the mean of the two bids.
//!
//! Without rounds there is no such guarantee, and a node moves its message only part of the way.

use super::min_sum::MinSum;
use super::{Message, Method, Shift, View};
use crate::local::Edge;
use crate::model::Quadratic;

/// A node without a reading takes the readings around it to be this many times thinner.
const THINNING: f64 = 4.0;

/// A message keeps this fraction, times `k`, of the one before. Where some ends take turns and
/// others speak at once, the plain method resonates and diverges; a tenth is only just enough.
const AVERAGING: f64 = 0.3;

/// It stops short by at least this fraction of the threshold. Errors die slowly here, and
/// messages sent in full can push each other back and forth across the threshold for ever.
const SHORTFALL: f64 = 0.5;

/// Likewise rounding errors go round many times, so changes count as rounding up to this many
/// times further than under min-sum.
const ECHOES: f64 = 8.0;

pub(super) struct Pdmm;

impl Method for Pdmm {
    fn name(&self) -> &'static str {
        "pdmm"
    }

    fn incoming_term(&self, edge: &Edge) -> Option<Quadratic> {
        MinSum.incoming_term(edge)
    }

    fn message_to(&self, view: &View<'_>) -> Option<Message> {
        let (link, here, own_bid) = (view.edge.link, view.estimate?, bid(view));
        let penalty = own_bid.midpoint(view.edge.heard.stiffness.unwrap_or(own_bid));
        // The cavity balances the edge. Its own force would be a difference of far larger numbers.
        let heard = self.incoming_term(view.edge).unwrap_or_default();
        let force = heard.precision * here - heard.information;
        let k = link.weight / (link.weight + penalty);
        Some(Message::Quadratic {
            precision: k * penalty,
            information: k * (force + penalty * (here - link.offset)),
        })
    }

    fn shift(&self, view: &View<'_>, old: Message, new: Message) -> Option<Shift> {
        let precision = new.quadratic()?.precision;
        let heard = self.incoming_term(view.edge).unwrap_or_default();
        let size = view.estimate?.abs() + view.edge.link.offset.abs();
        Some(Shift {
            force: MinSum.shift(view, old, new)?.force,
            scale: ECHOES * (heard.information.abs() + precision * size),
            reshaped: precision != old.quadratic()?.precision,
        })
    }

    fn damp(&self, view: &View<'_>, new: Message, force: f64, threshold: f64) -> Option<Message> {
        let Quadratic { precision, information } = new.quadratic()?;
        let k = 1.0 - precision / view.edge.link.weight;
        let withheld = (AVERAGING * k * force.abs()).max(SHORTFALL * threshold);
        Some(Message::Quadratic { precision, information: information - withheld.copysign(force) })
    }

    fn accepts(&self, message: Message) -> bool {
        MinSum.accepts(message)
    }

    fn stiffness(&self, view: &View<'_>) -> Option<f64> {
        Some(bid(view))
    }
}

/// The penalty that this end would choose, `g + √(2 g w / links)`, where `g` is how firmly the
/// readings hold the node. On a uniform field, forces that circle in loops die by `ρ / w` a round
/// and a common error by `2 g / (links · ρ)`; the root makes the two equal.
fn bid(view: &View<'_>) -> f64 {
    let hold = 1.0 / (view.resistance * if view.has_reading { 1.0 } else { THINNING });
    // Behind a link that outweighs all the others, the cavity is only as stiff as they are.
    let weight = view.edge.link.weight.min(view.weights - view.edge.link.weight);
    hold + (2.0 * hold * weight / view.links as f64).sqrt()
}

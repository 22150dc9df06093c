//! Gaussian belief propagation between flows and links, on a Newton [`System`].
//!
//! In a sweep every flow `j` sends each of its links `i` a variance and a mean, and then every link
//! answers with a precision and a price:
//!
//! ```text
//! v_ji = 1 / (D_j + Σ_{k≠i} p_kj)        m_ji = v_ji (a_j − Σ_{k≠i} y_kj)
//! p_ij = 1 / (E_i + Σ_{l≠j} v_li)        y_ij = p_ij (b_i + Σ_{l≠j} m_li)
//! ```
//!
//! Both messages of a pair lie with the flow. A link needs only their sums, and a flow finds the
//! link's answer by taking its own term out of those. Variances and precisions are positive and
//! always settle. The prices overshoot, because all links of a route react to the same excess, so
//! they are damped.

use super::network::Network;
use super::system::{Solution, System};
use crate::Team;

/// The share of its old price that a message keeps.
const DAMPING: f64 = 0.3;
/// Propagation is given up unless every `WINDOW` sweeps shrink the residual by `CONTRACTION`.
const WINDOW: usize = 6;
const CONTRACTION: f64 = 0.7;

/// The messages between a flow and one link of its route.
#[derive(Clone, Copy, Default)]
struct Messages {
    variance: f64,
    mean: f64,
    precision: f64,
    price: f64,
}

/// A node's messages, which carry over from one Newton step to the next.
pub(super) struct Propagation<'a> {
    network: &'a Network<'a>,
    /// In the order of the routes' entries; empty before the first sweep.
    messages: Vec<Messages>,
    /// `E + Σ v` for each local link.
    variances: Vec<f64>,
    /// `R Δf`.
    loads: Vec<f64>,
}

impl<'a> Propagation<'a> {
    pub(super) fn new(network: &'a Network<'a>) -> Self {
        Self { network, messages: Vec::new(), variances: Vec::new(), loads: Vec::new() }
    }

    /// The solution, unless the sweeps stop contracting short of it, and how many were made.
    pub(super) async fn solve(
        &mut self,
        team: &mut Team,
        system: &System,
    ) -> (Option<Solution>, usize) {
        let mut solution = Solution { rates: Vec::new(), prices: Vec::new() };
        let mut residuals = Vec::new();
        loop {
            self.sweep(team, system, &mut solution.prices).await;
            let residual = self.complete(team, system, &mut solution).await;
            let earlier = residuals.len().checked_sub(WINDOW).map_or(f64::MAX, |at| residuals[at]);
            residuals.push(residual);
            if residual <= system.links.target {
                return (Some(solution), residuals.len());
            } else if residual.is_nan() || residual > CONTRACTION * earlier {
                self.messages.clear();
                return (None, residuals.len());
            }
        }
    }

    /// Leaves the links' beliefs `Δλ` in `prices`, with their ghosts.
    async fn sweep(&mut self, team: &mut Team, system: &System, prices: &mut Vec<f64>) {
        let halo = self.network.halo;
        let damping = if self.messages.is_empty() { 0.0 } else { DAMPING };
        self.messages.resize(self.network.routes.links.len(), Messages::default());
        for sums in [&mut self.variances, &mut *prices] {
            sums.clear();
            sums.resize(halo.width(), 0.0);
        }
        self.send_from_flows(system, prices);
        halo.gather(team, &mut self.variances).await;
        halo.gather(team, prices).await;
        for (link, price) in prices[..halo.own()].iter_mut().enumerate() {
            self.variances[link] += system.links.diagonal[link];
            *price = (*price + system.links.right[link]) / self.variances[link];
        }
        halo.spread(team, &mut self.variances).await;
        halo.spread(team, prices).await;
        self.send_from_links(prices, damping);
    }

    /// Adds the variances to `self.variances`, and the means to `means`.
    fn send_from_flows(&mut self, system: &System, means: &mut [f64]) {
        let routes = self.network.routes;
        for (flow, span) in routes.spans().enumerate() {
            let (own, messages) = (system.flows.diagonal[flow], &mut self.messages[span.clone()]);
            let (mut precision, mut information) = (own, system.flows.right[flow]);
            for message in &*messages {
                precision += message.precision;
                information -= message.price;
            }
            for (message, link) in messages.iter_mut().zip(&routes.links[span]) {
                message.variance = (precision - message.precision).max(own).recip();
                message.mean = message.variance * (information + message.price);
                self.variances[*link as usize] += message.variance;
                means[*link as usize] += message.mean;
            }
        }
    }

    fn send_from_links(&mut self, prices: &[f64], damping: f64) {
        for (message, link) in self.messages.iter_mut().zip(&self.network.routes.links) {
            let (variance, price) = (self.variances[*link as usize], prices[*link as usize]);
            // On a full link with one flow, rounding may leave nothing of the sum.
            message.precision = (variance - message.variance).max(f64::EPSILON * variance).recip();
            let fresh = message.precision * (variance * price - message.mean);
            message.price = damping * message.price + (1.0 - damping) * fresh;
        }
    }

    /// Solves the flows' equations for `Δf`, and returns the norm of the links' errors.
    async fn complete(&mut self, team: &mut Team, system: &System, it: &mut Solution) -> f64 {
        let (network, System { flows, links }) = (self.network, system);
        let rises = network.sum_on_routes(&it.prices).enumerate();
        it.rates.clear();
        it.rates.extend(rises.map(|(j, rise)| (flows.right[j] - rise) / flows.diagonal[j]));
        it.prices.truncate(network.halo.own());
        network.sum_on_links(team, it.rates.iter().copied(), &mut self.loads).await;
        let errors = it.prices.iter().zip(&self.loads).enumerate().map(|(i, (price, load))| {
            links.units[i] * (links.right[i] + load - links.diagonal[i] * price)
        });
        team.sum([errors.map(|error| error * error).sum()]).await[0].sqrt()
    }

    /// Shifts the messages to a point that has `moved`, so that the next solve starts warm.
    pub(super) async fn shift_messages(&mut self, team: &mut Team, mut moved: Solution) {
        let routes = self.network.routes;
        self.network.spread(team, &mut moved.prices).await;
        for (span, rate) in routes.spans().zip(moved.rates) {
            let messages = self.messages.get_mut(span.clone()).unwrap_or_default();
            for (message, link) in messages.iter_mut().zip(&routes.links[span]) {
                message.price += message.precision * rate - moved.prices[*link as usize];
            }
        }
    }
}

//! An iterate of the primal-dual method, and the Newton system at it.
//!
//! With slacks `s`, the rates' multipliers `z` and the [scales](Evaluation) `ω`, the central path
//! is
//!
//! ```text
//! R f + s = c      λ_i s_i = μ ω_i      U′_j(f_j) + z_j = q_j      z_j f_j = μ ω_j
//! ```
//!
//! An iterate need not meet the first equation, which therefore absorbs the error of an inexact
//! solve. A flow with `α ≥ 1` needs no `z`. Its equation is linearised as `f q^(1/α) = w^(1/α)`,
//! which is far less curved than `U′(f) = q`, and gives the curvature `α q / f`.

use super::Start;
use super::certificate::Evaluation;
use super::network::Network;
use super::system::{Equations, Solution, System};
use crate::Team;
use crate::interior::Pairs;

/// The share of an even split that a cold start gives each flow.
const INITIAL_LOAD: f64 = 0.9;

/// A point, or a direction from one.
#[derive(Clone, Default)]
pub(super) struct Point {
    /// `s` and `λ`.
    pub(super) links: Pairs,
    /// `f` and `z`.
    pub(super) flows: Pairs,
}

/// How far a point is from the optimum, in sums of relative terms over all nodes.
#[derive(Clone, Copy)]
pub(super) struct Distance {
    /// The number of products `λ s` and `z f`.
    pub(super) pairs: f64,
    /// The sum of those products, each divided by its scale.
    pub(super) complementarity: f64,
    /// The same for the errors of the other two equations.
    pub(super) infeasibility: f64,
    /// `Σ log q`, which is all that changes while a price falls through many orders of magnitude.
    pub(super) price_level: f64,
}

impl Point {
    pub(super) async fn cold(team: &mut Team, network: &Network<'_>) -> Self {
        let rates: Vec<f64> = network.shares.iter().map(|share| INITIAL_LOAD * share).collect();
        let loads = network.link_sums(team, rates.iter().copied()).await;
        let slacks = network.capacities.iter().zip(loads).map(|(all, load)| all - load).collect();
        let prices = network.initial_prices.clone();
        let route_prices = network.route_sums(team, &prices).await;
        let multipliers = network.utilities.iter().enumerate().map(|(j, utility)| {
            if utility.needs_barrier() {
                route_prices[j].max(utility.marginal(rates[j]))
            } else {
                0.0
            }
        });
        let flows = Pairs { multipliers: multipliers.collect(), slacks: rates };
        Self { links: Pairs { slacks, multipliers: prices }, flows }
    }

    /// The rates and prices of an earlier answer, in which a new flow takes what it demands. The
    /// rest is left to [`Self::centre`].
    pub(super) async fn resumed(team: &mut Team, network: &Network<'_>, start: &Start) -> Self {
        let prices = network.resumed_prices(team, start).await;
        let route_prices = network.route_sums(team, &prices).await;
        let rates = start.rates.iter().enumerate().map(|(j, earlier)| {
            let demand = network.utilities[j].demand(route_prices[j]);
            let rate = if *earlier > 0.0 { *earlier } else { demand };
            rate.clamp(1e-100 * network.shares[j], network.bottlenecks[j])
        });
        Self {
            links: Pairs { slacks: vec![0.0; prices.len()], multipliers: prices },
            flows: Pairs { slacks: rates.collect(), multipliers: vec![0.0; route_prices.len()] },
        }
    }

    /// Moves every pair off the boundary, until its relative product is at least `least`.
    pub(super) fn centre(&mut self, network: &Network, evaluation: &Evaluation, least: f64) {
        let Self { links, flows } = self;
        for (i, capacity) in network.capacities.iter().enumerate() {
            let units = [*capacity, evaluation.link_scales[i] / capacity];
            let pair = [capacity - evaluation.loads[i], links.multipliers[i]];
            [links.slacks[i], links.multipliers[i]] = centred(pair, units, least);
        }
        for (j, utility) in network.utilities.iter().enumerate() {
            if utility.needs_barrier() {
                let (rate, price) = (flows.slacks[j], evaluation.route_prices[j]);
                let units = [evaluation.flow_scales[j] / price, price];
                let pair = [rate, price - utility.marginal(rate)];
                [flows.slacks[j], flows.multipliers[j]] = centred(pair, units, least);
            }
        }
    }

    pub(super) fn rates(&self) -> &[f64] {
        &self.flows.slacks
    }

    pub(super) fn prices(&self) -> &[f64] {
        &self.links.multipliers
    }

    pub(super) async fn evaluate(&self, team: &mut Team, network: &Network<'_>) -> Evaluation {
        let route_prices = network.route_sums(team, self.prices()).await;
        Evaluation::new(team, network, self.rates(), route_prices).await
    }

    pub(super) async fn distance(
        &self,
        team: &mut Team,
        network: &Network<'_>,
        evaluation: &Evaluation,
    ) -> Distance {
        let products = self.links.products().chain(self.flows.products());
        let scales = || evaluation.link_scales.iter().chain(&evaluation.flow_scales);
        let overloads = network.capacities.iter().enumerate().map(|(i, capacity)| {
            self.prices()[i] * (evaluation.loads[i] + self.links.slacks[i] - capacity)
        });
        let mispricings = network.utilities.iter().enumerate().map(|(j, utility)| {
            let (rate, price) = (self.rates()[j], evaluation.route_prices[j]);
            let error = ((utility.marginal(rate) + self.flows.multipliers[j]) / price).ln().abs();
            // As in the gap, a small error of a strictly curved utility counts as its square.
            rate * price * error * if utility.needs_barrier() { 1.0 } else { error.min(1.0) }
        });
        let barriers = network.utilities.iter().filter(|utility| utility.needs_barrier()).count();
        let sums = [
            (network.capacities.len() + barriers) as f64,
            products.zip(scales()).map(|(product, scale)| product / scale).sum(),
            overloads.chain(mispricings).zip(scales()).map(|(it, scale)| it.abs() / scale).sum(),
            evaluation.route_prices.iter().map(|price| price.ln()).sum(),
        ];
        let [pairs, complementarity, infeasibility, price_level] = team.sum(sums).await;
        Distance { pairs, complementarity, infeasibility, price_level }
    }

    /// The system for a step towards `μ = target_mu`, to be solved until its errors add no more
    /// than `allowance` to the relative gap.
    pub(super) fn linearise(
        &self,
        network: &Network,
        evaluation: &Evaluation,
        target_mu: f64,
        allowance: f64,
    ) -> System {
        // A link's error adds to the gap as it is, and a sum is at most √count times the norm. A
        // flow's error adds only its square, unless the utility is nearly straight.
        let totals = network.totals;
        let first_order = |count: f64| allowance / count.sqrt();
        let target =
            if totals.has_barriers() { first_order(totals.flows) } else { allowance.sqrt() };
        let mut flows = Equations { target, ..Equations::default() };
        let mut links = Equations { target: first_order(totals.links), ..Equations::default() };
        for (i, capacity) in network.capacities.iter().enumerate() {
            let (price, scale) = (self.prices()[i], evaluation.link_scales[i]);
            let right = target_mu * scale / price - (capacity - evaluation.loads[i]);
            links.push(self.links.slacks[i] / price, right, price / scale);
        }
        for (j, utility) in network.utilities.iter().enumerate() {
            let (rate, price) = (self.rates()[j], evaluation.route_prices[j]);
            let (alpha, scale) = (utility.alpha, evaluation.flow_scales[j]);
            let (stiffness, right) = if utility.needs_barrier() {
                let marginal = utility.marginal(rate);
                let stiffness = alpha * marginal + self.flows.multipliers[j];
                (stiffness, marginal + target_mu * scale / rate - price)
            } else {
                (alpha * price, alpha * price * (utility.demand(price) / rate - 1.0))
            };
            flows.push(stiffness / rate, right, rate / scale);
        }
        System { flows, links }
    }

    /// The whole direction, with `Δs` and `Δz` from the products' equations.
    pub(super) fn direction(
        &self,
        evaluation: &Evaluation,
        target_mu: f64,
        solution: Solution,
    ) -> Self {
        let Solution { rates, prices } = solution;
        let partner = |known: f64, change: f64, sought: f64, scale: f64| {
            if sought == 0.0 { 0.0 } else { (target_mu * scale - sought * change) / known - sought }
        };
        let slacks = (prices.iter().enumerate())
            .map(|(i, it)| {
                partner(self.prices()[i], *it, self.links.slacks[i], evaluation.link_scales[i])
            })
            .collect();
        let multipliers = (rates.iter().enumerate())
            .map(|(j, it)| {
                partner(self.rates()[j], *it, self.flows.multipliers[j], evaluation.flow_scales[j])
            })
            .collect();
        Self {
            links: Pairs { slacks, multipliers: prices },
            flows: Pairs { slacks: rates, multipliers },
        }
    }

    /// Moves along `direction`, but lets no number fall below `floor` times itself. Returns how
    /// far the rates and prices went.
    pub(super) fn advance(&mut self, mut direction: Self, length: f64, floor: f64) -> Solution {
        for (values, changes) in self.vectors().into_iter().zip(direction.vectors()) {
            for (value, change) in values.iter_mut().zip(changes) {
                *change = (length * *change).max((floor - 1.0) * *value);
                *value += *change;
            }
        }
        Solution { rates: direction.flows.slacks, prices: direction.links.multipliers }
    }

    fn vectors(&mut self) -> [&mut Vec<f64>; 4] {
        let Self { links, flows } = self;
        [&mut links.slacks, &mut links.multipliers, &mut flows.slacks, &mut flows.multipliers]
    }
}

/// Raises the smaller of a `pair`, measured in its `units`, and the greater only if it must.
fn centred(pair: [f64; 2], units: [f64; 2], least: f64) -> [f64; 2] {
    let [a, b] = [pair[0] / units[0], pair[1] / units[1]];
    let greater = a.max(b).max(least.sqrt());
    let smaller = a.min(b).max(least / greater);
    if a > b {
        [greater * units[0], smaller * units[1]]
    } else {
        [smaller * units[0], greater * units[1]]
    }
}

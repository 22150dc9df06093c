//! Turns any positive rates and prices into feasible ones, and finds their true duality gap.
//!
//! The gap is a sum of non-negative terms, so nothing cancels:
//!
//! ```text
//! gap = Σ_i λ_i (c − R f)_i  +  Σ_j [ max_x (U_j(x) − q_j x) − (U_j(f_j) − q_j f_j) ]
//! ```
//!
//! That alone says nothing of flows whose utilities are small beside the tolerance, and α-fair ones
//! often all are. So the *relative* gap, which divides each term by its [scale](Evaluation), must
//! meet the tolerance too. For `log f` it is the smaller of the two near the optimum.

use super::network::Network;
use super::{Part, Report, Settings};
use crate::interior::Step;
use crate::vector::{dot, max_or_nan};
use crate::{Failure, Team};

/// Unless a tolerance is given, no gap need be a smaller share of `c·λ` than this.
const DEFAULT_PRECISION: f64 = 1e-9;

/// The route prices, loads and scales at given rates and prices.
pub(super) struct Evaluation {
    /// `q = Rᵀ λ`.
    pub(super) route_prices: Vec<f64>,
    /// `R f`.
    pub(super) loads: Vec<f64>,
    /// `c_i / Σ_j 1/q_j`. Divided by this, `λ_i s_i` is the link's idle share of its capacity times
    /// the sum of its shares of its flows' prices.
    pub(super) link_scales: Vec<f64>,
    /// What each flow pays, `q f`. Where the rate may fall to zero, `f` is at least an even share.
    pub(super) flow_scales: Vec<f64>,
}

impl Evaluation {
    pub(super) async fn new(
        team: &mut Team,
        network: &Network<'_>,
        rates: &[f64],
        route_prices: Vec<f64>,
    ) -> Self {
        let loads = network.link_sums(team, rates.iter().copied()).await;
        let cheapness = network.link_sums(team, route_prices.iter().map(|q| q.recip())).await;
        let link_scales = network.capacities.iter().zip(cheapness).map(|(c, sum)| c / sum);
        let flow_scales = network.utilities.iter().enumerate().map(|(flow, utility)| {
            let least = if utility.needs_barrier() { network.shares[flow] } else { 0.0 };
            route_prices[flow] * rates[flow].max(least)
        });
        let (link_scales, flow_scales) = (link_scales.collect(), flow_scales.collect());
        Self { route_prices, loads, link_scales, flow_scales }
    }
}

/// Feasible rates and prices, and how far from optimal they can be.
pub(super) struct Certificate {
    rates: Vec<f64>,
    prices: Vec<f64>,
    loads: Vec<f64>,
    objective: f64,
    pub(super) gap: f64,
    pub(super) relative_gap: f64,
    /// The greater of the two gaps, each divided by what the tolerance allows.
    pub(super) excess: f64,
}

/// Tests for convergence, and keeps the best certificate so far.
pub(super) struct Certifier<'a> {
    pub(super) network: &'a Network<'a>,
    tolerance: Option<f64>,
    best: Option<Certificate>,
    history: Vec<(usize, f64)>,
}

impl<'a> Certifier<'a> {
    pub(super) fn new(network: &'a Network<'a>, tolerance: Option<f64>) -> Self {
        Self { network, tolerance, best: None, history: Vec::new() }
    }

    /// Makes `rates` and `prices` feasible, and measures them.
    pub(super) async fn certify(
        &self,
        team: &mut Team,
        rates: &[f64],
        prices: &[f64],
        evaluation: &Evaluation,
    ) -> Certificate {
        let network = self.network;
        let rates = self.feasible_rates(team, rates, &evaluation.loads).await;
        let loads = network.link_sums(team, rates.iter().copied()).await;
        let price_factor = self.price_factor(team, &evaluation.route_prices).await;
        let prices: Vec<f64> = prices.iter().map(|price| price_factor * price).collect();

        let idle = (0..loads.len()).map(|i| prices[i] * (network.capacities[i] - loads[i]));
        let flows = || network.utilities.iter().zip(&rates);
        let flow_terms = flows()
            .zip(&evaluation.route_prices)
            .map(|((it, f), q)| it.gap_term(*f, price_factor * q));
        let terms: Vec<f64> = idle.chain(flow_terms).collect();
        let scales = evaluation.link_scales.iter().chain(&evaluation.flow_scales);
        let sums = [
            terms.iter().sum(),
            terms.iter().zip(scales).map(|(term, scale)| term / scale).sum(),
            flows().map(|(utility, rate)| utility.value(*rate)).sum(),
            dot(&prices, network.capacities),
        ];
        let [gap, relative_gap, objective, revenue] = team.sum(sums).await;

        let allowed = self.tolerance.unwrap_or(Settings::DEFAULT_TOLERANCE) * network.totals.flows;
        let floor = if self.tolerance.is_none() { DEFAULT_PRECISION * revenue } else { 0.0 };
        let excess = max_or_nan(gap / allowed.max(floor), relative_gap / allowed);
        let excess = if excess.is_nan() { f64::INFINITY } else { excess };
        Certificate { rates, prices, loads, objective, gap, relative_gap, excess }
    }

    /// Scales each rate, up or down, as far as the fullest link on its route allows.
    async fn feasible_rates(&self, team: &mut Team, rates: &[f64], loads: &[f64]) -> Vec<f64> {
        let Network { capacities, degrees, .. } = self.network;
        let room = (0..loads.len()).map(|i| capacities[i] / loads[i] / rounding(degrees[i]));
        let factors = self.network.route_minima(team, room).await;
        rates.iter().zip(factors).map(|(rate, factor)| rate * factor).collect()
    }

    /// The factor on all prices that keeps every linear flow's demand finite.
    async fn price_factor(&self, team: &mut Team, route_prices: &[f64]) -> f64 {
        let flows = self.network.utilities.iter().zip(self.network.routes.iter()).zip(route_prices);
        let needs = flows.filter(|((utility, _), _)| utility.is_linear());
        let needs = needs.map(|((it, route), q)| it.weight / q * rounding(route.len() as f64));
        team.max([needs.fold(1.0, max_or_nan)]).await[0]
    }

    /// Records the certificate after an `iteration`, and returns whether it meets the tolerance.
    pub(super) fn accepts(&mut self, iteration: usize, certificate: Certificate) -> bool {
        // A restart does not count as an iteration.
        self.history.pop_if(|(last, _)| *last == iteration);
        self.history.push((iteration, certificate.gap));
        let is_done = certificate.excess <= 1.0;
        if self.best.as_ref().is_none_or(|best| certificate.excess < best.excess) {
            self.best = Some(certificate);
        }
        is_done
    }

    /// The best answer. If that is not good enough, the report says so, with the `advice`.
    pub(super) fn finish(self, steps: Vec<Step>, advice: &str) -> Part {
        let best = self.best.expect("every method shows its starting point");
        let Certificate { rates, prices, loads, objective, gap, relative_gap, excess } = best;
        let shortfall = (excess > 1.0).then(|| {
            let [gap, relative] = [gap, relative_gap].map(|it| it / self.network.totals.flows);
            Failure::Stalled.because(format!(
                "the gap came no lower than {gap:.1e} a flow, or {relative:.1e} of what a flow \
                 pays; {advice}"
            ))
        });
        let report = Report { objective, gap, steps, history: self.history, shortfall };
        Part { rates, prices, loads, report }
    }
}

/// A factor that covers the rounding of two sums of so many positive `terms`, in any order.
fn rounding(terms: f64) -> f64 {
    1.0 + (terms + 2.0) * f64::EPSILON
}

//! Dual decomposition: flows take what they demand at the prices, and prices follow the loads.
//!
//! ```text
//! f_j = argmax_x U_j(x) − q_j x        λ_i ← max(0, λ_i − t (c − R f)_i)
//! ```
//!
//! No one step size `t` suits every problem. Unless one is given, a link takes
//! `λ_i ← λ_i ((R f)_i / c_i)^α` with the least α of any flow, which for `log f` is the step
//! `t = λ_i / c_i`. Where all flows have one α, it minimises a separable upper bound of the dual
//! objective.

use super::certificate::{Certifier, Evaluation};
use super::network::Network;
use super::utility::power;
use super::{Part, Start};
use crate::{Failed, Team};

const MAX_UPDATES: usize = 1_000_000;
/// It gives up if this many updates, or as many as went before, bring no smaller gap.
const PATIENCE: usize = 5000;
/// The least share of its initial price that a link keeps, since zero could never rise again.
const LEAST_PRICE: f64 = 1e-60;
/// Bounds on a rate, as multiples of its route's least capacity. Neither binds at the optimum to
/// any effect, and they keep loads positive and finite.
const RATES: [f64; 2] = [1e-100, 2.0];

pub(super) async fn solve(
    team: &mut Team,
    mut certifier: Certifier<'_>,
    start: Option<&Start>,
    step_size: Option<f64>,
) -> Result<Part, Failed> {
    let network = certifier.network;
    let mut prices = match start {
        Some(start) => network.resumed_prices(team, start).await,
        None => network.initial_prices.clone(),
    };
    let (mut loads, mut next_check, mut least, mut last_gain) = (Vec::new(), 0, f64::INFINITY, 0);
    for updates in 0..=MAX_UPDATES {
        network.spread(team, &mut prices).await;
        // A check costs more than an update, so checks become rarer as the run goes on.
        if updates == next_check {
            next_check += (1 + updates / 20).min(100);
            let rates: Vec<f64> = demands(network, &prices).collect();
            let route_prices = network.sum_on_routes(&prices).collect();
            let evaluation = Evaluation::new(team, network, &rates, route_prices).await;
            let own = &prices[..network.halo.own()];
            let certificate = certifier.certify(team, &rates, own, &evaluation).await;
            if certificate.excess < least {
                (least, last_gain) = (certificate.excess, updates);
            }
            if certifier.accepts(updates, certificate)
                || updates > last_gain + last_gain.max(PATIENCE)
            {
                break;
            }
        }
        network.sum_on_links(team, demands(network, &prices), &mut loads).await;
        update(network, &mut prices, &loads, step_size);
    }
    let advice = match step_size {
        Some(_) => "try another --step-size or none, or use --method newton",
        None => "raise --tolerance, or use --method newton",
    };
    Ok(certifier.finish(Vec::new(), advice))
}

fn demands(network: &Network, prices: &[f64]) -> impl Iterator<Item = f64> {
    let flows = network.utilities.iter().zip(&network.bottlenecks);
    flows.zip(network.sum_on_routes(prices)).map(|((utility, bottleneck), price)| {
        utility.demand(price).clamp(RATES[0] * bottleneck, RATES[1] * bottleneck)
    })
}

fn update(network: &Network, prices: &mut [f64], loads: &[f64], step_size: Option<f64>) {
    for (link, (price, load)) in prices.iter_mut().zip(loads).enumerate() {
        let capacity = network.capacities[link];
        *price = match step_size {
            Some(step) => (*price - step * (capacity - load)).max(0.0),
            None => (*price * power(load / capacity, network.totals.least_alpha))
                .max(LEAST_PRICE * network.initial_prices[link]),
        };
    }
}

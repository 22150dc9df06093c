//! A node's view of the routing matrix `R`: sums over a link's flows, and over a flow's links.

use std::iter;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Shard, Start, Utility};
use crate::vector::add_scaled;
use crate::{Failed, Failure, Halo, Team};

/// The routes of a node's flows, end to end, as places in its local vector of links.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Routes {
    ends: Vec<usize>,
    pub(super) links: Vec<u32>,
}

impl Routes {
    pub(super) fn push(&mut self, route: impl Iterator<Item = u32>) {
        self.links.extend(route);
        self.ends.push(self.links.len());
    }

    /// Where each route lies in `links`.
    pub(super) fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        self.ends.iter().scan(0, |start, end| Some(std::mem::replace(start, *end)..*end))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &[u32]> {
        self.spans().map(|span| &self.links[span])
    }
}

/// A shard, with the quantities that the nodes compute together before they iterate.
pub(super) struct Network<'a> {
    pub(super) halo: &'a Halo,
    pub(super) routes: &'a Routes,
    pub(super) capacities: &'a [f64],
    pub(super) utilities: &'a [Utility],
    /// How many flows cross each link.
    pub(super) degrees: Vec<f64>,
    /// Each flow's rate if every link were split evenly. These are feasible.
    pub(super) shares: Vec<f64>,
    /// The least capacity on each route.
    pub(super) bottlenecks: Vec<f64>,
    /// Each link's price if its flows paid it the whole marginal value of their `shares`.
    pub(super) initial_prices: Vec<f64>,
    pub(super) totals: Totals,
}

/// The counts of flows and links, and the least α, over all nodes.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub(super) flows: f64,
    pub(super) links: f64,
    pub(super) least_alpha: f64,
}

impl Totals {
    pub(super) fn has_barriers(self) -> bool {
        Utility { alpha: self.least_alpha, ..Utility::LOG }.needs_barrier()
    }
}

impl<'a> Network<'a> {
    pub(super) async fn new(shard: &'a Shard, team: &mut Team) -> Result<Self, Failed> {
        let Shard { halo, capacities, routes, utilities, .. } = shard;
        let least_alpha = utilities.iter().map(|it| it.alpha).fold(f64::MAX, f64::min);
        let (mut counts, mut negated) =
            ([utilities.len(), halo.own()].map(|n| n as f64), [-least_alpha]);
        team.reduce(&mut counts, &mut negated).await;
        let totals = Totals { flows: counts[0], links: counts[1], least_alpha: -negated[0] };
        let [degrees, shares, bottlenecks, initial_prices] = Default::default();
        let mut it = Self {
            halo,
            routes,
            capacities,
            utilities,
            degrees,
            shares,
            bottlenecks,
            initial_prices,
            totals,
        };

        it.degrees = it.link_sums(team, iter::repeat(1.0)).await;
        let even = capacities.iter().zip(&it.degrees).map(|(capacity, flows)| capacity / flows);
        it.shares = it.route_minima(team, even).await;
        it.bottlenecks = it.route_minima(team, capacities.iter().copied()).await;
        it.check_range()?;
        let worth = utilities.iter().zip(&it.shares).map(|(it, rate)| rate * it.marginal(*rate));
        let worth = it.link_sums(team, worth).await;
        it.initial_prices = worth.iter().zip(capacities).map(|(worth, all)| worth / all).collect();
        Ok(it)
    }

    /// A high power of a rate far from 1 can leave the range of floating point.
    fn check_range(&self) -> Result<(), Failed> {
        let ends = self.shares.iter().zip(&self.bottlenecks);
        for (utility, (share, bottleneck)) in self.utilities.iter().zip(ends) {
            let overflows = |rate: &&f64| !(1e-220..1e220).contains(&utility.marginal(**rate));
            if let Some(rate) = [share, bottleneck].into_iter().find(overflows) {
                return Err(Failure::Stalled.because(format!(
                    "with alpha = {}, the price of a rate of {rate:.1e} is out of the range of \
                     floating point; lower alpha, or give capacities in a unit that is nearer them",
                    utility.alpha
                )));
            }
        }
        Ok(())
    }

    /// The prices of an earlier answer. A link that it lacks starts at almost zero.
    ///
    /// At the optimum no flow demands more than its bottleneck. One that would, as a new flow on
    /// idle links does, spreads the missing price over its route.
    pub(super) async fn resumed_prices(&self, team: &mut Team, start: &Start) -> Vec<f64> {
        const FREE: f64 = 1e-9;
        let mut prices: Vec<f64> = (start.prices.iter().zip(&self.initial_prices))
            .map(|(earlier, initial)| if *earlier > 0.0 { *earlier } else { FREE * initial })
            .collect();
        let route_prices = self.route_sums(team, &prices).await;
        let missing = self.routes.iter().enumerate().map(|(j, route)| {
            let least = self.utilities[j].marginal(self.bottlenecks[j]);
            (least - route_prices[j]).max(0.0) / route.len() as f64
        });
        add_scaled(&mut prices, 1.0, &self.link_sums(team, missing).await);
        prices
    }

    /// `R x` for the node's own links, from a value for each of its flows.
    pub(super) async fn link_sums(
        &self,
        team: &mut Team,
        values: impl Iterator<Item = f64>,
    ) -> Vec<f64> {
        let mut sums = Vec::new();
        self.sum_on_links(team, values, &mut sums).await;
        sums
    }

    /// The same, into a vector that is used again.
    pub(super) async fn sum_on_links(
        &self,
        team: &mut Team,
        values: impl Iterator<Item = f64>,
        sums: &mut Vec<f64>,
    ) {
        sums.clear();
        sums.resize(self.halo.width(), 0.0);
        for (route, value) in self.routes.iter().zip(values) {
            for link in route {
                sums[*link as usize] += value;
            }
        }
        self.halo.gather(team, sums).await;
        sums.truncate(self.halo.own());
    }

    /// Appends the ghosts to a value for each of the node's own links.
    pub(super) async fn spread(&self, team: &mut Team, values: &mut Vec<f64>) {
        values.resize(self.halo.width(), 0.0);
        self.halo.spread(team, values).await;
    }

    /// `Rᵀ y` for the node's flows, from values that have been spread.
    pub(super) fn sum_on_routes(&self, spread: &[f64]) -> impl Iterator<Item = f64> {
        self.routes.iter().map(|route| route.iter().map(|link| spread[*link as usize]).sum())
    }

    /// The same, from a value for each of the node's own links.
    pub(super) async fn route_sums(&self, team: &mut Team, values: &[f64]) -> Vec<f64> {
        let mut values = values.to_vec();
        self.spread(team, &mut values).await;
        self.sum_on_routes(&values).collect()
    }

    /// The least value on each route.
    pub(super) async fn route_minima(
        &self,
        team: &mut Team,
        values: impl Iterator<Item = f64>,
    ) -> Vec<f64> {
        let mut values: Vec<f64> = values.collect();
        self.spread(team, &mut values).await;
        let on = |route: &[u32]| {
            route.iter().map(|link| values[*link as usize]).fold(f64::INFINITY, f64::min)
        };
        self.routes.iter().map(on).collect()
    }
}

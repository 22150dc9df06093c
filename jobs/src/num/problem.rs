//! A whole problem, as users give it. Nodes see only their shards.

use std::iter;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde::{Deserialize, Serialize};

use super::Utility;

/// Links, and at least one flow over them.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    /// The links, which may include some that no flow crosses.
    pub links: Vec<CapacitatedLink>,
    /// The flows.
    pub flows: Vec<Flow>,
}

/// A link, whose capacity is shared by the flows that cross it.
#[derive(Clone, Debug, PartialEq)]
pub struct CapacitatedLink {
    /// Unique among the links.
    pub name: String,
    /// The most that its flows' rates may add up to; above zero.
    pub capacity: f64,
}

/// Traffic on a fixed route.
#[derive(Clone, Debug, PartialEq)]
pub struct Flow {
    /// Unique among the flows.
    pub name: String,
    /// The indices of one or more links, each once.
    pub route: Vec<u32>,
    /// The utility of its rate.
    pub utility: Utility,
}

/// An earlier answer to start from. Zero stands for a flow or link that it did not have.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Start {
    /// For each flow.
    pub rates: Vec<f64>,
    /// For each link.
    pub prices: Vec<f64>,
}

impl Problem {
    /// The paper's instance: twice as many links as `flows`, with capacities uniform on `[0.1, 1]`,
    /// each on a route independently, so that a route has ten on average.
    pub fn random(flows: usize, seed: u64, utility: Utility) -> Self {
        const MEAN_ROUTE: f64 = 10.0;
        let (mut random, count) = (Pcg64::seed_from_u64(seed), 2 * flows);
        let link = |number| CapacitatedLink {
            name: format!("l{number}"),
            capacity: random.random_range(0.1..1.0),
        };
        let links = (1..=count).map(link).collect();
        let chance = (MEAN_ROUTE / count as f64).min(1.0);
        let routes = iter::repeat_with(|| random_route(&mut random, count, chance));
        let flows = routes.filter(|route| !route.is_empty()).zip(1..=flows);
        let flows = flows.map(|(route, at)| Flow { name: format!("f{at}"), route, utility });
        Self { links, flows: flows.collect() }
    }
}

/// Draws the geometric gaps between the links taken, so a route costs only its length.
fn random_route(random: &mut Pcg64, links: usize, chance: f64) -> Vec<u32> {
    let mut next = 0.0;
    let taken = iter::repeat_with(|| {
        let link = next + ((-random.random::<f64>()).ln_1p() / (-chance).ln_1p()).floor();
        next = link + 1.0;
        link
    });
    taken.take_while(|link| *link < links as f64).map(|link| link as u32).collect()
}

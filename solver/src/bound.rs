//! A proven bound on the error of every estimate in a component.
//!
//! For estimates `x` with residuals `r = h − Jx`, the error is `G r`, where `G = J⁻¹`. Two facts
//! bound it. Call a node with a reading an *anchor*.
//!
//! - `0 ≤ G_ik ≤ G_kk ≤ R_k`, where the *resistance* `R_k` is `Σ 1/w` along any path from `k` to an
//!   anchor, plus that anchor's `σ²`.
//! - `Σ_k G_ik / σ_k² = 1` over the anchors, since a constant field solves constant readings.
//!
//! So for every node `i`
//!
//! ```text
//! |x_i − x_i*|  ≤  min(Σ_anchors R_k |r_k|,  max_anchors σ_k² |r_k|)  +  Σ_others R_k |r_k|
//! ```
//!
//! Under Huber's loss only a reading whose term is quadratic at `x` is an anchor. Shrink the
//! residuals steadily to zero and follow the estimates: the others only add curvature, which makes
//! `G` smaller, so the bound holds provided that no anchor can leave its quadratic part within it.

use serde::{Deserialize, Serialize};

use crate::limits::MAX_DERIVED;
use crate::model::{Link, Loss, Reading};

/// The resistance of a path that crosses `link` and goes on with resistance `beyond`. It is
/// strictly larger however it rounds, so resistances cannot vouch for each other in a circle.
pub fn resistance_through(link: Link, beyond: f64) -> f64 {
    (beyond + 1.0 / link.weight).next_up()
}

/// What a node commits to, and hands its neighbours, for one proof.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Frozen {
    /// The estimate that the proof is about.
    pub estimate: f64,
    /// The node's claim for `R_k`, which [`Tally::of_node`] verifies.
    pub resistance: f64,
}

impl Frozen {
    /// Whether both numbers are in range.
    pub fn is_valid(self) -> bool {
        self.estimate.abs() <= MAX_DERIVED
            && self.resistance > 0.0
            && self.resistance <= MAX_DERIVED
    }
}

/// The sums and maxima of the bound, over some of a component's nodes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    /// Nodes counted.
    pub nodes: u32,
    /// Those with a reading.
    pub readings: u32,
    /// Whether each had an estimate and could back its resistance.
    vouched: bool,
    anchor_sum: f64,
    anchor_peak: f64,
    other_sum: f64,
    /// The least distance from an anchor's estimate to the end of its quadratic part.
    margin: f64,
    /// The largest estimate, in magnitude.
    magnitude: f64,
}

impl Tally {
    /// One node's part, from its own frozen values and each neighbour's.
    pub fn of_node(
        loss: Loss,
        reading: Option<Reading>,
        own: Option<Frozen>,
        neighbours: impl IntoIterator<Item = (Link, Option<Frozen>)>,
    ) -> Self {
        let blank = Self {
            nodes: 1,
            readings: reading.is_some().into(),
            vouched: false,
            anchor_sum: 0.0,
            anchor_peak: 0.0,
            other_sum: 0.0,
            margin: f64::MAX,
            magnitude: 0.0,
        };
        let neighbours: Option<Vec<_>> =
            neighbours.into_iter().map(|(link, frozen)| Some((link, frozen?))).collect();
        let (Some(own), Some(neighbours)) = (own, neighbours) else { return blank };

        let residual = residual(loss, reading, own.estimate, &neighbours);
        let anchor =
            reading.and_then(|reading| Some((reading, loss.margin(reading, own.estimate)?)));
        let resistance = neighbours
            .iter()
            .map(|(link, frozen)| resistance_through(*link, frozen.resistance))
            .chain(anchor.map(|(reading, _)| reading.variance()))
            .fold(f64::INFINITY, f64::min);
        if resistance > own.resistance {
            return blank;
        }
        let vouched = Self { vouched: true, magnitude: own.estimate.abs(), ..blank };
        match anchor {
            Some((reading, margin)) => Self {
                anchor_sum: resistance * residual,
                anchor_peak: reading.variance() * residual,
                margin: margin.min(f64::MAX),
                ..vouched
            },
            None => Self { other_sum: resistance * residual, ..vouched },
        }
    }

    /// The tally of two disjoint sets of nodes together.
    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        Self {
            nodes: self.nodes.saturating_add(other.nodes),
            readings: self.readings.saturating_add(other.readings),
            vouched: self.vouched && other.vouched,
            anchor_sum: (self.anchor_sum + other.anchor_sum).min(f64::MAX),
            anchor_peak: self.anchor_peak.max(other.anchor_peak),
            other_sum: (self.other_sum + other.other_sum).min(f64::MAX),
            margin: self.margin.min(other.margin),
            magnitude: self.magnitude.max(other.magnitude),
        }
    }

    /// For the tally of a whole component: no frozen estimate is further than this from the
    /// optimum. `None` if nothing can be proven.
    pub fn bound(&self) -> Option<f64> {
        let exact = self.anchor_sum.min(self.anchor_peak) + self.other_sum;
        // Allow for the rounding of the sums, and of the optimum itself to the nearest floats.
        let slack = 1.0 + (f64::from(self.nodes) + 8.0) * f64::EPSILON;
        let bound = exact * slack + 4.0 * f64::EPSILON * self.magnitude;
        (self.vouched && bound < self.margin).then_some(bound)
    }

    /// Whether every node had a path to an anchor. If not, smaller residuals prove no more.
    pub fn is_vouched(&self) -> bool {
        self.vouched
    }

    /// Whether every number is finite and none is negative.
    pub fn is_valid(&self) -> bool {
        [self.anchor_sum, self.anchor_peak, self.other_sum, self.margin, self.magnitude]
            .iter()
            .all(|number| (0.0..=f64::MAX).contains(number))
    }
}

/// At least `|r_k|`, whatever the rounding.
fn residual(
    loss: Loss,
    reading: Option<Reading>,
    estimate: f64,
    neighbours: &[(Link, Frozen)],
) -> f64 {
    let mut sum = reading.map_or(0.0, |reading| loss.force(reading, estimate));
    let mut scale = sum.abs();
    for (link, frozen) in neighbours {
        // Subtracting the estimates first keeps the rounding small where both are large.
        let gap = frozen.estimate - estimate;
        sum += link.weight * (gap + link.offset);
        scale += link.weight * (gap.abs() + link.offset.abs());
    }
    sum.abs() + (neighbours.len() as f64 + 4.0) * f64::EPSILON * scale
}

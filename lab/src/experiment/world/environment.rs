//! The area that nodes stand in, and the smooth field that they measure there.

use std::f64::consts::TAU;

use gaussmesh_solver::Position;
use rand::Rng;

/// East and north: x and y, or longitude and latitude.
pub(crate) type Spot = [f64; 2];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Environment {
    /// The mean of a table's readings. The field between those is unknown, and taken to be flat.
    pub(super) level: Option<f64>,
    pub(crate) is_globe: bool,
    /// The south-west and north-east corners.
    corners: [Spot; 2],
    /// How far east the field has drifted, in widths of the area.
    pub(super) drift: f64,
}

impl Environment {
    pub(super) const UNIT_SQUARE: Self =
        Self { is_globe: false, corners: [[0.0; 2], [1.0; 2]], drift: 0.0, level: None };

    /// The least area that holds `spots`.
    pub(super) fn around(spots: impl Iterator<Item = Spot>, is_globe: bool) -> Self {
        Self { is_globe, corners: Self::corners_of(spots), drift: 0.0, level: None }
    }

    pub(crate) fn corners_of(spots: impl Iterator<Item = Spot>) -> [Spot; 2] {
        spots.fold([[f64::MAX; 2], [f64::MIN; 2]], |[low, high], [x, y]| {
            [[low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]]
        })
    }

    pub(super) fn position(&self, [x, y]: Spot) -> Position {
        if self.is_globe {
            Position::Globe { latitude: y, longitude: x }
        } else {
            Position::Plane { x, y }
        }
    }

    /// The spot that a user writes as `[x, y]` or `[latitude, longitude]`.
    pub(super) fn spot(&self, [first, second]: [f64; 2]) -> Result<Spot, String> {
        let spot = if self.is_globe { [second, first] } else { [first, second] };
        self.position(spot).checked().map(|_| spot).map_err(|error| error.to_string())
    }

    pub(super) fn random_spot(&self, rng: &mut impl Rng) -> Spot {
        let [low, high] = self.corners;
        [0, 1].map(|axis| low[axis] + (high[axis] - low[axis]) * rng.random::<f64>())
    }

    /// One wave each way across the area, from 15 to 25, unless the field is level.
    pub(super) fn value(&self, spot: Spot) -> f64 {
        let [low, high] = self.corners;
        let [east, north] = [0, 1].map(|axis| {
            let extent = high[axis] - low[axis];
            if extent > 0.0 { (spot[axis] - low[axis]) / extent } else { 0.0 }
        });
        self.level.unwrap_or(20.0 + 5.0 * (TAU * (east - self.drift)).sin() * (TAU * north).cos())
    }
}

/// Evenly spaced on the circle within the unit square.
pub(super) fn circle(count: usize) -> Vec<Spot> {
    let spot = |at: usize| {
        let (sine, cosine) = (TAU * at as f64 / count as f64).sin_cos();
        [0.5 + sine / 2.0, 0.5 + cosine / 2.0]
    };
    (0..count).map(spot).collect()
}

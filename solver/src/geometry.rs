//! Where nodes stand, and which of them that links.
//!
//! Two nodes are linked when their distance is at most `radius`, with weight
//! `coupling · exp(−2 (distance/radius)²)`.

use std::fmt;
use std::str::FromStr;

use rstar::RTree;
use rstar::primitives::GeomWithData;
use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize, Serializer};

use crate::limits::{self, RangeError};

/// The mean radius of the Earth.
const EARTH_RADIUS_METRES: f64 = 6_371_008.8;

/// A point on a plane, or on the Earth. One that deserializes is in range.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Coordinates")]
pub enum Position {
    /// Cartesian coordinates, in any one unit.
    Plane {
        /// Grows to the east.
        x: f64,
        /// Grows to the north.
        y: f64,
    },
    /// Degrees; distances are great-circle, in metres.
    Globe {
        /// From −90 to 90.
        latitude: f64,
        /// From −180 to 360.
        longitude: f64,
    },
}

impl Position {
    /// A checked point on the plane.
    pub fn plane(x: f64, y: f64) -> Result<Self, RangeError> {
        Self::Plane { x, y }.checked()
    }

    /// A checked point on the Earth.
    pub fn globe(latitude: f64, longitude: f64) -> Result<Self, RangeError> {
        Self::Globe { latitude, longitude }.checked()
    }

    /// A point in the square from the origin to `(side, side)` that follows from `name` alone.
    pub fn scattered(name: &str, side: f64) -> Self {
        // Spelt out, since the standard hashers may change between releases and move every node.
        let mix = |hash: u64| (hash ^ hash >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = mix(mix(name.bytes().fold(1, |hash, byte| mix(hash ^ u64::from(byte)))));
        let coordinate = |bits: u64| side * f64::from((bits >> 32) as u32) / f64::from(u32::MAX);
        Self::Plane { x: coordinate(hash), y: coordinate(mix(hash)) }
    }

    /// This position, if its coordinates are in range.
    pub fn checked(self) -> Result<Self, RangeError> {
        match self {
            Self::Plane { x, y } => limits::value("x", x).and(limits::value("y", y))?,
            Self::Globe { latitude, longitude } => limits::within(
                "latitude", latitude, -90.0, 90.0,
            )
            .and(limits::within("longitude", longitude, -180.0, 360.0))?,
        };
        Ok(self)
    }

    /// The distance to `other`; `None` between the plane and the Earth.
    pub fn distance(self, other: Self) -> Option<f64> {
        match (self, other) {
            (Self::Plane { x, y }, Self::Plane { x: u, y: v }) => Some((x - u).hypot(y - v)),
            (
                Self::Globe { latitude: a, longitude: u },
                Self::Globe { latitude: b, longitude: v },
            ) => {
                let haversine = |degrees: f64| (degrees.abs().to_radians() / 2.0).sin().powi(2);
                let cosines = a.to_radians().cos() * b.to_radians().cos();
                let central = haversine(a - b) + cosines * haversine(u - v);
                Some(2.0 * EARTH_RADIUS_METRES * central.sqrt().min(1.0).asin())
            }
            _ => None,
        }
    }

    /// Coordinates in space. Straight lines there are no longer than [`Self::distance`].
    fn embedded(self) -> [f64; 3] {
        match self {
            Self::Plane { x, y } => [x, y, 0.0],
            Self::Globe { latitude, longitude } => {
                let (north, out) = latitude.to_radians().sin_cos();
                let (east, ahead) = longitude.to_radians().sin_cos();
                [out * ahead, out * east, north].map(|unit| unit * EARTH_RADIUS_METRES)
            }
        }
    }
}

/// A [`Position`] as it is written: `{"x": 3, "y": 4}` or `{"latitude": 52.1, "longitude": 4.3}`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Coordinates {
    x: Option<f64>,
    y: Option<f64>,
    latitude: Option<f64>,
    longitude: Option<f64>,
}

impl TryFrom<Coordinates> for Position {
    type Error = String;

    fn try_from(Coordinates { x, y, latitude, longitude }: Coordinates) -> Result<Self, String> {
        let position = match (x, y, latitude, longitude) {
            (Some(x), Some(y), None, None) => Self::plane(x, y),
            (None, None, Some(latitude), Some(longitude)) => Self::globe(latitude, longitude),
            _ => return Err("a position has x and y, or else latitude and longitude".into()),
        };
        position.map_err(|error| error.to_string())
    }
}

impl Serialize for Position {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (x, y, latitude, longitude) = match *self {
            Self::Plane { x, y } => (Some(x), Some(y), None, None),
            Self::Globe { latitude, longitude } => (None, None, Some(latitude), Some(longitude)),
        };
        // A format without field names needs all four.
        let is_named = serializer.is_human_readable();
        let mut fields = serializer.serialize_struct("Position", if is_named { 2 } else { 4 })?;
        for (name, value) in [("x", x), ("y", y), ("latitude", latitude), ("longitude", longitude)]
        {
            if value.is_some() || !is_named {
                fields.serialize_field(name, &value)?;
            }
        }
        fields.end()
    }
}

/// The reach of a link. Parses from a number, or a length such as `30km`, which becomes metres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Radius(f64);

impl Radius {
    /// A checked radius, in the unit of the positions.
    pub fn new(length: f64) -> Result<Self, RangeError> {
        limits::weight("radius", length).map(Self)
    }

    /// The length, in the unit of the positions.
    pub fn get(self) -> f64 {
        self.0
    }
}

impl FromStr for Radius {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const UNITS: [(&str, f64); 6] =
            [("km", 1e3), ("cm", 1e-2), ("mm", 1e-3), ("m", 1.0), ("mi", 1609.344), ("ft", 0.3048)];
        let lower = text.trim().to_ascii_lowercase();
        let (number, metres) = UNITS
            .iter()
            .find_map(|(unit, metres)| Some((lower.strip_suffix(unit)?, *metres)))
            .unwrap_or((&lower, 1.0));
        let length: f64 = number.trim().parse().map_err(|_| {
            format!(
                "{text:?} is not a length; write a number, alone or with km, m, cm, mm, mi or ft"
            )
        })?;
        Self::new(length * metres).map_err(|error| error.to_string())
    }
}

impl fmt::Display for Radius {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The rule that turns positions into weighted links.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LinkRule {
    radius: Radius,
    coupling: f64,
}

impl LinkRule {
    /// A rule whose links weigh `coupling` at distance zero.
    pub fn new(radius: Radius, coupling: f64) -> Result<Self, RangeError> {
        // The longest link weighs e⁻² of the coupling, and must still be a valid weight.
        let least = 10.0 / limits::MAX_VALUE;
        let coupling = limits::within("coupling", coupling, least, limits::MAX_VALUE)?;
        Ok(Self { radius, coupling })
    }

    /// The reach of a link.
    pub fn radius(&self) -> Radius {
        self.radius
    }

    /// The weight at distance zero.
    pub fn coupling(&self) -> f64 {
        self.coupling
    }

    /// The weight of the link between two positions, if there is one.
    pub fn weight(&self, a: Position, b: Position) -> Option<f64> {
        let distance = a.distance(b).filter(|distance| *distance <= self.radius.0)?;
        Some(self.coupling * (-2.0 * (distance / self.radius.0).powi(2)).exp())
    }
}

/// Positions under keys, searchable by distance in logarithmic time.
#[derive(Clone, Debug)]
pub struct Atlas<K>(RTree<GeomWithData<[f64; 3], (K, Position)>>);

impl<K> Default for Atlas<K> {
    fn default() -> Self {
        Self(RTree::new())
    }
}

impl<K: PartialEq> Atlas<K> {
    /// Places `key` at `position`.
    pub fn insert(&mut self, key: K, position: Position) {
        self.0.insert(GeomWithData::new(position.embedded(), (key, position)));
    }

    /// Undoes an [`Self::insert`] with the same arguments.
    pub fn remove(&mut self, key: K, position: Position) {
        self.0.remove(&GeomWithData::new(position.embedded(), (key, position)));
    }

    /// Every key that `rule` links to a node at `position`, with the link's weight.
    pub fn linked(&self, rule: LinkRule, position: Position) -> impl Iterator<Item = (&K, f64)> {
        // The search is generous so that rounding in the embedding never decides a link.
        let reach = rule.radius.0 * (1.0 + 1e-9) + 1e-8;
        self.0.locate_within_distance(position.embedded(), reach * reach).filter_map(move |entry| {
            let (key, other) = &entry.data;
            Some((key, rule.weight(position, *other)?))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_degree_of_the_equator_is_111_km_across_the_date_line_too() {
        let at = |longitude| Position::globe(0.0, longitude).unwrap();
        for (a, b) in [(0.0, 1.0), (179.5, -179.5), (359.5, 0.5)] {
            assert!((at(a).distance(at(b)).unwrap() - 111_195.080_2).abs() < 1e-3);
        }
    }

    #[test]
    fn a_link_reaches_exactly_as_far_as_the_radius() {
        let rule = LinkRule::new(Radius::new(5.0).unwrap(), 3.0).unwrap();
        let mut atlas = Atlas::default();
        for (key, x, y) in [("same", 0.0, 0.0), ("edge", 3.0, 4.0), ("beyond", 3.0, 4.000001)] {
            atlas.insert(key, Position::plane(x, y).unwrap());
        }
        let mut linked: Vec<_> = atlas.linked(rule, Position::plane(0.0, 0.0).unwrap()).collect();
        linked.sort_by_key(|link| link.0);
        assert_eq!(linked, [(&"edge", 3.0 * (-2.0f64).exp()), (&"same", 3.0)]);
    }

    #[test]
    fn a_radius_takes_a_unit() {
        for (text, length) in [("30km", 30e3), ("30 KM", 30e3), ("2.5", 2.5), ("1e3m", 1e3)] {
            assert_eq!(text.parse::<Radius>().unwrap().get(), length);
        }
        for text in ["0", "-1km", "nan", "inf", "30 parsecs", ""] {
            assert!(text.parse::<Radius>().is_err(), "{text}");
        }
    }
}

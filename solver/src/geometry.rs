//! Which nodes are linked, by where they stand.
//!
//! Two nodes are linked when their distance is at most `radius`, with weight
//! `coupling · exp(−2 (distance/radius)²)`.

mod position;

use std::fmt;
use std::str::FromStr;

use rstar::RTree;
use rstar::primitives::GeomWithData;

pub use self::position::Position;
use crate::limits::{self, RangeError};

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
pub struct SpatialIndex<K>(RTree<GeomWithData<[f64; 3], (K, Position)>>);

impl<K> Default for SpatialIndex<K> {
    fn default() -> Self {
        Self(RTree::new())
    }
}

impl<K: PartialEq> SpatialIndex<K> {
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
    fn a_link_reaches_exactly_as_far_as_the_radius() {
        let rule = LinkRule::new(Radius::new(5.0).unwrap(), 3.0).unwrap();
        let mut index = SpatialIndex::default();
        for (key, x, y) in [("same", 0.0, 0.0), ("edge", 3.0, 4.0), ("beyond", 3.0, 4.000001)] {
            index.insert(key, Position::plane(x, y).unwrap());
        }
        let mut linked: Vec<_> = index.linked(rule, Position::plane(0.0, 0.0).unwrap()).collect();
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

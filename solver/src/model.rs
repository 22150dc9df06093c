//! The terms of the field model.

use std::ops::Add;

use serde::{Deserialize, Serialize};

use crate::limits::{self, RangeError};

/// A measurement `y` with noise `σ`: the term `½ (x − y)² / σ²`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    /// What was measured.
    pub value: f64,
    /// The standard deviation of its noise.
    pub sigma: f64,
}

impl Reading {
    /// A checked reading.
    pub fn new(value: f64, sigma: f64) -> Result<Self, RangeError> {
        Ok(Self { value: limits::value("a reading", value)?, sigma: limits::sigma(sigma)? })
    }

    /// `σ²`.
    pub fn variance(self) -> f64 {
        self.sigma * self.sigma
    }
}

/// How a node's estimate is charged for straying from its reading.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Loss {
    /// Quadratically.
    #[default]
    Squared,
    /// Quadratically up to this many sigmas, and linearly beyond.
    Huber(f64),
}

/// One end's view of the term `½ w (x_here − x_there − d)²`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Link {
    /// `w`.
    pub weight: f64,
    /// `d`: this end's value minus the other's.
    pub offset: f64,
}

impl Link {
    /// A checked link.
    pub fn new(weight: f64, offset: f64) -> Result<Self, RangeError> {
        let weight = limits::weight("a weight", weight)?;
        Ok(Self { weight, offset: limits::value("an offset", offset)? })
    }

    /// The same link seen from its other end.
    #[must_use]
    pub fn reversed(self) -> Self {
        Self { weight: self.weight, offset: 0.0 - self.offset }
    }
}

impl Default for Link {
    fn default() -> Self {
        Self { weight: 1.0, offset: 0.0 }
    }
}

/// The function `½ precision · x² − information · x`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Quadratic {
    pub(crate) precision: f64,
    pub(crate) information: f64,
}

impl Quadratic {
    /// Where the function is least, unless it is flat.
    pub(crate) fn minimiser(self) -> Option<f64> {
        (self.precision > 0.0).then(|| self.information / self.precision)
    }
}

impl Add for Quadratic {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            precision: self.precision + other.precision,
            information: self.information + other.information,
        }
    }
}

//! Messages: quadratics in one variable, given about a point `p` by a precision `P` and a force `f`.
//!
//! ```text
//! m(x) = ½ (x − p)ᵀ P (x − p) − fᵀ (x − p)
//! ```
//!
//! Near the optimum `x − p` is small, so an error in `P` hardly changes the force.

use serde::{Deserialize, Serialize};

use crate::dense::{Double, Potential, packed, packed_len};
use crate::limits::{MAX_DERIVED, MAX_ESTIMATE, MAX_VARIABLE_SIZE, all_within};

/// What one end of an edge tells the other about their variable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Message {
    /// `p`, `f` and the packed `P`.
    numbers: Vec<f64>,
    /// From a user under LiCD: what its terms add to the variable's diagonal.
    pub(super) diagonal: Option<f64>,
}

impl Message {
    /// The size of its variable.
    pub fn size(&self) -> usize {
        // There are n (n + 5) / 2 numbers.
        ((8 * self.numbers.len() + 25).isqrt() - 5) / 2
    }

    /// Whether it has a possible shape, and every number is in range.
    pub fn is_valid(&self) -> bool {
        let size = self.size();
        (1..=MAX_VARIABLE_SIZE).contains(&size)
            && self.numbers.len() == 2 * size + packed_len(size)
            && all_within(self.point(), MAX_ESTIMATE)
            && all_within(&self.numbers, MAX_DERIVED)
            && all_within(self.diagonal.as_slice(), MAX_DERIVED)
    }

    /// The sender's estimate of the variable, or just its point while that is undetermined.
    pub fn point(&self) -> &[f64] {
        &self.numbers[..self.size()]
    }

    /// Whether it says nothing, and so has the same effect as no message.
    pub fn is_zero(&self) -> bool {
        self.numbers[self.size()..].iter().chain(&self.diagonal).all(|&number| number == 0.0)
    }

    pub(super) fn new(
        point: &[f64],
        force: impl IntoIterator<Item = f64>,
        precision: impl IntoIterator<Item = f64>,
        diagonal: Option<f64>,
    ) -> Self {
        let mut numbers = Vec::with_capacity(2 * point.len() + packed_len(point.len()));
        numbers.extend(point.iter().copied().chain(force).chain(precision));
        Self { numbers, diagonal }
    }

    pub(super) fn zero(point: &[f64]) -> Self {
        let zeros = |count| std::iter::repeat_n(0.0, count);
        Self::new(point, zeros(point.len()), zeros(packed_len(point.len())), None)
    }

    /// `f`.
    pub(super) fn force(&self) -> &[f64] {
        let size = self.size();
        &self.numbers[size..2 * size]
    }

    /// `P`, packed.
    pub(super) fn precision(&self) -> &[f64] {
        &self.numbers[2 * self.size()..]
    }

    /// The force at another point: `f − P (x − p)`.
    pub(super) fn force_at(&self, x: &[f64]) -> impl Iterator<Item = Double> {
        let (point, precision) = (self.point(), self.precision());
        self.force().iter().enumerate().map(move |(i, &force)| {
            let pull =
                |j: usize| (Double::from(x[j]) - point[j]) * precision[packed(x.len(), i, j)];
            Double::from(force) - (0..x.len()).map(pull).sum::<Double>()
        })
    }

    /// `P` as a potential without force.
    pub(super) fn curvature(&self) -> Potential {
        let (size, precision) = (self.size(), self.precision());
        Potential::from_rounded((0..size).collect(), |i, j| precision[packed(size, i, j)])
    }

    /// The message as a function of the step from `x`, whose first coordinate is `start`.
    pub(super) fn potential(&self, start: usize, x: &[f64]) -> Potential {
        let mut potential = self.curvature();
        potential.coordinates.iter_mut().for_each(|coordinate| *coordinate += start);
        potential.force.iter_mut().zip(self.force_at(x)).for_each(|(force, at_x)| *force = at_x);
        potential
    }
}

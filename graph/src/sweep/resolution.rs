//! Whether a zero pivot can be believed.
//!
//! A pivot within its rounding of zero marks a free direction. But beside a term that is stiff
//! enough, all the curvature of a weak one fits within that rounding. To hold such a direction
//! where it is would drag the determined variables off their optimum.

use serde::{Deserialize, Serialize};

use crate::dense::Potential;
use crate::sparse::Elimination;

/// A zero pivot's rounding must be this many binary orders below the weakest term. The margin is for
/// long chains of weak terms, which are weaker still.
const MARGIN: i32 = 20;

/// The binary exponents of two curvatures, over some nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Resolution {
    weakest_term: Option<i16>,
    /// The largest rounding of a pivot that was taken for zero.
    largest_doubt: Option<i16>,
}

impl Resolution {
    pub(super) fn add_term(&mut self, potential: &Potential) {
        let diagonal = (0..potential.size()).map(|k| potential.entry(k, k).precision.value());
        let weakest_term = exponent(diagonal.fold(0.0, f64::max));
        *self = self.merge(Self { weakest_term, largest_doubt: None });
    }

    pub(super) fn add_elimination(&mut self, elimination: &Elimination) {
        let doubts = elimination.pivots().filter(|pivot| pivot.precision == 0.0);
        let largest = doubts.map(|pivot| pivot.tolerance).fold(0.0, f64::max);
        self.largest_doubt = self.largest_doubt.max(exponent(largest));
    }

    pub(super) fn merge(self, other: Self) -> Self {
        Self {
            weakest_term: self.weakest_term.into_iter().chain(other.weakest_term).min(),
            largest_doubt: self.largest_doubt.max(other.largest_doubt),
        }
    }

    /// For a whole component: whether a term may have been lost in the rounding of a zero pivot.
    pub(super) fn is_too_coarse(self) -> bool {
        let both = self.weakest_term.zip(self.largest_doubt);
        both.is_some_and(|(term, doubt)| i32::from(doubt) + MARGIN > i32::from(term))
    }
}

fn exponent(number: f64) -> Option<i16> {
    (number > 0.0).then(|| number.log2().floor() as i16)
}

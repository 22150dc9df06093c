//! Walk-summability: whether `ρ(|R|) < 1`, where `R = I − D^-½ J D^-½`.
//!
//! `|R|` is symmetric and not negative, so `ρ` is its greatest eigenvalue. Lanczos's method
//! approaches that from below, and `max_i (|R| v)_i / v_i` lies above it for every positive `v`.
//! Near 1 neither bound may decide, but `ρ < 1` if and only if the comparison matrix `D − |J − D|`
//! is positive definite.

use super::definiteness::{Definiteness, EIGENVALUE_MARGIN, by_dominance, by_factorisation};
use super::lanczos::{PRECISION, largest_eigenvalue};
use super::partial_correlations;
use crate::sparse::Sparse;
use crate::vector::max_abs;

/// Steps of the power method, for the upper bound of a radius that is only bracketed.
const POWER_STEPS: usize = 16;

/// Whether a symmetric matrix is walk-summable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Walks {
    /// `None` if it would cost too much to tell. A radius of 1 to rounding is not below 1.
    pub are_summable: Option<bool>,
    /// Only a matrix with a positive diagonal has one.
    pub radius: Option<Radius>,
}

/// Where the spectral radius lies. The two are equal when it is known to about ten digits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Radius {
    /// The lower bound, which is the better estimate.
    pub at_least: f64,
    /// The upper bound.
    pub at_most: f64,
}

impl Walks {
    pub(super) const UNKNOWN: Self = Self { are_summable: None, radius: None };

    pub(super) fn of(matrix: &Sparse) -> Self {
        let diagonal = matrix.diagonal();
        if diagonal.iter().any(|entry| *entry <= 0.0) {
            return Self { are_summable: Some(false), radius: None };
        }
        let Radius { at_least, at_most } = Radius::of(matrix, &diagonal);
        let comparison = if at_most < 1.0 - EIGENVALUE_MARGIN {
            Some(Definiteness::Positive)
        } else if at_least > 1.0 + EIGENVALUE_MARGIN {
            Some(Definiteness::Indefinite)
        } else {
            let comparison = matrix.mapped(|i, j, value| if i == j { value } else { -value.abs() });
            by_dominance(&comparison).or_else(|| by_factorisation(&comparison, &diagonal))
        };
        let [at_least, at_most] = [at_least, at_most].map(|bound| match comparison {
            Some(Definiteness::Positive) => bound.min(1.0),
            Some(Definiteness::Singular) => 1.0,
            Some(_) => bound.max(1.0),
            None => bound,
        });
        let are_summable = comparison.map(|found| found == Definiteness::Positive);
        Self { are_summable, radius: Some(Radius { at_least, at_most }) }
    }
}

impl Radius {
    /// Whether it is known, and not only bracketed.
    pub fn is_exact(self) -> bool {
        self.at_least == self.at_most
    }

    fn of(matrix: &Sparse, diagonal: &[f64]) -> Self {
        let mut walks = partial_correlations(matrix, diagonal);
        let unit = max_abs(walks.values()).max(f64::MIN_POSITIVE);
        walks.values_mut().iter_mut().for_each(|entry| *entry = entry.abs() / unit);

        // The first vector suits a regular graph, and the second a dominant diagonal.
        let starts =
            [vec![1.0; diagonal.len()], diagonal.iter().map(|entry| entry.sqrt()).collect()];
        let upper = |steps| {
            starts.iter().map(|start| upper_bound(&walks, start, steps)).fold(f64::MAX, f64::min)
        };
        let ceiling = upper(1) * (1.0 - PRECISION);
        // Unlike the second vector, the first has a fair share of every component's eigenvector.
        let found = largest_eigenvalue(&walks, starts[0].clone(), |value| value >= ceiling);
        let is_exact = found.has_converged || found.value >= ceiling;
        let at_most = if is_exact {
            found.value
        } else {
            upper(POWER_STEPS).max(found.value) * (1.0 + PRECISION)
        };
        Self { at_least: unit * found.value, at_most: unit * at_most }
    }
}

/// The bound of Collatz and Wielandt, which each step of the power method tightens.
fn upper_bound(walks: &Sparse, start: &[f64], steps: usize) -> f64 {
    let (mut vector, mut image) = (start.to_vec(), vec![0.0; start.len()]);
    let mut bound = f64::INFINITY;
    for _ in 0..steps {
        walks.multiply(&vector, &mut image);
        bound = image.iter().zip(&vector).map(|(image, entry)| image / entry).fold(0.0, f64::max);
        // Keeping some of the old vector prevents oscillation on a bipartite graph.
        vector.iter_mut().zip(&image).for_each(|(entry, image)| *entry += image / bound);
    }
    bound
}

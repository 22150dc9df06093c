//! Diagnoses a matrix, to tell which methods will converge on it.
//!
//! It runs in one process on the whole matrix, and no solver depends on it. Its work is bounded: a
//! property that would cost too much to determine is reported as unknown.

mod definiteness;
mod dominance;
mod lanczos;
mod walks;

pub use self::definiteness::Definiteness;
pub use self::dominance::Dominance;
pub use self::walks::{Radius, Walks};
use super::gram::gram;
use crate::sparse::Sparse;

/// The most multiplications, and the most entries, that `AᵀA` may take.
const MAX_GRAM_WORK: f64 = 1e9;
const MAX_GRAM_ENTRIES: f64 = 3e7;

/// The facts about one matrix `A`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Analysis {
    /// Whether it is square, and symmetric to rounding.
    pub is_symmetric: bool,
    /// How its diagonal compares with the rest of each row.
    pub dominance: Dominance,
    /// The rounds that equation (25) of Bickson, Tock, Shental and Dolev allows for the tolerance.
    /// It needs a symmetric matrix with a positive, strictly dominant diagonal.
    pub round_bound: Option<u64>,
    /// Of `A` if that is symmetric, and else of `AᵀA`. `None` if it would cost too much to tell.
    pub definiteness: Option<Definiteness>,
    /// Of the same matrix.
    pub walks: Walks,
}

impl Analysis {
    /// Analyses `matrix`, with the round bound for this `tolerance`.
    pub fn new(matrix: &Sparse, tolerance: f64) -> Self {
        let dominance = Dominance::of(matrix);
        let is_symmetric = matrix.height() == matrix.width() && matrix.asymmetry().is_none();
        let quadratic = if is_symmetric { Some(symmetric_part(matrix)) } else { normal(matrix) };
        let is_wide = matrix.height() < matrix.width();
        let (definiteness, walks) = match &quadratic {
            Some(quadratic) => diagnose(quadratic),
            None => (is_wide.then_some(Definiteness::Singular), Walks::UNKNOWN),
        };
        let has_bound = is_symmetric
            && dominance == Dominance::Strict
            && definiteness == Some(Definiteness::Positive);
        let round_bound = has_bound.then(|| dominance::round_bound(matrix, tolerance));
        Self { is_symmetric, dominance, round_bound, definiteness, walks }
    }
}

fn diagnose(matrix: &Sparse) -> (Option<Definiteness>, Walks) {
    let walks = Walks::of(matrix);
    // Walk-summability implies it, and spares the factorisation.
    let is_positive = walks.are_summable == Some(true);
    (if is_positive { Some(Definiteness::Positive) } else { Definiteness::of(matrix) }, walks)
}

/// The upper triangle and its mirror image, which differs from the lower one by rounding at most.
fn symmetric_part(matrix: &Sparse) -> Sparse {
    matrix.mapped(|i, j, value| if i <= j { value } else { matrix.get(j, i) })
}

/// `AᵀA` if it is affordable, with columns scaled so that no product overflows or vanishes.
/// Neither definiteness nor the radius depends on that scale.
fn normal(matrix: &Sparse) -> Option<Sparse> {
    let work: f64 = (0..matrix.height()).map(|i| (matrix.span(i).len() as f64).powi(2)).sum();
    if work > MAX_GRAM_WORK || work.min((matrix.width() as f64).powi(2)) > MAX_GRAM_ENTRIES {
        return None;
    }
    let mut largest = vec![f64::MIN_POSITIVE; matrix.width()];
    matrix.entries().for_each(|(_, j, value)| largest[j] = largest[j].max(value.abs()));
    let rows = matrix.mapped(|_, j, value| value / largest[j]);
    Some(gram(&rows.transposed(), &rows, usize::MAX))
}

/// `R = I − D^-½ J D^-½`, for a positive diagonal `D`.
fn partial_correlations(matrix: &Sparse, diagonal: &[f64]) -> Sparse {
    const FINITE: f64 = 1e290;
    let roots: Vec<f64> = diagonal.iter().map(|entry| entry.sqrt()).collect();
    matrix.mapped(|i, j, value| {
        if i == j { 0.0 } else { (-value / (roots[i] * roots[j])).clamp(-FINITE, FINITE) }
    })
}

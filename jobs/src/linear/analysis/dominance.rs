//! Diagonal dominance, by the gap `ε_i = |A_ii| − Σ_{j≠i} |A_ij|` of each row, and what it proves.

use crate::sparse::Sparse;

/// How a matrix's diagonal compares with the rest of each row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dominance {
    /// Some gap is negative, or the matrix is not square.
    None,
    /// No gap is negative, but some are zero to rounding.
    Weak,
    /// Every gap is positive.
    Strict,
}

impl Dominance {
    pub(super) fn of(matrix: &Sparse) -> Self {
        let rows = (0..matrix.height()).map(|i| Gap::of(matrix, i).dominance());
        rows.min().filter(|_| matrix.height() == matrix.width()).unwrap_or(Self::None)
    }
}

pub(super) struct Gap {
    size: f64,
    /// How much of it may be the rounding of the entries and of their sum.
    noise: f64,
}

impl Gap {
    pub(super) fn of(matrix: &Sparse, i: usize) -> Self {
        let (count, sum) = couplings(matrix, i)
            .fold((0.0, 0.0), |(count, sum), (_, value)| (count + 1.0, sum + value.abs()));
        Self { size: matrix.get(i, i).abs() - sum, noise: 4.0 * f64::EPSILON * count * sum }
    }

    pub(super) fn dominance(&self) -> Dominance {
        if self.size > self.noise {
            Dominance::Strict
        } else if self.size >= -self.noise {
            Dominance::Weak
        } else {
            Dominance::None
        }
    }
}

pub(super) fn couplings(matrix: &Sparse, i: usize) -> impl Iterator<Item = (usize, f64)> {
    matrix.row(i).filter(move |(j, value)| *j != i && *value != 0.0)
}

/// `⌈log tolerance / log γ⌉`, where `γ = max |A_ij| / (|A_ij| + ε_i / |N(i)|)`, for positive gaps.
pub(super) fn round_bound(matrix: &Sparse, tolerance: f64) -> u64 {
    // `−log γ` of one row, in the form that keeps its digits when γ is near 1.
    let rate = |i: usize| {
        let strongest = couplings(matrix, i).map(|(_, value)| value.abs()).fold(0.0, f64::max);
        (Gap::of(matrix, i).size / (strongest * couplings(matrix, i).count() as f64)).ln_1p()
    };
    let slowest = (0..matrix.height()).map(rate).fold(f64::INFINITY, f64::min);
    (-tolerance.ln() / slowest).ceil() as u64
}

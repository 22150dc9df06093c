//! Incomplete Cholesky: an approximate inverse of a block that is not worth factorising exactly.
//!
//! With `L` the block's own lower triangle, it inverts `(P + L) P⁻¹ (P + Lᵀ)`. That is incomplete
//! Cholesky with no fill, and only the pivots changed. Any positive `P` keeps it positive definite,
//! so it cannot break down. Most of the fill that negative couplings would make is taken off the
//! diagonal (Gustafsson's modification), so that smooth vectors are solved for almost exactly.
//!
//! The variables are stored scaled by `P^−½`, which leaves the factors `(I + L)(I + Lᵀ)`.

mod eisenstat;

use crate::sparse::Sparse;

/// A pivot that would be less than this share of its diagonal entry is reset to that entry.
const LEAST_SHARE: f64 = 0.01;
/// The share of the dropped fill that the diagonal makes up for.
const RELAXATION: f64 = 0.95;

pub(super) struct IncompleteCholesky {
    scales: Vec<f64>,
    /// Entry `i` couples rows `i − 1` and `i`; the first and the last are zero. Kept apart, a row's
    /// result can stay in a register, where otherwise the next would wait for a store and a load.
    adjacent: Vec<f64>,
    /// The rest of `L`, and of `Lᵀ`.
    lower: Sparse,
    upper: Sparse,
    /// `(row, ghost, value)` of each entry outside the block, scaled for its row only.
    cut: Vec<(usize, usize, f64)>,
}

impl IncompleteCholesky {
    /// For the leading square block of `matrix`.
    pub(super) fn new(matrix: &Sparse, diagonal: &[f64]) -> Self {
        let order = diagonal.len();
        let mut scales = inverse_pivots(matrix, diagonal);
        scales.iter_mut().for_each(|scale| *scale = scale.sqrt());
        let half = || Sparse::with_capacity(order, order, matrix.values().len() / 2);
        let (mut lower, mut upper) = (half(), half());
        let (mut adjacent, mut cut) = (vec![0.0; order + 1], Vec::new());
        for (i, scale) in scales.iter().enumerate() {
            for (j, value) in matrix.row(i) {
                if j >= order {
                    cut.push((i, j - order, scale * value));
                } else if j + 1 == i {
                    adjacent[i] = scale * value * scales[j];
                } else if j < i {
                    lower.push_entry(j, scale * value * scales[j]);
                } else if j > i + 1 {
                    upper.push_entry(j, scale * value * scales[j]);
                }
            }
            lower.end_row();
            upper.end_row();
        }
        Self { scales, adjacent, lower, upper, cut }
    }

    /// Replaces `x` by the approximate inverse times `x`.
    pub(super) fn solve(&self, x: &mut [f64]) {
        self.forward(x);
        let mut last = 0.0;
        for i in (0..x.len()).rev() {
            last = self.upper.subtract_row_product(x[i], i, x) - self.adjacent[i + 1] * last;
            x[i] = last;
        }
        x.iter_mut().zip(&self.scales).for_each(|(x, scale)| *x *= scale);
    }

    /// Scales `x`, and solves with `I + L`.
    fn forward(&self, x: &mut [f64]) {
        let mut last = 0.0;
        for (i, scale) in self.scales.iter().enumerate() {
            last = self.lower.subtract_row_product(scale * x[i], i, x) - self.adjacent[i] * last;
            x[i] = last;
        }
    }
}

fn inverse_pivots(matrix: &Sparse, diagonal: &[f64]) -> Vec<f64> {
    let order = diagonal.len();
    let mut inverse = vec![0.0; order];
    // The sum of each row's negative entries to the right of the diagonal.
    let mut pulls = vec![0.0; order];
    for (i, whole) in diagonal.iter().enumerate() {
        let (mut pivot, mut pull) = (*whole, 0.0);
        for (j, value) in matrix.row(i) {
            if j < i {
                let fill = if value < 0.0 { RELAXATION * (pulls[j] - value) } else { 0.0 };
                pivot -= value * inverse[j] * (value + fill);
            } else if j > i && j < order && value < 0.0 {
                pull += value;
            }
        }
        let pivot = if pivot > LEAST_SHARE * whole { pivot } else { *whole };
        (inverse[i], pulls[i]) = (if pivot > 0.0 { pivot.recip() } else { 1.0 }, pull);
    }
    inverse
}

//! The greatest eigenvalue of a symmetric matrix, by Lanczos's recurrence
//! `β_k v_{k+1} = M v_k − α_k v_k − β_{k−1} v_{k−1}`.
//!
//! The greatest eigenvalue of the tridiagonal matrix of the α and β rises towards that of `M`. Lost
//! orthogonality only makes copies of it, so three vectors are all that is kept.

use crate::sparse::Sparse;
use crate::vector::{add_scaled, dot};

/// The number of steps is what `MAX_WORK` multiplications allow, clamped to the range below.
const MAX_WORK: usize = 1_000_000_000;
const MIN_STEPS: usize = 32;
const MAX_STEPS: usize = 1 << 16;
/// The estimate has converged when doubling the steps changes it by less than this share.
pub(super) const PRECISION: f64 = 1e-12;

/// A lower bound on the eigenvalue, to rounding.
pub(super) struct Estimate {
    pub(super) value: f64,
    /// Whether it is the eigenvalue itself.
    pub(super) has_converged: bool,
}

/// Iterates from `start` until the estimate converges or `is_enough`, or the work is spent.
/// The entries of `matrix` must be at most about 1.
pub(super) fn largest_eigenvalue(
    matrix: &Sparse,
    start: Vec<f64>,
    is_enough: impl Fn(f64) -> bool,
) -> Estimate {
    let work_of_step = matrix.values().len() + 4 * matrix.height();
    let limit = (MAX_WORK / work_of_step).clamp(MIN_STEPS, MAX_STEPS);
    let mut lanczos = Lanczos::new(matrix, start);
    let mut previous = f64::NEG_INFINITY;
    // Each check comes at twice the steps of the one before, and the last at the limit.
    for halvings in (0..=(limit / 4).ilog2()).rev() {
        let is_exhausted = (lanczos.alphas.len()..limit >> halvings).any(|_| lanczos.step() == 0.0);
        let value = lanczos.largest_ritz_value();
        let has_converged = is_exhausted || value - previous <= PRECISION * value.abs();
        if has_converged || is_enough(value) {
            return Estimate { value, has_converged };
        }
        previous = value;
    }
    Estimate { value: previous, has_converged: false }
}

struct Lanczos<'a> {
    matrix: &'a Sparse,
    /// The previous vector, the current one, and room for the next.
    vectors: [Vec<f64>; 3],
    alphas: Vec<f64>,
    /// `β_{k−1}` for each `α_k`, and one more.
    betas: Vec<f64>,
}

impl<'a> Lanczos<'a> {
    fn new(matrix: &'a Sparse, mut start: Vec<f64>) -> Self {
        normalise(&mut start);
        let zeros = vec![0.0; start.len()];
        Self {
            matrix,
            vectors: [zeros.clone(), start, zeros],
            alphas: Vec::new(),
            betas: vec![0.0],
        }
    }

    /// Returns β, which is zero when there is no direction left to take.
    fn step(&mut self) -> f64 {
        let [previous, current, next] = &mut self.vectors;
        self.matrix.multiply(current, next);
        add_scaled(next, -self.betas[self.alphas.len()], previous);
        let alpha = dot(next, current);
        add_scaled(next, -alpha, current);
        let beta = normalise(next);
        self.alphas.push(alpha);
        self.betas.push(beta);
        self.vectors.rotate_left(1);
        beta
    }

    /// By bisection: all eigenvalues are below `x` exactly when `x I − T` has only positive pivots.
    fn largest_ritz_value(&self) -> f64 {
        let is_above_all = |x: f64| {
            let pivot = |last: f64, (alpha, beta): (&f64, &f64)| {
                Some(x - alpha - beta * beta / last).filter(|pivot| *pivot > 0.0)
            };
            self.alphas.iter().zip(&self.betas).try_fold(1.0, pivot).is_some()
        };
        let greatest = |values: &[f64]| values.iter().copied().fold(f64::MIN, f64::max);
        let mut low = greatest(&self.alphas);
        let mut high = low + 2.0 * greatest(&self.betas);
        for _ in 0..f64::MANTISSA_DIGITS + 2 {
            let middle = low.midpoint(high);
            if is_above_all(middle) { high = middle } else { low = middle }
        }
        low
    }
}

/// Returns the length that `vector` had, or zero if it was only rounding.
fn normalise(vector: &mut [f64]) -> f64 {
    const ROUNDING: f64 = 1e-14;
    let length = dot(vector, vector).sqrt();
    if length <= ROUNDING {
        return 0.0;
    }
    vector.iter_mut().for_each(|entry| *entry /= length);
    length
}

//! The signs of a symmetric matrix's eigenvalues, by the cheapest conclusive test.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::dominance::{Dominance, Gap, couplings};
use super::lanczos::largest_eigenvalue;
use super::partial_correlations;
use crate::linear::factor::Factor;
use crate::sparse::Sparse;

/// On a unit diagonal, an eigenvalue between these is zero to working precision.
const POSITIVE: f64 = 1e-13;
const NEGATIVE: f64 = -1e-11;
/// An estimate of an eigenvalue by iteration is trusted to this distance.
pub(super) const EIGENVALUE_MARGIN: f64 = 1e-9;
/// The most multiplications that a factorisation may take.
const MAX_WORK: f64 = 3e10;

/// The signs of the eigenvalues.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Definiteness {
    /// All are positive.
    Positive,
    /// All are negative.
    Negative,
    /// One is zero to working precision, and the others share a sign.
    Singular,
    /// There are both signs.
    Indefinite,
}

impl Definiteness {
    /// `None` if the matrix is too costly to factorise, and no other test is conclusive.
    pub(super) fn of(matrix: &Sparse) -> Option<Self> {
        let diagonal = matrix.diagonal();
        let roots: Vec<f64> = diagonal.iter().map(|entry| entry.abs().sqrt()).collect();
        let has_sign = |sign: f64| diagonal.iter().any(|entry| sign * entry > 0.0);
        // A 2×2 principal submatrix is indefinite.
        let is_overcoupled = |(i, j, value): (usize, usize, f64)| {
            value.abs() > roots[i] * roots[j] * (1.0 - NEGATIVE)
        };
        if (has_sign(1.0) && has_sign(-1.0)) || matrix.entries().any(is_overcoupled) {
            Some(Self::Indefinite)
        } else if has_sign(-1.0) {
            let negated = Self::of(&matrix.mapped(|_, _, value| -value))?;
            Some(if negated == Self::Positive { Self::Negative } else { negated })
        } else if diagonal.contains(&0.0) {
            let rest = Self::of(&with_empty_rows_filled(matrix))?;
            Some(if rest == Self::Positive { Self::Singular } else { rest })
        } else {
            by_dominance(matrix)
                .or_else(|| by_factorisation(matrix, &diagonal))
                .or_else(|| by_iteration(matrix, &diagonal))
        }
    }
}

/// The definiteness of a symmetric matrix with a positive diagonal, if that is dominant.
///
/// Such a matrix is semidefinite: `xᵀA x = Σ ε_i x_i² + Σ_{i<j} |A_ij| (x_i ± x_j)²`. That vanishes
/// only if `x` is zero wherever a gap is positive, and `x_i = ∓x_j` along every link.
pub(super) fn by_dominance(matrix: &Sparse) -> Option<Definiteness> {
    let gaps: Vec<Gap> = (0..matrix.height()).map(|i| Gap::of(matrix, i)).collect();
    if gaps.iter().any(|gap| gap.dominance() == Dominance::None) {
        return None;
    }
    let mut signs = vec![0.0; gaps.len()];
    for root in 0..gaps.len() {
        if signs[root] == 0.0 && spread_null_vector(matrix, &gaps, root, &mut signs) {
            return Some(Definiteness::Singular);
        }
    }
    Some(Definiteness::Positive)
}

/// Gives signs to the component of `root`, and says whether they make a null vector.
fn spread_null_vector(matrix: &Sparse, gaps: &[Gap], root: usize, signs: &mut [f64]) -> bool {
    let (mut open, mut is_null) = (vec![root], true);
    signs[root] = 1.0;
    while let Some(i) = open.pop() {
        is_null &= gaps[i].dominance() == Dominance::Weak;
        for (j, value) in couplings(matrix, i) {
            let sign = -signs[i] * value.signum();
            if signs[j] == 0.0 {
                signs[j] = sign;
                open.push(j);
            }
            is_null &= signs[j] == sign;
        }
    }
    is_null
}

fn with_empty_rows_filled(matrix: &Sparse) -> Sparse {
    let (mut filled, mut row) = (Sparse::new(matrix.width()), Vec::new());
    for i in 0..matrix.height() {
        row.extend(matrix.row(i).map(|(j, value)| (j as u32, value)));
        row.extend((matrix.get(i, i) == 0.0).then_some((i as u32, 1.0)));
        filled.push_row(&mut row);
    }
    filled
}

/// The pivots of `J − σ D` are all positive if and only if the scaled eigenvalues all exceed `σ`. A
/// small pivot of `J` itself would prove less: rounding can give a zero pivot any small size and
/// either sign.
pub(super) fn by_factorisation(matrix: &Sparse, diagonal: &[f64]) -> Option<Definiteness> {
    let mut factor = Factor::analyse(matrix).filter(|factor| factor.work() <= MAX_WORK)?;
    let mut all_exceed = |sigma: f64| factor.update(matrix, |i| -sigma * diagonal[i], None).is_ok();
    Some(if all_exceed(POSITIVE) {
        Definiteness::Positive
    } else if all_exceed(NEGATIVE) {
        Definiteness::Singular
    } else {
        Definiteness::Indefinite
    })
}

/// The least eigenvalue of the scaled matrix is one minus the greatest of `R`.
fn by_iteration(matrix: &Sparse, diagonal: &[f64]) -> Option<Definiteness> {
    let mut random = Pcg64Mcg::seed_from_u64(0);
    let start = diagonal.iter().map(|_| random.random_range(-1.0..1.0)).collect();
    let is_enough = |value: f64| value > 1.0 + EIGENVALUE_MARGIN;
    let found = largest_eigenvalue(&partial_correlations(matrix, diagonal), start, is_enough);
    if is_enough(found.value) {
        Some(Definiteness::Indefinite)
    } else {
        (found.has_converged && found.value < 1.0 - EIGENVALUE_MARGIN)
            .then_some(Definiteness::Positive)
    }
}

#[test]
fn iteration_finds_the_sign_of_the_least_eigenvalue() {
    // For a chain of 99 it is the diagonal less 2 cos(π/100), whatever the signs of the links.
    let edge = 2.0 * (std::f64::consts::PI / 100.0).cos();
    for (least, expected) in
        [(1e-6, Some(Definiteness::Positive)), (0.0, None), (-1e-6, Some(Definiteness::Indefinite))]
    {
        let links = (1..99).flat_map(|i| [(i, i - 1, 1.0), (i - 1, i, 1.0)]);
        let entries: Vec<_> = (0..99).map(|i| (i, i, edge + least)).chain(links).collect();
        let matrix = Sparse::from_entries(99, 99, &entries);
        assert_eq!(by_iteration(&matrix, &matrix.diagonal()), expected);
    }
}

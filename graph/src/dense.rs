//! Dense quadratics, and their elimination.
//!
//! A Schur complement cancels as many digits as the weights span, and weights from 1e-6 to 1e8
//! span nearly all that an `f64` has. So blocks up to [`NARROW`] numbers are eliminated in
//! double-double arithmetic. Wider ones go to faer's kernels, in `f64`.
//!
//! Symmetric matrices are *packed*: the lower triangle, column after column. What is left after
//! eliminating the first columns is then the tail of the same list.

mod conditional;
mod covariance;
mod double;
mod potential;
mod stored;
mod wide;

use std::ops::Range;

pub(crate) use conditional::{Conditional, Pivot, mix};
pub(crate) use covariance::Covariance;
pub(crate) use double::Double;
pub(crate) use potential::{Entry, Potential, ROUNDING};
pub(crate) use stored::{Doubles, condition};

/// The widest block that is eliminated in double-double arithmetic.
pub(crate) const NARROW: usize = 256;

/// The length of a packed matrix of `size` rows.
#[inline]
pub(crate) fn packed_len(size: usize) -> usize {
    size * (size + 1) / 2
}

/// Where entry `(i, j)` is in a packed matrix of `size` rows.
#[inline]
pub(crate) fn packed(size: usize, i: usize, j: usize) -> usize {
    let (row, column) = if i < j { (j, i) } else { (i, j) };
    column * size - packed_len(column) + row
}

/// The row and column of each entry of a packed matrix, in order.
pub(crate) fn packed_entries(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |column| (column..size).map(move |row| (row, column)))
}

/// Where column `j` is in a packed matrix, from the diagonal down.
#[inline]
fn column(size: usize, j: usize) -> Range<usize> {
    let start = packed(size, j, j);
    start..start + size - j
}

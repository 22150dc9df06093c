//! Forms `AᵀA`, as far as that is affordable.

use crate::sparse::{RowSum, Sparse};

/// The greatest length up to which all `rows` can enter `AᵀA` within `work` multiplications.
pub(super) fn longest_affordable(rows: &Sparse, work: usize) -> usize {
    let mut lengths: Vec<usize> = (0..rows.height()).map(|i| rows.span(i).len()).collect();
    lengths.sort_unstable();
    let mut spent = 0usize;
    let too_long = lengths.into_iter().find(|length| {
        spent = spent.saturating_add(length.saturating_mul(*length));
        spent > work
    });
    too_long.map_or(usize::MAX, |length| length - 1)
}

/// `AᵀA` from the `columns` and the `rows` of `A`. A row beyond `longest` adds to the diagonal
/// only.
pub(super) fn gram(columns: &Sparse, rows: &Sparse, longest: usize) -> Sparse {
    let (mut gram, mut sum) = (Sparse::new(columns.height()), RowSum::new(columns.height()));
    for i in 0..columns.height() {
        sum.add(i, 0.0);
        for (row, value) in columns.row(i) {
            if rows.span(row).len() <= longest {
                rows.row(row).for_each(|(j, other)| sum.add(j, value * other));
            } else {
                sum.add(i, value * value);
            }
        }
        sum.push_to(&mut gram);
    }
    gram
}

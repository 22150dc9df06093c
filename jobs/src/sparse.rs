//! A sparse matrix, stored by rows.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// Each row's entries are in the order of their columns, one a column. An entry may be zero.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sparse {
    width: usize,
    /// Where each row starts in `columns` and `values`, and where the last one ends.
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Sparse {
    /// A matrix of this `width`, with no rows yet.
    pub fn new(width: usize) -> Self {
        Self { width, starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }

    /// The same, with room for so many `rows` and `entries`.
    pub(crate) fn with_capacity(width: usize, rows: usize, entries: usize) -> Self {
        let mut matrix = Self::new(width);
        matrix.starts.reserve(rows);
        matrix.columns.reserve(entries);
        matrix.values.reserve(entries);
        matrix
    }

    /// From `(row, column, value)` in any order. Entries in one place are summed.
    pub fn from_entries(height: usize, width: usize, entries: &[(u32, u32, f64)]) -> Self {
        let by_row = Self::bucketed(height, width, entries.iter().copied());
        let (mut matrix, mut row) = (Self::new(width), Vec::new());
        for i in 0..height {
            row.extend(by_row.row(i).map(|(j, value)| (j as u32, value)));
            matrix.push_row(&mut row);
        }
        matrix
    }

    /// From entries that come in the order of their columns within each row, and do not repeat.
    pub(crate) fn bucketed(
        height: usize,
        width: usize,
        entries: impl Iterator<Item = (u32, u32, f64)> + Clone,
    ) -> Self {
        let mut starts = vec![0; height + 1];
        entries.clone().for_each(|(i, _, _)| starts[i as usize + 1] += 1);
        (0..height).for_each(|i| starts[i + 1] += starts[i]);
        let (mut columns, mut values) = (vec![0; starts[height]], vec![0.0; starts[height]]);
        let mut next = starts.clone();
        entries.for_each(|(i, j, value)| {
            let at = &mut next[i as usize];
            (columns[*at], values[*at]) = (j, value);
            *at += 1;
        });
        Self { width, starts, columns, values }
    }

    /// Appends a row, and empties `entries`. They may be in any order; those in one column are
    /// summed.
    pub fn push_row(&mut self, entries: &mut Vec<(u32, f64)>) {
        entries.sort_by_key(|(column, _)| *column);
        for run in entries.chunk_by(|a, b| a.0 == b.0) {
            assert!((run[0].0 as usize) < self.width, "an entry lies outside the matrix");
            self.push_entry(run[0].0 as usize, run.iter().map(|(_, value)| value).sum());
        }
        self.end_row();
        entries.clear();
    }

    /// Adds to a row that is not yet ended, to the right of its other entries.
    #[inline]
    pub(crate) fn push_entry(&mut self, column: usize, value: f64) {
        self.columns.push(column as u32);
        self.values.push(value);
    }

    #[inline]
    pub(crate) fn end_row(&mut self) {
        self.starts.push(self.columns.len());
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Where row `i` lies in [`Self::columns`] and [`Self::values`].
    #[inline]
    pub fn span(&self, i: usize) -> Range<usize> {
        self.starts[i]..self.starts[i + 1]
    }

    /// The column of every entry, row after row.
    #[inline]
    pub fn columns(&self) -> &[u32] {
        &self.columns
    }

    /// The value of every entry, row after row.
    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The same, to rewrite.
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// The `(column, value)` entries of row `i`.
    #[inline]
    pub fn row(&self, i: usize) -> impl DoubleEndedIterator<Item = (usize, f64)> + Clone {
        let entries = self.columns[self.span(i)].iter().zip(&self.values[self.span(i)]);
        entries.map(|(column, value)| (*column as usize, *value))
    }

    /// `from`, less the product of row `i` with `x`.
    #[inline(always)]
    pub(crate) fn subtract_row_product(&self, from: f64, i: usize, x: &[f64]) -> f64 {
        // Unrolling, which a `fold` invites, costs more than it saves on rows of a few entries.
        let mut rest = from;
        for (j, value) in self.row(i) {
            rest -= value * x[j];
        }
        rest
    }

    /// Every `(row, column, value)`, row after row.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        (0..self.height()).flat_map(|i| self.row(i).map(move |(j, value)| (i, j, value)))
    }

    /// Where an entry lies in [`Self::values`], if it is stored.
    pub fn position(&self, i: usize, j: usize) -> Option<usize> {
        Some(self.starts[i] + self.columns[self.span(i)].binary_search(&(j as u32)).ok()?)
    }

    /// The value in one place.
    pub fn get(&self, i: usize, j: usize) -> f64 {
        self.position(i, j).map_or(0.0, |at| self.values[at])
    }

    /// The first place of a square matrix whose entry is not its mirror image's, beyond rounding.
    pub fn asymmetry(&self) -> Option<(usize, usize)> {
        let differs = |&(i, j, value): &(usize, usize, f64)| {
            (value - self.get(j, i)).abs() > 1e-12 * value.abs()
        };
        self.entries().find(differs).map(|(i, j, _)| (i, j))
    }

    /// The diagonal, as long as the matrix is high.
    pub fn diagonal(&self) -> Vec<f64> {
        let entry = |i: usize| self.row(i).find(|(j, _)| *j == i).map_or(0.0, |(_, value)| value);
        (0..self.height()).map(entry).collect()
    }

    /// The same pattern, with `entry(row, column, value)` for each value.
    pub(crate) fn mapped(&self, entry: impl Fn(usize, usize, f64) -> f64) -> Self {
        let values = self.entries().map(|(i, j, value)| entry(i, j, value)).collect();
        Self {
            width: self.width,
            starts: self.starts.clone(),
            columns: self.columns.clone(),
            values,
        }
    }

    /// The entries below the diagonal.
    pub(crate) fn lower(&self) -> Self {
        let mut lower = Self::with_capacity(self.height(), self.height(), self.columns.len() / 2);
        for i in 0..self.height() {
            self.row(i)
                .take_while(|(j, _)| *j < i)
                .for_each(|(j, value)| lower.push_entry(j, value));
            lower.end_row();
        }
        lower
    }

    /// The transpose.
    pub fn transposed(&self) -> Self {
        let entries = self.entries().map(|(i, j, value)| (j as u32, i as u32, value));
        Self::bucketed(self.width, self.height(), entries)
    }

    /// Writes the product with `x` to `out`, for as many rows as that has.
    pub fn multiply(&self, x: &[f64], out: &mut [f64]) {
        self.multiply_parts(x, &[], out);
    }

    /// The same for the vector that is `head` and then `tail`.
    pub(crate) fn multiply_parts(&self, head: &[f64], tail: &[f64], out: &mut [f64]) {
        let (mut entries, mut at) = (self.columns.iter().zip(&self.values), 0);
        for (out, end) in out.iter_mut().zip(&self.starts[1..]) {
            let mut sum = 0.0;
            while at < *end
                && let Some((j, value)) = entries.next()
            {
                // The comparison doubles as the bounds check on `head`.
                let j = *j as usize;
                sum += value * if j < head.len() { head[j] } else { tail[j - head.len()] };
                at += 1;
            }
            *out = sum;
        }
    }
}

/// A sparse accumulator: sums a row's terms by column, in time proportional to the number of terms.
pub(crate) struct RowSum {
    entries: Vec<(u32, f64)>,
    /// Where each column was last put in `entries`, in this row or an earlier one.
    places: Vec<u32>,
}

impl RowSum {
    pub(crate) fn new(width: usize) -> Self {
        Self { entries: Vec::new(), places: vec![0; width] }
    }

    #[inline]
    pub(crate) fn add(&mut self, column: usize, term: f64) {
        match self.entries.get_mut(self.places[column] as usize) {
            Some((found, sum)) if *found as usize == column => *sum += term,
            _ => {
                self.places[column] = self.entries.len() as u32;
                self.entries.push((column as u32, term));
            }
        }
    }

    /// Appends the row to `matrix`, and starts the next.
    pub(crate) fn push_to(&mut self, matrix: &mut Sparse) {
        matrix.push_row(&mut self.entries);
    }
}

//! A node's part of the matrix `A`, and the products with it.
//!
//! It holds the columns that touch its rows, whole. So it can assemble its rows of `A D Aᵀ` from
//! the weights alone, and multiply by that matrix with one exchange.

use serde::{Deserialize, Serialize};

use crate::halo::Halo;
use crate::layout::Layout;
use crate::linear::Rows;
use crate::sparse::{RowSum, Sparse};
use crate::team::Team;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Constraints {
    /// A row for each local column, with an entry for each local row.
    by_column: Sparse,
    /// For each local column, whether it goes into the assembled matrix.
    is_assembled: Vec<bool>,
    row_halo: Halo,
    column_halo: Halo,
    /// The number of each own row in the model.
    row_numbers: Vec<u32>,
}

/// A sum of products, with the sum of their magnitudes, which bounds its rounding.
#[derive(Clone, Copy, Default)]
pub(super) struct Sum {
    pub(super) value: f64,
    pub(super) size: f64,
}

impl Sum {
    fn plus(self, term: f64) -> Self {
        Self { value: self.value + term, size: self.size + term.abs() }
    }
}

impl Constraints {
    /// Every node's part, by rank, under the layouts of the rows and of the columns.
    pub(super) fn cut(
        by_column: &Sparse,
        is_assembled: &[bool],
        rows: &Layout<'_>,
        columns: &Layout<'_>,
    ) -> Vec<Self> {
        let halos = rows.halos().into_iter().zip(columns.halos());
        let parts = halos.enumerate().map(|(rank, (row_halo, column_halo))| {
            let (mut local, mut entries) = (Sparse::new(row_halo.width()), Vec::new());
            for j in columns.locals(rank) {
                entries.extend(by_column.row(j).map(|(i, value)| (rows.local(rank, i), value)));
                local.push_row(&mut entries);
            }
            let is_assembled = columns.locals(rank).map(|j| is_assembled[j]).collect();
            let row_numbers = rows.own(rank).to_vec();
            Self { by_column: local, is_assembled, row_halo, column_halo, row_numbers }
        });
        parts.collect()
    }

    /// Nodes that share a column also share rows.
    pub(super) fn neighbours(&self) -> Vec<usize> {
        self.row_halo.neighbours()
    }

    pub(super) fn own_rows(&self) -> usize {
        self.row_halo.own()
    }

    /// The own entries of `A x`.
    pub(super) async fn times(&self, team: &mut Team, x: &[f64]) -> Vec<Sum> {
        let mut sums = vec![Sum::default(); self.row_halo.own()];
        for (j, x) in self.of_local_columns(team, x).await.into_iter().enumerate() {
            self.in_own_rows(j).for_each(|(i, value)| sums[i] = sums[i].plus(value * x));
        }
        sums
    }

    /// The own entries of `Aᵀ y`.
    pub(super) async fn transpose_times(&self, team: &mut Team, y: &[f64]) -> Vec<Sum> {
        let y = localise(team, &self.row_halo, y).await;
        let terms = |j| self.by_column.row(j).map(|(i, value)| value * y[i]);
        (0..self.column_halo.own()).map(|j| terms(j).fold(Sum::default(), Sum::plus)).collect()
    }

    /// Writes the own entries of `A D Aᵀ y` to `out`, given `D` for the local columns.
    pub(super) async fn normal_times(
        &self,
        team: &mut Team,
        weights: &[f64],
        y: &[f64],
        out: &mut [f64],
    ) {
        let y = localise(team, &self.row_halo, y).await;
        out.fill(0.0);
        for (j, weight) in weights.iter().enumerate() {
            let x = weight * self.by_column.row(j).map(|(i, value)| value * y[i]).sum::<f64>();
            self.in_own_rows(j).for_each(|(i, value)| out[i] += value * x);
        }
    }

    /// The own rows of `A D Aᵀ` over the assembled columns. The pattern does not depend on `D`.
    pub(super) fn normal_matrix(&self, weights: &[f64]) -> Sparse {
        let (by_row, width) = (self.by_column.transposed(), self.row_halo.width());
        let (mut matrix, mut row) = (Sparse::new(width), RowSum::new(width));
        for i in 0..self.row_halo.own() {
            row.add(i, 0.0);
            for (j, ours) in by_row.row(i).filter(|(j, _)| self.is_assembled[*j]) {
                self.by_column
                    .row(j)
                    .for_each(|(k, theirs)| row.add(k, ours * theirs * weights[j]));
            }
            row.push_to(&mut matrix);
        }
        matrix
    }

    /// The diagonal of those rows, over all columns.
    pub(super) fn normal_diagonal(&self, weights: &[f64]) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.row_halo.own()];
        for (j, weight) in weights.iter().enumerate() {
            self.in_own_rows(j).for_each(|(i, value)| diagonal[i] += value * value * weight);
        }
        diagonal
    }

    /// [`Self::normal_matrix`] as the mesh's solver takes it, with all values zero.
    pub(super) fn normal_rows(&self) -> Rows {
        let matrix = self.normal_matrix(&vec![0.0; self.column_halo.width()]);
        Rows { matrix, halo: self.row_halo.clone(), numbers: self.row_numbers.clone() }
    }

    /// Extends the own columns' values to all local columns, by a halo exchange.
    pub(super) async fn of_local_columns(&self, team: &mut Team, own: &[f64]) -> Vec<f64> {
        localise(team, &self.column_halo, own).await
    }

    fn in_own_rows(&self, j: usize) -> impl Iterator<Item = (usize, f64)> {
        let own = self.row_halo.own();
        self.by_column.row(j).take_while(move |(i, _)| *i < own)
    }
}

async fn localise(team: &mut Team, halo: &Halo, own: &[f64]) -> Vec<f64> {
    let mut local = own.to_vec();
    local.resize(halo.width(), 0.0);
    halo.spread(team, &mut local).await;
    local
}

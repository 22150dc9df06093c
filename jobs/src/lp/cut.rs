//! Cuts a model into shards, and assembles the nodes' parts in the model's units.

use serde::{Deserialize, Serialize};

use super::constraints::Constraints;
use super::scaling::Scales;
use super::{Column, Ending, Interval, Model, Options, Part, Shard, Solution};
use crate::layout::{Layout, merge};
use crate::partition::partition;
use crate::sparse::{RowSum, Sparse};

/// The budget of products for `A Aᵀ`: a fixed part, and a part for each entry of `A`.
const FREE_PRODUCTS: usize = 10_000_000;
const PRODUCTS_PER_ENTRY: usize = 20;

/// Which node has which row and column, and in what units.
#[derive(Debug, Serialize, Deserialize)]
pub struct Key {
    row_owners: Vec<u32>,
    /// The model's columns, and then the rows' activities.
    column_owners: Vec<u32>,
    scales: Scales,
}

impl Model {
    /// The shards of this many `nodes`, some of which may get nothing, and the key to their parts.
    pub fn cut(&self, nodes: usize, options: Options) -> (Vec<Shard>, Key) {
        let scales = Scales::of(self);
        let (matrix, columns) = (self.scaled_matrix(&scales), self.scaled_columns(&scales));
        let by_column = matrix.transposed();
        let is_assembled = assembled(&by_column, &columns);
        let row_owners = partition(&couplings(&matrix, &by_column, &is_assembled), None, nodes);
        let owner = |j| by_column.row(j).next().map_or((j % nodes) as u32, |(i, _)| row_owners[i]);
        let column_owners: Vec<u32> = (0..columns.len()).map(owner).collect();

        let touched = matrix.entries().map(|(i, j, _)| (row_owners[i] as usize, j));
        let across = Layout::new(&column_owners, nodes, touched);
        let reached = (0..nodes).flat_map(|rank| {
            let rows = across.locals(rank).flat_map(|j| by_column.row(j));
            rows.map(move |(i, _)| (rank, i))
        });
        let down = Layout::new(&row_owners, nodes, reached);

        // An error must be small in the model's units, and also in the scaled ones.
        let row_units: Vec<f64> = scales.rows.iter().map(|scale| scale.recip().min(1.0)).collect();
        let constraints = Constraints::cut(&by_column, &is_assembled, &down, &across);
        let shards = constraints.into_iter().enumerate().map(|(rank, constraints)| Shard {
            options,
            constraints,
            columns: across.pick(rank, &columns),
            row_units: down.pick(rank, &row_units),
            constant: self.constant / scales.objective,
            objective_unit: scales.objective.abs().recip().min(1.0),
        });
        (shards.collect(), Key { row_owners, column_owners, scales })
    }

    /// `[A, −I]`.
    fn scaled_matrix(&self, scales: &Scales) -> Sparse {
        let width = self.columns.len();
        let (mut matrix, mut row) = (Sparse::new(width + self.rows.len()), Vec::new());
        for (i, scale) in scales.rows.iter().enumerate() {
            let entries = self.matrix.row(i).filter(|(_, value)| *value != 0.0);
            row.extend(entries.map(|(j, value)| (j as u32, value * scales.columns[j] / scale)));
            row.push(((width + i) as u32, -1.0));
            matrix.push_row(&mut row);
        }
        matrix
    }

    fn scaled_columns(&self, scales: &Scales) -> Vec<Column> {
        let costs = self.costs.iter().copied().chain(std::iter::repeat(0.0));
        let ranges =
            self.columns.iter().zip(&scales.columns).chain(self.rows.iter().zip(&scales.rows));
        let column = |((range, scale), cost): ((&Interval, &f64), f64)| Column {
            cost: cost * scale / scales.objective,
            range: Interval { lower: range.lower / scale, upper: range.upper / scale },
            // Beside huge costs, an absolute error in the model's units would be out of reach.
            unit: (scale / scales.objective).abs().clamp(1e-3, 1.0),
        };
        ranges.zip(costs).map(column).collect()
    }
}

/// Which columns go into the nodes' blocks of `A D Aᵀ`. Fixed ones add nothing. A column adds the
/// square of its length, so the longest are left out while the matrix would outgrow the model.
fn assembled(by_column: &Sparse, columns: &[Column]) -> Vec<bool> {
    let length = |j: &usize| by_column.span(*j).len();
    let mut moving: Vec<usize> =
        (0..columns.len()).filter(|j| !columns[*j].range.is_fixed()).collect();
    moving.sort_by_key(length);
    let mut budget = FREE_PRODUCTS + PRODUCTS_PER_ENTRY * by_column.values().len();
    let mut is_assembled = vec![false; columns.len()];
    for j in moving {
        let Some(left) = budget.checked_sub(length(&j).saturating_pow(2)) else { break };
        (budget, is_assembled[j]) = (left, true);
    }
    is_assembled
}

/// The strength of the coupling between rows, for the partitioner. A long column couples each pair
/// of its rows only weakly, since cutting it costs conjugate gradients about the same however long
/// it is.
fn couplings(matrix: &Sparse, by_column: &Sparse, is_assembled: &[bool]) -> Sparse {
    let (mut graph, mut row) = (Sparse::new(matrix.height()), RowSum::new(matrix.height()));
    for i in 0..matrix.height() {
        for (j, _) in matrix.row(i).filter(|(j, _)| is_assembled[*j]) {
            let share = (by_column.span(j).len().max(2) as f64 - 1.0).recip();
            by_column.row(j).for_each(|(k, _)| row.add(k, share));
        }
        row.push_to(&mut graph);
    }
    graph
}

impl Key {
    /// The answer, from the parts by rank. `None` if they do not fit.
    pub fn assemble(&self, parts: Vec<Part>) -> Option<Solution> {
        let mut account = parts.first()?.account.clone();
        let whole = |owners: &[u32], own: fn(&Part) -> &Vec<f64>| {
            merge(owners, parts.iter().map(|part| own(part).clone()))
        };
        let x = whole(&self.column_owners, |part| &part.x)?;
        let reduced_costs = whole(&self.column_owners, |part| &part.reduced_costs)?;
        let y = whole(&self.row_owners, |part| &part.y)?;

        let Scales { rows, columns, objective } = &self.scales;
        account.objective = account.objective * objective + 0.0;
        // A proof of infeasibility has nothing to do with the objective, nor with its sense.
        let price = if account.ending == Ending::Infeasible { 1.0 } else { *objective };
        // Adding zero turns −0 into 0.
        let primal = |(value, scale): (&f64, &f64)| value * scale + 0.0;
        let dual = |(value, scale): (&f64, &f64)| value * price / scale + 0.0;
        Some(Solution {
            account,
            values: x.iter().zip(columns).map(primal).collect(),
            reduced_costs: reduced_costs.iter().zip(columns).map(dual).collect(),
            activities: x.get(columns.len()..)?.iter().zip(rows).map(primal).collect(),
            duals: y.iter().zip(rows).map(dual).collect(),
        })
    }
}

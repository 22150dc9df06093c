//! Brings a model's numbers near 1, by powers of two so that nothing is rounded.
//!
//! The nodes' regularisation and first point are fixed numbers, which suit only such a model.

use serde::{Deserialize, Serialize};

use super::{Interval, Model};
use crate::sparse::Sparse;

const GEOMETRIC_PASSES: usize = 4;
const EQUILIBRATING_PASSES: usize = 4;
/// An entry more binary orders than this below the largest in its row or column does not affect the
/// scale.
const WIDEST_SPAN: f64 = 30.0;

/// What one scaled unit is in the model's units.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Scales {
    /// Of each row's activity.
    pub(super) rows: Vec<f64>,
    /// Of each column's value.
    pub(super) columns: Vec<f64>,
    /// Of the objective. It is negative for one that is maximised.
    pub(super) objective: f64,
}

impl Scales {
    pub(super) fn of(model: &Model) -> Self {
        let (rows, columns) = balance(&model.matrix);
        let size = typical_value(model, &rows, &columns);
        let [rows, columns]: [Vec<f64>; 2] =
            [rows, columns].map(|scales| scales.iter().map(|scale| scale * size).collect());
        let costs = model.costs.iter().zip(&columns).map(|(cost, scale)| cost * scale);
        let sense = if model.maximises { -1.0 } else { 1.0 };
        Self { objective: sense * typical(costs).unwrap_or(1.0), rows, columns }
    }
}

/// Scales that centre each row and column of `a_ij · column_j / row_i` on 1, with its largest entry
/// near 1.
fn balance(matrix: &Sparse) -> (Vec<f64>, Vec<f64>) {
    let mut by_row = matrix.clone();
    by_row.values_mut().iter_mut().for_each(|value| *value = value.abs().log2());
    let by_column = by_row.transposed();
    // The logarithms of the divisors of the rows and of the columns.
    let (mut rows, mut columns) = (vec![0.0; matrix.height()], vec![0.0; matrix.width()]);
    let middle = |(least, most): (f64, f64)| (least.max(most - WIDEST_SPAN) + most) / 2.0;
    for _ in 0..GEOMETRIC_PASSES {
        rows = spans(&by_row, &columns).map(|span| span.map_or(0.0, middle)).collect();
        columns = spans(&by_column, &rows).map(|span| span.map_or(0.0, middle)).collect();
    }
    let halfway =
        |(span, old): (Option<(f64, f64)>, &f64)| span.map_or(0.0, |it| (old + it.1) / 2.0);
    for _ in 0..EQUILIBRATING_PASSES {
        (rows, columns) = (
            spans(&by_row, &columns).zip(&rows).map(halfway).collect(),
            spans(&by_column, &rows).zip(&columns).map(halfway).collect(),
        );
    }
    (rows.into_iter().map(power).collect(), columns.into_iter().map(|log| power(-log)).collect())
}

/// The least and the greatest logarithm in each row of `lines` that has any, after subtracting the
/// other dimension's scales, `across`.
fn spans(lines: &Sparse, across: &[f64]) -> impl Iterator<Item = Option<(f64, f64)>> {
    (0..lines.height()).map(move |line| {
        let logs = lines.row(line).map(|(at, log)| log - across[at]).filter(|log| log.is_finite());
        logs.map(|log| (log, log)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    })
}

/// An estimate of the solution's magnitude. A column's far bound is often a stand-in for infinity,
/// so those are used only if there is nothing else.
fn typical_value(model: &Model, rows: &[f64], columns: &[f64]) -> f64 {
    let ends = |(range, scale): (&Interval, &f64)| [range.lower / scale, range.upper / scale];
    let columns = model.columns.iter().zip(columns);
    let forced = columns.clone().map(|(range, scale)| range.nearest(0.0) / scale);
    let telling = model.rows.iter().zip(rows).flat_map(ends).chain(forced);
    typical(telling).or_else(|| typical(columns.flat_map(ends))).unwrap_or(1.0)
}

/// The geometric mean of the magnitudes that are neither zero nor infinite.
fn typical(values: impl Iterator<Item = f64>) -> Option<f64> {
    let logs = values.map(|value| value.abs().log2()).filter(|log| log.is_finite());
    let (sum, count) = logs.fold((0.0, 0.0), |(sum, count), log| (sum + log, count + 1.0));
    (count > 0.0).then(|| power(sum / count))
}

/// The nearest power of two, within a range in which products of several cannot overflow.
fn power(log: f64) -> f64 {
    2f64.powi(log.round().clamp(-100.0, 100.0) as i32)
}

//! Makes the model, once the whole file has been read.

use gaussmesh_jobs::Sparse;
use gaussmesh_jobs::lp::{Interval, Model};

use super::ModelBuilder;
use crate::error::quoted;
use crate::mps::Mps;
use crate::mps::bounds::{Column, Relation};

impl ModelBuilder<'_> {
    pub(in crate::mps) fn finish(self) -> Result<Mps, String> {
        let (rows, columns) = (&self.rows, &self.columns);
        if columns.items.is_empty() {
            return Err("the model has no variables; list them in COLUMNS".into());
        }
        let objective = self.objective_row()?;
        let is_constraint = |row: &usize| rows.items[*row].relation != Relation::None;
        let kept: Vec<usize> = (0..rows.items.len()).filter(is_constraint).collect();
        let (matrix, costs) = self.coefficients(&kept, objective);
        // The right-hand side of the objective is on the other side of its equation.
        let constant = 0.0 - objective.and_then(|row| rows.items[row].rhs).unwrap_or(0.0);
        if constant.is_infinite() {
            return Err("the objective's right-hand side is infinite; correct it".into());
        }
        let row =
            |row: &usize| check_infinite_bounds(rows.items[*row].interval(), rows.names[*row]);
        let column =
            |(column, name): (&Column, &&str)| check_infinite_bounds(column.interval(), name);
        let model = Model {
            maximises: self.maximises.unwrap_or(false),
            costs,
            constant,
            matrix,
            rows: kept.iter().map(row).collect::<Result<_, _>>()?,
            columns: columns
                .items
                .iter()
                .zip(&columns.names)
                .map(column)
                .collect::<Result<_, _>>()?,
        };
        Ok(Mps {
            model,
            rows: kept.iter().map(|row| rows.names[*row].into()).collect(),
            columns: columns.names.iter().map(|name| (*name).into()).collect(),
            discrete: (0..columns.items.len())
                .filter(|j| columns.items[*j].is_discrete())
                .collect(),
            notes: self.notes(),
        })
    }

    /// The row of type N that OBJNAME names, or else the first. Without one all costs are zero.
    fn objective_row(&self) -> Result<Option<usize>, String> {
        let is_free = |row: &usize| self.rows.items[*row].relation == Relation::None;
        let Some(name) = self.objective else {
            return Ok((0..self.rows.items.len()).find(is_free));
        };
        let unknown =
            || format!("OBJNAME names {}, which is no row of type N; correct it", quoted(name));
        self.rows.find(name).filter(is_free).map(Some).ok_or_else(unknown)
    }

    /// The matrix of the `kept` rows, and the costs.
    fn coefficients(&self, kept: &[usize], objective: Option<usize>) -> (Sparse, Vec<f64>) {
        let (mut entries, mut costs) = (Vec::new(), vec![0.0; self.columns.items.len()]);
        for &(row, column, value) in self.entries.iter().filter(|entry| entry.2 != 0.0) {
            if let Ok(row) = kept.binary_search(&(row as usize)) {
                entries.push((row as u32, column, value));
            } else if objective == Some(row as usize) {
                costs[column as usize] = value;
            }
        }
        (Sparse::from_entries(kept.len(), costs.len(), &entries), costs)
    }

    fn notes(&self) -> Vec<String> {
        let sets =
            [("RHS", &self.rhs_sets), ("RANGES", &self.range_sets), ("BOUNDS", &self.bound_sets)];
        let sets = sets.into_iter().filter(|(_, sets)| sets.has_others).map(|(section, sets)| {
            format!("{section} holds several sets; only the first, {}, is used", quoted(sets.first))
        });
        let floors = self.columns_where(Column::drops_default_lower).map(|columns| {
            format!("a negative upper bound and no lower one leaves {columns} unbounded below")
        });
        let binaries = self.columns_where(Column::is_binary_by_default).map(|columns| {
            format!("an integer with no bounds is taken to lie from 0 to 1: {columns}")
        });
        let sense = (self.hints_at_maximum && self.maximises.is_none()).then(|| {
            "the comment *SENSE:Maximize has no effect; only OBJSENSE or --maximize has".into()
        });
        sets.chain(floors).chain(binaries).chain(sense).collect()
    }

    /// Names the first such column, and counts the rest.
    fn columns_where(&self, holds: fn(&Column) -> bool) -> Option<String> {
        let columns = self.columns.items.iter().zip(&self.columns.names);
        let mut names = columns.filter(|(column, _)| holds(column)).map(|(_, name)| name);
        let first = quoted(names.next()?);
        Some(match names.count() {
            0 => first,
            more => format!("{first} and {more} more"),
        })
    }
}

/// Refuses a lower bound of +∞ or an upper one of −∞ as a mistake. Finite bounds that cross only
/// make the model infeasible.
fn check_infinite_bounds(interval: Interval, name: &str) -> Result<Interval, String> {
    if interval.lower < f64::INFINITY && interval.upper > f64::NEG_INFINITY {
        return Ok(interval);
    }
    Err(format!("{} is required to be infinite; keep its bound below 1e20 in size", quoted(name)))
}

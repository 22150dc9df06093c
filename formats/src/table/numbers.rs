//! Reads the numeric columns of a table, which together settle what `1,234` means.

use std::cell::OnceCell;

use gaussmesh_solver::limits::RangeError;

use super::number::{self, Marks, ParsedNumber};
use super::{OR_COMMENT, Row, Table};
use crate::Error;
use crate::error::quoted;

/// The numeric columns of one table.
pub(crate) struct Numbers<'t> {
    table: &'t Table<'t>,
    is_numeric: Box<dyn Fn(usize) -> bool + 't>,
    /// Finding these takes a pass over the file, so it is put off until the first ambiguous number.
    marks: OnceCell<Marks>,
}

impl<'t> Numbers<'t> {
    pub(crate) fn new(table: &'t Table<'t>, is_numeric: impl Fn(usize) -> bool + 't) -> Self {
        Self { table, is_numeric: Box::new(is_numeric), marks: OnceCell::new() }
    }

    /// The number in a cell, checked; `None` if the table lacks the column or the cell a value.
    pub(crate) fn optional(
        &self,
        row: &Row,
        column: Option<usize>,
        check: impl Fn(f64) -> Result<f64, RangeError>,
    ) -> Result<Option<f64>, Error> {
        let Some(column) = column.filter(|column| !number::is_missing(row.cell(*column))) else {
            return Ok(None);
        };
        let value = self.required(row, column)?;
        let out_of_range =
            |error| self.table.cell_fault(row, column, format!("{error}; correct it"));
        check(value).map(Some).map_err(out_of_range)
    }

    /// The number in a cell that must have one.
    pub(crate) fn required(&self, row: &Row, column: usize) -> Result<f64, Error> {
        let cell = row.cell(column);
        let cause = match number::parse(cell) {
            Some(ParsedNumber::Clear(value, _)) => return Ok(value),
            Some(ParsedNumber::Ambiguous { mark, as_decimal, as_thousands }) => {
                match self.is_decimal(mark) {
                    Some(true) => return Ok(as_decimal),
                    Some(false) => return Ok(as_thousands),
                    None => format!(
                        "{} is ambiguous, as it may mean {as_decimal} or {as_thousands}; \
                     save the file with decimal points and no thousands separators",
                        quoted(cell)
                    ),
                }
            }
            None if cell.is_empty() => "the number is missing; fill it in".to_owned(),
            None => format!("{} is not a finite number; correct it, {OR_COMMENT}", quoted(cell)),
        };
        Err(self.table.cell_fault(row, column, cause))
    }

    /// Whether an ambiguous `mark` is decimal or groups thousands, if the other numbers show it.
    fn is_decimal(&self, mark: char) -> Option<bool> {
        let marks = self.marks.get_or_init(|| self.scan_marks());
        match (mark, marks.decimal_point, marks.decimal_comma) {
            ('.', _, false) | (',', false, true) => Some(true),
            ('.', false, true) if marks.grouping => Some(false),
            (',', true, false) if marks.grouping || self.table.separator == ',' => Some(false),
            _ => None,
        }
    }

    fn scan_marks(&self) -> Marks {
        let mut marks = Marks::default();
        for row in self.table.body.clone().map_while(Result::ok) {
            let cells =
                row.cells.iter().enumerate().filter(|(column, _)| (self.is_numeric)(*column));
            for (_, cell) in cells {
                if let Some(ParsedNumber::Clear(_, shown)) = number::parse(cell) {
                    marks = marks.union(shown);
                }
            }
        }
        marks
    }
}

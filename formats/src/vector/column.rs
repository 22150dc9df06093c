//! A vector in a table: one column, one row, or a column beside the numbers of its variables.

use std::path::Path;

use crate::Error;
use crate::error::quoted;
use crate::matrix_market::{in_range, scientific};
use crate::table::heading::{self, Synonyms};
use crate::table::{Numbers, Row, Table, is_missing, is_number, unambiguous};

const VARIABLE: Synonyms = &["variable", "row"];
const VALUE: Synonyms = &["x", "value"];

/// Which columns hold what.
#[derive(Clone, Copy)]
struct Columns {
    variable: Option<usize>,
    value: usize,
}

pub(super) fn read(path: &Path, text: &str) -> Result<Vec<f64>, Error> {
    let mut table = Table::new(path, text);
    let headings = skip_headings(&mut table);
    let sample = table.sample();
    let Some(first) = sample.first() else { return Ok(Vec::new()) };
    if let Some(headings) = &headings
        && let Some(columns) = Columns::named(&table, headings, first)?
    {
        return columns.read(&table);
    }
    if sample.len() == 1 {
        return in_one_row(&table, first);
    }

    let mut unsplit = Table::single_column(path, text);
    skip_headings(&mut unsplit);
    let is_headed = |row: &Row| row.width() == first.width() && first.filled().count() > 1;
    let is_split = headings.as_ref().is_some_and(is_headed) || !holds_numbers(&unsplit.sample());
    match Columns::inferred(&sample) {
        Some(columns) if is_split => columns.read(&table),
        Some(_) if headings.is_none() => Err(table.fault(
            first,
            "the lines are ambiguous, as each may be one number with a decimal comma, or a \
             variable and its value; put the heading x or variable,x above them",
        )),
        _ => in_one_column(if is_split { &table } else { &unsplit }),
    }
}

/// Starts the table at its first row of data, and gives the row above that.
fn skip_headings<'a>(table: &mut Table<'a>) -> Option<Row<'a>> {
    let sample = table.sample();
    // pandas heads a series that has no name with `,0`.
    let is_pandas = |index: usize| {
        sample[index].cells == ["", "0"]
            && sample.get(index + 1).is_some_and(|row| row.cell(0) == "0")
    };
    let is_labelled_value =
        |row: &Row| row.has_number() && Some(row.width()) == sample.last().map(Row::width);
    let is_words = |row: &Row| row.filled().take(1).all(is_text) && !is_labelled_value(row);
    let is_heading = |index: &usize| is_words(&sample[*index]) || is_pandas(*index);
    let last = &sample[(0..sample.len()).take_while(is_heading).last()?];
    table.start_below(last);
    Some(last.clone())
}

/// Whether a cell is not even meant as a number. A faulty first value must not pass for a title.
fn is_text(cell: &str) -> bool {
    let starts_as_number = cell.starts_with(|c: char| c.is_numeric() || "+-−.#(".contains(c));
    let has_words = cell.contains(' ') && cell.contains(char::is_alphabetic);
    has_words
        || !(starts_as_number || is_number(cell) || is_missing(cell) || scientific(cell).is_some())
}

/// Whether most lines are one number as they stand, so that their commas separate nothing.
fn holds_numbers(lines: &[Row]) -> bool {
    let is_one = |line: &&Row| line.width() == 1 && is_number(line.cell(0));
    let count = lines.iter().filter(is_one).filter(|line| !line.cell(0).contains(' ')).count();
    2 * count > lines.len()
}

impl Columns {
    /// The columns, if a heading says that one of them numbers the variables.
    fn named(table: &Table, headings: &Row, first: &Row) -> Result<Option<Self>, Error> {
        let columns = 0..headings.width();
        let is_variable = |column: &usize| match headings.cell(*column) {
            "" => *column == 0 && matches!(first.cell(0), "0" | "1"),
            text => heading::is(text, VARIABLE) || heading::is_index(text),
        };
        // In a title that was split at its spaces, such a word heads nothing.
        let is_title = table.is_spaced() && headings.width() != first.width();
        let Some(variable) = columns.clone().find(is_variable).filter(|_| !is_title) else {
            return Ok(None);
        };
        if (headings.cells.len()..first.width()).any(|column| is_number(first.cell(column))) {
            return Err(too_many_cells(table, first));
        }
        let named = columns.clone().find(|column| heading::is(headings.cell(*column), VALUE));
        let mut others = columns.filter(|c| *c != variable && !headings.cell(*c).is_empty());
        let only_other = others.next().filter(|_| others.next().is_none());
        let value = named.or(only_other).ok_or_else(|| {
            table.fault(headings, "no column is clearly that of the values; head it x")
        })?;
        Ok(Some(Self { variable: Some(variable), value }))
    }

    /// The columns, if only one has numbers, or two of which the first counts from 0 or 1.
    fn inferred(sample: &[Row]) -> Option<Self> {
        let has_number = |column: &usize| sample.iter().any(|row| is_number(row.cell(*column)));
        let counts_from = |column: usize, start: usize| {
            (start..).zip(sample).all(|(number, row)| is(row.cell(column), number))
        };
        let width = sample.iter().map(Row::width).min()?;
        let is_even =
            sample.iter().all(|row| (width..row.width()).all(|c| !is_number(row.cell(c))));
        match (0..width).filter(has_number).collect::<Vec<_>>()[..] {
            [value] if is_even && sample[0].filled().count() > 1 => {
                Some(Self { variable: None, value })
            }
            [variable, value]
                if is_even && (counts_from(variable, 0) || counts_from(variable, 1)) =>
            {
                Some(Self { variable: Some(variable), value })
            }
            _ => None,
        }
    }

    fn read(self, table: &Table) -> Result<Vec<f64>, Error> {
        let numbers = Numbers::new(table, |column| column == self.value);
        let sample = table.sample();
        let width = sample.iter().map(|row| row.cells.len()).min().unwrap_or(0).max(self.value + 1);
        let is_from_zero = self.variable.is_some_and(|column| is(sample[0].cell(column), 0));
        let read = |expected: usize, row: Row| match self.variable {
            _ if (width..row.width()).any(|column| is_number(row.cell(column))) => {
                Err(too_many_cells(table, &row))
            }
            Some(column) if !is(row.cell(column), expected) => {
                let found = quoted(row.cell(column));
                let cause =
                    format!("{found} is not variable {expected}; give each a row, in order");
                Err(table.cell_fault(&row, column, cause))
            }
            _ => value(table, &numbers, &row, self.value),
        };
        let rows = (usize::from(!is_from_zero)..).zip(table.rows());
        rows.map(|(expected, row)| read(expected, row?)).collect()
    }
}

fn is(cell: &str, number: usize) -> bool {
    unambiguous(cell) == Some(number as f64)
}

fn in_one_row(table: &Table, row: &Row) -> Result<Vec<f64>, Error> {
    // A sample ends at a row that cannot be split, and that row must not go unnoticed.
    if let Some(next) = table.rows().nth(1) {
        return Err(table.fault(&next?, "there is a second row; give one row or one column"));
    }
    let numbers = Numbers::new(table, |_| true);
    let margin = row.cells.iter().take_while(|cell| cell.is_empty()).count();
    (margin..row.width()).map(|column| value(table, &numbers, row, column)).collect()
}

fn in_one_column(table: &Table) -> Result<Vec<f64>, Error> {
    let numbers = Numbers::new(table, |_| true);
    let read = |row: Row| match row.filled().count() {
        1 => value(table, &numbers, &row, row.width() - 1),
        _ => Err(too_many_cells(table, &row)),
    };
    table.rows().map(|row| read(row?)).collect()
}

fn too_many_cells(table: &Table, row: &Row) -> Error {
    let cells = row.filled().count();
    table.fault(row, format!("the row has {cells} cells; give one column, or one row, of numbers"))
}

fn value(table: &Table, numbers: &Numbers, row: &Row, column: usize) -> Result<f64, Error> {
    let cell = row.cell(column);
    let value = numbers
        .required(row, column)
        .or_else(|error| scientific(cell).filter(|_| !is_number(cell)).ok_or(error))?;
    in_range(value).map_err(|cause| table.cell_fault(row, column, cause))
}

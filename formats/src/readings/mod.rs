//! The table of readings over time, with a column per sensor (wide) or a row per reading (long).

mod long;
mod lookup;
mod wide;

use std::path::Path;

use self::lookup::SensorLookup;
use crate::table::{OR_COMMENT, Row, Table};
use crate::{Error, Sensor, formula, read_text};

/// The readings at one time.
#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    /// The user's own text, or the row's number from 1 if the table has no time column.
    pub time: String,
    /// The readings that are present, as an index into the sensors and a value, by rising index.
    pub values: Vec<(usize, f64)>,
}

/// Reads at least one step, in the order of the file.
pub fn read_readings(path: &Path, sensors: &[Sensor]) -> Result<Vec<Step>, Error> {
    let text = read_text(path)?;
    let mut table = Table::new(path, &text);
    let mut lookup = SensorLookup::new(sensors);
    let has_header = table.take_header(|row, above| {
        long::is_header(row, &lookup) || wide::is_header(row, above, &lookup)
    });
    if !has_header {
        table.skip_titles(|_| true);
        if !long::is_headless(&table, &lookup) {
            // A wide table needs a header, so the faults of its first row are the ones to report.
            table.take_header(|_, above| above.is_empty());
        }
    }
    let steps = match table.header() {
        Some(header) if long::is_header(header, &lookup) => {
            long::read(&table, &long::Columns::named(&table, header)?, &mut lookup)?
        }
        Some(header) => {
            long::refuse_lookalike(&table, header, &lookup)?;
            wide::read(&table, header, &mut lookup)?
        }
        None => {
            let columns = long::Columns::positional(&mut table);
            long::read(&table, &columns, &mut lookup)?
        }
    };
    table.non_empty(steps, "readings")
}

/// A row's time: its cells in `columns`, such as a date and a time of day, joined by spaces.
fn time(table: &Table, row: &Row, columns: &[usize]) -> Result<String, Error> {
    let cells = columns.iter().map_while(|column| row.cells.get(*column));
    let parts: Vec<&str> =
        cells.map(|cell| formula::unescape(cell)).filter(|part| !part.is_empty()).collect();
    if parts.is_empty() {
        return Err(table.fault(row, format!("the time is missing; fill it in, {OR_COMMENT}")));
    }
    Ok(parts.join(" "))
}

/// Whether the first column is empty or counts the rows from 0, and so holds no times.
fn index_only_counts(table: &Table) -> bool {
    let mut rows = table.rows().map_while(Result::ok).enumerate();
    rows.all(|(count, row)| row.cell(0).is_empty() || row.cell(0).parse() == Ok(count))
}

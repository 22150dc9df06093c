//! The long layout: one reading a row, as time, name and value.

use std::collections::HashMap;

use gaussmesh_solver::limits;

use super::{SensorLookup, Step, index_only_counts, time};
use crate::Error;
use crate::error::quoted;
use crate::table::heading::{self, NAME, READING, TIME};
use crate::table::{Numbers, Row, Table, is_missing, is_number};

/// Whether `row` heads a column of names, beside one of values or of times, and names no sensor.
pub(super) fn is_header(row: &Row, lookup: &SensorLookup) -> bool {
    let has = |synonyms| row.filled().any(|cell| heading::is(cell, synonyms));
    let is_wide = || row.filled().all(|cell| lookup.has_exactly(cell) || heading::is(cell, TIME));
    has(NAME)
        && (has(READING) || (has(TIME) && !row.filled().any(|cell| lookup.knows(cell))))
        && !is_wide()
}

/// Whether `row` could be a time, a sensor and a value.
pub(super) fn is_reading(row: &Row, lookup: &SensorLookup) -> bool {
    let (time, name, value) = (row.cell(0), row.cell(1), row.cell(2));
    row.width() <= 3
        && lookup.knows(name)
        && (is_number(value) || is_missing(value))
        && !heading::is(time, TIME)
        && !heading::is_index(time)
}

/// Whether the table starts with a reading instead of a header.
pub(super) fn is_headless(table: &Table, lookup: &SensorLookup) -> bool {
    table.sample().first().is_some_and(|row| row.cells.len() >= 3 && is_reading(row, lookup))
}

/// Refuses a first row such as `1,2,20`, which may name three of many sensors or be a reading.
pub(super) fn refuse_lookalike(
    table: &Table,
    header: &Row,
    lookup: &SensorLookup,
) -> Result<(), Error> {
    let looks_long = |row: &Row| is_reading(row, lookup);
    if lookup.len() > 3
        && header.width() == 3
        && looks_long(header)
        && table.sample().iter().all(looks_long)
    {
        let cause = "this row is ambiguous, as it may name three sensors or be a time, a sensor \
                     and a value; add the header time,name,value, or a column headed time";
        return Err(table.fault(header, cause));
    }
    Ok(())
}

pub(super) struct Columns {
    /// Empty for a table of one step.
    times: Vec<usize>,
    name: usize,
    value: usize,
}

impl Columns {
    pub(super) fn named(table: &Table, header: &Row) -> Result<Self, Error> {
        let (mut times, mut others): (Vec<_>, Vec<_>) =
            (0..header.width()).partition(|column| heading::is(header.cell(*column), TIME));
        let name = table.column(NAME)?;
        others.retain(|column| Some(*column) != name && !heading::is_index(header.cell(*column)));
        // The one column left over holds the values, whatever quantity it is named after.
        let value = table.column(READING)?.or((others.len() == 1).then(|| others[0]));
        let Some((name, value)) = name.zip(value) else {
            return Err(table.fault(
                header,
                "it is unclear which column holds the readings; head it \"value\"",
            ));
        };
        if times.is_empty() && heading::is_index(header.cell(0)) && !index_only_counts(table) {
            times.push(0);
        }
        Ok(Self { times, name, value })
    }

    pub(super) fn positional(table: &mut Table) -> Self {
        let first = table.positional(3);
        Self { times: vec![first], name: first + 1, value: first + 2 }
    }
}

struct Reading {
    sensor: usize,
    value: f64,
    line: usize,
}

pub(super) fn read(
    table: &Table,
    columns: &Columns,
    lookup: &mut SensorLookup,
) -> Result<Vec<Step>, Error> {
    let numbers = Numbers::new(table, |column| column == columns.value);
    let mut steps: Vec<(String, Vec<Reading>)> = Vec::new();
    let mut by_time = HashMap::new();
    for row in table.rows() {
        let row = row?;
        let time = if columns.times.is_empty() {
            "1".to_owned()
        } else {
            time(table, &row, &columns.times)?
        };
        let step = *by_time.entry(time).or_insert_with_key(|time| {
            steps.push((time.clone(), Vec::new()));
            steps.len() - 1
        });
        let value =
            numbers.optional(&row, Some(columns.value), |value| limits::value("reading", value))?;
        if value.is_some() || !row.cell(columns.name).is_empty() {
            let sensor = lookup.identify(&table.name(&row, columns.name)?);
            let sensor = sensor.map_err(|cause| table.fault(&row, cause))?;
            steps[step].1.extend(value.map(|value| Reading { sensor, value, line: row.line }));
        }
    }
    steps.into_iter().map(|(time, readings)| merge(table, lookup, time, readings)).collect()
}

/// One step, in which a sensor may repeat its reading but not contradict it.
fn merge(
    table: &Table,
    lookup: &SensorLookup,
    time: String,
    mut readings: Vec<Reading>,
) -> Result<Step, Error> {
    readings.sort_by_key(|reading| reading.sensor);
    readings.dedup_by_key(|reading| (reading.sensor, reading.value));
    if let Some([first, again]) = readings.windows(2).find(|pair| pair[0].sensor == pair[1].sensor)
    {
        let (name, time, line) = (quoted(lookup.name(first.sensor)), quoted(&time), first.line);
        let cause =
            format!("sensor {name} has another reading for time {time} on line {line}; keep one");
        return Err(Error::at(table.path(), again.line, cause));
    }
    let values = readings.iter().map(|reading| (reading.sensor, reading.value)).collect();
    Ok(Step { time, values })
}

//! The wide layout: a row per time and a column per sensor.

use std::collections::HashMap;

use gaussmesh_solver::limits;

use super::{SensorLookup, Step, index_only_counts, long, time};
use crate::Error;
use crate::table::heading::{self, TIME};
use crate::table::{Numbers, Row, Table, is_number};

/// Whether most of `row` is sensors' names and headings of time.
pub(super) fn is_header(row: &Row, above: &[Row], lookup: &SensorLookup) -> bool {
    let is_known =
        |cell: &&str| lookup.knows(cell) || heading::is(cell, TIME) || heading::is_index(cell);
    let (filled, known) = (row.filled().count(), row.filled().filter(is_known).count());
    if row.filled().filter(is_known).all(is_number) {
        // Where sensors are numbered, a row of readings can pass for their names.
        return known == filled && above.iter().all(|title| title.filled().count() < filled);
    }
    known * 2 > filled
        && row.filled().any(|cell| lookup.knows(cell))
        && (known == filled || !long::is_reading(row, lookup))
}

pub(super) fn read(
    table: &Table,
    header: &Row,
    lookup: &mut SensorLookup,
) -> Result<Vec<Step>, Error> {
    let roles = roles(table, header, lookup)?;
    let times: Vec<usize> =
        (0..roles.len()).filter(|column| roles[*column] == Role::Time).collect();
    let numbers = Numbers::new(table, |column| matches!(roles.get(column), Some(Role::Sensor(_))));
    let mut steps = Vec::new();
    // Rows of bare separators are steps only if there is no time column, and data follows them.
    let mut empty_rows = 0;
    for row in table.all_rows() {
        let row = row?;
        if row.width() == 0 {
            empty_rows += usize::from(times.is_empty());
            continue;
        }
        for _ in 0..std::mem::take(&mut empty_rows) {
            steps.push(Step { time: (steps.len() + 1).to_string(), values: Vec::new() });
        }
        let time = if times.is_empty() {
            (steps.len() + 1).to_string()
        } else {
            time(table, &row, &times)?
        };
        steps.push(Step { time, values: values(table, &numbers, &roles, &row)? });
    }
    Ok(steps)
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Time,
    Sensor(usize),
    /// Row labels, as pandas and R write them.
    Index,
    /// No heading, so it must hold no readings.
    Unnamed,
}

fn roles(table: &Table, header: &Row, lookup: &mut SensorLookup) -> Result<Vec<Role>, Error> {
    let mut roles = Vec::new();
    let mut columns = HashMap::new();
    for column in 0..header.width() {
        let role = role(table, header, column, lookup)?;
        if let Role::Sensor(sensor) = role
            && let Some(first) = columns.insert(sensor, column)
        {
            let cause = format!("this sensor also has column {}; remove one", first + 1);
            return Err(table.cell_fault(header, column, cause));
        }
        roles.push(role);
    }
    if roles.first() == Some(&Role::Index)
        && !roles.contains(&Role::Time)
        && !index_only_counts(table)
    {
        roles[0] = Role::Time;
    }
    Ok(roles)
}

fn role(
    table: &Table,
    header: &Row,
    column: usize,
    lookup: &mut SensorLookup,
) -> Result<Role, Error> {
    let cell = header.cell(column);
    // With a sensor that is itself called `time`, the first of two such columns is the time.
    let is_repeated = || column == 0 && header.filled().skip(1).any(|other| other == cell);
    if !lookup.has_exactly(cell) || is_repeated() {
        match cell {
            "" if column > 0 => return Ok(Role::Unnamed),
            _ if heading::is(cell, TIME) => return Ok(Role::Time),
            _ if heading::is_index(cell) => return Ok(Role::Index),
            _ => {}
        }
    }
    let hint = if column == 0 { " (a column of times must be headed \"time\")" } else { "" };
    let sensor = lookup.identify(&table.name(header, column)?);
    let fault = |cause| table.fault(header, format!("column {}: {cause}{hint}", column + 1));
    sensor.map(Role::Sensor).map_err(fault)
}

fn values(
    table: &Table,
    numbers: &Numbers,
    roles: &[Role],
    row: &Row,
) -> Result<Vec<(usize, f64)>, Error> {
    // A time alone is clear, but any other short row leaves open whose reading is missing.
    let is_time_alone = || roles.iter().take(row.cells.len()).all(|role| *role == Role::Time);
    if table.is_spaced() && row.cells.len() < roles.len() && !is_time_alone() {
        let cause = "the row is short, and spaces cannot show which cell is empty; write NA for it";
        return Err(table.fault(row, cause));
    }
    let mut values = Vec::new();
    for (column, (role, cell)) in roles.iter().zip(&row.cells).enumerate() {
        match role {
            Role::Sensor(sensor) => {
                let value =
                    numbers.optional(row, Some(column), |value| limits::value("reading", value))?;
                values.extend(value.map(|value| (*sensor, value)));
            }
            Role::Unnamed if is_number(cell) => {
                let cause = "there is a reading but no heading; head the column with its sensor";
                return Err(table.cell_fault(row, column, cause));
            }
            _ => {}
        }
    }
    values.sort_unstable_by_key(|(sensor, _)| *sensor);
    values.shrink_to_fit();
    Ok(values)
}

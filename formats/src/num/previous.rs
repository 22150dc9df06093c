//! An earlier result of `gaussmesh num`, as JSON or CSV, matched to the current problem by name.

use std::collections::HashMap;
use std::path::Path;

use gaussmesh_jobs::num::{Problem, Start};
use gaussmesh_solver::limits::{self, RangeError};
use serde::Deserialize;

use crate::error::quoted;
use crate::table::heading::{self, Synonyms};
use crate::table::{Numbers, Table};
use crate::{Error, read_text};

const HEADINGS: [Synonyms; 4] = [&["kind"], &["name"], &["rate"], &["price"]];
const REMEDY: &str = "give a result that `gaussmesh num` wrote";

#[derive(Default, Deserialize)]
struct Previous {
    rates: HashMap<String, f64>,
    prices: HashMap<String, f64>,
}

/// Reads the rates and prices of the flows and links that `problem` still has.
pub fn read_previous(path: &Path, problem: &Problem) -> Result<Start, Error> {
    let text = read_text(path)?;
    let is_json = text.trim_start().starts_with('{');
    let Previous { rates, prices } = if is_json { json(path, &text) } else { csv(path, &text) }?;
    if !problem.flows.iter().any(|flow| rates.contains_key(&flow.name)) {
        let cause = "it has none of this problem's flows; give a result for the same network";
        return Err(Error::in_file(path, cause));
    }
    let value = |values: &HashMap<String, f64>, name: &String| {
        check(values.get(name).copied().unwrap_or(0.0))
            .map_err(|error| Error::in_file(path, format!("{}: {error}; {REMEDY}", quoted(name))))
    };
    Ok(Start {
        rates: problem.flows.iter().map(|it| value(&rates, &it.name)).collect::<Result<_, _>>()?,
        prices: problem
            .links
            .iter()
            .map(|it| value(&prices, &it.name))
            .collect::<Result<_, _>>()?,
    })
}

fn check(value: f64) -> Result<f64, RangeError> {
    limits::within("a rate or price", value, 0.0, 1e250)
}

fn json(path: &Path, text: &str) -> Result<Previous, Error> {
    serde_json::from_str(text).map_err(|error| Error::in_file(path, format!("{error}; {REMEDY}")))
}

fn csv(path: &Path, text: &str) -> Result<Previous, Error> {
    let mut table = Table::new(path, text);
    table.take_header(|row, _| {
        HEADINGS.iter().all(|it| row.filled().any(|cell| heading::is(cell, it)))
    });
    let lack = || Error::in_file(path, format!("no header has kind, name, rate, price; {REMEDY}"));
    let [kind, name, rate, price] = HEADINGS.map(|it| table.column(it)?.ok_or_else(lack));
    let [kind, name, rate, price] = [kind?, name?, rate?, price?];
    let numbers = Numbers::new(&table, |column| column != kind && column != name);
    let mut previous = Previous::default();
    for row in table.rows() {
        let row = row?;
        let (values, column) = match row.cell(kind).to_lowercase().as_str() {
            "flow" => (&mut previous.rates, rate),
            "link" => (&mut previous.prices, price),
            _ => {
                return Err(table.cell_fault(
                    &row,
                    kind,
                    format!("it is not flow or link; {REMEDY}"),
                ));
            }
        };
        let value = numbers.optional(&row, Some(column), check)?.unwrap_or(0.0);
        values.insert(table.name(&row, name)?.into_owned(), value);
    }
    Ok(previous)
}

//! Measured link quality: how likely a message from one node is to reach another.

use std::path::Path;

use gaussmesh_solver::limits;

use crate::table::heading::PROBABILITY;
use crate::table::{Numbers, PairColumns, Table};
use crate::{Error, read_text};

/// One direction of one pair of nodes.
#[derive(Clone, Debug, PartialEq)]
pub struct Delivery {
    /// The sender's name.
    pub from: String,
    /// The receiver's name.
    pub to: String,
    /// From 0 to 1, if the row gives it.
    pub probability: Option<f64>,
    /// The line of the file, from 1.
    pub line: usize,
}

/// Reads at least one row of sender, receiver and probability.
///
/// Every row is returned, also one from a node to itself, as a full matrix has them.
pub fn read_deliveries(path: &Path) -> Result<Vec<Delivery>, Error> {
    let text = read_text(path)?;
    let mut table = Table::new(path, &text);
    let columns = PairColumns::find(&mut table, [PROBABILITY])?;
    let [probability] = columns.numbers;
    if let (Some(header), None) = (table.header(), probability) {
        return Err(
            table.fault(header, "no column holds the probabilities; head one \"probability\"")
        );
    }
    let numbers = Numbers::new(&table, |column| columns.is_numeric(column));
    let check = |value| limits::within("probability", value, 0.0, 1.0);
    let deliveries = table.rows().map(|row| {
        let row = row?;
        Ok(Delivery {
            from: table.name(&row, columns.from)?.into_owned(),
            to: table.name(&row, columns.to)?.into_owned(),
            probability: numbers.optional(&row, probability, check)?,
            line: row.line,
        })
    });
    table.non_empty(deliveries.collect::<Result<_, Error>>()?, "deliveries")
}

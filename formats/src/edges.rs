//! An edge list: pairs of linked nodes, perhaps with a weight and a measured difference.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::Path;

use gaussmesh_solver::limits;

use crate::error::quoted;
use crate::table::heading::{OFFSET, WEIGHT};
use crate::table::{Numbers, PairColumns, Table};
use crate::{Error, read_text};

/// One link between two different nodes.
#[derive(Clone, Debug, PartialEq)]
pub struct Edge {
    /// The name of one end.
    pub from: String,
    /// The name of the other end.
    pub to: String,
    /// The link's weight, if the table gives it.
    pub weight: Option<f64>,
    /// The value at `from` minus the value at `to`, if the table gives it.
    pub offset: Option<f64>,
    /// The first line of the file that has this link, from 1.
    pub line: usize,
}

/// Reads at least one link, each once. Without a header the columns are from, to, weight, offset.
pub fn read_edges(path: &Path) -> Result<Vec<Edge>, Error> {
    let text = read_text(path)?;
    let mut table = Table::new(path, &text);
    let columns = PairColumns::find(&mut table, [WEIGHT, OFFSET])?;
    let numbers = Numbers::new(&table, |column| columns.is_numeric(column));
    let [weight, offset] = columns.numbers;
    let mut links = Links::default();
    for row in table.rows() {
        let row = row?;
        let edge = Edge {
            from: table.name(&row, columns.from)?.into_owned(),
            to: table.name(&row, columns.to)?.into_owned(),
            weight: numbers.optional(&row, weight, |value| limits::weight("weight", value))?,
            offset: numbers.optional(&row, offset, |value| limits::value("offset", value))?,
            line: row.line,
        };
        links.add(edge).map_err(|cause| table.fault(&row, cause))?;
    }
    table.non_empty(links.edges, "links")
}

#[derive(Default)]
struct Links {
    edges: Vec<Edge>,
    /// The index of each edge, under its ends in sorted order.
    by_ends: HashMap<[String; 2], usize>,
}

impl Links {
    fn add(&mut self, edge: Edge) -> Result<(), String> {
        if edge.from == edge.to {
            return Err(format!("{} is linked to itself; remove the row", quoted(&edge.from)));
        }
        let mut ends = [edge.from.clone(), edge.to.clone()];
        ends.sort();
        match self.by_ends.entry(ends) {
            Entry::Occupied(index) => agree(&self.edges[*index.get()], &edge),
            Entry::Vacant(slot) => {
                slot.insert(self.edges.len());
                self.edges.push(edge);
                Ok(())
            }
        }
    }
}

fn agree(first: &Edge, again: &Edge) -> Result<(), String> {
    let sign = if first.from == again.from { 1.0 } else { -1.0 };
    let difference = if first.weight != again.weight {
        "weight"
    } else if first.offset.unwrap_or(0.0) != sign * again.offset.unwrap_or(0.0) {
        "offset (an offset changes sign when the ends are swapped)"
    } else {
        return Ok(());
    };
    Err(format!(
        "{} and {} are also linked on line {}, with another {difference}; keep one of the rows",
        quoted(&again.from),
        quoted(&again.to),
        first.line
    ))
}

//! Which machine each sensor's node runs on.

use std::path::Path;

use crate::table::Table;
use crate::table::heading::{self, HOST, NAME, PORT};
use crate::{Error, read_text};

/// One sensor's machine.
#[derive(Clone, Debug, PartialEq)]
pub struct Placement {
    /// The sensor's name.
    pub name: String,
    /// The host as it is written, perhaps with a port.
    pub host: String,
    /// The port as it is written, if it has a column of its own.
    pub port: Option<String>,
    /// The line of the file, from 1.
    pub line: usize,
}

/// Reads at least one row of name, host and optional port.
pub fn read_hosts(path: &Path) -> Result<Vec<Placement>, Error> {
    let text = read_text(path)?;
    let mut table = Table::new(path, &text);
    table.take_header(|row, _| {
        [NAME, HOST].iter().all(|synonyms| row.filled().any(|cell| heading::is(cell, synonyms)))
    });
    let (name, host, port) = match table.column(NAME)?.zip(table.column(HOST)?) {
        Some((name, host)) => (name, host, table.column(PORT)?),
        None => {
            table.skip_titles(|row| row.filled().count() == 1);
            let name = table.positional(3);
            (name, name + 1, Some(name + 2))
        }
    };
    let placements = table.rows().map(|row| {
        let row = row?;
        Ok(Placement {
            name: table.name(&row, name)?.into_owned(),
            host: row.cell(host).to_owned(),
            port: port.map(|port| row.cell(port).to_owned()).filter(|port| !port.is_empty()),
            line: row.line,
        })
    });
    table.non_empty(placements.collect::<Result<_, Error>>()?, "hosts")
}

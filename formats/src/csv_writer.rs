//! Writes CSV that both spreadsheets and this crate's readers read back unchanged.

use std::io::{self, Write};

use crate::formula;
use crate::shortest::Shortest;

/// One cell of a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<'a> {
    /// Quoted where needed, and put behind an apostrophe if a spreadsheet would run it.
    Text(&'a str),
    /// Written in the fewest digits that read back exactly.
    Number(f64),
    /// A whole number.
    Count(u64),
    /// No value.
    Empty,
}

/// Writes comma-separated UTF-8, one write a row.
#[derive(Debug)]
pub struct CsvWriter<W: Write> {
    out: W,
}

impl<W: Write> CsvWriter<W> {
    /// A writer that adds no buffering of its own to `out`.
    pub fn new(out: W) -> Self {
        Self { out }
    }

    /// Writes one row.
    pub fn row<'a>(&mut self, cells: impl IntoIterator<Item = Cell<'a>>) -> io::Result<()> {
        let line = cells.into_iter().map(format_cell).collect::<Vec<_>>().join(",");
        // Readers skip a blank line, so a lone empty cell is quoted.
        let line = if line.is_empty() { "\"\"\n".to_owned() } else { line + "\n" };
        self.out.write_all(line.as_bytes())
    }

    /// Flushes the underlying writer.
    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

fn format_cell(cell: Cell) -> String {
    match cell {
        Cell::Text(text) => quote(&formula::escape(text)),
        Cell::Number(number) => Shortest(number).to_string(),
        Cell::Count(count) => count.to_string(),
        Cell::Empty => String::new(),
    }
}

/// Quotes text that a reader could mistake for a separator, a comment or padding.
fn quote(text: &str) -> String {
    let needs_quotes = text.contains([',', ';', '|', '\t', '"', '\n', '\r'])
        || text.starts_with(['#', '`'])
        || text.trim() != text;
    if needs_quotes { format!("\"{}\"", text.replace('"', "\"\"")) } else { text.to_owned() }
}

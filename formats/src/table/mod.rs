//! The layer under every table reader: it finds the separator, the header and the rows of data.

pub(crate) mod heading;
mod number;
mod numbers;
mod pairs;
mod rows;
mod separator;

use std::borrow::Cow;
use std::fmt::Display;
use std::path::Path;

use unicode_normalization::{UnicodeNormalization, is_nfc};

use self::heading::Synonyms;
pub(crate) use self::number::{is_missing, is_number, unambiguous};
pub(crate) use self::numbers::Numbers;
pub(crate) use self::pairs::PairColumns;
pub(crate) use self::rows::Row;
use self::rows::{Rows, SPACES};
use crate::error::quoted;
use crate::{Error, formula};

/// The advice added to errors that a row of units or a footnote would cause.
pub(crate) const OR_COMMENT: &str = "or start the line with # if it is not data";

/// A row costs more memory than its text, so the size of the file does not bound that enough.
const MAX_LINES: usize = 20_000_000;

/// A table whose separator is known. Its rows are split on demand, so it stores none of them.
pub(crate) struct Table<'a> {
    path: &'a Path,
    separator: char,
    header: Option<Row<'a>>,
    /// The number of columns in use, once the header or the caller has fixed it.
    width: usize,
    body: Rows<'a>,
}

impl<'a> Table<'a> {
    /// Finds the separator. The table starts at the top until a header is taken or titles skipped.
    pub(crate) fn new(path: &'a Path, text: &'a str) -> Self {
        let (separator, text, line) = match separator::declared(text) {
            Some((separator, rest)) => (separator, rest, 2),
            None => (separator::detect(path, text), text, 1),
        };
        let body = Rows::new(path, text, line, separator);
        Self { path, separator, header: None, width: usize::MAX, body }
    }

    /// A table in which commas and spaces separate nothing.
    pub(crate) fn single_column(path: &'a Path, text: &'a str) -> Self {
        let (separator, body) = (';', Rows::new(path, text, 1, ';'));
        Self { path, separator, header: None, width: usize::MAX, body }
    }

    /// Starts the table below one of its rows.
    pub(crate) fn start_below(&mut self, row: &Row) {
        self.body.skip_through(row.line);
    }

    /// The first rows that are still to be read.
    pub(crate) fn sample(&self) -> Vec<Row<'a>> {
        self.body.sample()
    }

    pub(crate) fn header(&self) -> Option<&Row<'a>> {
        self.header.as_ref()
    }

    /// Whether spaces separate the cells, so that an empty cell cannot be seen.
    pub(crate) fn is_spaced(&self) -> bool {
        self.separator == SPACES
    }

    /// Starts the table below the first row that `is_header` accepts, given the rows above it.
    /// Says whether there is one.
    pub(crate) fn take_header(&mut self, is_header: impl Fn(&Row, &[Row]) -> bool) -> bool {
        let sample = self.sample();
        let found = (0..sample.len())
            .map(|index| (self.as_header(sample[index].clone()), &sample[..index]))
            .find(|(row, above)| is_header(row, above));
        if let Some((header, _)) = &found {
            self.body.skip_through(header.line);
        }
        // NumPy and gnuplot files carry the header in a comment.
        let commented = || {
            let row = self.as_header(self.body.next_comment()?);
            (row.cells.len() == sample.first()?.cells.len() && is_header(&row, &[])).then_some(row)
        };
        self.header = found.map(|(header, _)| header).or_else(commented);
        self.width = self.header.as_ref().map_or(usize::MAX, Row::width);
        self.header.is_some()
    }

    /// Rejoins headings such as `x (m)` that were split at their space.
    fn as_header(&self, mut row: Row<'a>) -> Row<'a> {
        if self.is_spaced() {
            row.cells.retain(|cell| !heading::without_unit(cell).is_empty() || cell.is_empty());
        }
        row
    }

    /// Skips the titles above a table with no known header: words that cannot be a row of it.
    pub(crate) fn skip_titles(&mut self, is_title: impl Fn(&Row) -> bool) {
        let sample = self.sample();
        let widths: Vec<usize> = separator::later_half(&sample).iter().map(Row::width).collect();
        let titles = sample
            .iter()
            .take_while(|row| !row.has_number() && !widths.contains(&row.width()) && is_title(row));
        if let Some(last) = titles.last() {
            self.body.skip_through(last.line);
        }
    }

    /// Gives a table without a header `count` columns after any empty ones, and returns the first.
    pub(crate) fn positional(&mut self, count: usize) -> usize {
        let indent = |row: &Row| row.cells.iter().take_while(|cell| cell.is_empty()).count();
        let margin = self.sample().iter().map(indent).min().unwrap_or(0);
        self.width = margin + count;
        margin
    }

    /// The column headed by the best of `synonyms`.
    pub(crate) fn column(&self, synonyms: Synonyms) -> Result<Option<usize>, Error> {
        let Some(header) = &self.header else { return Ok(None) };
        let keys: Vec<String> = header.cells.iter().map(|cell| heading::key(cell)).collect();
        for synonym in synonyms {
            let mut columns = (0..keys.len()).filter(|column| keys[*column] == *synonym);
            let Some(first) = columns.next() else { continue };
            let Some(second) = columns.next() else { return Ok(Some(first)) };
            let cause = format!("column {} has this heading too; rename one", first + 1);
            return Err(self.cell_fault(header, second, cause));
        }
        Ok(None)
    }

    /// Like [`Self::column`], for an optional column. A nearly matching heading is an error, so
    /// that a typo does not silently drop the values.
    pub(crate) fn optional_column(&self, synonyms: Synonyms) -> Result<Option<usize>, Error> {
        let (found, meant) = (self.column(synonyms)?, synonyms[0]);
        let Some(header) = self.header.as_ref().filter(|_| found.is_none()) else {
            return Ok(found);
        };
        let Some(column) = header.cells.iter().position(|cell| heading::is_misspelt(cell, meant))
        else {
            return Ok(None);
        };
        let cause = format!("it is nearly {meant}; correct the heading, or make it less alike");
        Err(self.cell_fault(header, column, cause))
    }

    /// The columns in which `row` has something, though their heading is empty.
    pub(crate) fn unheaded(&self, row: &Row) -> impl Iterator<Item = usize> {
        let is_unheaded = |column: usize| {
            self.header.as_ref().is_some_and(|header| header.cell(column).is_empty())
        };
        (1..row.width()).filter(move |column| is_unheaded(*column) && !row.cell(*column).is_empty())
    }

    /// The rows of data, among them rows of bare separators.
    pub(crate) fn all_rows(&self) -> impl Iterator<Item = Result<Row<'a>, Error>> {
        self.body.clone().map(|row| self.checked(row?))
    }

    /// The rows of data that have something in them.
    pub(crate) fn rows(&self) -> impl Iterator<Item = Result<Row<'a>, Error>> {
        self.all_rows().filter(|row| !row.as_ref().is_ok_and(|row| row.width() == 0))
    }

    fn checked(&self, row: Row<'a>) -> Result<Row<'a>, Error> {
        if row.line > MAX_LINES {
            let cause = format!("more than the limit of {MAX_LINES} lines; split the table");
            return Err(self.fault(&row, cause));
        }
        // Words under an empty heading are notes. Anything else there means shifted cells.
        let headings = self.header.as_ref().map_or(0, |header| header.cells.len());
        let is_note = |column: usize| column < headings && !is_number(row.cell(column));
        if (self.width..row.width()).any(|column| !row.cell(column).is_empty() && !is_note(column))
        {
            let (cells, columns) = (row.width(), self.width);
            let cause = format!(
                "the row has {cells} cells but the table has {columns} columns; \
                 give each column a heading, and quote cells that contain {:?}",
                self.separator
            );
            return Err(self.fault(&row, cause));
        }
        if is_total(&row) {
            return Err(self.fault(&row, "this looks like a row of totals; delete or rename it"));
        }
        Ok(row)
    }

    /// The name in a cell that must have one.
    pub(crate) fn name<'r>(&self, row: &'r Row, column: usize) -> Result<Cow<'r, str>, Error> {
        let cell = row.cell(column);
        if cell.is_empty() {
            return Err(self.cell_fault(
                row,
                column,
                format!("the name is missing; fill it in, {OR_COMMENT}"),
            ));
        }
        if cell.contains(char::is_control) {
            let cause =
                format!("{} has a line break or control character; remove it", quoted(cell));
            return Err(self.cell_fault(row, column, cause));
        }
        Ok(as_name(cell))
    }

    /// `items`, unless the table gave none.
    pub(crate) fn non_empty<T>(&self, items: Vec<T>, what: &str) -> Result<Vec<T>, Error> {
        if items.is_empty() {
            return Err(Error::in_file(
                self.path,
                format!("there are no {what}; add a row for each"),
            ));
        }
        Ok(items)
    }

    pub(crate) fn path(&self) -> &Path {
        self.path
    }

    pub(crate) fn fault(&self, row: &Row, cause: impl Display) -> Error {
        Error::at(self.path, row.line, cause)
    }

    pub(crate) fn cell_fault(&self, row: &Row, column: usize, cause: impl Display) -> Error {
        let heading = self.header.as_ref().map(|header| header.cell(column));
        let heading = heading.filter(|heading| !heading.is_empty());
        let heading = heading.map(|heading| format!(" ({})", quoted(heading))).unwrap_or_default();
        self.fault(row, format!("column {}{heading}: {cause}", column + 1))
    }
}

/// A cell as a name. Accents are composed, so that names that look alike are alike.
pub(crate) fn as_name(cell: &str) -> Cow<'_, str> {
    let name = formula::unescape(cell);
    if is_nfc(name) { name.into() } else { name.nfc().collect::<String>().into() }
}

fn is_total(row: &Row) -> bool {
    let label = row.filled().next().unwrap_or_default().trim_end_matches(':');
    ["total", "totals", "grand total"].iter().any(|word| label.eq_ignore_ascii_case(word))
}

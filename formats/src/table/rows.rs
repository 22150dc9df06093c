//! Splits text into rows of trimmed cells.
//!
//! Unlike a strict CSV parser it takes runs of spaces as a separator, allows padding around
//! quotes, and reports a quote that is never closed instead of swallowing the rest of the file.

use std::borrow::Cow;
use std::path::Path;

use super::number;
use crate::Error;

/// The separator that stands for any run of spaces and tabs.
pub(super) const SPACES: char = ' ';

const MAX_COLUMNS: usize = 2_000_000;

/// One row, which a quoted line break can stretch over several lines.
#[derive(Clone, Debug)]
pub(crate) struct Row<'a> {
    /// The line on which the row starts.
    pub(crate) line: usize,
    pub(crate) cells: Vec<Cow<'a, str>>,
}

impl Row<'_> {
    /// The cell in `column`; empty if the row ends before it.
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    /// The cells that are not empty.
    pub(crate) fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| &**cell).filter(|cell| !cell.is_empty())
    }

    /// The number of columns up to the last filled cell.
    pub(crate) fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    pub(crate) fn has_number(&self) -> bool {
        self.filled().any(number::is_number)
    }
}

/// The rows of a text, without comments and blank lines. A clone reads on from the same place.
#[derive(Clone)]
pub(super) struct Rows<'a> {
    path: &'a Path,
    rest: &'a str,
    line: usize,
    separator: char,
    /// The last line before the latest row that starts with `#`, and its number.
    comment: Option<(&'a str, usize)>,
}

impl<'a> Rows<'a> {
    pub(super) fn new(path: &'a Path, text: &'a str, line: usize, separator: char) -> Self {
        Self { path, rest: text, line, separator, comment: None }
    }

    /// The first filled rows: enough to show the layout, and few if they are very wide.
    pub(super) fn sample(&self) -> Vec<Row<'a>> {
        const ROWS: usize = 200;
        const CELLS: usize = 2 * MAX_COLUMNS;
        let mut cells = 0;
        let rows = self.clone().map_while(Result::ok).filter(|row| row.width() > 0).take(ROWS);
        rows.take_while(|row| {
            cells += row.cells.len();
            cells <= CELLS
        })
        .collect()
    }

    /// The comment above the next row, split as a row.
    pub(super) fn next_comment(&self) -> Option<Row<'a>> {
        let mut ahead = Self { comment: None, ..self.clone() };
        ahead.skip_ignored_lines();
        let (text, line) = ahead.comment?;
        Self::new(self.path, text, line, self.separator).next()?.ok()
    }

    /// Moves past the row that starts on `line`.
    pub(super) fn skip_through(&mut self, line: usize) {
        self.find(|row| row.as_ref().is_ok_and(|row| row.line >= line));
    }

    fn skip_ignored_lines(&mut self) {
        while !self.rest.is_empty() {
            let (line, rest) = self.rest.split_once('\n').unwrap_or((self.rest, ""));
            let line = line.trim_matches(|c| self.pads(c));
            if is_comment(line) {
                self.comment = Some((line.trim_start_matches('#'), self.line));
            } else if !line.is_empty() && !is_decoration(line) {
                return;
            }
            self.rest = rest;
            self.line += 1;
        }
    }

    fn row(&mut self) -> Result<Row<'a>, Error> {
        let mut row = Row { line: self.line, cells: Vec::new() };
        while row.cells.len() < MAX_COLUMNS {
            row.cells.push(self.cell()?);
            if !self.pass_separator() {
                self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest);
                self.line += 1;
                return Ok(row);
            }
        }
        let cause = format!("more than the limit of {MAX_COLUMNS} columns; split the table");
        Err(Error::at(self.path, row.line, cause))
    }

    fn cell(&mut self) -> Result<Cow<'a, str>, Error> {
        self.rest = self.unpadded(self.rest);
        if let Some(inside) = self.rest.strip_prefix('"') {
            let end = closing_quote(inside).ok_or_else(|| {
                Error::at(self.path, self.line, "a quote is never closed; close or remove it")
            })?;
            let (cell, after) = (&inside[..end], &inside[end + 1..]);
            if self.ends_quoted_cell(after) {
                self.rest = after;
                self.line += cell.matches('\n').count();
                let cell = cell.trim_matches(is_padding);
                return Ok(if cell.contains('"') {
                    cell.replace("\"\"", "\"").into()
                } else {
                    cell.into()
                });
            }
        }
        let end = self.rest.find(|c| self.ends_cell(c)).unwrap_or(self.rest.len());
        let (cell, after) = self.rest.split_at(end);
        self.rest = after;
        Ok(cell.trim_end_matches(is_padding).into())
    }

    /// Moves to the next cell of the row, if there is one.
    fn pass_separator(&mut self) -> bool {
        self.rest = self.unpadded(self.rest);
        if self.separator == SPACES {
            return !(self.rest.is_empty() || self.rest.starts_with('\n') || is_comment(self.rest));
        }
        self.rest.strip_prefix(self.separator).map(|rest| self.rest = rest).is_some()
    }

    /// Whether the cell ends after its closing quote. If not, as in `"Old" mill`, the quotes are
    /// text.
    fn ends_quoted_cell(&self, after: &str) -> bool {
        let next = if self.separator == SPACES { after } else { self.unpadded(after) };
        next.chars().next().is_none_or(|c| self.ends_cell(c))
    }

    fn ends_cell(&self, c: char) -> bool {
        c == '\n' || c == self.separator || (self.separator == SPACES && c.is_whitespace())
    }

    fn pads(&self, c: char) -> bool {
        is_padding(c) && c != '\n' && (c != self.separator || c == SPACES)
    }

    fn unpadded(&self, text: &'a str) -> &'a str {
        text.trim_start_matches(|c| self.pads(c))
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Result<Row<'a>, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.skip_ignored_lines();
        (!self.rest.is_empty()).then(|| self.row().inspect_err(|_| self.rest = ""))
    }
}

/// The offset of the first quote that is not doubled.
fn closing_quote(text: &str) -> Option<usize> {
    let mut from = 0;
    loop {
        let quote = from + text[from..].find('"')?;
        if !text[quote + 1..].starts_with('"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

/// Spaces of every kind, the NULs of fixed-width exports, and the end-of-file mark of DOS.
fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\0' | '\x1a' | '\u{200b}' | '\u{feff}')
}

/// Whether `text` is a comment. A spreadsheet's error values start with `#` too, but are data.
fn is_comment(text: &str) -> bool {
    const ERROR_VALUES: [&str; 7] = ["N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!"];
    text.strip_prefix('#').is_some_and(|rest| !ERROR_VALUES.iter().any(|e| rest.starts_with(e)))
}

/// A code fence, or a rule under the header, as in a table copied from a document.
fn is_decoration(line: &str) -> bool {
    line.starts_with("```") || (line.chars().all(|c| "-|:+ ".contains(c)) && line.contains("---"))
}

//! Finds the columns of tables whose rows join two nodes.

use super::heading::{self, FROM, Synonyms, TO};
use super::{Row, Table};
use crate::Error;

/// The columns of a table of two names and `N` optional numbers.
pub(crate) struct PairColumns<const N: usize> {
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) numbers: [Option<usize>; N],
}

impl<const N: usize> PairColumns<N> {
    /// Finds them by their headings, or else takes them in order.
    pub(crate) fn find(table: &mut Table, headings: [Synonyms; N]) -> Result<Self, Error> {
        table.take_header(is_header);
        if let Some((from, to)) = table.column(FROM)?.zip(table.column(TO)?) {
            let mut numbers = [None; N];
            for (column, synonyms) in numbers.iter_mut().zip(headings) {
                *column = table.optional_column(synonyms)?;
            }
            return Ok(Self { from, to, numbers });
        }
        table.skip_titles(|row| row.filled().count() == 1);
        refuse_stray_header(table, &headings)?;
        let from = table.positional(2 + N);
        Ok(Self { from, to: from + 1, numbers: std::array::from_fn(|n| Some(from + 2 + n)) })
    }

    pub(crate) fn is_numeric(&self, column: usize) -> bool {
        self.numbers.contains(&Some(column))
    }
}

/// Nodes may be called `source` and `target`, so a row that continues a list is not a header.
fn is_header(row: &Row, above: &[Row]) -> bool {
    let has = |synonyms| row.filled().any(|cell| heading::is(cell, synonyms));
    let carries_on =
        |last: &Row| last.line + 1 == row.line && last.filled().count() == row.filled().count();
    has(FROM) && has(TO) && !row.has_number() && !above.last().is_some_and(carries_on)
}

/// A row of nothing but headings, if it is not the header, must not pass for two nodes.
fn refuse_stray_header(table: &Table, numbers: &[Synonyms]) -> Result<(), Error> {
    let is_heading =
        |cell: &str| [FROM, TO].iter().chain(numbers).any(|synonyms| heading::is(cell, synonyms));
    // Single letters such as `d` and `w` are more often nodes than headings.
    let is_word = |cell: &str| cell.len() > 1;
    let sample = table.sample();
    let stray =
        sample.iter().find(|row| row.filled().all(|cell| is_word(cell) && is_heading(cell)));
    stray.map_or(Ok(()), |row| {
        let cause = "this row is ambiguous, as it may be headings or names; \
                     start the file with a header that has from and to";
        Err(table.fault(row, cause))
    })
}

//! Finds what separates a table's cells.

use std::cmp::Reverse;
use std::path::Path;

use super::number::is_number;
use super::rows::{Row, Rows, SPACES};

/// In order of preference: a comma comes last because it may be a decimal mark.
const MARKS: [char; 4] = [';', '|', '\t', ','];

/// The separator that a first line such as `sep=;` names, and the text below that line.
pub(super) fn declared(text: &str) -> Option<(char, &str)> {
    let (first, rest) = text.split_once('\n')?;
    let (key, value) = first.trim_start_matches('"').split_once('=')?;
    let separator = value.chars().next().filter(|mark| *mark != '"')?;
    key.eq_ignore_ascii_case("sep").then_some((separator, rest))
}

/// The mark that splits the first rows most evenly, or else spaces.
pub(super) fn detect(path: &Path, text: &str) -> char {
    let sample = |separator| Rows::new(path, text, 1, separator).sample();
    let best = MARKS
        .into_iter()
        .filter_map(|mark| Some((mark, evenness(&sample(mark))?)))
        .min_by_key(|(_, evenness)| Reverse(*evenness));
    let spaced = sample(SPACES);
    match (best, evenness(&spaced)) {
        (Some((',', _)), Some(_)) if commas_are_decimal(&spaced) => SPACES,
        (Some(('\t', _)), Some(_)) if tabs_only_align(&sample('\t'), &spaced) => SPACES,
        (Some(('\t', _)), _) if tabs_follow_commas(&sample('\t')) => ',',
        (Some((mark, _)), _) => mark,
        (None, Some(_)) => SPACES,
        // A single column, in which spaces belong to the names.
        (None, None) => ',',
    }
}

/// The later half of a sample, which is clear of any title lines.
pub(super) fn later_half<'s, 'a>(sample: &'s [Row<'a>]) -> &'s [Row<'a>] {
    &sample[sample.len() / 2..]
}

/// How many rows have the usual number of cells; `None` if most rows are not split at all.
fn evenness(sample: &[Row]) -> Option<usize> {
    let mut lengths: Vec<usize> = later_half(sample).iter().map(|row| row.cells.len()).collect();
    lengths.sort_unstable();
    let usual = *lengths.get(lengths.len() / 2).filter(|length| **length > 1)?;
    Some(sample.iter().filter(|row| row.cells.len() == usual).count())
}

/// Whether every comma is part of a number, as in `roof 1,5 2,5`.
fn commas_are_decimal(spaced: &[Row]) -> bool {
    spaced.iter().flat_map(Row::filled).filter(|cell| cell.contains(',')).all(is_number)
}

/// Whether tabs are only padding, as in a table lined up by hand with tabs and spaces.
fn tabs_only_align(tabbed: &[Row], spaced: &[Row]) -> bool {
    let is_even = |rows: &[Row]| rows.iter().all(|row| row.cells.len() == rows[0].cells.len());
    is_even(spaced) && !is_even(tabbed)
}

fn tabs_follow_commas(tabbed: &[Row]) -> bool {
    later_half(tabbed).iter().all(|row| row.cell(0).ends_with(','))
}

//! The entries below the header.

use super::header::{Header, Layout, Symmetry};
use super::lines::Lines;
use super::value::{real, whole};
use crate::Error;
use crate::error::quoted;

/// A row and a column, from 0, and a value.
type Entry = (u32, u32, f64);

/// The entries that are not zero, with their mirror images if the matrix has a symmetry.
pub(super) fn read(header: &Header, lines: Lines) -> Result<Vec<Entry>, Error> {
    let mut entries = Vec::new();
    visit(header, lines.clone(), |entry, _| entries.push(entry))?;
    let sign = match header.kind.symmetry {
        Symmetry::General => return Ok(entries),
        Symmetry::Symmetric => 1.0,
        Symmetry::Skew => -1.0,
    };
    if entries.iter().any(|(i, j, _)| i < j) && entries.iter().any(|(i, j, _)| i > j) {
        refuse_mirrored_pairs(header, &lines)?;
    }
    for stored in 0..entries.len() {
        let (row, column, value) = entries[stored];
        if row != column {
            entries.push((column, row, sign * value));
        }
    }
    Ok(entries)
}

/// Either triangle may hold an entry. If both do, some programs add the two and others do not.
fn refuse_mirrored_pairs(header: &Header, lines: &Lines) -> Result<(), Error> {
    let mut places = Vec::new();
    visit(header, lines.clone(), |(i, j, _), line| places.push(((i.min(j), i.max(j)), line, i)))?;
    places.sort_unstable();
    let pairs = places.windows(2).map(|pair| (pair[0], pair[1]));
    let mirrored = pairs.filter(|(first, again)| first.0 == again.0 && first.2 != again.2);
    let Some(((_, first, column), (_, again, row))) = mirrored.min_by_key(|(_, again)| again.1)
    else {
        return Ok(());
    };
    let (row, column) = (row + 1, column + 1);
    let cause = format!(
        "entry ({row}, {column}) mirrors that of line {first}, which is ambiguous in a file that \
         stores one triangle for both: it may repeat that entry or add to it; \
         write general in the banner, or keep one triangle"
    );
    Err(lines.fault_at(again, cause))
}

/// Hands `take` each stored entry that is not zero, with its line, and checks their number.
fn visit(
    header: &Header,
    mut lines: Lines,
    mut take: impl FnMut(Entry, usize),
) -> Result<(), Error> {
    let is_array = header.kind.layout == Layout::Array;
    let mut places = array_places(header);
    let (mut words, mut count) = (Vec::new(), 0);
    while lines.read(&mut words).is_some() {
        // Several values on a line of a matrix might be a row or a column. In a vector both mean
        // the same.
        let width = if is_array && header.is_vector() { 1 } else { words.len() };
        for words in words.chunks(width) {
            if count == header.entries {
                return Err(lines.fault(format!(
                    "there are more entries than the {count} that line {} promises; \
                     correct the sizes or the banner",
                    header.line
                )));
            }
            let entry =
                if is_array { array(words, &mut places) } else { coordinate(words, header) };
            count += 1;
            match entry {
                Ok((_, _, 0.0)) => {}
                Ok(entry) => take(entry, lines.line()),
                Err(_) if lines.is_at_end() && count < header.entries => {
                    return Err(truncated(header, &lines, count - 1));
                }
                Err(cause) => return Err(lines.fault(cause)),
            }
        }
    }
    if count < header.entries { Err(truncated(header, &lines, count)) } else { Ok(()) }
}

fn truncated(header: &Header, lines: &Lines, count: u64) -> Error {
    lines.fault(format!(
        "the file is truncated, with {count} of the {} entries that line {} promises; \
         copy it again, or correct the sizes",
        header.entries, header.line
    ))
}

/// An array runs down each column in turn. With a symmetry, it holds only the lower triangle.
fn array_places(header: &Header) -> impl Iterator<Item = (u32, u32)> {
    (0..header.columns as u32).flat_map(|column| {
        let top = match header.kind.symmetry {
            Symmetry::General => 0,
            Symmetry::Symmetric => column,
            Symmetry::Skew => column + 1,
        };
        (top..header.rows as u32).map(move |row| (row, column))
    })
}

fn array(words: &[&str], places: &mut impl Iterator<Item = (u32, u32)>) -> Result<Entry, String> {
    let [word] = words else {
        return Err(format!(
            "{} values on one line of an array are ambiguous, as they may run along a row or down \
             a column; write one to a line, column after column",
            words.len()
        ));
    };
    let (row, column) = places.next().expect("the header counts as many entries as places");
    Ok((row, column, real(word)?))
}

fn coordinate(words: &[&str], header: &Header) -> Result<Entry, String> {
    let indices = header.kind.indices;
    let value = match (header.kind.layout, words.get(indices..)) {
        (Layout::Pattern, Some([])) => 1.0,
        // Some patterns of the public collections still carry the weights that they were made from.
        (Layout::Pattern, Some([weight])) => real(weight).and(Ok(1.0))?,
        (_, Some([value])) => real(value)?,
        (_, rest) => return Err(malformed(words, header, rest.is_some_and(|rest| rest.len() > 1))),
    };
    let row = index(words[0], header.rows, "row")?;
    let column = if indices == 1 { 0 } else { index(words[1], header.columns, "column")? };
    Ok((row, column, value))
}

fn malformed(words: &[&str], header: &Header, is_long: bool) -> String {
    let indices = if header.kind.indices == 1 { "INDEX" } else { "ROW COLUMN" };
    let value = if header.kind.layout == Layout::Pattern { "" } else { " VALUE" };
    let fault = if is_long { "too long" } else { "truncated" };
    let entry = quoted(&words.join(" "));
    format!("the entry {entry} is {fault}; write it as {indices}{value}, or correct the banner")
}

fn index(word: &str, order: usize, what: &str) -> Result<u32, String> {
    match whole(word) {
        Some(0) => Err(format!("there is no {what} 0, as indices start at 1; add 1 to them all")),
        Some(index) if index <= order as u64 => Ok(index as u32 - 1),
        Some(index) => Err(format!(
            "{what} {index} is out of range, as the last is {order}; correct it or the sizes"
        )),
        None => Err(format!("{} is not a {what} from 1 to {order}; correct it", quoted(word))),
    }
}

//! The Matrix Market exchange format: a banner, a line of sizes, and then an entry to a line.
//!
//! Nothing is allocated from the sizes in the header alone. The entries are read first, and the
//! matrix is built only once the file has proved to hold them.

mod entries;
mod header;
mod lines;
mod value;
mod write;

use std::path::Path;

use gaussmesh_jobs::Sparse;

use self::header::Header;
use self::lines::Lines;
pub(crate) use self::value::{in_range, scientific};
pub use self::write::{write_symmetric_matrix, write_vector};
use crate::{Error, read_text};

/// Reads a real matrix, with both triangles of a symmetric one. A vector is one column.
///
/// Duplicates are summed, and zeros dropped.
pub fn read_matrix(path: &Path) -> Result<Sparse, Error> {
    parse_matrix(path, read_text(path)?)
}

/// Like [`read_matrix`], for the `text` that [`read_text`] gave. A pipe can be read only once.
pub fn parse_matrix(path: &Path, text: String) -> Result<Sparse, Error> {
    let (header, lines) = Header::read(Lines::new(path, &text))?;
    let entries = entries::read(&header, lines)?;
    drop(text);
    if is_mostly_empty(header.rows.max(header.columns), entries.len()) {
        let (rows, columns, entries) = (header.rows, header.columns, entries.len());
        let cause = format!(
            "a {rows} × {columns} matrix with {entries} entries is almost all empty rows or \
             columns; correct the sizes, or number the rows and columns without gaps"
        );
        return Err(Error::at(path, header.line, cause));
    }
    Ok(without_zeros(Sparse::from_entries(header.rows, header.columns, &entries)))
}

/// Drops the zeros that are left where duplicates cancel.
fn without_zeros(matrix: Sparse) -> Sparse {
    if !matrix.values().contains(&0.0) {
        return matrix;
    }
    let kept = matrix.entries().filter(|(_, _, value)| *value != 0.0);
    let kept: Vec<_> = kept.map(|(i, j, value)| (i as u32, j as u32, value)).collect();
    Sparse::from_entries(matrix.height(), matrix.width(), &kept)
}

/// Whether the order is far above the number of entries. Empty rows cost memory too, so a tiny file
/// must not be able to declare many millions.
fn is_mostly_empty(order: usize, entries: usize) -> bool {
    const ALWAYS_AFFORDABLE: usize = 1_000_000;
    const MAX_ROWS_PER_ENTRY: usize = 10;
    order > ALWAYS_AFFORDABLE && order / MAX_ROWS_PER_ENTRY > entries
}

/// Whether `text` has a Matrix Market banner.
pub(crate) fn has_banner(path: &Path, text: &str) -> bool {
    Lines::new(path, text).banner().is_some()
}

/// The values of a vector, or of a matrix with one row or one column.
pub(crate) fn vector(path: &Path, text: &str) -> Result<Vec<f64>, Error> {
    let (header, lines) = Header::read(Lines::new(path, text))?;
    if !header.is_vector() {
        let (rows, columns) = (header.rows, header.columns);
        let cause =
            format!("this is a {rows} × {columns} matrix, not a vector; give one column of it");
        return Err(Error::at(path, header.line, cause));
    }
    let entries = entries::read(&header, lines)?;
    let mut values = vec![0.0; header.rows.max(header.columns)];
    for (row, column, value) in entries {
        values[row.max(column) as usize] += value;
    }
    Ok(values)
}

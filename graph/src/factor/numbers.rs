//! Checks of the numbers, vectors and matrices in a model.

use crate::limits::{MAX_FACTOR_WIDTH, MAX_VALUE};
use crate::model::{Code, ModelError};

/// The relative asymmetry that is put down to rounding, as in a matrix that was inverted.
const ASYMMETRY: f64 = 1e-9;

pub(super) fn check_range(number: f64, least: f64, most: f64) -> Result<(), ModelError> {
    if (least..=most).contains(&number) {
        return Ok(());
    }
    let cause = format!("this must be a number from {least:e} to {most:e}, not {number:?}");
    Err(ModelError::new(Code::OutOfRange, cause))
}

/// Refuses a list that is empty, or has a number out of the given range.
pub(super) fn check_each(numbers: &[f64], least: f64, most: f64) -> Result<(), ModelError> {
    if numbers.is_empty() {
        return Err(ModelError::new(Code::WrongSize, "this needs at least one number"));
    }
    let mut numbers = numbers.iter().enumerate();
    numbers.try_for_each(|(index, &number)| {
        check_range(number, least, most).map_err(|error| error.at(index))
    })
}

pub(crate) fn check_vector(numbers: &[f64]) -> Result<(), ModelError> {
    check_each(numbers, -MAX_VALUE, MAX_VALUE)
}

/// Refuses a matrix that is empty or ragged, or has a number out of range.
pub(super) fn check_matrix(rows: &[Vec<f64>]) -> Result<(), ModelError> {
    match rows.first() {
        Some(first) => check_rows(rows, first.len()),
        None => check_vector(&[]),
    }
}

/// A square matrix that is symmetric but for rounding, without that rounding.
pub(super) fn symmetrised(mut rows: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>, ModelError> {
    if rows.is_empty() {
        check_vector(&[])?;
    }
    ModelError::check_limit("rows", rows.len(), MAX_FACTOR_WIDTH)?;
    if let [row] = &rows[..]
        && let size @ 2.. = row.len()
    {
        let cause =
            format!("this must be a square matrix, as a list of rows, not one row of {size}");
        return Err(ModelError::new(Code::WrongSize, cause));
    }
    check_rows(&rows, rows.len())?;
    for (i, j) in (0..rows.len()).flat_map(|i| (0..i).map(move |j| (i, j))) {
        let (lower, upper) = (rows[i][j], rows[j][i]);
        let scale = (rows[i][i] * rows[j][j]).abs().sqrt().max(lower.abs());
        if (lower - upper).abs() > ASYMMETRY * scale {
            let cause = format!(
                "the matrix must be symmetric, but this is {lower:?} and [{j}][{i}] is {upper:?}"
            );
            return Err(ModelError::new(Code::NotSymmetric, cause).at(j).at(i));
        }
        rows[i][j] = lower.midpoint(upper);
        rows[j][i] = rows[i][j];
    }
    Ok(rows)
}

fn check_rows(rows: &[Vec<f64>], columns: usize) -> Result<(), ModelError> {
    rows.iter().enumerate().try_for_each(|(index, row)| {
        ModelError::check_size("numbers in this row", row.len(), columns)
            .and_then(|()| check_vector(row))
            .map_err(|error| error.at(index))
    })
}

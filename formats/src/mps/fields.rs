//! The words and numbers on a line of data.

use std::ops::Range;

use crate::error::quoted;
use crate::matrix_market::scientific;
use crate::table::{is_number, unambiguous};

/// The columns, from 0, of the six fields: code, name, name, number, name, number.
const FIELDS: [Range<usize>; 6] = [1..3, 4..12, 14..22, 24..36, 39..47, 49..61];
/// The columns of a punched card's serial number, which are ignored.
const SERIAL: Range<usize> = 72..80;
/// Writers spell infinity as 1e20 or 1e30.
const INFINITE: f64 = 1e20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// Fields lie in set columns, and names may hold spaces.
    Fixed,
    /// White space separates the fields.
    Free,
}

impl Layout {
    /// The fields that are not blank. The fixed layout also returns a blank first name.
    pub(super) fn words(self, line: &str) -> Result<Vec<&str>, String> {
        match self {
            Self::Free => Ok(line.split_whitespace().collect()),
            Self::Fixed => fixed_words(line).ok_or_else(|| {
                "the line strays from the fixed columns, which the names with spaces in this file \
                 need; start its fields in columns 2, 5, 15, 25, 40 and 50"
                    .into()
            }),
        }
    }
}

fn fixed_words(line: &str) -> Option<Vec<&str>> {
    let offset = |column: usize| line.char_indices().nth(column).map_or(line.len(), |(at, _)| at);
    let text = |columns: Range<usize>| line[offset(columns.start)..offset(columns.end)].trim();
    let (mut words, mut passed) = (Vec::new(), 0);
    for (field, columns) in FIELDS.into_iter().enumerate() {
        let word = text(columns.clone());
        if word.contains('\t') || !text(passed..columns.start).is_empty() {
            return None;
        } else if field == 4 && word.starts_with("$ ") {
            return Some(words);
        }
        words.extend((field == 1 || !word.is_empty()).then_some(word));
        passed = columns.end;
    }
    (text(passed..SERIAL.start).is_empty() && offset(SERIAL.end) == line.len()).then_some(words)
}

/// A bound, a right-hand side or a range, which may be infinite.
pub(super) fn limit(word: &str) -> Result<f64, String> {
    match scientific(word).or_else(|| unambiguous(word)).filter(|value| !value.is_nan()) {
        Some(value) if value.abs() >= INFINITE => Ok(f64::INFINITY.copysign(value)),
        Some(value) => Ok(value),
        None if is_number(word) => Err(format!(
            "{} is ambiguous, as its comma may be decimal or stand between thousands; \
             write numbers with a decimal point and no separators",
            quoted(word)
        )),
        None => Err(format!("{} is not a number; correct it", quoted(word))),
    }
}

/// A coefficient or a cost.
pub(super) fn coefficient(word: &str) -> Result<f64, String> {
    let too_large =
        || format!("{} counts as infinite; keep coefficients below {INFINITE:e}", quoted(word));
    Some(limit(word)?).filter(|value| value.is_finite()).ok_or_else(too_large)
}

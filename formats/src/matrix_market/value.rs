//! Parses numbers in the notations of the programs that write matrices.

use crate::error::quoted;
use crate::table::{is_number, unambiguous};

/// The square of an entry, and a long sum of such squares, must not overflow.
const MAX_MAGNITUDE: f64 = 1e150;

/// An entry's value.
pub(super) fn real(word: &str) -> Result<f64, String> {
    match scientific(word).or_else(|| unambiguous(word)) {
        Some(value) => in_range(value),
        None if is_number(word) => Err(format!(
            "{} is ambiguous, as its mark may be decimal or stand between thousands; \
             save the file with decimal points and no thousands separators",
            quoted(word)
        )),
        None => Err(format!("{} is not a real number; correct it", quoted(word))),
    }
}

/// A size or an index. Programs that hold all three columns in one array write `2.0e+00`.
pub(super) fn whole(word: &str) -> Option<u64> {
    word.parse().ok().or_else(|| {
        scientific(word).filter(|value| *value >= 0.0 && value.fract() == 0.0).map(|n| n as u64)
    })
}

/// A number as C or Fortran prints it, even if it is not finite.
pub(crate) fn scientific(word: &str) -> Option<f64> {
    word.parse().ok().or_else(|| fortran(word))
}

/// Fortran writes `1.5D+03`, and leaves the letter out of an exponent of three digits: `1.5-103`.
fn fortran(word: &str) -> Option<f64> {
    let (mantissa, exponent) = word.split_once(['D', 'd', 'Q', 'q']).or_else(|| {
        let (mantissa, exponent) = word.split_at(word.rfind(['+', '-'])?);
        (mantissa.contains('.') && exponent.len() == "+100".len()).then_some((mantissa, exponent))
    })?;
    format!("{mantissa}e{exponent}").parse().ok()
}

pub(crate) fn in_range(value: f64) -> Result<f64, String> {
    if value.abs() <= MAX_MAGNITUDE {
        Ok(value)
    } else if value.is_nan() {
        Err("the value is NaN, not a finite number; correct it".into())
    } else if value.is_infinite() {
        Err("the value is infinite, not a finite number; correct it".into())
    } else {
        Err(format!("{value:e} is beyond the limit of ±{MAX_MAGNITUDE:e}; scale the problem down"))
    }
}

//! Durations in users' text.

use std::time::Duration;

use humantime::DurationError;

/// Reads a duration such as `500ms` or `1h 30m`.
///
/// Use it in place of `humantime::parse_duration`, which can panic on a sum that overflows.
pub fn parse_duration(text: &str) -> Result<Duration, DurationError> {
    // One term cannot panic, and nor can all together if each is valid and their sum fits.
    terms(text).try_fold(Duration::ZERO, |sum, term| {
        sum.checked_add(humantime::parse_duration(term)?).ok_or(DurationError::NumberOverflow)
    })?;
    humantime::parse_duration(text)
}

/// Each number with its unit.
fn terms(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let unit = text.find(char::is_alphabetic)?;
        let next = text[unit..].find(|letter: char| letter.is_ascii_digit());
        let (term, rest) = text.split_at(next.map_or(text.len(), |at| unit + at));
        text = rest;
        Some(term)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_that_overflows_is_an_error() {
        for text in [
            "18446744073709551615s 1000000000ns",
            "18446744073709551615s1000ms",
            "18446744073709551615s 1000000000.5ns",
            "18446744073709551615.5s 0.5s",
            "500ms 1844674407 3709551615 s 500000µs nonsense",
            "18446744073709551614s 1000ms 1000ms",
        ] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
        assert_eq!(parse_duration("1h 30m1.5s"), Ok(Duration::from_millis(5_401_500)));
        assert_eq!(parse_duration("30000000000ns"), Ok(Duration::from_secs(30)));
        assert!(parse_duration("1s 0").is_err());
    }
}

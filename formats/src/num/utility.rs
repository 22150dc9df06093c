//! Parses the name of a utility into its α.

use gaussmesh_solver::limits::{self, RangeError};

use crate::error::quoted;
use crate::table::heading;

/// The α of `log`, `linear` or `alpha=A`.
pub fn parse_utility(text: &str) -> Result<f64, String> {
    alpha_of(text)?.ok_or_else(|| "alpha-fair needs its number; write it as in alpha=2".to_owned())
}

/// The same, where the α-fair family without a number is `None`.
pub(super) fn alpha_of(text: &str) -> Result<Option<f64>, String> {
    let unknown = || format!("{} is not a utility; write log, linear or alpha=2", quoted(text));
    let start = text.find(|c: char| c.is_ascii_digit() || c == '.').unwrap_or(text.len());
    let (words, number) = (&text[..start], text[start..].trim_end_matches([')', ' ']));
    match (heading::key(words).as_str(), number) {
        ("log" | "ln" | "logarithmic" | "weightedlog" | "wlog", "") => Ok(Some(1.0)),
        ("proportional" | "proportionalfair", "") => Ok(Some(1.0)),
        ("linear" | "throughput", "") => Ok(Some(0.0)),
        ("alpha" | "alphafair" | "α" | "αfair", "") => Ok(None),
        // A dash before the number may be a minus.
        ("alpha" | "alphafair" | "α" | "αfair", _) if !words.ends_with(['-', '−']) => {
            let alpha = number.replace(',', ".").parse().map_err(|_| unknown())?;
            check_alpha(alpha).map(Some).map_err(|error| format!("{error}; correct it"))
        }
        _ => Err(unknown()),
    }
}

/// Limits α, since demand is the power `−1/α` of the price, and price the power `−α` of the rate.
pub(super) fn check_alpha(alpha: f64) -> Result<f64, RangeError> {
    if alpha == 0.0 { Ok(0.0) } else { limits::within("alpha, unless 0,", alpha, 0.01, 50.0) }
}

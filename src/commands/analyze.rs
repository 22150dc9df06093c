//! `gaussmesh analyze`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use gaussmesh_formats::read_matrix;
use gaussmesh_jobs::Sparse;
use gaussmesh_jobs::linear::analysis::{Analysis, Definiteness, Dominance, Walks};
use serde_json::{Value, json};

use crate::exit::Exit;
use crate::parse;

const UNKNOWN: &str = "unknown: too costly to find out";
const EVERY_METHOD: &[&str] = &["auto", "min-sum", "licd", "jacobi"];

#[derive(Args)]
pub(crate) struct Flags {
    /// A matrix in Matrix Market format
    matrix: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// The accuracy that the round bound is for
    #[arg(long, value_name = "T", default_value = "1e-8", value_parser = parse::positive_fraction)]
    tolerance: f64,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    let matrix = read_matrix(&flags.matrix)?;
    let analysis = Analysis::new(&matrix, flags.tolerance);
    let mut out = io::stdout().lock();
    if flags.json {
        return Ok(writeln!(out, "{}", object(&matrix, &analysis, flags.tolerance))?);
    }
    for (label, fact) in facts(&matrix, &analysis, flags.tolerance) {
        writeln!(out, "{label:<21}{fact}")?;
    }
    Ok(writeln!(out, "\n{}", Advice::new(&analysis).text)?)
}

fn object(matrix: &Sparse, analysis: &Analysis, tolerance: f64) -> Value {
    let Analysis { is_symmetric, dominance, round_bound, definiteness, walks } = *analysis;
    let is_positive = definiteness.map(|found| found == Definiteness::Positive);
    let advice = Advice::new(analysis);
    json!({
        "rows": matrix.height(),
        "columns": matrix.width(),
        "entries": matrix.values().len(),
        "symmetric": is_symmetric,
        "positive_definite": if is_symmetric { is_positive } else { Some(false) },
        "diagonally_dominant": dominance != Dominance::None,
        "strictly_dominant": dominance == Dominance::Strict,
        "subject": if is_symmetric { "matrix" } else { "normal-equations" },
        "definiteness": definiteness.map(|found| match found {
            Definiteness::Positive => "positive",
            Definiteness::Negative => "negative",
            Definiteness::Singular => "singular",
            Definiteness::Indefinite => "indefinite",
        }),
        "walk_summable": walks.are_summable,
        "spectral_radius": walks.radius.map(|radius| radius.at_least),
        "spectral_radius_bounds": walks.radius.map(|radius| [radius.at_least, radius.at_most]),
        "round_bound": round_bound,
        "tolerance": tolerance,
        "command": advice.command,
        "methods": advice.methods,
        "advice": advice.text,
    })
}

fn facts(matrix: &Sparse, analysis: &Analysis, tolerance: f64) -> [(&'static str, String); 7] {
    let dominance = match analysis.dominance {
        Dominance::Strict => "yes, strictly",
        Dominance::Weak => "yes, weakly",
        Dominance::None => "no",
    };
    let definiteness = analysis.definiteness.map_or(UNKNOWN, |found| match found {
        Definiteness::Positive => "yes",
        Definiteness::Negative => "no: negative definite",
        Definiteness::Singular => "no: singular to working precision",
        Definiteness::Indefinite => "no: indefinite",
    });
    let round_bound = match analysis.round_bound {
        Some(rounds) => format!("{rounds} rounds of min-sum to an accuracy of {tolerance:e}"),
        None => "none: it needs symmetry and a positive, strictly dominant diagonal".into(),
    };
    let [definite, summable] = match analysis.is_symmetric {
        true => ["positive definite", "walk-summable"],
        false => ["AᵀA definite", "AᵀA walk-summable"],
    };
    [
        ("shape", format!("{} × {}", matrix.height(), matrix.width())),
        ("entries", matrix.values().len().to_string()),
        ("symmetric", if analysis.is_symmetric { "yes" } else { "no" }.into()),
        ("diagonally dominant", dominance.into()),
        (definite, definiteness.into()),
        (summable, summability(analysis.walks)),
        ("round bound", round_bound),
    ]
}

fn summability(walks: Walks) -> String {
    let verdict = walks.are_summable.map_or("unknown", |is_so| if is_so { "yes" } else { "no" });
    match walks.radius {
        None if walks.are_summable.is_none() => UNKNOWN.into(),
        None => "no: the diagonal is not all positive".into(),
        Some(radius) if radius.is_exact() => {
            format!("{verdict}: the spectral radius is {}", digits(radius.at_least))
        }
        Some(radius) => {
            let [low, high] = [radius.at_least, radius.at_most].map(digits);
            format!("{verdict}: the spectral radius is only bracketed, between {low} and {high}")
        }
    }
}

/// Formats a spectral radius. Near 1 it gets ten digits, so that it is never rounded to 1.
fn digits(radius: f64) -> String {
    match radius - 1.0 {
        _ if radius == 0.0 || radius == 1.0 => radius.to_string(),
        gap if gap.abs() < 1e-9 => {
            format!("1 {} {:.1e}", if gap < 0.0 { '−' } else { '+' }, gap.abs())
        }
        _ if (0.1..1.0).contains(&radius) => format!("{radius:.10}"),
        _ if (1.0..10.0).contains(&radius) => format!("{radius:.9}"),
        _ if (10.0..1e6).contains(&radius) => format!("{radius:.4}"),
        _ => format!("{radius:.9e}"),
    }
}

/// The command and the methods to recommend for a matrix.
struct Advice {
    command: &'static str,
    /// The methods that are sure to converge.
    methods: &'static [&'static str],
    text: String,
}

impl Advice {
    fn new(analysis: &Analysis) -> Self {
        let cause = match (analysis.is_symmetric, analysis.definiteness) {
            (true, Some(Definiteness::Positive)) => return Self::for_positive(analysis.walks),
            (true, None) => {
                let text = "Try `gaussmesh solve`. If it finds the matrix indefinite or singular, \
                            use `gaussmesh lstsq`.";
                return Self { command: "solve", methods: &[], text: text.into() };
            }
            (true, Some(Definiteness::Negative)) => {
                "Or negate the matrix and the right-hand side, and use `gaussmesh solve`."
            }
            (_, Some(Definiteness::Singular)) => {
                let text = "Use `gaussmesh lstsq`. The columns are dependent, or nearly so. If it \
                            finds them singular, --scheme 1 gives a fit.";
                return Self { command: "lstsq", methods: &[], text: text.into() };
            }
            (true, _) => "`gaussmesh solve` needs a positive definite matrix.",
            (false, _) => "`gaussmesh solve` needs a square, symmetric matrix.",
        };
        Self {
            command: "lstsq",
            methods: &["auto"],
            text: format!("Use `gaussmesh lstsq`. {cause}"),
        }
    }

    fn for_positive(walks: Walks) -> Self {
        /// Above this radius, Jacobi's method gains less than a digit in 200 rounds.
        const SLOW: f64 = 0.99;
        let is_slow = walks.radius.is_some_and(|radius| radius.at_least > SLOW);
        let (methods, outlook): (&[&str], _) = match (walks.are_summable, is_slow) {
            (Some(true), false) => (EVERY_METHOD, "Every method converges."),
            (Some(true), true) => {
                (EVERY_METHOD, "Every method converges, but all except auto may be very slow.")
            }
            _ => (&["auto"], "Its default method, auto, converges. The others may diverge."),
        };
        Self { command: "solve", methods, text: format!("Use `gaussmesh solve`. {outlook}") }
    }
}

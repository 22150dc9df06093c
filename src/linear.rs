//! What `solve` and `lstsq` share.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use gaussmesh_formats::{Cell, CsvWriter, Error, read_vector, write_vector};
use gaussmesh_jobs::linear::{Algorithm, Report, Schedule};
use gaussmesh_jobs::{Failed, merge};
use serde::Serialize;

use crate::exit::Exit;
use crate::{job, parse};

pub(crate) const FORMATS: &[&str] = &["mtx", "csv"];

#[derive(Args)]
#[group(skip)]
pub(crate) struct Flags {
    /// How the nodes solve
    #[arg(long, value_name = "NAME", default_value = "auto", ignore_case = true)]
    method: Method,
    /// The relative residual to reach
    #[arg(long, value_name = "T", default_value = "1e-8", value_parser = parse::positive)]
    pub(crate) tolerance: f64,
    /// Start from this solution rather than from zero
    #[arg(long, value_name = "FILE")]
    initial: Option<PathBuf>,
    /// The share of each old message to keep, from 0 to below 1 [default: 0]
    #[arg(long, value_name = "D", value_parser = parse::fraction, allow_hyphen_values = true)]
    damping: Option<f64>,
    /// Pass messages in lockstep, and check the residual after every round, as the papers count
    #[arg(long)]
    synchronous: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    /// Converges on every positive definite matrix
    Auto,
    /// Gaussian belief propagation
    MinSum,
    /// Linear coordinate descent
    Licd,
    /// Block Jacobi, the baseline
    Jacobi,
}

impl Flags {
    /// The message-passing schedule for `--method`, where `auto` means `fallback`.
    pub(crate) fn schedule(&self, fallback: Option<Algorithm>) -> Result<Option<Schedule>, Exit> {
        let algorithm = match self.method {
            Method::Auto => fallback,
            Method::MinSum => Some(Algorithm::MinSum),
            Method::Licd => Some(Algorithm::Licd),
            Method::Jacobi => Some(Algorithm::Jacobi),
        };
        if algorithm.is_none() && (self.damping.is_some() || self.synchronous) {
            return Err(Exit::usage(
                "--damping and --synchronous need --method min-sum, licd or jacobi",
            ));
        }
        let (damping, is_synchronous) = (self.damping.unwrap_or(0.0), self.synchronous);
        Ok(algorithm.map(|algorithm| Schedule { algorithm, damping, is_synchronous }))
    }

    /// The initial guess, for a matrix with this many `columns`.
    pub(crate) fn initial(&self, columns: usize) -> Result<Vec<f64>, Error> {
        vector(self.initial.as_deref(), columns, "columns", 0.0)
    }
}

/// The right-hand side of a matrix with this many `rows`.
pub(crate) fn rhs(path: Option<&Path>, rows: usize) -> Result<Vec<f64>, Error> {
    vector(path, rows, "rows", 1.0)
}

fn vector(path: Option<&Path>, length: usize, of: &str, default: f64) -> Result<Vec<f64>, Error> {
    let Some(path) = path else { return Ok(vec![default; length]) };
    let vector = read_vector(path)?;
    let cause = format!(
        "wrong size: its length is {}, but the matrix's {of} number {length}",
        vector.len()
    );
    if vector.len() == length { Ok(vector) } else { Err(Error::in_file(path, cause)) }
}

/// A command's own fields of the JSON result.
pub(crate) trait Details: Serialize {
    /// Text to append to the summary line.
    fn remark(&self) -> String {
        String::new()
    }
}

/// The answer of either command.
#[derive(Serialize)]
pub(crate) struct Solution<D> {
    /// Null unless it meets the tolerance.
    x: Option<Vec<f64>>,
    method: String,
    /// The sum of the next two.
    rounds: usize,
    message_rounds: usize,
    cg_steps: usize,
    residual: Option<f64>,
    #[serde(skip)]
    failed: Option<Failed>,
    #[serde(flatten)]
    details: D,
}

impl<D> Solution<D> {
    /// Merges each node's entries of `x`, given by rank. `passing` names the message-passing
    /// method, if one ran.
    pub(crate) fn new(
        owners: &[u32],
        parts: Vec<Vec<f64>>,
        report: Report,
        passing: &str,
        details: D,
    ) -> Option<Self> {
        let Report { rounds, steps, residual, failed } = report;
        let x = merge(owners, parts)?;
        let overflow = || {
            gaussmesh_jobs::Failure::Diverged.because("the solution overflows; rescale the problem")
        };
        let failed = failed.or_else(|| x.iter().any(|entry| !entry.is_finite()).then(overflow));
        Some(Self {
            x: failed.is_none().then_some(x),
            method: match (rounds, steps) {
                (0, 0) => "none".into(),
                (0, _) => "cg".into(),
                (_, 0) => passing.into(),
                (_, _) => format!("{passing}+cg"),
            },
            rounds: rounds + steps,
            message_rounds: rounds,
            cg_steps: steps,
            residual: (failed.is_none() || residual > 0.0).then_some(residual),
            failed,
            details,
        })
    }
}

impl<D: Details> job::Answer for Solution<D> {
    fn failed(&self) -> Option<&Failed> {
        self.failed.as_ref()
    }

    fn write(&self, format: &str, out: &mut dyn Write) -> io::Result<()> {
        let x = self.x.as_deref().unwrap_or_default();
        if format == "mtx" {
            return write_vector(out, x, "");
        }
        let mut csv = CsvWriter::new(out);
        csv.row(["variable", "x"].map(Cell::Text))?;
        (1u32..)
            .zip(x)
            .try_for_each(|(number, value)| csv.row([number.into(), *value].map(Cell::Number)))?;
        csv.flush()
    }

    fn summary(&self) -> String {
        let (Self { method, rounds, .. }, residual) = (self, self.residual.unwrap_or_default());
        let how = match rounds {
            0 => "at once, with".to_owned(),
            1 => format!("by {method} in 1 round, to"),
            _ => format!("by {method} in {rounds} rounds, to"),
        };
        format!("converged {how} a residual of {residual:.1e}{}", self.details.remark())
    }
}

//! Measures gaussmesh beside its peers, and prints one Markdown table. Run it with `benches/run`.
//!
//! Each row checks the answers of both sides, and fails rather than time a wrong one.
//! `docs/benchmarks.md` has the methods.

mod bare;
mod baseline;
mod field;
mod lattice;
mod namespace;
mod peers;
mod process;
mod rows;
mod site;
mod table;

use std::process::ExitCode;

use self::rows::{LATER_ROWS, ROWS, Row};
use self::site::Site;

/// Whatever goes wrong ends its row.
type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let outcome = match &arguments[..] {
        [bare::FLAG, rest @ ..] => bare::serve(rest),
        [names @ .., "--bench"] => measure(names),
        // `cargo test --benches` has built it without optimisation.
        _ => Ok(()),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn measure(names: &[&str]) -> Outcome<()> {
    let program =
        std::env::var_os("BENCH_PROGRAM").unwrap_or(env!("CARGO_BIN_EXE_gaussmesh").into());
    let baseline =
        std::env::var_os("BENCH_BASELINE").map(|it| Site::new(&it, false)).transpose()?;
    let site = Site::new(&program, baseline.is_none())?;
    let later = if baseline.is_none() { LATER_ROWS } else { &[] };
    let rows = select(names, ROWS.iter().chain(later).collect())?;
    let (mut lines, mut failed) = (Vec::new(), Vec::new());
    for row in rows {
        eprintln!("measuring {}", row.name);
        let measured = match &baseline {
            Some(baseline) => baseline::compare(row, &site, baseline),
            None => (row.measure)(&site),
        };
        match measured {
            Ok(measured) => lines.extend(measured.into_iter().map(|line| (row.name, line))),
            Err(error) => {
                eprintln!("{} failed: {error}", row.name);
                failed.push(row.name);
            }
        }
    }
    table::print(&lines);
    ensure(failed.is_empty(), || format!("no figures for {}", failed.join(", ")))
}

/// The `rows` of these names, or all of them.
fn select(names: &[&str], rows: Vec<&'static Row>) -> Result<Vec<&'static Row>, String> {
    let find = |name: &&str| {
        rows.iter().copied().find(|row| row.name == *name).ok_or_else(|| {
            let known: Vec<_> = rows.iter().map(|row| row.name).collect();
            format!("there is no row {name:?}; choose from {}", known.join(", "))
        })
    };
    if names.is_empty() { Ok(rows) } else { names.iter().map(find).collect() }
}

fn ensure(holds: bool, complaint: impl FnOnce() -> String) -> Outcome<()> {
    if holds { Ok(()) } else { Err(complaint().into()) }
}

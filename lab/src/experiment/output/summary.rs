//! `summary.json`.

use std::io::{self, Write};

use serde::Serialize;

use crate::Failure;
use crate::experiment::record::as_status;
use crate::experiment::{Comparison, Phase, Results, Run};

#[derive(Serialize)]
struct Summary<'a> {
    #[serde(flatten, serialize_with = "as_status")]
    failure: Option<(Failure, String)>,
    title: &'a str,
    simulated: bool,
    /// These four add up all the runs.
    processes: usize,
    messages: u64,
    bytes: u64,
    solve_seconds: f64,
    notes: &'a [String],
    /// The notes again, under the name that every JSON result has for them.
    warnings: &'a [String],
    /// Of the first run.
    phases: &'a [Phase],
    comparisons: Vec<Comparison>,
    runs: &'a [Run],
}

pub(super) fn write(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let phases = || results.runs.iter().flat_map(|run| &run.phases);
    let summary = Summary {
        failure: results.failure(),
        title: &results.study.title,
        simulated: results.is_simulated,
        processes: results.runs.iter().map(|run| run.processes).sum(),
        messages: phases().map(|phase| phase.messages).sum(),
        bytes: phases().map(|phase| phase.bytes).sum(),
        solve_seconds: phases().map(|phase| phase.seconds).sum(),
        notes: &results.notes,
        warnings: &results.notes,
        phases: &results.runs[0].phases,
        comparisons: results.comparisons(),
        runs: &results.runs,
    };
    serde_json::to_writer_pretty(&mut *out, &summary)?;
    writeln!(out)
}

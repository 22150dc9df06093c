//! `gaussmesh experiment`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use gaussmesh_lab::experiment::{self, Experiment, Platform, Progress, Run};
use indicatif::ProgressBar;

use crate::exit::Exit;
use crate::launch;
use crate::logging::note;
use crate::table::Table;

#[derive(Args)]
pub(crate) struct Flags {
    /// A TOML file with a field, a network and events; see examples/scenarios
    scenario: PathBuf,
    /// Where to write summary.json, report.html, the traces and the last model
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Run the nodes in the simulator rather than as processes
    #[arg(long)]
    simulate: bool,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    let platform =
        if flags.simulate { Platform::Simulator } else { Platform::Processes(launch::program()?) };
    let experiment = Experiment::load(&flags.scenario, platform)?;
    experiment::prepare(&flags.out)?;
    experiment.notes().iter().for_each(|text| note(format!("note: {text}")));

    let bar = launch::progress(experiment.phases());
    bar.enable_steady_tick(Duration::from_millis(250));
    let results = experiment.run(&mut |progress| show(&bar, progress));
    bar.finish_and_clear();
    let results = results?;
    results.write(&flags.out)?;
    note(format!("the report is {}", flags.out.join("report.html").display()));

    let (headings, rows) = results.table();
    let mut table = Table::new(&headings);
    rows.into_iter().for_each(|row| table.row(row));
    let printed = write!(io::stdout(), "{table}");
    results.failure().map_or(Ok(()), |(failure, reason)| Err(Exit::NoAnswer(failure, reason)))?;
    Ok(printed?)
}

fn show(bar: &ProgressBar, progress: Progress<'_>) {
    match progress {
        Progress::Sampled { event, time, max_error } => {
            bar.set_message(format!("{event}: error {max_error:.1e} after {time:.2?}"));
        }
        Progress::PhaseEnded => bar.inc(1),
        Progress::RunEnded(run) => {
            bar.suspend(|| note(format!("{}: {}", run.name(), outcome(run))))
        }
    }
}

fn outcome(run: &Run) -> String {
    let messages: u64 = run.phases.iter().map(|phase| phase.messages).sum();
    match &run.failure {
        Some((_, reason)) => reason.clone(),
        None => format!("converged with {messages} updates"),
    }
}

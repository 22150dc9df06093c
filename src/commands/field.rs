//! `gaussmesh field`.

mod labour;
mod row;

use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use gaussmesh_formats::{Cell, CsvWriter, Sensor, Step, read_readings, read_sensors};
use gaussmesh_lab::field::{Field, Options};
use gaussmesh_lab::{Error, Failure, Mesh, Proof};
use gaussmesh_proto::{FieldAlgorithm, NodeId, Traffic};
use gaussmesh_solver::{Algorithm, Loss};
use indicatif::ProgressBar;
use serde::Serialize;

use self::labour::LabourWatch;
use self::row::Row;
use crate::exit::Exit;
use crate::json::{Named, Status, Summary, Warnings};
use crate::logging::note;
use crate::sensors::ModelFlags;
use crate::{launch, parse};

#[derive(Args)]
pub(crate) struct Flags {
    /// A table of names and positions (x, y or latitude, longitude), perhaps with a reading and a sigma
    sensors: PathBuf,
    /// A table with a row per time and a column per sensor, or rows of time, name, value [default: the readings in SENSORS]
    readings: Option<PathBuf>,
    #[command(flatten)]
    model: ModelFlags,
    /// Limit a faulty sensor's pull: use Huber's loss beyond this many sigmas
    #[arg(long, value_name = "SIGMAS", value_parser = parse::huber)]
    huber: Option<Loss>,
    /// Replay only the first N times
    #[arg(long, value_name = "N", value_parser = parse::count)]
    steps: Option<usize>,
    /// Give up after this long in all
    #[arg(long, value_name = "TIME", value_parser = parse::duration)]
    timeout: Option<Duration>,
    /// Run the nodes in the simulator rather than as processes
    #[arg(long)]
    simulate: bool,
    /// Add a column NAME_variance for each sensor to the CSV; JSON always has the variances
    #[arg(long)]
    variances: bool,
    /// Print one JSON object rather than CSV
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    let deadline = flags.timeout.map(|timeout| Instant::now() + timeout);
    let sensors = read_sensors(&flags.sensors)?;
    let steps = steps(flags, &sensors)?;
    let ModelFlags { sigma, algorithm, tolerance, .. } = flags.model;
    let (rule, loss) = (flags.model.rule()?, flags.huber.unwrap_or_default());
    let options =
        Options { rule, sigma, loss, algorithm: algorithm.nearest_scalar(), tolerance, deadline };
    let field = Field::new(&flags.sensors, &sensors, options)?.with_algorithm(algorithm);
    let headings = row::headings(&flags.sensors, &sensors, flags.variances && !flags.json)?;
    let (mesh, mut warnings) = (launch::mesh(flags.simulate, sensors.len())?, Warnings::default());
    flags.model.describe(sensors.len(), field.shape(), &mut warnings);
    if flags.variances && matches!(algorithm, FieldAlgorithm::Scalar(it) if it != Algorithm::MinSum)
    {
        warnings.print(format!("{algorithm} gives no variances; use --algorithm junction-tree"));
    }

    let ids = field.ids().to_vec();
    let mut replay = Replay {
        field,
        mesh,
        wants_variances: flags.json || flags.variances,
        labour: LabourWatch::new(algorithm, ids.len()),
        warnings,
        traffic: Traffic::default(),
        solving: Duration::ZERO,
        worst_bound: 0.0,
    };
    let (mut rows, mut csv) = (Vec::new(), CsvWriter::new(io::stdout()));
    if !flags.json {
        csv.row(headings.iter().map(|heading| Cell::Text(heading)))?;
    }
    let outcome = replay.run(&ids, &steps, |row| {
        if !flags.json {
            return row.write(&mut csv);
        }
        rows.push(row);
        Ok(())
    });

    let (Traffic { updates: messages, bytes, .. }, solve_seconds) =
        (replay.traffic, replay.solving.as_secs_f64());
    if let Some(status) = Status::of(&outcome).filter(|_| flags.json) {
        let processes = replay.mesh.processes();
        let details = Details { algorithm, steps: rows, warnings: replay.warnings };
        Summary { status, processes, messages, bytes, solve_seconds, details }.print()?;
    }
    outcome?;
    let bound = replay.worst_bound;
    note(format!(
        "converged with {messages} updates in {solve_seconds:.1} s; the proven error is at most {bound:.1e}"
    ));
    Ok(())
}

fn steps(flags: &Flags, sensors: &[Sensor]) -> Result<Vec<Step>, Exit> {
    let Some(path) = &flags.readings else {
        let values: Vec<_> = sensors
            .iter()
            .enumerate()
            .filter_map(|(at, sensor)| Some((at, sensor.reading?)))
            .collect();
        if values.is_empty() {
            let cause =
                "no sensor has a reading; add a column named reading, or name a table of readings";
            return Err(gaussmesh_formats::Error::in_file(&flags.sensors, cause).into());
        }
        return Ok(vec![Step { time: "1".into(), values }]);
    };
    let mut steps = read_readings(path, sensors)?;
    steps.truncate(flags.steps.unwrap_or(usize::MAX));
    Ok(steps)
}

struct Replay {
    field: Field,
    mesh: Box<dyn Mesh>,
    wants_variances: bool,
    labour: LabourWatch,
    warnings: Warnings,
    traffic: Traffic,
    solving: Duration,
    worst_bound: f64,
}

impl Replay {
    /// Starts the nodes, and hands each step's result to `emit`.
    fn run<'a>(
        &mut self,
        ids: &'a [NodeId],
        steps: &'a [Step],
        mut emit: impl FnMut(Row<'a>) -> io::Result<()>,
    ) -> Result<(), Exit> {
        self.field.start(&mut *self.mesh)?;
        let progress = launch::progress(steps.len());
        for step in steps {
            let row = self.step(ids, step, &progress)?;
            progress.suspend(|| emit(row))?;
            progress.inc(1);
        }
        Ok(())
    }

    fn step<'a>(
        &mut self,
        ids: &'a [NodeId],
        step: &'a Step,
        bar: &ProgressBar,
    ) -> Result<Row<'a>, Error> {
        let (start, before, mesh) = (Instant::now(), self.traffic, &mut *self.mesh);
        let is_watched = self.labour.is_active();
        let mut advise = |traffic: Traffic, has_timed_out| {
            if let Some(advice) = self.labour.advice((traffic - before).updates, has_timed_out) {
                bar.suspend(|| self.warnings.print(advice));
            }
        };
        let proof = if is_watched {
            self.field.step_with_progress(mesh, &step.values, &mut |sent| advise(sent, false))
        } else {
            self.field.step(mesh, &step.values)
        };
        self.solving += start.elapsed();
        self.traffic = self.field.traffic(mesh)?;
        advise(self.traffic, matches!(proof, Err(Error::NoAnswer(Failure::TimedOut, _))));
        let Proof { estimates, error_bound } = proof.map_err(|error| match error {
            Error::NoAnswer(failure, reason) => {
                Error::NoAnswer(failure, format!("at time {}: {reason}", step.time))
            }
            other => other,
        })?;
        self.worst_bound = self.worst_bound.max(error_bound);
        let variances = if self.wants_variances { self.field.variances(mesh)? } else { Vec::new() };
        Ok(Row {
            time: &step.time,
            estimates: Named(ids, estimates),
            variances: Named(ids, variances),
            error_bound,
            messages: (self.traffic - before).updates,
        })
    }
}

#[derive(Serialize)]
struct Details<'a> {
    algorithm: FieldAlgorithm,
    steps: Vec<Row<'a>>,
    warnings: Warnings,
}

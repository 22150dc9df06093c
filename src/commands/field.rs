//! `gaussmesh field`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use gaussmesh_formats::{Cell, CsvWriter, Sensor, Step, read_readings, read_sensors};
use gaussmesh_lab::field::{Field, Options};
use gaussmesh_lab::{Error, Mesh, Proof};
use gaussmesh_proto::{NodeId, Traffic};
use gaussmesh_solver::{Algorithm, Loss};
use serde::Serialize;

use crate::exit::Exit;
use crate::json::{Named, Status, Summary};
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
    let options = Options { rule, sigma, loss, algorithm, tolerance, deadline };
    let field = Field::new(&flags.sensors, &sensors, options)?;
    let mesh = launch::mesh(flags.simulate, sensors.len())?;
    flags.model.describe(sensors.len(), field.shape());

    let ids = field.ids().to_vec();
    let mut replay = Replay {
        field,
        mesh,
        traffic: Traffic::default(),
        solving: Duration::ZERO,
        worst_bound: 0.0,
    };
    let (mut rows, mut csv) = (Vec::new(), CsvWriter::new(io::stdout()));
    if !flags.json {
        csv.row(
            [Cell::Text("time")].into_iter().chain(ids.iter().map(|id| Cell::Text(id.as_str()))),
        )?;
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
        let (processes, details) = (replay.mesh.processes(), Details { algorithm, steps: rows });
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
            let row = self.step(ids, step)?;
            progress.suspend(|| emit(row))?;
            progress.inc(1);
        }
        Ok(())
    }

    fn step<'a>(&mut self, ids: &'a [NodeId], step: &'a Step) -> Result<Row<'a>, Error> {
        let start = Instant::now();
        let proof = self.field.step(&mut *self.mesh, &step.values);
        self.solving += start.elapsed();
        let before = std::mem::replace(&mut self.traffic, self.field.traffic(&mut *self.mesh)?);
        let Proof { estimates, error_bound } = proof.map_err(|error| match error {
            Error::NoAnswer(failure, reason) => {
                Error::NoAnswer(failure, format!("at time {}: {reason}", step.time))
            }
            other => other,
        })?;
        self.worst_bound = self.worst_bound.max(error_bound);
        Ok(Row {
            time: &step.time,
            estimates: Named(ids, estimates),
            error_bound,
            messages: (self.traffic - before).updates,
        })
    }
}

#[derive(Serialize)]
struct Details<'a> {
    algorithm: Algorithm,
    steps: Vec<Row<'a>>,
}

#[derive(Serialize)]
struct Row<'a> {
    time: &'a str,
    estimates: Named<'a, NodeId, Vec<Option<f64>>>,
    error_bound: f64,
    messages: u64,
}

impl Row<'_> {
    fn write(&self, csv: &mut CsvWriter<impl Write>) -> io::Result<()> {
        let estimates =
            self.estimates.1.iter().map(|estimate| estimate.map_or(Cell::Empty, Cell::Number));
        csv.row([Cell::Text(self.time)].into_iter().chain(estimates)).and_then(|()| csv.flush())
    }
}

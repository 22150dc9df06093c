//! `gaussmesh field`.

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use gaussmesh_formats::{Cell, CsvWriter, Sensor, Step, read_readings, read_sensors};
use gaussmesh_lab::field::{Field, Options};
use gaussmesh_lab::{Error, Mesh, Proof};
use gaussmesh_proto::{NodeId, Traffic};
use gaussmesh_solver::{Algorithm, LinkRule, Loss, Radius};
use serde::{Serialize, Serializer};

use crate::exit::Exit;
use crate::launch::{self, Status, Summary};
use crate::logging::note;
use crate::parse;

#[derive(Args)]
pub(crate) struct Flags {
    /// A table of names and positions (x, y or latitude, longitude), perhaps with a reading and a sigma
    sensors: PathBuf,
    /// A table with a row per time and a column per sensor, or rows of time, name, value [default: the readings in SENSORS]
    readings: Option<PathBuf>,
    /// Link sensors that are at most this far apart, such as 12.5 or 30km
    #[arg(long, value_name = "R")]
    radius: Radius,
    /// The weight of a link between sensors at the same spot
    #[arg(long, value_name = "C", default_value = "1", value_parser = parse::positive)]
    coupling: f64,
    /// The noise of sensors whose row gives none
    #[arg(long, value_name = "S", default_value = "1", value_parser = parse::sigma)]
    sigma: f64,
    /// Limit a faulty sensor's pull: use Huber's loss beyond this many sigmas
    #[arg(long, value_name = "SIGMAS", value_parser = parse::huber)]
    huber: Option<Loss>,
    /// Replay only the first N times
    #[arg(long, value_name = "N")]
    steps: Option<NonZeroUsize>,
    /// min-sum, licd or jacobi
    #[arg(long, value_name = "NAME", default_value_t)]
    algorithm: Algorithm,
    /// The absolute accuracy to prove at each step, in the readings' unit
    #[arg(long, value_name = "T", default_value = "1e-6", value_parser = parse::positive)]
    tolerance: f64,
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
    let Flags { sigma, algorithm, tolerance, .. } = *flags;
    let (rule, loss) =
        (LinkRule::new(flags.radius, flags.coupling)?, flags.huber.unwrap_or_default());
    let field = Field::new(
        &flags.sensors,
        &sensors,
        Options { rule, sigma, loss, algorithm, tolerance, deadline },
    )?;
    let (ids, (links, components)) = (field.ids().to_vec(), field.shape());
    let mesh = launch::mesh(flags.simulate, ids.len())?;
    note(format!(
        "sensors: {}, links: {links}, components: {components}, steps: {}",
        ids.len(),
        steps.len()
    ));
    if links == 0 && ids.len() > 1 {
        note(format!(
            "warning: no two sensors are within a radius of {}; is it in the right unit?",
            flags.radius
        ));
    }

    let mut replay = Replay { field, mesh, traffic: Traffic::default() };
    let (mut rows, mut csv) = (Vec::new(), CsvWriter::new(io::stdout()));
    let mut outcome = replay.field.start(&mut *replay.mesh);
    if outcome.is_ok() && !flags.json {
        csv.row(
            [Cell::Text("time")].into_iter().chain(ids.iter().map(|id| Cell::Text(id.as_str()))),
        )?;
    }
    let (start, progress, mut worst) = (Instant::now(), launch::progress(steps.len()), 0.0);
    for step in &steps {
        match outcome.and_then(|()| replay.step(&ids, step)) {
            Ok(row) => {
                worst = row.error_bound.max(worst);
                if flags.json {
                    rows.push(row)
                } else {
                    progress.suspend(|| row.write(&mut csv))?
                }
                outcome = Ok(());
            }
            Err(error) => {
                outcome = Err(error);
                break;
            }
        }
        progress.inc(1);
    }
    progress.finish_and_clear();

    let (Traffic { updates: messages, bytes, .. }, solve_seconds) =
        (replay.traffic, start.elapsed().as_secs_f64());
    if let Some(status) = Status::of(&outcome).filter(|_| flags.json) {
        let processes = replay.mesh.processes();
        Summary {
            status,
            processes,
            messages,
            bytes,
            solve_seconds,
            details: Details { algorithm, steps: rows },
        }
        .print()?;
    }
    outcome?;
    note(format!(
        "converged with {messages} updates in {solve_seconds:.1} s; no estimate is off by more than {worst:.1e}"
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
    steps.truncate(flags.steps.map_or(usize::MAX, NonZeroUsize::get));
    Ok(steps)
}

struct Replay {
    field: Field,
    mesh: Box<dyn Mesh>,
    traffic: Traffic,
}

impl Replay {
    fn step<'a>(&mut self, ids: &'a [NodeId], step: &'a Step) -> Result<Row<'a>, Error> {
        let proof = self.field.step(&mut *self.mesh, &step.values);
        let before = std::mem::replace(&mut self.traffic, self.field.traffic(&mut *self.mesh)?);
        let Proof { estimates, error_bound } = proof.map_err(|error| match error {
            Error::NoAnswer(failure, reason) => {
                Error::NoAnswer(failure, format!("at time {}: {reason}", step.time))
            }
            other => other,
        })?;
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
    estimates: Named<'a>,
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

/// Estimates as a map from names, in the order of the sensors.
struct Named<'a>(&'a [NodeId], Vec<Option<f64>>);

impl Serialize for Named<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().zip(&self.1))
    }
}

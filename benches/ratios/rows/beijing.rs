//! A day of Beijing's air on the junction tree, beside min-sum: all that the processes send.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use gaussmesh_formats::{read_readings, read_sensors};
use gaussmesh_lab::Model;
use gaussmesh_proto::wire::MAX_PEERS;
use gaussmesh_solver::{LinkRule, Reading};
use serde::Deserialize;

use crate::field::TOLERANCE;
use crate::namespace;
use crate::site::Site;
use crate::table::{Figure, Line, Target};
use crate::{Outcome, ensure};

const RADIUS: &str = "30km";
const ROWS: usize = 24;
/// The aim for a row of readings, as a multiple of a server's 2(n − 1) packets.
const TIMES_A_SERVER: f64 = 3.0;

#[derive(Deserialize)]
struct Solved {
    processes: usize,
    messages: f64,
    steps: Vec<Step>,
}

#[derive(Deserialize)]
struct Step {
    estimates: HashMap<String, Option<f64>>,
}

struct Cost {
    processes: usize,
    messages: f64,
    packets: f64,
    bytes: f64,
}

pub(super) fn measure(site: &Site) -> Outcome<Vec<Line>> {
    let Some(data) = std::env::var_os("SHARED_DATA") else {
        eprintln!("skipped: SHARED_DATA does not name the directory of the public data");
        return Ok(Vec::new());
    };
    let directory = std::fs::canonicalize(data)?.join("sensors/beijing-aqi36");
    let tables = ["pm25_latlng.txt", "pm25_ground.txt"].map(|name| directory.join(name));
    let tree = replay(site, &tables, "junction-tree", ROWS)?;
    let min_sum = replay(site, &tables, "min-sum", ROWS)?;
    let first = replay(site, &tables, "junction-tree", 1)?;

    let what = |what: &str| format!("{ROWS} rows on {} processes: {what}", tree.processes);
    let later = |total: f64, first: f64| (total - first) / (ROWS - 1) as f64;
    let server = 2.0 * (tree.processes - 1) as f64;
    Ok(vec![
        Line::new(what("solver messages"), Figure::Count(tree.messages))
            .remark("junction tree".into())
            .beside(Figure::Count(min_sum.messages), "min-sum")
            .target(Target::Fraction(150.0)),
        Line::new(what("all bytes on the wire"), Figure::Bytes(tree.bytes))
            .remark(format!("{} packets", tree.packets))
            .beside(Figure::Bytes(min_sum.bytes), format!("min-sum, {} packets", min_sum.packets))
            .target(Target::Fraction(20.0)),
        Line::new(
            "all packets for each row after the first",
            Figure::Count(later(tree.packets, first.packets)),
        )
        .remark(Figure::Bytes(later(tree.bytes, first.bytes)).to_string())
        .beside(Figure::Count(server), "a server")
        .target(Target::Times(TIMES_A_SERVER)),
    ])
}

/// Runs `gaussmesh field` on the first `rows`, and checks its answers.
fn replay(site: &Site, tables: &[PathBuf; 2], algorithm: &str, rows: usize) -> Outcome<Cost> {
    let mut command = site.command(&["field", "--json", "--radius", RADIUS]);
    command.args(["--algorithm", algorithm, "--steps", &rows.to_string()]).args(tables);
    let (output, [packets, bytes]) = namespace::run_counted(site, &command)?;
    let Solved { processes, messages, steps } = serde_json::from_slice(&output)?;
    ensure(steps.len() == rows, || format!("{algorithm} solved {} rows", steps.len()))?;
    let error = max_error(&tables[0], &tables[1], &steps)?;
    ensure(error <= TOLERANCE, || format!("{algorithm} ended {error:.1e} off"))?;
    Ok(Cost { processes, messages, packets, bytes })
}

/// The largest distance of the `steps` from a direct solve.
fn max_error(sensors: &Path, readings: &Path, steps: &[Step]) -> Outcome<f64> {
    let sensors = read_sensors(sensors)?;
    let positions = Vec::from_iter(sensors.iter().map(|sensor| sensor.position));
    let mut model = Model::geometric(&positions, LinkRule::new(RADIUS.parse()?, 1.0)?, MAX_PEERS)
        .map_err(|_| "a station has too many neighbours")?;
    let mut error = 0.0;
    for (step, row) in steps.iter().zip(read_readings(readings, &sensors)?) {
        model.readings.fill(None);
        for (sensor, value) in row.values {
            model.readings[sensor] = Some(Reading { value, sigma: 1.0 });
        }
        let estimates = sensors.iter().map(|sensor| *step.estimates.get(&sensor.name)?);
        error = model.max_error(&Vec::from_iter(estimates))?.max(error);
    }
    Ok(error)
}

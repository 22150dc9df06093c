//! A large field on the junction tree, beside min-sum, in the simulator: a cold start, and repairs.

use serde::Deserialize;

use crate::field::TOLERANCE;
use crate::process::Process;
use crate::site::Site;
use crate::table::{Figure, Line, Target, median};
use crate::{Outcome, ensure};

const NODES: usize = 10_000;
const DEPARTURES: usize = 9;
const MAX_MEBIBYTES: f64 = 2048.0;

#[derive(Deserialize)]
struct Summary {
    phases: Vec<Phase>,
}

#[derive(Deserialize)]
struct Phase {
    messages: f64,
    packets: f64,
    wire_bytes: f64,
    seconds: f64,
    /// From a direct solve.
    max_error: f64,
}

struct Run {
    cold: Phase,
    departures: Vec<Phase>,
    peak_mebibytes: f64,
}

impl Run {
    fn departure(&self, figure: fn(&Phase) -> f64) -> f64 {
        median(self.departures.iter().map(figure))
    }
}

pub(super) fn measure(site: &Site) -> Outcome<Vec<Line>> {
    let (tree, min_sum) = (simulate(site, "junction-tree")?, simulate(site, "min-sum")?);
    let line = |what: &str, figure: fn(&Run) -> Figure| {
        Line::new(format!("{NODES} simulated nodes: {what}"), figure(&tree))
            .beside(figure(&min_sum), "min-sum")
    };
    Ok(vec![
        line("bytes on the wire from cold", |run| Figure::Bytes(run.cold.wire_bytes))
            .remark(format!("junction tree, {} packets", tree.cold.packets))
            .target(Target::Times(1.0)),
        line("virtual time from cold", |run| Figure::Seconds(run.cold.seconds)),
        line("memory", |run| Figure::Mebibytes(run.peak_mebibytes))
            .target(Target::AtMost(Figure::Mebibytes(MAX_MEBIBYTES))),
        line("solver messages for a departure", |run| {
            Figure::Count(run.departure(|phase| phase.messages))
        }),
        line("bytes on the wire for a departure", |run| {
            Figure::Bytes(run.departure(|phase| phase.wire_bytes))
        }),
        line("virtual time to repair it", |run| {
            Figure::Seconds(run.departure(|phase| phase.seconds))
        }),
    ])
}

fn simulate(site: &Site, algorithm: &str) -> Outcome<Run> {
    // With the default failure timeout, keep-alives would be most of what a departure seems to cost.
    let scenario = format!(
        "algorithm = '{algorithm}'\nfailure_timeout = '10m'\n\
         [field]\ngenerate = 'geometric'\nnodes = {NODES}\ndegree = 7\n\
         [[event]]\nleave = 1\nrepeat = {DEPARTURES}\n"
    );
    std::fs::write(site.path("large.toml"), scenario)?;
    let mut command = site.command(&["experiment", "large.toml", "--simulate", "--out", "large"]);
    let peak_mebibytes = Process::start(&mut command)?.peak_mebibytes_at_end()?;
    let Summary { mut phases } =
        serde_json::from_slice(&std::fs::read(site.path("large/summary.json"))?)?;
    ensure(phases.len() == 1 + DEPARTURES, || format!("{algorithm} ended early"))?;
    let error = phases.iter().map(|phase| phase.max_error).fold(0.0, f64::max);
    ensure(error <= TOLERANCE, || format!("{algorithm} ended {error:.1e} off"))?;
    Ok(Run { cold: phases.remove(0), departures: phases, peak_mebibytes })
}

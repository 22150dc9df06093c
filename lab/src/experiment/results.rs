//! All the runs of an experiment, and how they compare.

use serde::Serialize;

use super::record::{Phase, Run, Snapshot};
use super::scenario::Study;
use crate::Failure;

/// What an experiment found.
#[derive(Debug)]
pub struct Results {
    pub(super) study: Study,
    pub(super) is_simulated: bool,
    pub(super) notes: Vec<String>,
    pub(super) runs: Vec<Run>,
    pub(super) snapshot: Snapshot,
}

/// What one event cost one variant, over all its repeats and seeds.
#[derive(Debug, Serialize)]
pub struct Comparison {
    /// What sets the variant apart; empty without a sweep.
    pub label: String,
    /// The event's name.
    pub event: String,
    /// Which `[[event]]` of the file that is, from 1; 0 for the cold start.
    pub event_number: usize,
    /// How many phases the figures cover.
    pub phases: usize,
    /// How many of those settled.
    pub settled: usize,
    /// Solver updates.
    pub messages: Spread,
    /// All other messages.
    pub control_messages: Spread,
    /// The size of both kinds.
    pub bytes: Spread,
    /// Packets of every kind, in the simulator.
    pub packets: Option<Spread>,
    /// Their size, with headers.
    pub wire_bytes: Option<Spread>,
    /// The time to settle.
    pub seconds: Spread,
    /// Synchronous rounds, where they were counted.
    pub rounds: Option<Spread>,
    /// The nodes that sent an update.
    pub nodes_woken: Spread,
    /// The largest error that any of the phases ended with.
    pub max_error: f64,
    #[serde(skip)]
    pub(super) variant: usize,
}

/// Statistics of one quantity over several phases.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Spread {
    /// The mean.
    pub mean: f64,
    /// The sample standard deviation; `None` for a single phase.
    pub deviation: Option<f64>,
    /// The least.
    pub min: f64,
    /// The greatest.
    pub max: f64,
}

impl Spread {
    fn of(values: &[f64]) -> Self {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        Self {
            mean,
            deviation: (count > 1.0).then(|| (squares / (count - 1.0)).sqrt()),
            min: values.iter().copied().fold(f64::INFINITY, f64::min),
            max: values.iter().copied().fold(f64::NEG_INFINITY, f64::max),
        }
    }

    /// The mean and the deviation, for people.
    fn show(&self, decimals: usize) -> String {
        match self.deviation {
            Some(deviation) => format!("{:.decimals$} ± {deviation:.decimals$}", self.mean),
            None => format!("{:.decimals$}", self.mean),
        }
    }
}

impl Results {
    /// Each variant under each seed, in order.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// The failure of the first run that found no answer.
    pub fn failure(&self) -> Option<(Failure, String)> {
        self.runs.iter().find_map(|run| {
            let (failure, reason) = run.failure.as_ref()?;
            Some((*failure, format!("{}: {reason}", run.name())))
        })
    }

    /// One for each event and variant, in that order.
    pub fn comparisons(&self) -> Vec<Comparison> {
        let mut phases: Vec<(&Run, &Phase)> =
            self.runs.iter().flat_map(|run| run.phases.iter().map(move |it| (run, it))).collect();
        let key = |(run, phase): &(&Run, &Phase)| (phase.event_number, run.variant);
        phases.sort_by_key(key);
        phases.chunk_by(|a, b| key(a) == key(b)).map(compare).collect()
    }

    /// The comparisons for people: headings, of which those of numbers start with `>`, and rows.
    pub fn table(&self) -> (Vec<&'static str>, Vec<Vec<String>>) {
        const HEADINGS: [&str; 10] = [
            "event",
            "variant",
            ">messages",
            ">control",
            ">wire bytes",
            ">seconds",
            ">rounds",
            ">woken",
            ">max error",
            ">settled",
        ];
        let rows: Vec<_> = self.comparisons().iter().map(cells).collect();
        let used: Vec<usize> =
            (0..HEADINGS.len()).filter(|at| rows.iter().any(|row| !row[*at].is_empty())).collect();
        let rows = rows.iter().map(|row| used.iter().map(|at| row[*at].clone()).collect());
        (used.iter().map(|at| HEADINGS[*at]).collect(), rows.collect())
    }
}

fn compare(group: &[(&Run, &Phase)]) -> Comparison {
    let spread = |figure: fn(&Phase) -> f64| {
        Spread::of(&group.iter().map(|(_, phase)| figure(phase)).collect::<Vec<_>>())
    };
    let (run, first) = group[0];
    Comparison {
        label: run.label.clone(),
        event: first.event.clone(),
        event_number: first.event_number,
        phases: group.len(),
        settled: group.iter().filter(|(_, phase)| phase.settled).count(),
        messages: spread(|phase| phase.messages as f64),
        control_messages: spread(|phase| phase.control_messages as f64),
        bytes: spread(|phase| phase.bytes as f64),
        packets: first.packets.map(|_| spread(|phase| phase.packets.unwrap_or(0) as f64)),
        wire_bytes: first.wire_bytes.map(|_| spread(|phase| phase.wire_bytes.unwrap_or(0) as f64)),
        seconds: spread(|phase| phase.seconds),
        rounds: first.rounds.map(|_| spread(|phase| phase.rounds.unwrap_or(0) as f64)),
        nodes_woken: spread(|phase| phase.nodes_woken as f64),
        max_error: spread(|phase| phase.max_error).max,
        variant: run.variant,
    }
}

/// A row of [`Results::table`]. Cells that do not apply are empty.
fn cells(comparison: &Comparison) -> [String; 10] {
    [
        comparison.event.clone(),
        comparison.label.clone(),
        comparison.messages.show(0),
        comparison.control_messages.show(0),
        comparison.wire_bytes.map(|bytes| bytes.show(0)).unwrap_or_default(),
        comparison.seconds.show(3),
        comparison.rounds.map(|rounds| rounds.show(0)).unwrap_or_default(),
        comparison.nodes_woken.show(0),
        format!("{:.1e}", comparison.max_error),
        format!("{}/{}", comparison.settled, comparison.phases),
    ]
}

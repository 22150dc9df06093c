//! The measurements of a run.

use std::time::Duration;

use gaussmesh_proto::Traffic;
use serde::{Serialize, Serializer};

use super::map::Map;
use super::reference::Reference;
use super::scenario::Variant;
use super::world::Spot;
use crate::Failure;

/// One variant of a scenario, under one seed.
#[derive(Debug, Serialize)]
pub struct Run {
    /// What sets its variant apart; empty without a sweep.
    pub label: String,
    /// Each swept key, and its value here.
    #[serde(serialize_with = "as_map")]
    pub parameters: Vec<(String, String)>,
    /// The seed.
    pub seed: u64,
    /// Why it ended early, if it did.
    #[serde(flatten, serialize_with = "as_status")]
    pub failure: Option<(Failure, String)>,
    /// How many node processes it started.
    pub processes: usize,
    /// The cold start, then one for each event that was reached.
    pub phases: Vec<Phase>,
    #[serde(skip)]
    pub(super) variant: usize,
}

impl Run {
    pub(super) fn new(number: usize, variant: &Variant, seed: u64) -> Self {
        Self {
            label: variant.label(None),
            parameters: variant.parameters.clone(),
            seed,
            failure: None,
            processes: 0,
            phases: Vec::new(),
            variant: number,
        }
    }

    /// Its label and seed, for people.
    pub fn name(&self) -> String {
        let comma = if self.label.is_empty() { "" } else { ", " };
        format!("{}{comma}seed {}", self.label, self.seed)
    }
}

/// The time from one event to the next. Times are on the mesh's clock.
#[derive(Debug, Default, Serialize)]
pub struct Phase {
    /// The event's name.
    pub event: String,
    /// Which `[[event]]` of the file that is, from 1; 0 for the cold start.
    pub event_number: usize,
    /// When it happened, from the cold start.
    pub start_seconds: f64,
    /// How long the mesh took to settle, or else how long the phase lasted.
    pub seconds: f64,
    /// In how many synchronous rounds updates were sent.
    pub rounds: Option<u64>,
    /// Solver updates, repeats included.
    pub messages: u64,
    /// All other messages.
    pub control_messages: u64,
    /// The size of both kinds, without packet headers.
    pub bytes: u64,
    /// Packets of every kind. Only the simulator counts them.
    pub packets: Option<u64>,
    /// Their size, with headers.
    pub wire_bytes: Option<u64>,
    /// How many nodes sent an update.
    pub nodes_woken: usize,
    /// The largest distance from the direct solve at the end; infinite if an estimate is missing.
    pub max_error: f64,
    /// Whether the mesh came to rest within the tolerance.
    pub settled: bool,
    /// The bound that the nodes proved, if they were asked to.
    pub error_bound: Option<f64>,
    /// How many nodes ran at the end.
    pub nodes: usize,
    /// How many links they should have had.
    pub links: usize,
    #[serde(skip)]
    pub(super) trace: Vec<Point>,
}

/// One sample of a mesh. Time and traffic count from the start of the phase.
#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub(super) time: Duration,
    pub(super) traffic: Traffic,
    pub(super) max_error: f64,
}

/// The maps and the final state of a run. Only the first run's is kept, since it grows with the
/// nodes.
#[derive(Debug)]
pub(super) struct Snapshot {
    /// Each with the number of its phase.
    pub(super) maps: Vec<(usize, Map)>,
    /// The last model. The fields below give its nodes' positions and estimates.
    pub(super) reference: Reference,
    pub(super) spots: Vec<Spot>,
    pub(super) is_globe: bool,
    pub(super) estimates: Vec<Option<f64>>,
}

/// At most `most` of `points`, evenly spread, with the first and the last.
pub(super) fn thin<T: Copy>(points: &[T], most: usize) -> Vec<T> {
    if points.len() <= most {
        return points.to_vec();
    }
    (0..most).map(|at| points[at * (points.len() - 1) / (most - 1)]).collect()
}

fn as_map<S: Serializer>(pairs: &[(String, String)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(key, text)| {
        (key, serde_json::from_str(text).unwrap_or_else(|_| serde_json::Value::from(text.as_str())))
    }))
}

pub(super) fn as_status<S: Serializer>(
    failure: &Option<(Failure, String)>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Failed<'a> {
        status: Failure,
        reason: &'a str,
    }
    match failure {
        Some((status, reason)) => Failed { status: *status, reason }.serialize(serializer),
        None => serializer.collect_map([("status", "converged")]),
    }
}

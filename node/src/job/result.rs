//! Puts the nodes' outcomes together.

use std::time::Duration;

use gaussmesh_jobs::{Failed, Failure, node_name};
use gaussmesh_proto::{Traffic, codec};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::connections::Missing;

/// The most nodes that a failure names.
const MAX_NAMED: usize = 5;

/// How an attempt ended on one node.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outcome {
    pub(super) attempt: u64,
    /// All that the process had sent by then.
    pub(super) traffic: Traffic,
    /// From when all nodes were linked.
    pub(super) duration: Duration,
    pub(super) result: Result<Vec<u8>, Failed>,
}

/// How a job ended.
#[derive(Debug)]
pub struct JobResult {
    /// The sum over the nodes that have reported.
    pub traffic: Traffic,
    /// The longest that one took.
    pub duration: Duration,
    parts: Result<Vec<Vec<u8>>, Failed>,
}

impl JobResult {
    /// From the latest outcome of each node, by rank, once all are of one attempt or one has failed.
    pub fn of(outcomes: &[Option<&Outcome>]) -> Option<Self> {
        let failures =
            outcomes.iter().flatten().filter_map(|outcome| outcome.result.as_ref().err());
        // A timeout may be only the echo of another node's trouble.
        if let Some(failed) = failures.min_by_key(|failed| failed.failure == Failure::TimedOut) {
            return Some(Self::failed(outcomes, failed.clone()));
        }
        let attempt = outcomes.first()?.as_ref()?.attempt;
        let is_whole =
            outcomes.iter().all(|outcome| outcome.is_some_and(|it| it.attempt == attempt));
        let parts = || outcomes.iter().flatten().map(|outcome| outcome.result.clone()).collect();
        is_whole.then(|| Self::new(outcomes, parts()))
    }

    /// A job that has failed, whatever its `outcomes` so far.
    pub fn failed(outcomes: &[Option<&Outcome>], failed: Failed) -> Self {
        Self::new(outcomes, Err(failed))
    }

    fn new(outcomes: &[Option<&Outcome>], parts: Result<Vec<Vec<u8>>, Failed>) -> Self {
        let reported = || outcomes.iter().flatten();
        let duration = reported().map(|outcome| outcome.duration).max().unwrap_or_default();
        Self { traffic: reported().map(|outcome| outcome.traffic).sum(), duration, parts }
    }

    /// Whether someone's time ran out before the job ended.
    pub fn is_overdue(&self) -> bool {
        matches!(self.parts, Err(Failed { failure: Failure::TimedOut | Failure::NodeLost, .. }))
    }

    /// The nodes' parts, by rank.
    pub fn parts<P: DeserializeOwned>(&self) -> Result<Vec<P>, Failed> {
        let decode = |(rank, bytes): (usize, &Vec<u8>)| match codec::decode_bulk(bytes) {
            Ok((part, [])) => Ok(part),
            _ => Err(Failure::NodeFault
                .because(format!("the answer of {} is malformed", node_name(rank)))),
        };
        self.parts.as_ref().map_err(Failed::clone)?.iter().enumerate().map(decode).collect()
    }
}

/// The failure of a job whose time is up, given the nodes that are away.
pub(super) fn overdue(absences: impl Iterator<Item = Missing>) -> Failed {
    let mut absences = absences.map(|Missing { name, reason, .. }| format!("{name} ({reason})"));
    let named: Vec<String> = absences.by_ref().take(MAX_NAMED).collect();
    if named.is_empty() {
        return Failure::TimedOut.because("the job timed out; allow it a longer --timeout");
    }
    let more =
        Some(absences.count()).filter(|more| *more > 0).map(|more| format!(" and {more} more"));
    let (named, more) = (named.join(", "), more.unwrap_or_default());
    Failure::NodeLost.because(format!("the job timed out waiting for {named}{more}"))
}

//! Runs short computations at once, and hands long ones to the driver if it wants them.

use std::collections::VecDeque;
use std::sync::Arc;

use gaussmesh_graph::{Descent, Sweep, SweepError, Upward};
use gaussmesh_proto::wire::WaveId;

use super::loopy::Solved;
use super::plan::Plan;
use super::tree::Computed;

/// A computation of more multiplications than this, some milliseconds' worth, is a long one.
const LONG: u64 = 20_000_000;

/// What a computation gives.
pub(super) enum Outcome {
    Planned(Arc<Plan>),
    Solved(Arc<Solved>),
    Ascended(WaveId, Box<Result<(Upward, Sweep), SweepError>>),
    Descended(WaveId, Box<Result<Descent, SweepError>>),
    Tree(Box<Computed>),
}

/// A long computation of a [`Node`](crate::graph::Node).
pub struct Task(Box<dyn FnOnce() -> Outcome + Send>);

/// The result of a [`Task`].
pub struct Finished(Outcome);

impl Task {
    /// Computes, which may take as long as a large factorisation does.
    pub fn run(self) -> Finished {
        Finished(self.0())
    }
}

#[derive(Default)]
pub(crate) struct Tasks {
    /// The least cost of a computation that is handed over, if any is.
    long: Option<u64>,
    waiting: VecDeque<Task>,
    finished: VecDeque<Outcome>,
}

impl Tasks {
    pub(crate) fn hand_over_long_ones(&mut self) {
        self.long = Some(LONG);
    }

    pub(crate) fn hand_over_all(&mut self) {
        self.long = Some(0);
    }

    pub(crate) fn take(&mut self) -> Option<Task> {
        self.waiting.pop_front()
    }

    pub(crate) fn finish(&mut self, Finished(outcome): Finished) {
        self.finished.push_back(outcome);
    }

    /// Starts a computation of about `cost` multiplications.
    pub(super) fn start(&mut self, cost: u64, compute: impl FnOnce() -> Outcome + Send + 'static) {
        if self.long.is_some_and(|long| cost >= long) {
            self.waiting.push_back(Task(Box::new(compute)));
        } else {
            self.finished.push_back(compute());
        }
    }

    pub(super) fn next_outcome(&mut self) -> Option<Outcome> {
        self.finished.pop_front()
    }
}

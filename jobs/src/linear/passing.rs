//! Message passing between blocks.
//!
//! In a *round* a node sends each neighbour one parcel, with a message for every edge between them,
//! and solves its block again. Rounds come in *bursts*. Within a burst a node waits only until a
//! parcel from some neighbour arrives, and works with the latest it has from each. After a burst,
//! the nodes compute the true residual.

mod beliefs;
mod cut;
mod monitor;
mod rules;

use serde::{Deserialize, Serialize};

use self::beliefs::Beliefs;
use self::cut::{Neighbour, cut};
use self::monitor::{ConvergenceMonitor, diverged};
pub use self::rules::Algorithm;
use super::factor::{Factor, Floor};
use super::rows::Rows;
use crate::job::{Failed, Failure};
use crate::team::Team;
use crate::vector::dot;

/// The rounds in the first burst, and in the longest.
const FIRST_BURST: usize = 6;
const LONGEST_BURST: usize = 64;
/// The most numbers that a node sends one neighbour in a burst of several rounds.
const NUMBERS_PER_BURST: f64 = 8e6;
/// A trial ends when a round leaves more than this share of the residual.
const GOOD_CONTRACTION: f64 = 0.6;

/// How messages are passed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Schedule {
    /// The algorithm.
    pub algorithm: Algorithm,
    /// The share of an old message that is kept, from 0 to below 1.
    pub damping: f64,
    /// Whether each round waits for all neighbours, and is followed by a check of the residual.
    pub is_synchronous: bool,
}

/// One node's state. Precisions carry over from one right-hand side to the next.
pub(super) struct MessagePassing {
    schedule: Schedule,
    floor: Option<Floor>,
    /// A trial runs in lockstep, so that it is repeatable, and gives up unless it contracts well.
    is_trial: bool,
    beliefs: Beliefs,
    neighbours: Vec<Neighbour>,
    longest_burst: usize,
    /// Whether precisions have made the block lose its definiteness.
    is_broken: bool,
    scratch: Vec<f64>,
    /// All rounds so far.
    pub(super) rounds: usize,
}

/// The system that a [`MessagePassing`] works on.
pub(super) struct LocalSystem<'a> {
    pub(super) rows: &'a Rows,
    /// At first, that of the plain block.
    pub(super) factor: &'a mut Factor,
    pub(super) rhs: &'a [f64],
}

/// The convergence measures after a burst, summed over the nodes.
struct Check {
    /// The norm of the true residual.
    residual: f64,
    /// The residual relative to the start, in a norm that no row's scale can dominate.
    share_left: f64,
    objective: f64,
    is_broken: bool,
}

impl MessagePassing {
    pub(super) async fn new(
        team: &mut Team,
        rows: &Rows,
        factor: &Factor,
        schedule: Schedule,
    ) -> Self {
        let (edges, neighbours) = cut(team, rows).await;
        let widest = neighbours.iter().map(|neighbour| neighbour.edges.len()).max().unwrap_or(0);
        let [widest] = team.max([widest as f64]).await;
        let is_single = schedule.is_synchronous || widest == 0.0;
        let longest = if is_single { 1 } else { (NUMBERS_PER_BURST / (2.0 * widest)) as usize };
        Self {
            schedule,
            floor: None,
            is_trial: false,
            beliefs: Beliefs::new(edges, rows.own(), factor),
            neighbours,
            longest_burst: longest.clamp(1, LONGEST_BURST),
            is_broken: false,
            scratch: Vec::new(),
            rounds: 0,
        }
    }

    /// Starts a trial of min-sum, which gives up unless it contracts well.
    pub(super) async fn trial(
        team: &mut Team,
        rows: &Rows,
        factor: &Factor,
        floor: Option<Floor>,
    ) -> Self {
        let schedule =
            Schedule { algorithm: Algorithm::MinSum, damping: 0.0, is_synchronous: false };
        Self { floor, is_trial: true, ..Self::new(team, rows, factor, schedule).await }
    }

    /// The node's own entries of the latest estimate.
    pub(super) fn means(&self) -> &[f64] {
        &self.beliefs.means
    }

    /// Whether the task's factor has been changed.
    pub(super) fn has_shifted(&self) -> bool {
        self.beliefs.has_shifted()
    }

    /// Runs from an estimate of zero until the norm of the residual is at most `target`, or is
    /// held up by rounding.
    pub(super) async fn solve(
        &mut self,
        team: &mut Team,
        mut system: LocalSystem<'_>,
        target: f64,
    ) -> Result<(), Failed> {
        self.beliefs.means.fill(0.0);
        self.beliefs.edges.iter_mut().for_each(|edge| edge.information = 0.0);
        self.neighbours.iter_mut().for_each(|neighbour| neighbour.latest.clear());
        self.beliefs.estimate(system.factor, system.rhs, &mut self.scratch);

        let (name, first, mut monitor) =
            (self.schedule.algorithm.name(), self.rounds, ConvergenceMonitor::new());
        let diagonal = system.rows.diagonal();
        loop {
            let grown = if self.is_trial { 0 } else { (self.rounds - first) / 4 };
            self.burst(team, &mut system, grown.max(FIRST_BURST).min(self.longest_burst)).await;
            let (rounds, check) = (self.rounds - first, self.check(team, &system, &diagonal).await);
            if check.is_broken {
                return Err(diverged(name, rounds, "a precision is no longer positive"));
            } else if check.residual <= target {
                return Ok(());
            } else if self.is_trial && check.share_left > GOOD_CONTRACTION.powi(rounds as i32) {
                return Err(Failure::Stalled.because("min-sum contracts slowly"));
            }
            monitor.record(name, rounds, check.share_left, check.objective)?;
            if monitor.has_met_rounding(rounds) {
                return Ok(());
            }
        }
    }

    async fn check(
        &mut self,
        team: &mut Team,
        system: &LocalSystem<'_>,
        diagonal: &[f64],
    ) -> Check {
        let (means, mut residual) = (&self.beliefs.means, vec![0.0; system.rhs.len()]);
        system.rows.multiply(team, means, &mut self.scratch, &mut residual).await;
        residual.iter_mut().zip(system.rhs).for_each(|(entry, rhs)| *entry = rhs - *entry);
        let objective = -0.5 * (dot(means, system.rhs) + dot(means, &residual));
        let scaled = |vector: &[f64]| {
            vector.iter().zip(diagonal).map(|(entry, scale)| entry / scale.abs() * entry).sum()
        };
        let (left, start) = (scaled(&residual), scaled(system.rhs));
        let sums = [dot(&residual, &residual), left, start, objective, f64::from(self.is_broken)];
        let [square, left, start, objective, broken] = team.sum(sums).await;
        Check {
            residual: square.sqrt(),
            share_left: (left / start).sqrt(),
            objective,
            is_broken: broken > 0.0,
        }
    }

    /// Every node sends each neighbour `rounds` parcels, so each knows how many to expect.
    async fn burst(&mut self, team: &mut Team, system: &mut LocalSystem<'_>, rounds: usize) {
        self.neighbours.iter_mut().for_each(|neighbour| neighbour.due = rounds);
        for round in 1..=rounds {
            self.send_messages(team);
            if self.is_trial || round == rounds {
                self.await_all(team, rounds - round).await;
            } else {
                self.await_any(team).await;
            }
            self.update(system);
        }
        self.rounds += rounds;
    }

    fn send_messages(&self, team: &mut Team) {
        let (algorithm, Beliefs { edges, means, .. }) = (self.schedule.algorithm, &self.beliefs);
        for neighbour in &self.neighbours {
            let mut parcel = Vec::with_capacity(algorithm.width() * neighbour.edges.len());
            for edge in &edges[neighbour.edges.clone()] {
                algorithm.write_message(edge, means[edge.row], &mut parcel);
            }
            team.send(neighbour.rank, parcel);
        }
    }

    /// Receives until only `left` parcels are still due from each neighbour.
    async fn await_all(&mut self, team: &mut Team, left: usize) {
        let width = self.schedule.algorithm.width();
        for neighbour in &mut self.neighbours {
            while neighbour.due > left {
                neighbour.latest =
                    team.receive(neighbour.rank, width * neighbour.edges.len()).await;
                neighbour.due -= 1;
            }
        }
    }

    /// Receives all that has arrived, and at least one parcel if any is due. No set of nodes can
    /// deadlock here, since the last of them to send has woken its neighbours among them.
    async fn await_any(&mut self, team: &mut Team) {
        let awaited: Vec<usize> = self
            .neighbours
            .iter()
            .filter(|neighbour| neighbour.due > 0)
            .map(|neighbour| neighbour.rank)
            .collect();
        if !awaited.is_empty() {
            team.await_any(&awaited).await;
        }
        let width = self.schedule.algorithm.width();
        for neighbour in &mut self.neighbours {
            while neighbour.due > 0
                && let Some(parcel) =
                    team.try_receive(neighbour.rank, width * neighbour.edges.len())
            {
                (neighbour.latest, neighbour.due) = (parcel, neighbour.due - 1);
            }
        }
    }

    fn update(&mut self, system: &mut LocalSystem<'_>) {
        if self.is_broken {
            return;
        }
        let Schedule { algorithm, damping, .. } = self.schedule;
        let Beliefs { edges, means, .. } = &mut self.beliefs;
        for neighbour in &self.neighbours {
            let messages = neighbour.latest.chunks_exact(algorithm.width());
            for (edge, message) in edges[neighbour.edges.clone()].iter_mut().zip(messages) {
                let (precision, information) =
                    algorithm.incoming_term(edge, means[edge.row], message);
                edge.precision = damping * edge.precision + (1.0 - damping) * precision;
                edge.information = damping * edge.information + (1.0 - damping) * information;
            }
        }
        self.is_broken =
            self.beliefs.refresh(&system.rows.matrix, system.factor, self.floor).is_err();
        if !self.is_broken {
            self.beliefs.estimate(system.factor, system.rhs, &mut self.scratch);
        }
    }
}

//! The solver's loop: solve the local problem with the latest messages, and send what has moved.

use std::sync::Arc;
use std::time::Duration;

use gaussmesh_graph::SendPolicy;
use gaussmesh_proto::{Outbox, Time};
use tracing::warn;

use super::solved::Solved;
use super::{Loopy, divergence};
use crate::graph::engine::neighbour::{Declared, Neighbour};
use crate::graph::engine::plan::Plan;
use crate::graph::engine::tasks::Outcome;

/// The fraction of the accuracy that a message may be held back by. It is small, since loops
/// multiply an error by as much as they slow convergence.
const SHARE: f64 = 1e-4;
/// The most numbers that one batch takes up anew. The rest go in the next.
const MAX_BATCH_NUMBERS: usize = 1 << 20;
/// The pause before a solve that no new message asks for, as under Huber's loss.
const SOLVE_AGAIN: Duration = Duration::from_millis(1);

#[derive(Default)]
pub(super) struct Solver {
    pub(super) solved: Option<Arc<Solved>>,
    /// Whether a solve is in progress.
    pub(super) is_busy: bool,
    /// Whether another is needed on the same structure.
    pub(super) is_stale: bool,
    /// Whether the next must start from the initial values, since the last points have run away.
    starts_over: bool,
    /// The accuracy to which the links were last brought up to date.
    accuracy: f64,
    pub(super) estimates_revision: u64,
}

impl Solver {
    /// Whether the solution is that of the latest messages, and of this `version` of the structure.
    pub(super) fn is_idle(&self, version: u64) -> bool {
        !self.is_busy && !self.is_stale && self.plan_of(version).is_some()
    }

    fn plan_of(&self, version: u64) -> Option<&Arc<Plan>> {
        self.solved
            .as_ref()
            .map(|solved| &solved.plan)
            .filter(|plan| plan.structure.version == version)
    }
}

impl Loopy {
    /// Starts a solve if one is due. A new structure is solved even during a pause, for sweeps.
    pub(super) fn start_solve(&mut self, now: Time) {
        match self.solver.plan_of(self.core.structure.version).cloned() {
            _ if self.solver.is_busy => {}
            None => {
                let structure = self.core.structure.clone();
                self.solver.is_busy = true;
                self.core.tasks.start(Plan::cost(&structure), || {
                    Outcome::Planned(Arc::new(Plan::new(structure)))
                });
            }
            Some(plan) if self.solver.is_stale && now >= self.divergence.paused_until() => {
                self.solve(plan)
            }
            Some(_) => {}
        }
    }

    /// When a poll would next solve, if nothing arrives.
    pub(super) fn next_solve(&self, now: Time) -> Time {
        if self.solver.is_stale && !self.solver.is_busy {
            self.divergence.paused_until().max(now + SOLVE_AGAIN)
        } else {
            Time::NEVER
        }
    }

    pub(super) fn solve(&mut self, plan: Arc<Plan>) {
        let mut incoming = vec![None; plan.structure.edges.len()];
        for neighbour in &self.core.neighbours {
            for (at, edge) in plan.structure.edges_on(neighbour.conn) {
                incoming[at] = neighbour.ports.get(&edge.port).and_then(|end| end.incoming.clone());
            }
        }
        let starts_over = std::mem::take(&mut self.solver.starts_over);
        let (algorithm, previous) =
            (self.core.given.algorithm, self.solver.solved.clone().filter(|_| !starts_over));
        (self.solver.is_busy, self.solver.is_stale) = (true, false);
        self.core.tasks.start(plan.problem.cost(), move || {
            Outcome::Solved(Arc::new(Solved::new(plan, algorithm, previous.as_deref(), &incoming)))
        });
    }

    pub(super) fn on_solved(&mut self, now: Time, solved: Arc<Solved>) {
        let had_diverged = self.divergence.has_diverged();
        let is_paused =
            now < self.divergence.paused_until() || self.divergence.observe(now, &solved.solution);
        if self.divergence.has_diverged() && !had_diverged {
            warn!("{}", divergence::advice(self.core.given.algorithm));
        }
        let old_refusal = self.solver.solved.as_ref().and_then(|old| old.plan.refusal.as_ref());
        if let (Some(refusal), None) = (&solved.plan.refusal, old_refusal) {
            warn!("no factor counts, since {refusal}");
        }
        for neighbour in &mut self.core.neighbours {
            neighbour.is_stale = !is_paused;
            let ports: Vec<_> = neighbour.ports.keys().copied().filter(|_| is_paused).collect();
            ports.into_iter().for_each(|port| neighbour.queue(port, None));
        }
        if !self.core.neighbours.iter().any(Neighbour::is_holding) {
            self.observability.compare_with(now, &solved);
        }
        let solver = &mut self.solver;
        solver.is_stale |= is_paused || solved.solution.needs_another_solve(solver.accuracy);
        (solver.solved, solver.is_busy, solver.starts_over) = (Some(solved), false, is_paused);
        solver.estimates_revision += 1;
    }

    /// Sends each link its news, repeats and acknowledgements. Returns when more are due.
    pub(super) fn send(&mut self, now: Time, out: &mut Outbox) -> Time {
        let accuracy = SHARE * self.sweeps.accuracy().min(self.core.given.tolerance);
        // Messages that were held back may now be worth sending.
        if std::mem::replace(&mut self.solver.accuracy, accuracy) > accuracy {
            self.solver.is_stale = true;
        }
        let policy = SendPolicy::new(accuracy).with_damping(self.core.given.damping);
        let mut deadline = Time::NEVER;
        for neighbour in &mut self.core.neighbours {
            self.solver.is_stale |= neighbour.release(now);
            if let Some(solved) = self
                .solver
                .solved
                .as_ref()
                .filter(|_| neighbour.is_stale && neighbour.batches.is_open(now))
            {
                neighbour.is_stale = queue_news(neighbour, solved, policy);
            }
            if neighbour.transmit(now, out) {
                self.last_update = Some(now);
            }
            deadline = deadline.min(neighbour.deadline());
        }
        deadline
    }
}

/// Queues the messages that are worth sending to a `neighbour`. Returns whether more must follow.
fn queue_news(neighbour: &mut Neighbour, solved: &Solved, policy: SendPolicy) -> bool {
    let (structure, mut numbers, mut is_partial) = (solved.structure(), 0, false);
    for (at, edge) in structure.edges_on(neighbour.conn) {
        // The variable may have changed while this was being solved.
        let size = structure.sizes[edge.slot];
        let end = neighbour
            .ports
            .get(&edge.port)
            .filter(|end| end.declared == Declared::Size(size) && !end.is_held);
        let Some(outgoing) =
            end.and_then(|end| solved.solution.outgoing(at, end.sent.as_ref(), policy))
        else {
            continue;
        };
        is_partial |= outgoing.is_partial;
        neighbour.queue(edge.port, Some(outgoing.message).filter(|message| !message.is_zero()));
        numbers += size * (size + 5) / 2;
        if numbers >= MAX_BATCH_NUMBERS {
            return true;
        }
    }
    is_partial
}

//! Min-sum and LiCD, with a message each way on every edge.
//!
//! | step | module |
//! |---|---|
//! | solve, and send what moved | [`solved`], [`exchange`] |
//! | notice divergence, and undetermined variables | [`divergence`], [`observability`] |
//! | prove the error | [`proof`], with [`sweeps`] and [`sweep`] |

pub(super) mod divergence;
mod exchange;
mod observability;
mod proof;
mod solved;
mod sweep;
mod sweeps;

use std::collections::BTreeMap;

use gaussmesh_proto::wire::graph::GraphFrame;
use gaussmesh_proto::wire::{Datagram, Extension, Payload, State, WaveId};
use gaussmesh_proto::{ConnId, Outbox, Time};

use self::divergence::Divergence;
use self::exchange::Solver;
use self::observability::Observability;
pub(super) use self::solved::Solved;
use self::sweeps::Sweeps;
use super::neighbour::Neighbour;
use super::structure::Structure;
use super::tasks::Outcome;
use super::verdict::Evidence;
use super::{CALM, Core, Method};
use crate::channel::FalseAck;
use crate::checks::Checks;
use crate::graph::api::{Answer, Estimate};
use crate::remote::NOT_FOR_A_LINK;

pub(super) struct Loopy {
    core: Core,
    solver: Solver,
    /// When a batch last came or went.
    last_update: Option<Time>,
    divergence: Divergence,
    observability: Observability,
    sweeps: Sweeps,
    checks: Checks<Evidence>,
}

impl Loopy {
    pub(super) fn new(core: Core, process: u64) -> Self {
        Self {
            sweeps: Sweeps::new(core.given.id.clone(), process),
            solver: Solver::default(),
            last_update: None,
            divergence: Divergence::default(),
            observability: Observability::new(process),
            checks: Checks::default(),
            core,
        }
    }

    fn calm_at(&self) -> Time {
        self.last_update.map_or(Time::ZERO, |last| last + CALM).max(self.core.given.expecting_until)
    }

    fn is_at_rest(&self, now: Time) -> bool {
        self.is_quiet() && now >= self.calm_at()
    }

    fn withholds_estimates(&self) -> bool {
        self.divergence.has_diverged() || self.divergence.is_indefinite()
    }

    /// Takes in the computations that have finished. Returns whether there were any.
    fn take_outcomes(&mut self, now: Time, out: &mut Outbox) -> bool {
        let mut any = false;
        while let Some(outcome) = self.core.tasks.next_outcome() {
            any = true;
            match outcome {
                Outcome::Planned(plan) => self.solve(plan),
                Outcome::Solved(solved) => self.on_solved(now, solved),
                Outcome::Ascended(id, result) => {
                    self.sweeps.on_ascended(id, *result, &mut self.core.tasks, out)
                }
                Outcome::Descended(id, result) => self.on_descended(now, id, *result, out),
                Outcome::Tree(_) => unreachable!("an engine gets only its own tasks back"),
            }
        }
        any
    }
}

impl Method for Loopy {
    fn core(&self) -> &Core {
        &self.core
    }

    fn core_mut(&mut self) -> &mut Core {
        &mut self.core
    }

    fn checks(&mut self) -> &mut Checks<Evidence> {
        &mut self.checks
    }

    fn on_down(&mut self, now: Time, conn: ConnId, out: &mut Outbox) {
        // Some nodes may have missed what that sweep found, while others count it as done.
        if self.sweeps.on_link_down(conn, out) {
            self.observability.need_sweep(now, self.core.version);
        }
    }

    fn on_payload(
        &mut self,
        now: Time,
        conn: ConnId,
        payload: Payload,
        _: &mut Outbox,
    ) -> Result<(), &'static str> {
        let Some(neighbour) = self.core.neighbours.iter_mut().find(|it| it.conn == conn) else {
            return Ok(());
        };
        let false_ack = |FalseAck| FalseAck::OFFENCE;
        let batches = match payload {
            Payload::Datagram(Datagram::Ack(ack)) => {
                return neighbour.batches.channel.acknowledge(now, ack).map_err(false_ack);
            }
            Payload::Extension(Extension::Batch(batch)) => [Some(*batch), None],
            Payload::Extension(Extension::Graph(frame)) => match *frame {
                GraphFrame::Sweep(id, step) => {
                    return self.sweeps.receive(self.core.version, conn, id, step);
                }
                GraphFrame::Batch(batch) => [Some(batch), neighbour.batches.count_frame()],
                other => {
                    neighbour.on_frame(other)?;
                    self.core.version += 1;
                    [None, neighbour.batches.count_frame()]
                }
            },
            _ => return Err(NOT_FOR_A_LINK),
        };
        for batch in batches.into_iter().flatten() {
            if neighbour.on_batch(now, batch).map_err(false_ack)? {
                (self.solver.is_stale, self.last_update) = (true, Some(now));
            }
        }
        Ok(())
    }

    fn on_model_changed(&mut self) {
        self.divergence.forgive();
    }

    fn can_restructure(&self) -> bool {
        !self.solver.is_busy
    }

    fn on_restructured(&mut self, now: Time, old: &Structure) {
        self.observability.on_change(now, old, &self.core.structure);
        self.divergence.start_watching_afresh();
    }

    fn poll(&mut self, now: Time, out: &mut Outbox, answers: &mut Vec<(u64, Answer)>) -> Time {
        self.start_solve(now);
        self.take_outcomes(now, out);
        self.send(now, out);
        loop {
            self.run_sweeps(now, out);
            if !self.take_outcomes(now, out) {
                break;
            }
        }
        let checking = self.end_checks(now, answers);
        let sending = self.send(now, out);
        if self.divergence.has_diverged() && self.is_at_rest(now) {
            self.divergence.forgive();
            self.solver.estimates_revision += 1;
        }
        // Those who watch the node's state must see it settle.
        let calm = Some(self.calm_at()).filter(|at| *at > now).unwrap_or(Time::NEVER);
        checking.min(sending).min(self.next_solve(now)).min(calm)
    }

    fn is_quiet(&self) -> bool {
        self.core.is_set_up()
            && self.solver.is_idle(self.core.version)
            && self.core.neighbours.iter().all(Neighbour::is_quiet)
    }

    fn state(&self, now: Time) -> State {
        let is_at_rest = self.is_at_rest(now);
        if self.divergence.has_diverged() || (is_at_rest && self.divergence.is_indefinite()) {
            State::Diverged
        } else if !is_at_rest || self.observability.needs_sweep() {
            State::Converging
        } else {
            self.state_at_rest()
        }
    }

    fn advice(&self) -> Option<String> {
        let refusal = self.solver.solved.as_ref().and_then(|solved| solved.plan.refusal.as_ref());
        let refusal = refusal
            .map(|why| format!("no factor counts, since {why}; spread them over more nodes"));
        refusal.or_else(|| {
            self.withholds_estimates().then(|| divergence::advice(self.core.given.algorithm))
        })
    }

    fn step(&self) -> f64 {
        self.solver.solved.as_ref().map_or(0.0, |solved| solved.solution.step().min(f64::MAX))
    }

    fn estimates_revision(&self) -> u64 {
        self.solver.estimates_revision + self.observability.results()
    }

    fn frozen(&self, wave: WaveId) -> Option<BTreeMap<String, Estimate>> {
        self.sweeps.frozen(wave)
    }

    fn solved(&self) -> Option<&Structure> {
        self.solver.solved.as_deref().filter(|_| !self.withholds_estimates()).map(Solved::structure)
    }

    fn point(&self, slot: usize) -> Option<&[f64]> {
        let solved = self.solver.solved.as_ref()?;
        let own = solved.structure().own.get(slot);
        let is_free = own.is_some_and(|(name, _)| self.observability.is_undetermined(name));
        (solved.solution.is_determined(slot) && !is_free).then(|| solved.solution.point(slot))
    }

    fn estimate(&self, slot: usize) -> Estimate {
        self.solver.solved.as_ref().map(|solved| solved.estimate(slot)).unwrap_or_default()
    }
}

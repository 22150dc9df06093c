//! Starts this node's sweeps, for its checks and for observability, and acts on what they find.

use std::sync::Arc;

use gaussmesh_graph::{Descent, Marginal, SweepError};
use gaussmesh_proto::wire::WaveId;
use gaussmesh_proto::wire::graph::{Purpose, SweepFailure};
use gaussmesh_proto::{Outbox, Time};

use super::Loopy;
use super::observability::DRAIN;
use super::sweep::Snapshot;
use super::sweeps::Returned;
use crate::graph::api::Answer;
use crate::graph::engine::Method;
use crate::graph::engine::verdict::{self, Evidence};

impl Loopy {
    /// Starts a sweep if one is due, and moves all sweeps on.
    pub(super) fn run_sweeps(&mut self, now: Time, out: &mut Outbox) {
        if now >= self.next_observation() {
            self.sweeps.start(Purpose::Observability, self.core.version);
        } else if now >= self.next_check(now) {
            self.sweeps.start(Purpose::Check(self.checks.start_wave()), self.core.version);
        }
        if let Some(own) = self.sweeps.has_work().then(|| self.snapshot(now)).flatten() {
            self.sweeps.advance(&own, &mut self.core.tasks, out);
        }
        if let Some(returned) = self.sweeps.take_returned() {
            self.on_returned(now, returned);
        }
        self.sweeps.forget_old(now);
    }

    pub(super) fn on_descended(
        &mut self,
        now: Time,
        id: WaveId,
        result: Result<Descent, SweepError>,
        out: &mut Outbox,
    ) {
        let Some((share, is_conclusive)) = self.sweeps.on_descended(id, result, out) else {
            return;
        };
        let seen = share.own.solved.structure();
        if share.purpose == Purpose::Observability {
            self.observability.satisfy(seen.version);
        }
        if let Some(marginals) = share.marginals.as_ref().filter(|_| is_conclusive) {
            let undetermined: Vec<_> =
                marginals.iter().map(|it| *it == Marginal::Undetermined).collect();
            let results = share.own.observability_results;
            self.observability.on_result(now, seen, &undetermined, results, self.core.version);
            // A check disturbs no message that may be right, since it comes whenever it is asked for.
            let is_suspect = |slot| {
                share.purpose == Purpose::Observability
                    || share.own.solved.solution.is_determined(slot)
            };
            for neighbour in &mut self.core.neighbours {
                let edges = seen.edges_on(neighbour.conn).map(|(_, edge)| edge);
                for edge in edges.filter(|edge| undetermined[edge.slot] && is_suspect(edge.slot)) {
                    neighbour.hold(edge.port, now + DRAIN);
                }
            }
        }
    }

    /// Answers the checks that end now. Returns when a sweep or a check next needs attention.
    pub(super) fn end_checks(&mut self, now: Time, answers: &mut Vec<(u64, Answer)>) -> Time {
        if !self.checks.is_idle() {
            let state = self.state(now);
            verdict::answer(&mut self.checks, now, state, self.core.given.algorithm, answers);
        }
        self.checks.deadline().min(self.next_check(now)).min(self.next_observation())
    }

    fn on_returned(&mut self, now: Time, Returned { id, purpose, version, outcome }: Returned) {
        let has_ended = outcome != Err(SweepFailure::Changed);
        if purpose == Purpose::Observability {
            // One that has succeeded has counted on its way down. A doubt raised since then stands.
            if has_ended && outcome.is_err() {
                self.observability.satisfy(version);
            }
            return self.observability.on_return(now);
        }
        let variables = Arc::new(self.sweeps.frozen(id).unwrap_or_default());
        let evidence = Evidence { wave: id, outcome, variables, is_final: false };
        self.checks.on_return(now, has_ended.then_some(evidence));
    }

    /// Another node's sweep may be about to serve this one too.
    fn next_observation(&self) -> Time {
        let must_wait = self.sweeps.is_out() || self.sweeps.is_observing(self.core.version);
        if must_wait { Time::NEVER } else { self.observability.due() }
    }

    fn next_check(&self, now: Time) -> Time {
        if self.sweeps.is_out() || self.checks.is_idle() {
            return Time::NEVER;
        }
        self.checks.next_wave(!self.is_quiet() || now < self.core.given.expecting_until)
    }

    fn snapshot(&self, now: Time) -> Option<Snapshot> {
        let solved = self.solver.solved.clone()?;
        let structure = solved.structure();
        let is_live =
            |conn: &_| self.core.neighbours.iter().any(|neighbour| neighbour.conn == *conn);
        // An indefinite belief may be passing. Until that is known, no check may give up.
        let (is_indefinite, is_at_rest) = (self.divergence.is_indefinite(), self.is_at_rest(now));
        Some(Snapshot {
            is_complete: structure.is_set_up
                && now >= self.core.given.expecting_until
                && (structure.version == self.core.version || structure.links.iter().all(is_live)),
            is_quiet: if is_indefinite { is_at_rest } else { self.is_quiet() },
            has_diverged: self.divergence.has_diverged() || (is_indefinite && is_at_rest),
            last_update: self.last_update,
            observability_results: self.observability.results(),
            solved,
        })
    }
}

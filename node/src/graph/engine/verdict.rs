//! What a check makes of a sweep that has come back.

use std::collections::BTreeMap;
use std::sync::Arc;

use gaussmesh_graph::limits::MAX_SEPARATOR;
use gaussmesh_graph::{Algorithm, SweepError};
use gaussmesh_proto::wire::graph::{SweepFailure, SweepFindings};
use gaussmesh_proto::wire::{State, WaveId};
use gaussmesh_proto::{NodeId, Time};

use super::loopy::divergence;
use crate::checks::{self, Checks, Progress, Proof};
use crate::graph::api::{Answer, Estimate, Outcome, Verdict};

pub(super) const INDEFINITE: &str =
    "the model is indefinite, so it has no minimum; check its quadratic factors";

pub(super) const TOO_STIFF: &str = "the model's sigmas are so far apart that rounding hides the \
    largest ones; keep them within a factor of 1e8, which still makes a constraint all but exact";

/// A sweep that has come back whole, or has failed in a way that another would too.
#[derive(Clone)]
pub(super) struct Evidence {
    pub(super) wave: WaveId,
    pub(super) outcome: Result<SweepFindings, SweepFailure>,
    /// This node's frozen estimates.
    pub(super) variables: Arc<BTreeMap<String, Estimate>>,
    /// Whether the mesh has done all that it can for the accuracy asked.
    pub(super) is_final: bool,
}

impl Proof for Evidence {
    /// A variable without an estimate, or a node that withholds its estimates, leaves none.
    fn bound(&self) -> Option<f64> {
        let findings = self.outcome.as_ref().ok()?;
        let is_whole =
            findings.unreached == 0 && findings.diverged.is_none() && !is_unanchored(findings);
        findings.tally().bound().filter(|_| is_whole)
    }

    fn is_quiet(&self) -> bool {
        self.outcome.as_ref().is_ok_and(|findings| findings.quiet)
    }

    fn is_final(&self) -> bool {
        self.is_final
    }

    fn may_improve(&self) -> bool {
        self.outcome
            .as_ref()
            .is_ok_and(|it| it.unreached == 0 && it.tally().undetermined().is_some())
    }
}

/// What an error of the elimination at node `at` means for the sweep.
pub(super) fn failure(error: SweepError, at: &NodeId) -> SweepFailure {
    match error {
        SweepError::Separator(_) | SweepError::TooWide(_) => SweepFailure::TooWide(at.clone()),
        SweepError::OutOfRange => SweepFailure::OutOfRange(at.clone()),
        _ => SweepFailure::Changed,
    }
}

/// What is wrong and what to do, unless the next sweep may well succeed.
pub(super) fn explain(failure: &SweepFailure) -> Option<String> {
    match failure {
        SweepFailure::TooWide(node) => Some(format!(
            "at node {node} the exact elimination is too large: a node's own block must be sparse \
             enough, and no link of the tree may carry over {MAX_SEPARATOR} numbers; put variables \
             that share many factors on one node, or use --algorithm min-sum, which proves no bound \
             there"
        )),
        SweepFailure::OutOfRange(node) => Some(format!(
            "at node {node} the numbers have left the range that it can work in; choose other units, \
             or add priors"
        )),
        _ => None,
    }
}

/// Answers the checks that end now, at a node in `state`.
pub(super) fn answer(
    checks: &mut Checks<Evidence>,
    now: Time,
    state: State,
    algorithm: Algorithm,
    answers: &mut Vec<(u64, Answer)>,
) {
    checks.end(now, |check| {
        let verdict = verdict(&check, state, algorithm).map(Box::new).map(Answer::Verdict);
        verdict.map(|answer| answers.push((check.ticket, answer))).is_some()
    });
}

fn verdict(check: &Progress<'_, Evidence>, state: State, algorithm: Algorithm) -> Option<Verdict> {
    let (state, reason, timed_out) = match conclusion(check, algorithm) {
        _ if check.is_met => (Outcome::Converged, None, false),
        Some((outcome, reason)) => (outcome, Some(reason), false),
        None if !check.is_overdue => return None,
        None => {
            let reason =
                if check.proof.is_some() { checks::BOUND_TOO_LARGE } else { checks::NO_WAVE };
            (Outcome::Unproven(state), Some(reason.into()), true)
        }
    };
    let findings = check.proof.and_then(|proof| proof.outcome.as_ref().ok());
    Some(Verdict {
        state,
        error_bound: check.proof.and_then(Proof::bound),
        residual: findings.map(|it| it.tally().residual()),
        objective: findings.map(|it| it.tally().objective()),
        nodes: findings.map(|it| it.nodes),
        undetermined_variables: findings.and_then(|it| it.tally().undetermined()),
        waiting_factors: findings.map(|it| it.waiting),
        variables: check.proof.map(|proof| (*proof.variables).clone()).unwrap_or_default(),
        reason,
        timed_out,
        wave: check.proof.map(|proof| proof.wave),
    })
}

/// Why no later sweep would prove the error either, if that is so.
fn conclusion(check: &Progress<'_, Evidence>, algorithm: Algorithm) -> Option<(Outcome, String)> {
    let diverged = |node| {
        (
            Outcome::Unproven(State::Diverged),
            format!("at node {node}, {}", divergence::advice(algorithm)),
        )
    };
    let findings = match &check.proof?.outcome {
        Ok(findings) => findings,
        Err(SweepFailure::OutOfRange(node)) if algorithm != Algorithm::JunctionTree => {
            return Some(diverged(node));
        }
        Err(failure @ SweepFailure::TooWide(_)) => {
            return Some((Outcome::TooWide, explain(failure)?));
        }
        Err(failure) => return Some((Outcome::Unproven(State::Diverged), explain(failure)?)),
    };
    let (tally, settled) = (findings.tally(), Outcome::Unproven(State::Settled));
    Some(if tally.is_indefinite() {
        (Outcome::Indefinite, INDEFINITE.into())
    } else if tally.is_too_stiff() {
        (settled, TOO_STIFF.into())
    } else if tally.is_unbounded() {
        let reason =
            "the objective falls without end along a direction that has no curvature; add a prior";
        (Outcome::Unbounded, reason.into())
    } else if let Some(node) = &findings.diverged {
        diverged(node)
    } else if is_unanchored(findings) {
        (
            Outcome::Unproven(State::Unanchored),
            "no variable of the component is determined; add a prior".into(),
        )
    } else if !check.is_exhausted {
        return None;
    } else if findings.unreached > 0 {
        let reason = format!(
            "{algorithm} does not converge on this model: no message reaches {} of the variables, \
             which only whole loops of factors determine; use --algorithm junction-tree, or give them a weak prior",
            findings.unreached
        );
        (Outcome::Unproven(State::Diverged), reason)
    } else if tally.bound().is_none() && tally.outliers() > 0 {
        let reason = format!(
            "no bound holds, as when only outliers of Huber's loss determine a variable (outliers: \
             {}); check their sigmas, or raise Huber's threshold",
            tally.outliers()
        );
        (settled, reason)
    } else if let Some(count @ 1..) = tally.undetermined().filter(|_| tally.is_beyond_rounding()) {
        let reason = format!(
            "{algorithm} does not converge on this model: {count} of the variables are undetermined, \
             and no message tells the others what the loops through them measure; use \
             --algorithm junction-tree, or fix their free directions with a prior"
        );
        (Outcome::Unproven(State::Diverged), reason)
    } else if tally.is_beyond_rounding() {
        let advice = "or, if a weak prior holds many loops, --algorithm junction-tree";
        (settled, format!("{}, {advice}", checks::ROUNDING))
    } else {
        (settled, format!("{}, or keep the sigmas closer together", checks::ROUNDING))
    })
}

fn is_unanchored(findings: &SweepFindings) -> bool {
    let variables = findings.tally().variables();
    variables > 0 && findings.tally().undetermined() == Some(variables)
}

//! The graph engine's verdicts, in the field's terms.

use gaussmesh_proto::wire::State;

use crate::field::api::{NO_READING, Outcome, Verdict};
use crate::field::terms::VARIABLE;
use crate::graph;

/// The value of a scalar variable.
pub(super) fn mean(estimate: &graph::Estimate) -> Option<f64> {
    estimate.estimate.as_ref()?.first().copied()
}

/// `verdict`, at a node in `state` with this `estimate`.
pub(super) fn translate(verdict: graph::Verdict, state: State, estimate: Option<f64>) -> Verdict {
    let graph::Verdict { error_bound, nodes, reason, timed_out, wave, .. } = verdict;
    let (state, reason) = match verdict.state {
        graph::Outcome::Converged => (Outcome::Converged, reason),
        graph::Outcome::Unproven(State::Unanchored) if !timed_out => {
            (Outcome::Unproven(State::Unanchored), Some(NO_READING.into()))
        }
        graph::Outcome::Unproven(state) => (Outcome::Unproven(state), reason),
        graph::Outcome::TooWide => {
            let advice = |why| format!("{why}; give the field fewer links, or use min-sum");
            (Outcome::Unproven(state), reason.map(advice))
        }
        // Every term of a field is convex and bounded below.
        graph::Outcome::Indefinite | graph::Outcome::Unbounded => {
            let reason = "rounding has cost the field its minimum; narrow the range of its weights \
                          and sigmas";
            (Outcome::Unproven(State::Diverged), Some(reason.into()))
        }
    };
    let estimate = verdict.variables.get(VARIABLE).map_or(estimate, mean);
    let estimate = estimate.filter(|_| state != Outcome::Unproven(State::Unanchored));
    Verdict { state, estimate, error_bound, nodes, reason, timed_out, wave }
}

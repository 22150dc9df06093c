//! Min-sum (Moallemi and Van Roy). A message is the edge's cavity: the belief without the message
//! that came in on that edge, minimised over the other slots.
//!
//! ```text
//! m_out(x_s) = min_{x without x_s} b(x) − m_in(x_s)
//! ```

use super::Claim;
use super::cluster::{Belief, Cluster};
use crate::dense::{Potential, packed_entries};

/// The precision of each edge's cavity.
pub(super) fn claims(cluster: &Cluster<'_>, belief: &Belief) -> Vec<Claim> {
    belief
        .elimination
        .cavities(&cluster.problem.tree, &belief.leaves)
        .into_iter()
        .map(claim)
        .collect()
}

/// Rounding in the place of zero would grow on its way round a loop, until it passed for an
/// anchor. So a direction whose precision is rounding gets none.
fn claim(cavity: Potential) -> Claim {
    let size = cavity.size();
    let rounding: Vec<_> = (0..size).map(|i| cavity.entry(i, i).tolerance()).collect();
    let mut precision: Vec<_> =
        cavity.entries.iter().map(|entry| entry.precision.value()).collect();
    if size == 1 {
        precision[0] = if precision[0].abs() > rounding[0] { precision[0] } else { 0.0 };
        return Claim { precision, rounding, diagonal: None };
    }
    let factors = cavity.clone().factorise();
    if !factors.is_indefinite() && factors.rank() < size {
        let is_flat = |i: usize| cavity.entry(i, i).precision.value() <= rounding[i];
        let entry = |(i, j)| if is_flat(i) || is_flat(j) { 0.0 } else { factors.product(i, j) };
        precision = packed_entries(size).map(entry).collect();
    }
    Claim { precision, rounding, diagonal: None }
}

//! Linear coordinate descent (Zhang and Heusdens, 2012).
//!
//! The paper's messages are linear, and a variable's curvature is always its plain diagonal
//! `D_i = J_ii`. With `c_i` the part of that from the terms of one user, the precisions are
//!
//! ```text
//! owner to user:  D_i − c_i          user to owner:  c_i − Σ_k J_ik² / D_k
//! ```
//!
//! where `k` runs over the user's other slots. The user also sends `c_i`, so that the owner can
//! add up `D_i`. With one variable a node, this is equation (9) with each node's `z` swept until
//! they are still.

use std::collections::BTreeMap;

use super::cluster::Cluster;
use super::{Claim, Problem};
use crate::dense::{Double, ROUNDING};

/// Whether all slots are scalars, and no term has more than two.
pub(super) fn applies(problem: &Problem) -> bool {
    problem.layout().numbers() == problem.layout().variables()
        && problem.terms.iter().all(|(factor, _)| factor.is_scalar_pairwise())
}

/// The precision of each edge. An undetermined slot has no estimate to hold a neighbour to, and
/// claims none.
pub(super) fn claims(cluster: &Cluster<'_>, is_determined: &[bool]) -> Vec<Claim> {
    let problem = cluster.problem;
    let mut local = vec![Double::ZERO; is_determined.len()];
    let mut couplings = BTreeMap::<_, Double>::new();
    for (index, (_, slots)) in problem.terms.iter().enumerate() {
        let term = cluster.term(index);
        for (i, &slot) in slots.iter().enumerate() {
            local[slot] += term.entry(i, i).precision;
            if slots.len() == 2 && !problem.is_own(slot) {
                *couplings.entry((slot, slots[1 - i])).or_default() += term.entry(0, 1).precision;
            }
        }
    }
    // What the far end of an edge adds to the diagonal.
    let remote = |edge: usize| match cluster.incoming[edge] {
        Some(message) if problem.is_own(problem.edges[edge]) => message.diagonal.unwrap_or(0.0),
        Some(message) => message.precision()[0],
        None => 0.0,
    };
    let mut diagonal = local.clone();
    for (edge, &slot) in problem.edges.iter().enumerate() {
        diagonal[slot] += remote(edge).into();
    }
    let mut reduced = local.clone();
    for ((copy, other), coupling) in couplings {
        if diagonal[other].value() > 0.0 {
            reduced[copy] -= coupling * (coupling * diagonal[other].recip());
        }
    }
    let claim = |(edge, &slot): (usize, &usize)| {
        let is_own = problem.is_own(slot);
        let precision = if is_own { diagonal[slot] - remote(edge) } else { reduced[slot] }.value();
        let rounding = ROUNDING * if is_own { diagonal[slot] } else { local[slot] }.value().abs();
        let counts = is_determined[slot] && precision.abs() > rounding;
        Claim {
            precision: vec![if counts { precision } else { 0.0 }],
            rounding: vec![rounding],
            diagonal: (!is_own).then(|| local[slot].value()),
        }
    };
    problem.edges.iter().enumerate().map(claim).collect()
}

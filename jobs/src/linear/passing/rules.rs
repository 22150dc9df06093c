//! The message rules of the three algorithms: what is sent on a cut edge, and how it is applied.
//!
//! An edge joins the node's variable `i` to a neighbour's `j`. The message from `j` becomes a term
//! `½ P x_i² − H x_i` in the node's own objective, whose minimiser is the estimate `μ`.

use serde::{Deserialize, Serialize};

/// A way to pass messages. The order is the encoding, so only ever append.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Algorithm {
    /// Gaussian belief propagation, in the information form.
    MinSum,
    /// Linear coordinate descent: equations (9) and (10) of Zhang and Heusdens, on any diagonal.
    Licd,
    /// Each block is solved with the others held fixed.
    Jacobi,
}

/// One node's end of a cut edge.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Edge {
    /// `i`, among the node's own variables.
    pub(super) row: usize,
    /// `J_ij`, `J_ii` and `J_jj`.
    pub(super) coupling: f64,
    pub(super) own_diagonal: f64,
    pub(super) far_diagonal: f64,
    /// `P` and `H`.
    pub(super) precision: f64,
    pub(super) information: f64,
    /// The precision of `i` without this edge. An approximation leaves the fixed point exact.
    pub(super) cavity: f64,
}

impl Algorithm {
    /// The name that users see.
    pub fn name(self) -> &'static str {
        match self {
            Self::MinSum => "min-sum",
            Self::Licd => "licd",
            Self::Jacobi => "jacobi",
        }
    }

    /// The numbers in a message.
    pub(super) fn width(self) -> usize {
        if self == Self::MinSum { 2 } else { 1 }
    }

    /// Appends the message for the far end, given the estimate `mean` of the near one.
    pub(super) fn write_message(self, edge: &Edge, mean: f64, parcel: &mut Vec<f64>) {
        match self {
            Self::MinSum => {
                let cavity_information = mean * (edge.cavity + edge.precision) - edge.information;
                let gain = -edge.coupling / edge.cavity;
                parcel.extend([gain * edge.coupling, gain * cavity_information]);
            }
            Self::Licd => parcel.push(edge.sum_of_others(mean)),
            Self::Jacobi => parcel.push(mean),
        }
    }

    /// The `P` and `H` that the far end's `message` gives.
    pub(super) fn incoming_term(self, edge: &Edge, mean: f64, message: &[f64]) -> (f64, f64) {
        match self {
            Self::MinSum => (message[0], message[1]),
            Self::Licd => {
                // Minimise over the pair, and hold the far end at its minimiser.
                let ratio = edge.coupling / edge.own_diagonal;
                let far = (message[0] - ratio * edge.sum_of_others(mean))
                    / (edge.far_diagonal - ratio * edge.coupling);
                (0.0, -edge.coupling * far)
            }
            Self::Jacobi => (0.0, -edge.coupling * message[0]),
        }
    }
}

impl Edge {
    /// LiCD's `h_i + Σ_{u≠j} z_ui`, where the node's own variables count among the `u`.
    fn sum_of_others(&self, mean: f64) -> f64 {
        self.own_diagonal * mean - self.information
    }
}

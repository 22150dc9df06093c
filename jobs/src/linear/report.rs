//! The report of a solve, and the correction in progress that each method counts its work in.

use serde::{Deserialize, Serialize};

use crate::job::Failed;

/// Iteration counts and the final residual of a solve. It is the same on every node.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Report {
    /// Rounds of message passing.
    pub rounds: usize,
    /// Steps of conjugate gradients.
    pub steps: usize,
    /// The true residual of the answer, relative to the right-hand side.
    pub residual: f64,
    /// Why that misses the tolerance, if it does.
    pub failed: Option<Failed>,
}

/// An answer that is being improved.
pub(crate) struct Correction<'a> {
    pub(crate) x: &'a mut [f64],
    /// `h − J x`, which is kept in step with `x`.
    pub(crate) residual: &'a mut [f64],
    /// The norm of the residual that is good enough.
    pub(crate) target: f64,
    /// Where the rounds and steps are counted.
    pub(crate) report: &'a mut Report,
}

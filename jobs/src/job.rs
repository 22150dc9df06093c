//! The trait that every kind of job implements, and the ways in which a job can fail.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::team::Team;

/// One node's shard of a problem. Its fields, in order, are the format of shard files.
pub trait Job: Serialize + DeserializeOwned {
    /// Names the kind in files: the command that makes it.
    const KIND: &'static str;

    /// The node's share of the answer.
    type Part: Serialize + DeserializeOwned;

    /// The ranks that it sends to or receives from. Each of them must list this node too.
    fn neighbours(&self) -> Vec<usize>;

    /// Solves, in step with the others. One node's `Err` ends the whole job, whatever the others
    /// are waiting for.
    async fn run(&self, team: &mut Team) -> Result<Self::Part, Failed>;
}

/// The `status` of a result with no answer. The order is the encoding, so only ever append.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Failure {
    /// The time allowed ran out.
    TimedOut,
    /// The iteration moves away from the answer.
    Diverged,
    /// It has stopped getting closer, short of the tolerance.
    Stalled,
    /// A node has gone, and its shard with it.
    NodeLost,
    /// A node's work would not fit in memory.
    TooLarge,
    /// A node broke the protocol, or met a bug.
    NodeFault,
    /// The matrix is singular to working precision.
    Singular,
    /// The matrix has a negative eigenvalue, so the objective has no minimum.
    Indefinite,
    /// No point meets the constraints.
    Infeasible,
    /// The objective improves without end.
    Unbounded,
    /// The evidence has probability zero.
    ImpossibleEvidence,
}

/// Why there is no answer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error("{reason}")]
pub struct Failed {
    /// The kind.
    pub failure: Failure,
    /// The cause and what to do, for the user.
    pub reason: String,
}

impl Failure {
    /// This failure, with its `reason`.
    pub fn because(self, reason: impl Into<String>) -> Failed {
        Failed { failure: self, reason: reason.into() }
    }
}

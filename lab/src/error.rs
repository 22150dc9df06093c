//! Why a run ends without a result.

use serde::Serialize;

/// Why a run ends without a result.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The user's input is at fault.
    #[error("{0}")]
    Input(String),
    /// The mesh ran, but found no answer.
    #[error("{1}")]
    NoAnswer(Failure, String),
    /// A process could not be started or has died, or the system refused something else.
    #[error("{0}")]
    System(String),
}

/// The `status` of a result with no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Failure {
    /// The time allowed ran out.
    TimedOut,
    /// The numbers left the range that nodes can work in.
    Diverged,
    /// The mesh is still, but its error cannot be proven within the tolerance.
    Stalled,
}

impl From<gaussmesh_formats::Error> for Error {
    fn from(error: gaussmesh_formats::Error) -> Self {
        Self::Input(error.to_string())
    }
}

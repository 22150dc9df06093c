//! Why a run ends without a result.

use gaussmesh_jobs::Failed;
pub use gaussmesh_jobs::Failure;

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

/// An [`Error::System`] that says `what` could not be done, and why.
pub(crate) fn system(what: &str, error: &std::io::Error) -> Error {
    Error::System(format!("{what}: {error}"))
}

impl From<Failed> for Error {
    fn from(Failed { failure, reason }: Failed) -> Self {
        Self::NoAnswer(failure, reason)
    }
}

impl From<gaussmesh_formats::Error> for Error {
    fn from(error: gaussmesh_formats::Error) -> Self {
        Self::Input(error.to_string())
    }
}

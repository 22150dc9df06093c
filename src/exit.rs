//! How a command fails, and the exit status that says so.

use std::io;
use std::process::ExitCode;

use gaussmesh_lab::Failure;
use gaussmesh_proto::StartError;

/// A failure, with its message.
#[derive(Debug)]
pub(crate) enum Exit {
    /// Status 2: bad input or usage.
    Usage(String),
    /// Status 3: the mesh ran, but found no answer.
    NoAnswer(Failure, String),
    /// Status 1: anything else.
    Other(String),
    /// The reader has closed standard output, as `head` does. This is not a failure.
    OutputClosed,
}

impl Exit {
    pub(crate) fn usage(cause: impl ToString) -> Self {
        Self::Usage(cause.to_string())
    }
}

pub(crate) fn report(outcome: Result<(), Exit>) -> ExitCode {
    let (status, message) = match outcome {
        Ok(()) | Err(Exit::OutputClosed) => return ExitCode::SUCCESS,
        Err(Exit::Other(message)) => (1, message),
        Err(Exit::Usage(message)) => (2, message),
        Err(Exit::NoAnswer(_, message)) => (3, message),
    };
    if crate::logging::is_json() {
        tracing::error!("{message}");
    } else {
        crate::logging::note(format!("error: {message}"));
    }
    ExitCode::from(status)
}

impl From<io::Error> for Exit {
    /// For writes to standard output. An error about a file must name the file instead.
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::OutputClosed,
            _ => Self::Other(format!("cannot write the output: {error}")),
        }
    }
}

impl From<gaussmesh_formats::Error> for Exit {
    fn from(error: gaussmesh_formats::Error) -> Self {
        Self::usage(error)
    }
}

impl From<gaussmesh_solver::limits::RangeError> for Exit {
    fn from(error: gaussmesh_solver::limits::RangeError) -> Self {
        Self::usage(error)
    }
}

impl From<gaussmesh_lab::Error> for Exit {
    fn from(error: gaussmesh_lab::Error) -> Self {
        match error {
            gaussmesh_lab::Error::Input(message) => Self::Usage(message),
            gaussmesh_lab::Error::NoAnswer(failure, message) => Self::NoAnswer(failure, message),
            gaussmesh_lab::Error::System(message) => Self::Other(message),
        }
    }
}

impl From<gaussmesh_jobs::Failed> for Exit {
    fn from(failed: gaussmesh_jobs::Failed) -> Self {
        Self::NoAnswer(failed.failure, failed.reason)
    }
}

impl From<StartError> for Exit {
    fn from(error: StartError) -> Self {
        match error {
            StartError::Invalid(message) => Self::Usage(message),
            StartError::Bind(..) | StartError::Store(_) => Self::Other(error.to_string()),
        }
    }
}

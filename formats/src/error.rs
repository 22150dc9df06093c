//! The error type of all readers.

use std::fmt::Display;
use std::path::Path;

/// A fault in a user's file. It prints as `FILE:LINE: cause; what to do`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {cause}")]
pub struct Error {
    place: String,
    cause: String,
}

impl Error {
    /// A fault on one line, counted from 1.
    pub fn at(path: &Path, line: usize, cause: impl Display) -> Error {
        Error { place: format!("{}:{line}", path.display()), cause: cause.to_string() }
    }

    /// A fault of the file as a whole.
    pub fn in_file(path: &Path, cause: impl Display) -> Error {
        Error { place: path.display().to_string(), cause: cause.to_string() }
    }
}

/// A user's text as a message shows it: quoted, escaped and short.
pub(crate) fn quoted(text: &str) -> String {
    const MAX_CHARS: usize = 60;
    match text.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

//! Why a model, or a change to one, is refused.

use std::fmt;

/// A refusal: where, why, and a code for programs. Nothing has changed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct ModelError {
    code: Code,
    place: String,
    cause: String,
}

/// See [`ModelError::code`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Code {
    Syntax,
    WrongType,
    MissingKey,
    UnknownKey,
    Duplicate,
    ConflictingKeys,
    BadName,
    WrongSize,
    OutOfRange,
    NotSymmetric,
    NotPositiveDefinite,
    Unsupported,
    UnknownNode,
    UnknownVariable,
    InUse,
    TooLarge,
}

impl ModelError {
    /// The kind of refusal. These never change.
    ///
    /// | code | meaning |
    /// |---|---|
    /// | `syntax` | the text is not JSON |
    /// | `wrong_type` | such as text where a number belongs |
    /// | `missing_key`, `unknown_key` | of an object |
    /// | `duplicate` | a key of an object, or a variable of a factor, is there twice |
    /// | `conflicting_keys` | two noise models, or noise or `huber` on a `quadratic` |
    /// | `bad_name` | of a node, variable or factor |
    /// | `wrong_size` | lists, matrices and variables do not fit each other |
    /// | `out_of_range` | a number or duration, perhaps only after whitening |
    /// | `not_symmetric`, `not_positive_definite` | of a matrix |
    /// | `unsupported` | a kind that does not exist, or that the algorithm cannot take |
    /// | `unknown_node`, `unknown_variable` | a factor names one that does not exist |
    /// | `in_use` | a factor needs the variable that would be removed or resized |
    /// | `too_large` | past one of the [`limits`](crate::limits) on sizes |
    pub fn code(&self) -> &'static str {
        match self.code {
            Code::Syntax => "syntax",
            Code::WrongType => "wrong_type",
            Code::MissingKey => "missing_key",
            Code::UnknownKey => "unknown_key",
            Code::Duplicate => "duplicate",
            Code::ConflictingKeys => "conflicting_keys",
            Code::BadName => "bad_name",
            Code::WrongSize => "wrong_size",
            Code::OutOfRange => "out_of_range",
            Code::NotSymmetric => "not_symmetric",
            Code::NotPositiveDefinite => "not_positive_definite",
            Code::Unsupported => "unsupported",
            Code::UnknownNode => "unknown_node",
            Code::UnknownVariable => "unknown_variable",
            Code::InUse => "in_use",
            Code::TooLarge => "too_large",
        }
    }

    /// A path such as `factors.fix.sigma[1]`, or a line and column. Empty for the whole input.
    pub fn place(&self) -> &str {
        &self.place
    }

    /// What is wrong there.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    pub(crate) fn new(code: Code, cause: impl Into<String>) -> Self {
        Self { code, place: String::new(), cause: cause.into() }
    }

    /// Refuses a `count` of `what` that is over its `limit`.
    pub(crate) fn check_limit(what: &str, count: usize, limit: usize) -> Result<(), Self> {
        if count <= limit {
            return Ok(());
        }
        Err(Self::new(Code::TooLarge, format!("{count} {what} are over the limit of {limit}")))
    }

    /// Refuses a `count` of `what` other than the `expected` one.
    pub(crate) fn check_size(what: &str, count: usize, expected: usize) -> Result<(), Self> {
        if count == expected {
            return Ok(());
        }
        Err(Self::new(
            Code::WrongSize,
            format!("the count of {what} must be {expected}, not {count}"),
        ))
    }

    /// The same error, seen from the object that holds its place under `key`.
    pub(crate) fn under(mut self, key: &str) -> Self {
        let dot = if self.place.is_empty() || self.place.starts_with('[') { "" } else { "." };
        self.place = format!("{}{dot}{}", printable(key), self.place);
        self
    }

    /// The same error, seen from the list that holds its place at `index`.
    pub(crate) fn at(self, index: usize) -> Self {
        self.under(&format!("[{index}]"))
    }
}

/// Input that is safe to repeat in a message: short, and without control characters.
pub(crate) fn printable(text: &str) -> String {
    let shown = |letter: char| if letter.is_control() { '\u{fffd}' } else { letter };
    text.chars().take(crate::limits::MAX_NAME_BYTES).map(shown).collect()
}

impl fmt::Display for ModelError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let colon = if self.place.is_empty() { "" } else { ": " };
        write!(f, "{}{colon}{}", self.place, self.cause)
    }
}

//! What a kind of factor provides, and the list of kinds.

use std::fmt::Debug;
use std::sync::Arc;

use super::quadratic::Quadratic;
use super::{between, linear, prior, quadratic};
use crate::dense::Double;
use crate::model::{Code, Fields, Json, ModelError};

/// Every kind. A new one is a file beside this, and an entry here.
const KINDS: &[&Kind] = &[&linear::KIND, &prior::KIND, &between::KIND, &quadratic::KIND];

/// How a kind is written.
pub(super) struct Kind {
    pub(super) name: &'static str,
    /// Its own keys. The first is the one whose size must fit the variables.
    pub(super) keys: &'static [&'static str],
    /// For a kind that takes so many variables, all of one size.
    pub(super) arity: Option<usize>,
    pub(super) read: fn(Fields<'_>) -> Result<Function, ModelError>,
}

impl Kind {
    pub(super) fn named(name: &str) -> Result<&'static Self, ModelError> {
        KINDS.iter().copied().find(|kind| kind.name == name).ok_or_else(|| {
            let names: Vec<_> = KINDS.iter().map(|kind| kind.name).collect();
            let (name, names): (String, _) = (name.chars().take(32).collect(), names.join(", "));
            let cause =
                format!("factors of kind {name:?} are not supported; the kinds are {names}");
            ModelError::new(Code::Unsupported, cause)
        })
    }
}

/// The data of a factor of any kind.
pub(super) trait Data: Debug + Send + Sync {
    fn kind(&self) -> &'static Kind;

    /// The value of each of the kind's keys.
    fn values(&self) -> Vec<Json>;

    /// How many numbers those hold.
    fn numbers(&self) -> usize;

    /// The length of `v`.
    fn width(&self) -> usize;
}

/// A kind that measures something.
pub(super) trait Residual: Data {
    /// The length of `r`.
    fn rows(&self) -> usize;

    /// `r(v)`.
    fn residual(&self, v: &[f64]) -> Vec<Double>;

    /// `∂r/∂v`, row after row.
    fn jacobian(&self, v: &[f64]) -> Vec<Double>;
}

#[derive(Clone, Debug)]
pub(super) enum Function {
    Residual(Arc<dyn Residual>),
    Quadratic(Arc<Quadratic>),
}

impl Function {
    pub(super) fn data(&self) -> &dyn Data {
        match self {
            Self::Residual(residual) => &**residual,
            Self::Quadratic(quadratic) => &**quadratic,
        }
    }
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        let (this, other) = (self.data(), other.data());
        this.kind().name == other.kind().name && this.values() == other.values()
    }
}

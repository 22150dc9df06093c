//! Variables: vectors of unknown numbers.

use serde::Serialize;

use super::error::{Code, ModelError, printable};
use super::json::{Json, deserialize_by_reading};
use crate::factor::check_vector;
use crate::limits::MAX_VARIABLE_SIZE;

/// A vector of unknowns.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Variable {
    size: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    initial: Option<Vec<f64>>,
}

impl Variable {
    /// A variable of `size` numbers.
    pub fn new(size: usize) -> Result<Self, ModelError> {
        if size == 0 {
            return Err(bad_size().under("size"));
        }
        ModelError::check_limit("numbers in a variable", size, MAX_VARIABLE_SIZE)
            .map_err(|error| error.under("size"))?;
        Ok(Self { size, initial: None })
    }

    /// The same, with a value to start from.
    pub fn with_initial(self, initial: Vec<f64>) -> Result<Self, ModelError> {
        ModelError::check_size("numbers", initial.len(), self.size)
            .and_then(|()| check_vector(&initial))
            .map_err(|error| error.under("initial"))?;
        Ok(Self { initial: Some(initial), ..self })
    }

    /// Reads a variable's body, such as `{"size": 2}`.
    pub fn from_json(text: &str) -> Result<Self, ModelError> {
        Self::read(&Json::parse(text)?)
    }

    /// How many numbers it has.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The value to start from, if one was given.
    pub fn initial(&self) -> Option<&[f64]> {
        self.initial.as_deref()
    }

    pub(super) fn read(json: &Json) -> Result<Self, ModelError> {
        let fields = json.fields()?;
        if let Some(kind) = fields.optional("kind", Json::text)? {
            let kind = printable(kind);
            let cause =
                format!("variables of kind {kind:?} are not supported; give a size instead");
            return Err(ModelError::new(Code::Unsupported, cause).under("kind"));
        }
        fields.allow(&["size", "initial"])?;
        let size = fields.optional("size", |size| {
            let size = size.number()?;
            if size.fract() == 0.0 { Ok(size as usize) } else { Err(bad_size()) }
        })?;
        let variable = Self::new(size.unwrap_or(1))?;
        match fields.optional("initial", Json::vector)? {
            Some(initial) => variable.with_initial(initial),
            None => Ok(variable),
        }
    }
}

/// A scalar.
impl Default for Variable {
    fn default() -> Self {
        Self { size: 1, initial: None }
    }
}

fn bad_size() -> ModelError {
    let cause = format!("a size is a whole number from 1 to {MAX_VARIABLE_SIZE}");
    ModelError::new(Code::OutOfRange, cause)
}

deserialize_by_reading!(Variable, Variable::read);

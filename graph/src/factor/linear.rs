//! Linear measurements: `r = a v − b`.

use std::sync::Arc;

use super::kind::{Data, Function, Kind, Residual};
use super::numbers::{check_matrix, check_vector};
use crate::dense::Double;
use crate::model::{Json, ModelError};

pub(super) const KIND: Kind = Kind {
    name: "linear",
    keys: &["a", "b"],
    arity: None,
    read: |fields| function(fields.required("a", Json::rows)?, fields.required("b", Json::vector)?),
};

#[derive(Debug)]
struct Linear {
    a: Vec<Vec<f64>>,
    b: Vec<f64>,
}

pub(super) fn function(a: Vec<Vec<f64>>, b: Vec<f64>) -> Result<Function, ModelError> {
    check_matrix(&a).map_err(|error| error.under("a"))?;
    ModelError::check_size("numbers, one for each row of a,", b.len(), a.len())
        .and_then(|()| check_vector(&b))
        .map_err(|error| error.under("b"))?;
    Ok(Function::Residual(Arc::new(Linear { a, b })))
}

impl Data for Linear {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn values(&self) -> Vec<Json> {
        vec![Json::from_rows(&self.a), Json::from_vector(&self.b)]
    }

    fn numbers(&self) -> usize {
        self.rows() * (self.width() + 1)
    }

    fn width(&self) -> usize {
        self.a[0].len()
    }
}

impl Residual for Linear {
    fn rows(&self) -> usize {
        self.b.len()
    }

    fn residual(&self, v: &[f64]) -> Vec<Double> {
        self.a.iter().zip(&self.b).map(|(row, &b)| Double::dot(row, v) - b).collect()
    }

    fn jacobian(&self, _: &[f64]) -> Vec<Double> {
        self.a.iter().flatten().copied().map(Double::from).collect()
    }
}

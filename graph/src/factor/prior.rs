//! Direct measurements: `r = v − value`.

use std::sync::Arc;

use super::kind::{Data, Function, Kind, Residual};
use super::numbers::check_vector;
use crate::dense::Double;
use crate::model::{Json, ModelError};

pub(super) const KIND: Kind = Kind {
    name: "prior",
    keys: &["value"],
    arity: None,
    read: |fields| function(fields.required("value", Json::vector)?),
};

#[derive(Debug)]
struct Prior {
    value: Vec<f64>,
}

pub(super) fn function(value: Vec<f64>) -> Result<Function, ModelError> {
    check_vector(&value).map_err(|error| error.under("value"))?;
    Ok(Function::Residual(Arc::new(Prior { value })))
}

impl Data for Prior {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn values(&self) -> Vec<Json> {
        vec![Json::from_vector(&self.value)]
    }

    fn numbers(&self) -> usize {
        self.value.len()
    }

    fn width(&self) -> usize {
        self.value.len()
    }
}

impl Residual for Prior {
    fn rows(&self) -> usize {
        self.value.len()
    }

    fn residual(&self, v: &[f64]) -> Vec<Double> {
        v.iter().zip(&self.value).map(|(&v, &value)| Double::from(v) - value).collect()
    }

    fn jacobian(&self, _: &[f64]) -> Vec<Double> {
        let mut jacobian = vec![Double::ZERO; self.rows() * self.width()];
        for (i, row) in jacobian.chunks_mut(self.width()).enumerate() {
            row[i] = Double::from(1.0);
        }
        jacobian
    }
}

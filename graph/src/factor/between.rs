//! Relative measurements: `r = second − first − value`.

use std::sync::Arc;

use super::kind::{Data, Function, Kind, Residual};
use super::numbers::check_vector;
use crate::dense::Double;
use crate::model::{Json, ModelError};

pub(super) const KIND: Kind = Kind {
    name: "between",
    keys: &["value"],
    arity: Some(2),
    read: |fields| function(fields.required("value", Json::vector)?),
};

#[derive(Debug)]
struct Between {
    value: Vec<f64>,
}

pub(super) fn function(value: Vec<f64>) -> Result<Function, ModelError> {
    check_vector(&value).map_err(|error| error.under("value"))?;
    Ok(Function::Residual(Arc::new(Between { value })))
}

impl Data for Between {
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
        2 * self.value.len()
    }
}

impl Residual for Between {
    fn rows(&self) -> usize {
        self.value.len()
    }

    fn residual(&self, v: &[f64]) -> Vec<Double> {
        let (first, second) = v.split_at(self.rows());
        (0..self.rows()).map(|i| Double::from(second[i]) - first[i] - self.value[i]).collect()
    }

    fn jacobian(&self, _: &[f64]) -> Vec<Double> {
        let mut jacobian = vec![Double::ZERO; self.rows() * self.width()];
        for (i, row) in jacobian.chunks_mut(self.width()).enumerate() {
            row[i] = Double::from(-1.0);
            row[self.rows() + i] = Double::from(1.0);
        }
        jacobian
    }
}

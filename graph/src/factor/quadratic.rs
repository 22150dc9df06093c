//! Any quadratic: the term `½ vᵀ j v − hᵀ v`, with gradient `j v − h` and Hessian `j`.

use std::sync::Arc;

use super::kind::{Data, Function, Kind};
use super::numbers::{check_vector, symmetrised};
use crate::dense::{Double, Potential};
use crate::model::{Json, ModelError};

pub(super) const KIND: Kind = Kind {
    name: "quadratic",
    keys: &["j", "h"],
    arity: None,
    read: |fields| function(fields.required("j", Json::rows)?, fields.required("h", Json::vector)?),
};

#[derive(Debug)]
pub(super) struct Quadratic {
    j: Vec<Vec<f64>>,
    h: Vec<f64>,
    pub(super) is_convex: bool,
}

pub(super) fn function(j: Vec<Vec<f64>>, h: Vec<f64>) -> Result<Function, ModelError> {
    let j = symmetrised(j).map_err(|error| error.under("j"))?;
    ModelError::check_size("numbers, one for each row of j,", h.len(), j.len())
        .and_then(|()| check_vector(&h))
        .map_err(|error| error.under("h"))?;
    let hessian = Potential::from_rounded((0..h.len()).collect(), |row, column| j[row][column]);
    let is_convex = !hessian.factorise().is_indefinite();
    Ok(Function::Quadratic(Arc::new(Quadratic { j, h, is_convex })))
}

impl Quadratic {
    pub(super) fn value(&self, v: &[f64]) -> f64 {
        let share = |i: usize| (Double::dot(&self.j[i], v) * 0.5 - self.h[i]) * v[i];
        (0..v.len()).map(share).sum::<Double>().value()
    }

    /// The term as a function of the step from `v`. Where `is_cut`, a number loses its couplings
    /// and any negative curvature.
    pub(super) fn potential(
        &self,
        coordinates: Vec<usize>,
        v: &[f64],
        is_cut: impl Fn(usize) -> bool,
    ) -> Potential {
        let hessian = |row: usize, column: usize| match is_cut(row) || is_cut(column) {
            false => self.j[row][column],
            true if row == column => self.j[row][row].max(0.0),
            true => 0.0,
        };
        let mut potential = Potential::from_rounded(coordinates, hessian);
        for (row, force) in potential.force.iter_mut().enumerate() {
            let pull =
                v.iter().enumerate().map(|(column, &v)| Double::product(hessian(row, column), v));
            *force = Double::from(self.h[row]) - pull.sum::<Double>();
        }
        potential
    }

    /// The square of the force that rounding in `j` and `h` can explain at `v`, over the
    /// rounding of the curvature.
    pub(super) fn force_allowance(&self, v: &[f64]) -> f64 {
        let share = |i: usize| {
            let pull: f64 = self.j[i].iter().zip(v).map(|(j, v)| (j * v).abs()).sum();
            (pull + self.h[i].abs()).powi(2) / self.j[i][i].abs()
        };
        f64::EPSILON * (0..v.len()).filter(|&i| self.j[i][i] != 0.0).map(share).sum::<f64>()
    }
}

impl Data for Quadratic {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn values(&self) -> Vec<Json> {
        vec![Json::from_rows(&self.j), Json::from_vector(&self.h)]
    }

    fn numbers(&self) -> usize {
        self.width() * (self.width() + 1)
    }

    fn width(&self) -> usize {
        self.h.len()
    }
}

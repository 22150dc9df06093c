//! A model's optimum from its JSON, by dense elimination and apart from the product's own code.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::Value;

type Rows = Vec<Vec<f64>>;

pub(crate) struct Optimum {
    /// Where each `NODE/VARIABLE` is in `x`.
    places: BTreeMap<String, Range<usize>>,
    x: Vec<f64>,
    covariance: Rows,
    pub(crate) objective: f64,
}

impl Optimum {
    pub(crate) fn of(model: &Value) -> Self {
        let (mut places, mut order) = (BTreeMap::new(), 0);
        for (node, name, variable) in entries(model, "variables") {
            let size = variable["size"].as_u64().unwrap_or(1) as usize;
            places.insert(format!("{node}/{name}"), order..order + size);
            order += size;
        }
        let (mut j, mut h, mut constant) = (vec![vec![0.0; order]; order], vec![0.0; order], 0.0);
        for (node, _, factor) in entries(model, "factors") {
            let names =
                factor["variables"].as_array().unwrap().iter().map(|it| it.as_str().unwrap());
            let names =
                names.map(|it| if it.contains('/') { it.into() } else { format!("{node}/{it}") });
            let at: Vec<usize> = names.flat_map(|name| places[&name].clone()).collect();
            let (own_j, own_h, own_constant) = term(factor, at.len());
            constant += own_constant;
            for (row, &i) in at.iter().enumerate() {
                h[i] += own_h[row];
                at.iter().zip(&own_j[row]).for_each(|(k, entry)| j[i][*k] += entry);
            }
        }
        let covariance = inverse(j);
        let x = times(&covariance, &h);
        Self { places, objective: constant - dot(&h, &x) / 2.0, x, covariance }
    }

    /// The largest error of any number in `variables`, which must have all of the model's.
    pub(crate) fn error(&self, variables: &Value) -> f64 {
        let errors = self.places.iter().flat_map(|(name, place)| {
            let estimate = vector(&variables[name]["estimate"]);
            assert_eq!(estimate.len(), place.len(), "{name}");
            estimate.into_iter().zip(&self.x[place.clone()]).map(|(it, exact)| (it - exact).abs())
        });
        errors.fold(0.0, f64::max)
    }

    /// The result must be within its bound, give or take this solve's rounding, and that within 1e-6.
    #[track_caller]
    pub(crate) fn assert_proven(&self, result: &Value) {
        assert_eq!(result["status"], "converged", "{result}");
        let (error, bound) = (self.error(&result["variables"]), result["error_bound"].as_f64());
        assert!(bound.is_some_and(|it| error <= it + 1e-11 && it <= 1e-6), "{error}: {result}");
    }

    pub(crate) fn covariance(&self, name: &str) -> Rows {
        let place = &self.places[name];
        self.covariance[place.clone()].iter().map(|row| row[place.clone()].to_vec()).collect()
    }
}

/// The node, name and body of each variable or factor.
fn entries<'a>(
    model: &'a Value,
    key: &'a str,
) -> impl Iterator<Item = (&'a str, &'a str, &'a Value)> {
    model["nodes"].as_object().unwrap().iter().flat_map(move |(node, part)| {
        part[key]
            .as_object()
            .into_iter()
            .flatten()
            .map(move |(name, body)| (&**node, &**name, body))
    })
}

/// A factor as ½ vᵀ j v − hᵀ v + c.
fn term(factor: &Value, width: usize) -> (Rows, Vec<f64>, f64) {
    let (a, b) = match factor["kind"].as_str().unwrap() {
        "quadratic" => return (rows(&factor["j"]), vector(&factor["h"]), 0.0),
        "linear" => (rows(&factor["a"]), vector(&factor["b"])),
        "prior" => (diagonal(width, |_| 1.0), vector(&factor["value"])),
        "between" => {
            let halves =
                diagonal(width / 2, |_| -1.0).into_iter().zip(diagonal(width / 2, |_| 1.0));
            (
                halves.map(|(first, second)| [first, second].concat()).collect(),
                vector(&factor["value"]),
            )
        }
        kind => panic!("no reference for {kind}"),
    };
    let information = if let Some(covariance) = factor.get("covariance") {
        inverse(rows(covariance))
    } else {
        let sigma = factor.get("sigma").map_or(vec![1.0], vector);
        diagonal(b.len(), |row| sigma[row % sigma.len()].powi(-2))
    };
    let columns: Rows = (0..width).map(|k| a.iter().map(|row| row[k]).collect()).collect();
    let j = columns.iter().map(|column| times(&columns, &times(&information, column))).collect();
    let weighted = times(&information, &b);
    (j, times(&columns, &weighted), dot(&b, &weighted) / 2.0)
}

#[track_caller]
pub(crate) fn vector(value: &Value) -> Vec<f64> {
    value.as_f64().map_or_else(|| serde_json::from_value(value.clone()).unwrap(), |it| vec![it])
}

pub(crate) fn rows(value: &Value) -> Rows {
    serde_json::from_value(value.clone()).unwrap()
}

fn diagonal(order: usize, entry: impl Fn(usize) -> f64) -> Rows {
    (0..order).map(|i| (0..order).map(|k| if i == k { entry(i) } else { 0.0 }).collect()).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn times(matrix: &Rows, vector: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| dot(row, vector)).collect()
}

/// Gauss-Jordan elimination of a positive definite matrix.
fn inverse(matrix: Rows) -> Rows {
    let order = matrix.len();
    let joined = matrix.into_iter().zip(diagonal(order, |_| 1.0));
    let mut joined: Rows = joined.map(|(left, right)| [left, right].concat()).collect();
    for k in 0..order {
        assert!(joined[k][k] > 0.0, "the model is not positive definite");
        let pivot: Vec<f64> = joined[k].iter().map(|entry| entry / joined[k][k]).collect();
        for row in &mut joined {
            let multiple = row[k];
            row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= multiple * pivot);
        }
        joined[k] = pivot;
    }
    joined.into_iter().map(|row| row[order..].to_vec()).collect()
}

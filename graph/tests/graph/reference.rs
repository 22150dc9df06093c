//! A dense solve of a model in JSON. It shares no code with the crate.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::Value;

type Matrix = Vec<Vec<f64>>;

pub(crate) struct Reference {
    ranges: BTreeMap<String, Range<usize>>,
    mean: Vec<f64>,
    inverse: Matrix,
    j: Matrix,
    h: Vec<f64>,
    pub(crate) objective: f64,
}

impl Reference {
    pub(crate) fn new(model: &Value) -> Self {
        let (mut ranges, mut size) = (BTreeMap::new(), 0);
        for (node, name, variable) in entries(model, "variables") {
            let end = size + variable["size"].as_u64().unwrap_or(1) as usize;
            ranges.insert(format!("{node}/{name}"), size..end);
            size = end;
        }
        let is_robust = entries(model, "factors").any(|(_, _, factor)| factor["huber"].is_number());
        let mean = vec![0.0; size];
        let mut this = Self { ranges, mean, inverse: vec![], j: vec![], h: vec![], objective: 0.0 };
        for _ in 0..if is_robust { 150 } else { 1 } {
            this.assemble(model);
            this.inverse = invert(&this.j);
            this.mean = times(&this.inverse, &this.h);
        }
        this.assemble(model);
        this
    }

    pub(crate) fn mean(&self, name: &str) -> &[f64] {
        &self.mean[self.ranges[name].clone()]
    }

    pub(crate) fn covariance(&self, name: &str) -> Vec<f64> {
        let range = &self.ranges[name];
        range.clone().flat_map(|i| self.inverse[i][range.clone()].to_vec()).collect()
    }

    /// The largest entry of `h − J x`.
    pub(crate) fn residual(&self, point: impl Fn(&str) -> Vec<f64>) -> f64 {
        let x: Vec<_> = self.ranges.keys().flat_map(|name| point(name)).collect();
        distance(&times(&self.j, &x), &self.h)
    }

    /// `J`, `h` and the objective, with Huber's weights at the current mean.
    fn assemble(&mut self, model: &Value) {
        let size = self.mean.len();
        (self.j, self.h, self.objective) = (vec![vec![0.0; size]; size], vec![0.0; size], 0.0);
        for (node, _, factor) in entries(model, "factors") {
            let names =
                factor["variables"].as_array().unwrap().iter().map(|name| name.as_str().unwrap());
            let full = |name: &str| {
                if name.contains('/') { name.into() } else { format!("{node}/{name}") }
            };
            let at: Vec<_> = names.flat_map(|name| self.ranges[&full(name)].clone()).collect();
            let (j, h, value) = term(factor, &at.iter().map(|&i| self.mean[i]).collect::<Vec<_>>());
            self.objective += value;
            for (p, &row) in at.iter().enumerate() {
                self.h[row] += h[p];
                at.iter().enumerate().for_each(|(q, &column)| self.j[row][column] += j[p][q]);
            }
        }
    }
}

fn entries<'a>(
    model: &'a Value,
    key: &'a str,
) -> impl Iterator<Item = (&'a String, &'a String, &'a Value)> {
    model["nodes"].as_object().unwrap().iter().flat_map(move |(node, part)| {
        part[key].as_object().into_iter().flatten().map(move |(name, body)| (node, name, body))
    })
}

fn term(factor: &Value, v: &[f64]) -> (Matrix, Vec<f64>, f64) {
    let vector = |key: &str| serde_json::from_value::<Vec<f64>>(factor[key].clone()).ok();
    let matrix = |key: &str| serde_json::from_value::<Matrix>(factor[key].clone()).ok();
    if let (Some(j), Some(h)) = (matrix("j"), vector("h")) {
        let value = 0.5 * dot(v, &times(&j, v)) - dot(&h, v);
        return (j, h, value);
    }
    let b = vector("b").or(vector("value")).unwrap();
    let rows = b.len();
    let a = matrix("a").unwrap_or_else(|| match factor["kind"] == "prior" {
        true => table(rows, rows, |i, j| f64::from(i == j)),
        false => table(rows, 2 * rows, |i, j| f64::from(i + rows == j) - f64::from(i == j)),
    });
    let sigmas = vector("sigma").unwrap_or(vec![factor["sigma"].as_f64().unwrap_or(1.0); rows]);
    let information = matrix("information")
        .or(matrix("covariance").map(|covariance| invert(&covariance)))
        .unwrap_or(table(rows, rows, |i, j| f64::from(i == j) / sigmas[i].powi(2)));
    let r: Vec<_> = times(&a, v).iter().zip(&b).map(|(av, b)| av - b).collect();
    let (norm, k) =
        (dot(&r, &times(&information, &r)).sqrt(), factor["huber"].as_f64().unwrap_or(1e300));
    let (weight, value) =
        if norm > k { (k / norm, k * norm - 0.5 * k * k) } else { (1.0, 0.5 * norm * norm) };
    let columns = table(v.len(), rows, |j, i| a[i][j]);
    let weighted: Matrix = columns.iter().map(|column| times(&information, column)).collect();
    let j = table(v.len(), v.len(), |p, q| weight * dot(&weighted[p], &columns[q]));
    (j, weighted.iter().map(|column| weight * dot(column, &b)).collect(), value)
}

/// Gauss-Jordan elimination of a positive definite matrix.
fn invert(matrix: &Matrix) -> Matrix {
    let mut m = matrix.clone();
    for k in 0..m.len() {
        let pivot = std::mem::replace(&mut m[k][k], 1.0);
        assert!(pivot > 0.0, "the reference needs a definite model");
        let row: Vec<_> = m[k].iter().map(|entry| entry / pivot).collect();
        for other in &mut m {
            let factor = std::mem::take(&mut other[k]);
            other.iter_mut().zip(&row).for_each(|(entry, row)| *entry -= factor * row);
        }
        m[k] = row;
    }
    m
}

pub(crate) fn table(
    rows: usize,
    columns: usize,
    mut entry: impl FnMut(usize, usize) -> f64,
) -> Matrix {
    (0..rows).map(|i| (0..columns).map(|j| entry(i, j)).collect()).collect()
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn times(matrix: &Matrix, vector: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| dot(row, vector)).collect()
}

pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert!(a.len() == b.len() && a.iter().chain(b).all(|number| number.is_finite()));
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

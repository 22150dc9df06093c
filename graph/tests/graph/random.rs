//! Random models, in JSON.

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::{Value, json};

use crate::reference::{dot, table};

/// A model under construction. Variable `i` is `v{i}` of a node `n{k}`.
pub(crate) struct Builder {
    pub(crate) rng: Pcg64,
    pub(crate) model: Value,
    pub(crate) owners: Vec<usize>,
    pub(crate) sizes: Vec<usize>,
    factors: usize,
}

impl Builder {
    pub(crate) fn new(seed: u64) -> Self {
        let rng = Pcg64::seed_from_u64(seed);
        Self { rng, model: json!({"nodes": {}}), owners: Vec::new(), sizes: Vec::new(), factors: 0 }
    }

    pub(crate) fn variable(&mut self, node: usize, size: usize) -> usize {
        let index = self.sizes.len();
        self.model["nodes"][format!("n{node}")]["variables"][format!("v{index}")] =
            json!({"size": size});
        self.owners.push(node);
        self.sizes.push(size);
        index
    }

    pub(crate) fn name(&self, variable: usize) -> String {
        format!("n{}/v{variable}", self.owners[variable])
    }

    pub(crate) fn factor(&mut self, node: usize, variables: &[usize], mut body: Value) {
        body["variables"] = variables.iter().map(|&variable| self.name(variable)).collect();
        self.model["nodes"][format!("n{node}")]["factors"][format!("f{}", self.factors)] = body;
        self.factors += 1;
    }

    /// A `prior` on one variable or a `between` on two, at the owner of the last.
    pub(crate) fn measure(&mut self, variables: &[usize], value: &[f64], sigma: f64) {
        let kind = if variables.len() == 1 { "prior" } else { "between" };
        let node = self.owners[variables[variables.len() - 1]];
        self.factor(node, variables, json!({"kind": kind, "value": value, "sigma": sigma}));
    }

    pub(crate) fn vector(&mut self, size: usize) -> Vec<f64> {
        (0..size).map(|_| self.rng.random_range(-1.0..1.0)).collect()
    }

    /// A factor of any kind and noise on these variables, weak beside the priors.
    pub(crate) fn any_factor(&mut self, node: usize, variables: &[usize]) {
        let width = variables.iter().map(|&variable| self.sizes[variable]).sum();
        let is_pair = variables.len() == 2 && 2 * self.sizes[variables[0]] == width;
        let body = match self.rng.random_range(0..4) {
            0 => {
                json!({"kind": "quadratic", "j": self.definite(width, 0.1), "h": self.vector(width)})
            }
            1 => {
                let u = self.vector(width);
                let j = table(
                    width,
                    width,
                    |i, j| if i == j { 0.0 } else { u[i] * u[j] / width as f64 },
                );
                json!({"kind": "quadratic", "j": j, "h": self.vector(width)})
            }
            2 if is_pair => {
                let value = self.vector(width / 2);
                self.noisy(json!({"kind": "between", "value": value}), width / 2)
            }
            _ => {
                let rows = self.rng.random_range(1..=3);
                let a: Vec<_> = (0..rows).map(|_| self.vector(width)).collect();
                let b = self.vector(rows);
                self.noisy(json!({"kind": "linear", "a": a, "b": b}), rows)
            }
        };
        self.factor(node, variables, body);
    }

    fn noisy(&mut self, mut body: Value, rows: usize) -> Value {
        match self.rng.random_range(0..5) {
            0 => body["sigma"] = json!(self.rng.random_range(0.8..3.0)),
            1 => body["sigma"] = self.vector(rows).iter().map(|x| 2.0 + x).collect(),
            2 => body["covariance"] = json!(self.definite(rows, 1.0)),
            3 => body["information"] = json!(self.definite(rows, 0.3)),
            _ => {}
        }
        body
    }

    fn definite(&mut self, size: usize, scale: f64) -> Vec<Vec<f64>> {
        let root: Vec<_> = (0..size).map(|_| self.vector(size)).collect();
        table(size, size, |i, j| scale * (dot(&root[i], &root[j]) + f64::from(i == j)))
    }
}

/// A definite model with loops on 1 to 8 nodes. If `is_pairwise`, LiCD can take it.
pub(crate) fn loopy(seed: u64, is_pairwise: bool) -> Builder {
    let mut builder = Builder::new(seed);
    let nodes = builder.rng.random_range(1..=8);
    let count = builder.rng.random_range(3..24);
    for _ in 0..count {
        let node = builder.rng.random_range(0..nodes);
        let size = if is_pairwise { 1 } else { builder.rng.random_range(1..=3) };
        let (variable, value) = (builder.variable(node, size), builder.vector(size));
        builder.measure(&[variable], &value, 0.5);
    }
    let mut all: Vec<_> = (0..count).collect();
    for _ in 0..count * 3 / 2 {
        all.shuffle(&mut builder.rng);
        let arity = builder.rng.random_range(1..=if is_pairwise { 2 } else { 3 });
        let node = builder.rng.random_range(0..nodes);
        builder.any_factor(node, &all[..arity]);
    }
    builder
}

/// Scalars joined in a tree with weights from 1e-6 to 1e8 and one anchor. Also each one's optimum
/// and variance, which are sums along its path.
pub(crate) fn stiff_tree(
    seed: u64,
    count: usize,
    node_of: impl Fn(usize) -> usize,
) -> (Builder, Vec<(f64, f64)>) {
    let (mut builder, mut truth) = (Builder::new(seed), Vec::<(f64, f64)>::new());
    for index in 0..count {
        builder.variable(node_of(index), 1);
        let sigma = [1e3, 1e-4, 1e-4, 1.0, 0.03][builder.rng.random_range(0..5)];
        let value = f64::from(builder.rng.random_range(-999..999)) / 64.0;
        let parent = (index > 0).then(|| builder.rng.random_range(index.saturating_sub(3)..index));
        builder.measure(&parent.into_iter().chain([index]).collect::<Vec<_>>(), &[value], sigma);
        let (mean, variance) = parent.map_or((0.0, 0.0), |parent| truth[parent]);
        truth.push((mean + value, variance + sigma * sigma));
    }
    (builder, truth)
}

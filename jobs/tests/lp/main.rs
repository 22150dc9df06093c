//! Linear programs on all their nodes in memory, checked against the conditions of optimality.

mod checks;
mod optima;
mod planted;
mod proofs;

use gaussmesh_jobs::lp::{Interval, Method, Model, Options, Solution};
use gaussmesh_jobs::{Sparse, run_in_memory};

const INF: f64 = f64::INFINITY;
const METHODS: [Method; 3] = [Method::PrimalDual, Method::Barrier, Method::AffineScaling];

fn solve(model: &Model, method: Method, nodes: usize) -> Solution {
    solve_to(model, Options { method, tolerance: 1e-8 }, nodes)
}

fn solve_to(model: &Model, options: Options, nodes: usize) -> Solution {
    let (shards, key) = model.cut(nodes, options);
    assert_eq!(shards.len(), nodes);
    key.assemble(run_in_memory(&shards).unwrap()).unwrap()
}

/// A model to minimise, from `(lower, coefficients, upper)` and `(lower, cost, upper)`.
fn model(rows: &[(f64, &[f64], f64)], columns: &[(f64, f64, f64)]) -> Model {
    let mut matrix = Sparse::new(columns.len());
    for (_, coefficients, _) in rows {
        matrix.push_row(&mut (0..).zip(coefficients.iter().copied()).collect());
    }
    Model {
        maximises: false,
        costs: columns.iter().map(|column| column.1).collect(),
        constant: 0.0,
        matrix,
        rows: rows.iter().map(|&(lower, _, upper)| Interval { lower, upper }).collect(),
        columns: columns.iter().map(|&(lower, _, upper)| Interval { lower, upper }).collect(),
    }
}

/// The same problem, as the maximum of the negated objective.
fn mirrored(model: &Model) -> Model {
    let costs = model.costs.iter().map(|cost| -cost).collect();
    Model { maximises: true, costs, constant: -model.constant, ..model.clone() }
}

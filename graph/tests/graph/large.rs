//! Nodes with many variables. The ignored test prints times at the full size.

use std::sync::Arc;
use std::time::Instant;

use gaussmesh_graph::{
    Algorithm, Curvature, Factor, Marginal, Part, Patch, Problem, ProblemError, SendPolicy,
};
use rand::Rng;
use serde_json::json;

use crate::mesh::{End, Mesh};
use crate::random::Builder;
use crate::reference::{Reference, distance};
use crate::sweep::determined;

/// Scalars whose differences are measured without error, with the first anchored.
fn network(count: usize, pairs: &[(usize, usize)], edges: usize) -> Result<Problem, ProblemError> {
    let link = |&(a, b): &(usize, usize)| {
        (Arc::new(Factor::between("a", "b", vec![b as f64 - a as f64]).unwrap()), vec![a, b])
    };
    let anchor = (Arc::new(Factor::prior(&["a"], vec![0.0]).unwrap()), vec![0]);
    let edges: Vec<_> = (0..edges).map(|edge| (edge * count / edges, true)).collect();
    Problem::new(&vec![1; count], pairs.iter().map(link).chain([anchor]).collect(), &edges)
}

fn random_pairs(count: usize, factors: usize) -> Vec<(usize, usize)> {
    let mut rng = Builder::new(0).rng;
    (0..factors)
        .map(|index| (index % count, (index + rng.random_range(1..count)) % count))
        .collect()
}

fn solve_shapes(side: usize, factors: usize) {
    let count = side * side;
    let grid = (0..count).flat_map(|i| [(i, i + 1), (i, i + side)]);
    let grid: Vec<_> =
        grid.filter(|&(a, b)| b < count && (b == a + side || b % side > 0)).collect();
    let repeated = |pairs: Vec<_>| pairs.into_iter().cycle().take(factors).collect::<Vec<_>>();
    let shapes = [
        ("chain", repeated((1..count).map(|i| (i - 1, i)).collect()), count),
        ("star", repeated((1..count).map(|i| (0, i)).collect()), count),
        ("grid", repeated(grid.clone()), 10),
        ("grid", repeated(grid), count),
        ("random", random_pairs(count, factors), 10),
    ];
    for (name, pairs, edges) in shapes {
        let start = Instant::now();
        let problem = network(count, &pairs, edges).unwrap();
        let planned = start.elapsed();
        let solution = problem.solve(Algorithm::MinSum, &vec![[0.0]; count], &[]);
        println!(
            "{name}, {edges} edges: {planned:.2?} to plan, {:.2?} to solve, cost {:.1e}",
            start.elapsed() - planned,
            problem.cost() as f64
        );
        assert!(
            (0..count).all(
                |i| solution.is_determined(i) && (solution.point(i)[0] - i as f64).abs() < 1e-4
            ),
            "{name}"
        );
    }
}

#[test]
fn chains_stars_grids_and_random_graphs_solve() {
    solve_shapes(25, 6_000);
}

#[test]
#[ignore = "takes two minutes, and 3 GB"]
fn times_at_full_size() {
    let tiny = network(7, &(1..7).map(|i| (0, i)).collect::<Vec<_>>(), 12).unwrap();
    let start = Instant::now();
    (0..10_000).for_each(|_| drop(tiny.solve(Algorithm::MinSum, &[[0.0]; 7], &[])));
    println!("7 slots, 12 edges: {:.2?} to solve, cost {}", start.elapsed() / 10_000, tiny.cost());
    time_a_large_part();
    solve_shapes(100, 100_000);
}

fn time_a_large_part() {
    let mut builder = Builder::new(0);
    (0..10_000).for_each(|_| _ = builder.variable(0, 1));
    random_pairs(10_000, 100_000)
        .into_iter()
        .for_each(|(a, b)| builder.measure(&[a, b], &[1.0], 0.5));
    let text = builder.model["nodes"]["n0"].to_string();
    let start = Instant::now();
    let mut part = Part::from_json("n0", &text).unwrap();
    println!("a part of {} bytes: {:.2?} to read", text.len(), start.elapsed());
    let patch =
        Patch::factor_from_json("f7", r#"{"kind": "prior", "variables": ["v1"], "value": 1}"#)
            .unwrap();
    let start = Instant::now();
    (0..1_000).for_each(|_| part.apply("n0", &patch).unwrap());
    println!("one factor: {:.2?} to replace", start.elapsed() / 1_000);
}

#[test]
fn a_dense_core_past_the_limit_is_refused() {
    let error = network(20_000, &random_pairs(20_000, 200_000), 0).unwrap_err();
    assert!(matches!(error, ProblemError::TooWide(_)), "{error}");
}

#[test]
fn second_differences_along_a_long_chain_are_determined() {
    let bend =
        Arc::new(Factor::linear(&["a", "b", "c"], vec![vec![1.0, -2.0, 1.0]], vec![0.0]).unwrap());
    for anchors in 1..=2 {
        let prior = |i| (Arc::new(Factor::prior(&["a"], vec![i as f64]).unwrap()), vec![i]);
        let terms = (2..3_000)
            .map(|i| (bend.clone(), vec![i - 2, i - 1, i]))
            .chain((0..anchors).map(prior));
        let problem = Problem::new(&[1; 3_000], terms.collect(), &[]).unwrap();
        let solution = problem.solve(Algorithm::MinSum, &[[0.0]; 3_000], &[]);
        assert_eq!(
            (0..3_000).filter(|&i| solution.is_determined(i)).count(),
            [1, 3_000][anchors - 1]
        );
    }
}

/// 150 vectors of three on one node, densely coupled, and one on another.
fn wide_model() -> Builder {
    let mut builder = Builder::new(0);
    (0..=150).for_each(|index| _ = builder.variable(index / 150, 3));
    for (index, (a, b)) in random_pairs(150, 2_500).into_iter().chain([(7, 150)]).enumerate() {
        let value = builder.vector(3);
        builder.measure(&[a, b], &value, if index == 0 { 1e-2 } else { 1.0 });
    }
    builder
}

#[test]
fn wide_blocks_match_the_dense_solve() {
    let mut builder = wide_model();
    builder.factor(1, &[150], json!({"kind": "prior", "value": [1, 2, 3], "covariance": [[2, 1, 0], [1, 2, 1], [0, 1, 2]]}));
    builder.measure(&[3], &[0.0; 3], 1.0);
    let (mut mesh, reference) = (Mesh::new(&builder.model, 0), Reference::new(&builder.model));
    let (tally, marginals) = mesh.sweep(Curvature::Inliers);
    assert!((1.0..1.01).contains(&(tally.bound().unwrap() / mesh.error(&reference))));
    assert_eq!(mesh.run(Algorithm::MinSum, SendPolicy::new(1e-12)), End::Silent);
    assert!(mesh.error(&reference) < 1e-9);
    for (name, marginal) in &marginals {
        let (optimum, covariance) = determined(&[0.0; 3], marginal);
        assert!(distance(&optimum, reference.mean(name)) < 1e-9);
        assert!(distance(covariance, &reference.covariance(name)) < 1e-9);
        assert!(distance(mesh.covariance(name).unwrap(), covariance) < 1e-9);
    }
}

#[test]
fn a_wide_block_without_an_anchor_is_undetermined() {
    let mut mesh = Mesh::new(&wide_model().model, 0);
    assert_eq!(mesh.run(Algorithm::MinSum, SendPolicy::new(1e-9)), End::Silent);
    assert!(mesh.names().all(|name| mesh.covariance(name).is_none()));
    let (tally, marginals) = mesh.sweep(Curvature::Inliers);
    assert!(
        marginals.values().all(|marginal| *marginal == Marginal::Undetermined)
            && !tally.is_unbounded()
    );
}

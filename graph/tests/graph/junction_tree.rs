//! Sweeps that take their step, with shortened messages, on random spanning trees.

use gaussmesh_graph::{Curvature, Marginal};
use rand::Rng;
use serde_json::json;

use crate::mesh::Mesh;
use crate::random::{Builder, loopy, stiff_tree};
use crate::reference::{Reference, distance};

fn covariance(marginal: &Marginal) -> &[f64] {
    let Marginal::Determined { covariance, .. } = marginal else { panic!("{marginal:?}") };
    covariance
}

#[test]
fn one_sweep_is_exact_from_any_points_and_proves_a_bound_from_shared_ones() {
    for seed in 0..150 {
        let mut builder = loopy(seed, false);
        let (mut mesh, reference) =
            (Mesh::new(&builder.model, seed), Reference::new(&builder.model));
        for point in
            mesh.nodes.iter_mut().flat_map(|node| &mut node.points).filter(|_| seed % 2 > 0)
        {
            *point = builder.vector(point.len());
        }
        let (tally, marginals, _) = mesh.solve();
        assert!(mesh.error(&reference) < 1e-12, "seed {seed}");
        assert!(seed % 2 > 0 || tally.bound().is_some(), "seed {seed}");
        for (name, marginal) in &marginals {
            assert!(distance(covariance(marginal), &reference.covariance(name)) < 1e-12);
        }
        assert!(
            (tally.objective() - reference.objective).abs() < 1e-11 && tally.residual() < 1e-10
        );
        assert!(mesh.solve().0.bound().unwrap() < 1e-12, "seed {seed}");
    }
}

#[test]
fn the_bound_on_the_end_of_a_step_holds_on_stiff_models() {
    for seed in 0..60 {
        let (builder, truth) = stiff_tree(seed, 80, |index| index * 7 % (1 + seed as usize % 40));
        let mut mesh = Mesh::new(&builder.model, seed);
        // From afar the allowance for rounding is generous. One more sweep takes it away.
        for most in [f64::MAX, 1e-7] {
            let (tally, marginals, _) = mesh.solve();
            let bound = tally.bound().unwrap();
            assert!(bound < most, "seed {seed}: {bound}");
            for (index, &(mean, variance)) in truth.iter().enumerate() {
                let name = builder.name(index);
                assert!((mesh.point(&name)[0] - mean).abs() <= bound, "seed {seed}");
                assert!((covariance(&marginals[&name])[0] / variance - 1.0).abs() < 1e-9);
            }
        }
    }
}

/// A ring of sensors under Huber's loss, with chords. Their number is odd, so that outliers cannot
/// balance exactly and leave the optimum open.
fn robust_ring(seed: u64, reading: impl Fn(usize, f64) -> f64) -> Builder {
    let mut builder = Builder::new(seed);
    let sensors: Vec<_> = (0..13).map(|node| builder.variable(node, 1)).collect();
    for node in sensors {
        let value = reading(node, builder.rng.random_range(-1.0..1.0));
        builder.factor(node, &[node], json!({"kind": "prior", "value": value, "huber": 1.5}));
        for step in [1, 3] {
            builder.measure(
                &[node, (node + step) % 13],
                &[0.0],
                [0.3, 1.0, 3.0][seed as usize % 3],
            );
        }
    }
    builder
}

#[test]
fn reweighting_reaches_huber_s_optimum_in_a_few_sweeps() {
    type Readings = fn(usize, f64) -> f64;
    let cases: [(Readings, usize); 3] = [
        (|node, noise| if node == 4 { 1e9 } else { 20.0 + noise }, 25),
        (|node, noise| if node % 3 == 0 { 50.0 * noise } else { noise }, 25),
        // Nearly every reading is an outlier, where plain reweighting takes hundreds of sweeps.
        (|_, noise| 30.0 * noise, 60),
    ];
    for (seed, (reading, most)) in (0..90).zip(cases.iter().flat_map(|case| [case; 3]).cycle()) {
        let mut mesh = Mesh::new(&robust_ring(seed, reading).model, seed);
        let sweeps = (1..200).find(|_| !mesh.solve().2);
        assert!(sweeps.is_some_and(|sweeps| sweeps <= *most), "seed {seed}: {sweeps:?}");
        let (tally, _) = mesh.sweep(Curvature::Inliers);
        assert!(tally.residual() < 1e-8, "seed {seed}: {}", tally.residual());
        assert!(tally.bound().unwrap() < 1e-7, "seed {seed}");
    }
}

#[test]
fn a_step_that_counts_an_outlier_in_full_proves_nothing() {
    let mut mesh = Mesh::new(&robust_ring(1, |node, _| node as f64 * 100.0).model, 1);
    let (tally, _, needs_another) = mesh.solve();
    assert!(tally.bound().is_none() && needs_another);
    let (tally, _, needs_another) =
        Mesh::new(&robust_ring(1, |_, noise| 9.0 + noise).model, 1).solve();
    assert!(tally.bound().unwrap() < 1e-9 && !needs_another);
}

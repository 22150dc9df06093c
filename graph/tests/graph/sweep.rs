//! The exact sweep, on random spanning trees.

use std::sync::Arc;

use gaussmesh_graph::{
    Curvature, Downward, Factor, Key, Marginal, Problem, Sweep, SweepError, Upward,
};
use rand::Rng;
use serde_json::json;

use crate::mesh::{Mesh, decode, encode};
use crate::random::{Builder, loopy, stiff_tree};
use crate::reference::{Reference, distance};

/// Where the step ends, and the covariance.
pub(crate) fn determined<'a>(point: &[f64], marginal: &'a Marginal) -> (Vec<f64>, &'a [f64]) {
    let Marginal::Determined { step, covariance, .. } = marginal else { panic!("{marginal:?}") };
    (point.iter().zip(step).map(|(point, step)| point + step).collect(), covariance)
}

#[test]
fn steps_covariances_and_bound_are_exact() {
    for seed in 0..150 {
        let mut builder = loopy(seed, false);
        let (mut mesh, reference) =
            (Mesh::new(&builder.model, seed), Reference::new(&builder.model));
        for variable in 0..builder.sizes.len() {
            mesh.set_point(&builder.name(variable), builder.vector(builder.sizes[variable]));
        }
        let (tally, marginals) = mesh.sweep(Curvature::Inliers);
        let error = mesh.error(&reference);
        assert!((error..error * (1.0 + 1e-5)).contains(&tally.bound().unwrap()), "seed {seed}");
        assert!(
            (tally.residual() - reference.residual(|name| mesh.point(name).to_vec())).abs() < 1e-12
        );
        assert_eq!((tally.variables(), tally.undetermined()), (marginals.len() as u64, Some(0)));
        for (name, marginal) in &marginals {
            let (optimum, covariance) = determined(mesh.point(name), marginal);
            assert!(distance(&optimum, reference.mean(name)) < 1e-13, "seed {seed}");
            assert!(distance(covariance, &reference.covariance(name)) < 1e-13, "seed {seed}");
            mesh.set_point(name, optimum);
        }
        let (tally, _) = mesh.sweep(Curvature::Inliers);
        assert!(
            tally.bound().unwrap() < 1e-12
                && (tally.objective() - reference.objective).abs() < 1e-11
        );
    }
}

#[test]
fn the_bound_holds_on_stiff_models() {
    for seed in 0..60 {
        let (mut builder, truth) =
            stiff_tree(seed, 80, |index| index * 7 % (1 + seed as usize % 8));
        // Loops that pull both ways with the same force leave the optimum where it is.
        let has_loops = seed % 3 > 0;
        for _ in 0..if has_loops { 20 } else { 0 } {
            let (a, b) = (builder.rng.random_range(0..40), builder.rng.random_range(40..80));
            let sigma = [1e-4, 1e3][a % 2];
            for offset in [1.0 / 4096.0, -1.0 / 4096.0] {
                builder.measure(&[a, b], &[truth[b].0 - truth[a].0 + offset], sigma);
            }
        }
        let mut mesh = Mesh::new(&builder.model, seed);
        for most in [1e4, 1e-5, 1e-9] {
            let (tally, marginals) = mesh.sweep(Curvature::Inliers);
            let bound = tally.bound().unwrap();
            assert!(bound < most * 100.0, "seed {seed}: {bound}");
            for (index, &(mean, variance)) in truth.iter().enumerate() {
                let name = builder.name(index);
                assert!((mesh.point(&name)[0] - mean).abs() <= bound, "seed {seed}");
                let (optimum, covariance) = determined(mesh.point(&name), &marginals[&name]);
                assert!((optimum[0] - mean).abs() < 1e-10, "seed {seed}");
                assert!(has_loops || (covariance[0] / variance - 1.0).abs() < 1e-12, "seed {seed}");
                mesh.set_point(&name, optimum);
            }
        }
    }
}

#[test]
fn undetermined_variables_are_found_exactly() {
    for seed in 0..100 {
        let mut builder = Builder::new(seed);
        let floating: Vec<_> = (0..10).map(|index| builder.variable(index % 6, 1)).collect();
        for index in 0..20 {
            let sigma = 10_f64.powf(builder.rng.random_range(-4.0..3.0));
            let value = builder.vector(1);
            builder.measure(&[index % 10, (index + 1 + index / 10) % 10], &value, sigma);
        }
        // A difference of two floating variables is determined, and so is an odd cycle of sums.
        let gap = builder.variable(2, 1);
        builder.factor(4, &[0, 5, gap], json!({"kind": "linear", "a": [0.3, -0.3, 0.7], "b": 1}));
        let cycle = [0, 1, 2].map(|node| builder.variable(node, 1));
        for node in 0..3 {
            builder.factor(
                node,
                &[cycle[node], cycle[(node + 1) % 3]],
                json!({"kind": "linear", "a": [1, 1], "b": 2}),
            );
        }
        let (half, unused) = (builder.variable(3, 2), builder.variable(7, 2));
        builder.factor(1, &[half], json!({"kind": "linear", "a": [0.1, 0.3], "b": 1}));
        let (tally, marginals) = Mesh::new(&builder.model, seed).sweep(Curvature::Inliers);
        for variable in 0..builder.sizes.len() {
            let is_free = floating.contains(&variable) || [half, unused].contains(&variable);
            assert_eq!(
                marginals[&builder.name(variable)] == Marginal::Undetermined,
                is_free,
                "seed {seed}, {variable}"
            );
        }
        assert_eq!(tally.undetermined(), Some(12));
        assert!(tally.bound().unwrap() >= 1.0 && !tally.is_unbounded(), "seed {seed}");
    }
}

#[test]
fn models_without_a_minimum_are_named() {
    let tally = |j: f64, h: f64| {
        let mut builder = Builder::new(0);
        let pair = [builder.variable(0, 1), builder.variable(1, 1)];
        builder.factor(
            0,
            &pair,
            json!({"kind": "quadratic", "j": [[0.1, j], [j, 0]], "h": [0.3, 0]}),
        );
        builder.factor(1, &pair[1..], json!({"kind": "quadratic", "j": 0.9, "h": h}));
        let (tally, _) = Mesh::new(&builder.model, 0).sweep(Curvature::Inliers);
        (tally.is_indefinite(), tally.is_unbounded(), tally.bound().is_some())
    };
    assert_eq!(tally(0.2, 1.0), (false, false, true));
    assert_eq!(tally(0.4, 1.0), (true, false, false));
    assert_eq!(tally(0.3, 1.0), (false, true, false));
    assert_eq!(tally(0.3, 0.9), (false, false, true));
}

#[test]
fn under_huber_s_loss_the_bound_needs_inliers_and_their_margins() {
    let mut builder = Builder::new(0);
    let (x, unused) = (builder.variable(0, 1), builder.variable(1, 1));
    for (node, value) in [-10.0, 0.0, 10.0].into_iter().enumerate() {
        builder.factor(node, &[x], json!({"kind": "prior", "value": value, "huber": 1}));
    }
    let (x, unused, mut mesh) =
        (builder.name(x), builder.name(unused), Mesh::new(&builder.model, 0));
    let mut sweep_at = |point: f64, curvature| {
        mesh.set_point(&x, vec![point]);
        mesh.sweep(curvature)
    };
    let (near, _) = sweep_at(0.25, Curvature::Inliers);
    assert!((0.25..0.2501).contains(&near.bound().unwrap()) && near.undetermined() == Some(1));
    assert_eq!(sweep_at(0.75, Curvature::Inliers).0.bound(), None);
    let (far, marginals) = sweep_at(5.0, Curvature::Inliers);
    assert_eq!((far.bound(), far.undetermined(), far.is_unbounded()), (None, None, false));
    assert_eq!(marginals[&x], Marginal::Unknown);
    let (far, marginals) = sweep_at(5.0, Curvature::Reweighted);
    assert_eq!((far.bound(), far.undetermined()), (None, Some(1)));
    assert!(
        matches!(marginals[&x], Marginal::Determined { .. })
            && marginals[&unused] == Marginal::Undetermined
    );
}

#[test]
fn under_huber_s_loss_no_bound_is_below_the_error() {
    let mut bounds = 0;
    for seed in 0..20 {
        let mut builder = loopy(seed, false);
        for variable in 0..3 {
            let value: Vec<_> =
                builder.vector(builder.sizes[variable]).iter().map(|x| 3.0 * x).collect();
            let body = json!({"kind": "prior", "value": value, "sigma": 0.7, "huber": 2});
            builder.factor(0, &[variable], body);
        }
        let (mut mesh, reference) =
            (Mesh::new(&builder.model, seed), Reference::new(&builder.model));
        for scale in [1.0, 0.3, 0.1, 0.01, 1e-6] {
            for variable in 0..builder.sizes.len() {
                let (name, noise) =
                    (builder.name(variable), builder.vector(builder.sizes[variable]));
                let point =
                    reference.mean(&name).iter().zip(noise).map(|(mean, x)| mean + scale * x);
                mesh.set_point(&name, point.collect());
            }
            if let Some(bound) = mesh.sweep(Curvature::Inliers).0.bound() {
                assert!(bound >= mesh.error(&reference), "seed {seed}");
                bounds += 1;
            }
        }
    }
    assert!(bounds > 30);
}

/// A node with a prior on a variable that has so many `users`, or on a copy of it if `None`.
fn problem(size: usize, users: Option<usize>) -> Problem {
    let prior = Arc::new(Factor::prior(&["x"], vec![1.0; size]).unwrap());
    let edges = users.map_or(vec![(0, false)], |users| vec![(0, true); users]);
    Problem::new(&[size], vec![(prior, vec![0])], &edges).unwrap()
}

fn up(
    size: usize,
    users: Option<usize>,
    children: &[Upward],
) -> Result<(Upward, Sweep), SweepError> {
    let (points, keys) = ([vec![0.0; size]], [Key::new("a", "x")]);
    Sweep::up(&problem(size, users), Curvature::Inliers, &points, &keys, children)
}

#[test]
fn disagreements_are_errors() {
    let (child, leaf) = up(2, None, &[]).unwrap();
    let inconsistent = SweepError::Inconsistent(Key::new("a", "x"));
    let (one, two) = ([child.clone()], [child.clone(), child.clone()]);
    let at_root = |users, children: &[Upward]| up(2, Some(users), children)?.1.down(None);
    assert_eq!(up(3, Some(1), &one).unwrap_err(), inconsistent);
    assert_eq!(at_root(2, &one).unwrap_err(), inconsistent);
    assert_eq!(at_root(1, &two).unwrap_err(), inconsistent);
    assert_eq!(at_root(1, &[child.since(Some(&child))]).unwrap_err(), SweepError::Message);
    assert_eq!(leaf.down(None).unwrap_err(), inconsistent);
    let answer = at_root(1, &one).unwrap().children.remove(0);
    assert_eq!(up(3, None, &[]).unwrap().1.down(Some(&answer)).unwrap_err(), SweepError::Message);
    let keyless = Sweep::up(&problem(1, None), Curvature::Inliers, &[[0.0]], &[], &[]);
    assert_eq!(keyless.unwrap_err(), SweepError::Slot(0));

    let copies: Vec<_> = (0..3_001).map(|slot| (slot, false)).collect();
    let wide = Problem::new(&[1; 3_001], Vec::new(), &copies).unwrap();
    let keys: Vec<_> = (0..3_001).map(|index| Key::new("a", &index.to_string())).collect();
    let error = Sweep::up(&wide, Curvature::Inliers, &[[0.0]; 3_001], &keys, &[]).unwrap_err();
    assert_eq!(error, SweepError::Separator(3_001));
}

#[test]
fn damaged_messages_never_panic() {
    let (child, leaf) = up(2, None, &[]).unwrap();
    let root = up(2, Some(1), std::slice::from_ref(&child)).unwrap().1;
    let answer = root.down(None).unwrap().children.remove(0);
    let mut rng = Builder::new(0).rng;
    let mut damage = |mut bytes: Vec<u8>| {
        let length = bytes.len();
        (0..3).for_each(|_| bytes[rng.random_range(0..length)] = rng.random());
        bytes
    };
    let mut solved = 0;
    for _ in 0..10_000 {
        let root = decode::<Upward>(&damage(encode(&child)))
            .and_then(|child| up(2, Some(1), &[child]).ok()?.1.solve(None).ok());
        let below = decode::<Downward>(&damage(encode(&answer)));
        let below = below.and_then(|answer| leaf.solve(Some(&answer)).ok());
        for descent in root.iter().chain(&below) {
            assert!(descent.point(0).iter().all(|number| number.is_finite()));
            solved += 1;
        }
        let assessed = below.and_then(|descent| leaf.assess(&problem(2, None), &descent, &[]).ok());
        assert!(assessed.is_none_or(|assessment| assessment.is_valid()));
    }
    assert!(solved > 100);
}

//! Min-sum and LiCD on whole meshes.

use std::sync::Arc;

use gaussmesh_graph::{
    Algorithm, Curvature, Factor, Message, Problem, ProblemError, SendPolicy, Status,
};
use rand::Rng;
use serde_json::json;

use crate::mesh::{End, Mesh, decode, encode};
use crate::random::{Builder, loopy, stiff_tree};
use crate::reference::{Reference, distance};

fn settled(builder: &Builder, algorithm: Algorithm, policy: SendPolicy, seed: u64) -> Mesh {
    let mut mesh = Mesh::new(&builder.model, seed);
    assert_eq!(mesh.run(algorithm, policy), End::Silent, "seed {seed}");
    mesh
}

fn statuses(mesh: &Mesh) -> Vec<Status> {
    mesh.nodes.iter().map(|node| node.solution.as_ref().unwrap().status()).collect()
}

#[test]
fn random_models_fall_silent_at_the_optimum() {
    for seed in 0..240 {
        let algorithm = Algorithm::ALL[seed as usize % 2];
        let builder = loopy(seed, algorithm == Algorithm::Licd);
        // With no accuracy to stop at, only the rule for rounding can bring silence.
        let accuracy = if seed % 5 == 0 { 0.0 } else { 1e-12 };
        let policy = SendPolicy::new(accuracy).with_damping(if seed % 3 == 0 { 0.4 } else { 0.0 });
        let mut mesh = settled(&builder, algorithm, policy, seed);
        let error = mesh.error(&Reference::new(&builder.model));
        assert!(error < 1e-10, "seed {seed}: {error}");
        assert!(statuses(&mesh).iter().all(|&status| status == Status::Complete), "seed {seed}");
        let before = mesh.messages;
        assert_eq!(mesh.run(algorithm, SendPolicy::new(1e-11)), End::Silent);
        assert_eq!(mesh.messages, before, "seed {seed}: a mesh at rest has no news");
    }
}

#[test]
fn covariances_are_exact_on_trees() {
    for seed in 0..40 {
        let mut builder = Builder::new(seed);
        for node in 0..8 {
            let size = builder.rng.random_range(1..=3);
            let pair = [builder.variable(node, size), builder.variable(node, size)];
            pair.iter().for_each(|&variable| builder.measure(&[variable], &vec![1.0; size], 0.5));
            builder.any_factor(node, &pair);
            if node > 0 {
                let parent = builder.rng.random_range(0..2 * node);
                builder.any_factor(node, &[parent, pair[0], pair[1]]);
            }
        }
        let mesh = settled(&builder, Algorithm::MinSum, SendPolicy::new(1e-12), seed);
        let reference = Reference::new(&builder.model);
        for name in mesh.names() {
            assert!(
                distance(mesh.covariance(name).unwrap(), &reference.covariance(name)) < 1e-8,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn weights_may_span_fourteen_digits() {
    for seed in 0..40 {
        let (builder, truth) = stiff_tree(seed, 60, |index| if seed % 2 == 0 { index } else { 0 });
        let mesh = settled(&builder, Algorithm::MinSum, SendPolicy::new(0.0), seed);
        for (index, (mean, variance)) in truth.into_iter().enumerate() {
            let name = builder.name(index);
            assert!((mesh.point(&name)[0] - mean).abs() < 1e-9, "seed {seed}");
            assert!(
                (mesh.covariance(&name).unwrap()[0] / variance - 1.0).abs() < 1e-9,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_change_is_a_warm_start() {
    let (policy, mut cold, mut warm) = (SendPolicy::new(1e-10), 0, 0);
    for seed in 0..40 {
        let algorithm = Algorithm::ALL[seed as usize % 2];
        let mut builder = loopy(seed, algorithm == Algorithm::Licd);
        let old = settled(&builder, algorithm, policy, seed);
        cold += old.messages;
        let prior = &mut builder.model["nodes"][format!("n{}", builder.owners[0])]["factors"]["f0"];
        prior["value"][0] = json!(2.0);
        prior["sigma"] = json!(0.4);
        let mut mesh = Mesh::new(&builder.model, seed);
        mesh.warm_start(old);
        assert_eq!(mesh.run(algorithm, policy), End::Silent);
        assert!(mesh.error(&Reference::new(&builder.model)) < 1e-8, "seed {seed}");
        warm += mesh.messages;
    }
    assert!(warm < cold, "{warm} against {cold}");
}

#[test]
fn loops_without_an_anchor_stay_undetermined_and_the_rest_solves() {
    for seed in 0..10 {
        let mut builder = Builder::new(seed);
        let ring: Vec<_> = (0..12).map(|index| builder.variable(index % 5, 2)).collect();
        for index in 0..24 {
            let (value, c) = (builder.vector(2), builder.rng.random_range(-0.6..0.6));
            let (pair, c) = (
                [ring[index % 12], ring[(index + 1 + index / 12) % 12]],
                c * f64::from(seed % 2 == 0),
            );
            let body =
                json!({"kind": "between", "value": value, "covariance": [[0.7, c], [c, 0.9]]});
            builder.factor(builder.owners[pair[0]], &pair, body);
        }
        if seed % 2 == 1 {
            builder.factor(0, &[ring[0]], json!({"kind": "linear", "a": [[1, 0]], "b": [4]}));
        }
        let (anchored, unused) = (builder.variable(1, 1), builder.variable(2, 3));
        let follower = builder.variable(3, 1);
        builder.measure(&[anchored], &[5.0], 1.0);
        builder.measure(&[anchored, follower], &[2.0], 1.0);
        let mesh = settled(&builder, Algorithm::MinSum, SendPolicy::new(1e-9), seed);
        for variable in ring.into_iter().chain([unused]) {
            assert_eq!(mesh.covariance(&builder.name(variable)), None, "seed {seed}");
        }
        assert!(distance(mesh.point(&builder.name(follower)), &[7.0]) < 1e-12);
        assert!(distance(mesh.covariance(&builder.name(follower)).unwrap(), &[2.0]) < 1e-12);
    }
}

#[test]
fn huber_s_loss_reaches_its_optimum() {
    for seed in 0..20 {
        let algorithm = Algorithm::ALL[seed as usize % 2];
        let mut builder = loopy(seed, true);
        let wild = json!({"kind": "prior", "value": [40.0], "sigma": 0.5, "huber": 1.5});
        builder.factor(builder.owners[1], &[0], wild);
        let link = json!({"kind": "between", "value": [-9.0], "huber": 1.0});
        builder.factor(builder.owners[2], &[1, 2], link);
        let mut mesh = settled(&builder, algorithm, SendPolicy::new(1e-11), seed);
        let reference = Reference::new(&builder.model);
        let (error, (tally, _)) = (mesh.error(&reference), mesh.sweep(Curvature::Inliers));
        assert!(
            (error - 1e-14..1e-8).contains(&tally.bound().unwrap()),
            "seed {seed}: {error} {tally:?}"
        );
        assert!((tally.objective() - reference.objective).abs() < 1e-9);
        assert_eq!(tally.outliers(), 2);
    }
}

#[test]
fn couplings_in_a_ring_do_not_wait_for_each_other() {
    let mut builder = Builder::new(0);
    (0..5).for_each(|node| _ = builder.variable(node, 1));
    for node in 0..5 {
        let body = json!({"kind": "quadratic", "j": [[1, 0.4], [0.4, 0]], "h": [node, 0]});
        builder.factor(node, &[node, (node + 1) % 5], body);
    }
    for algorithm in [Algorithm::MinSum, Algorithm::Licd] {
        let mesh = settled(&builder, algorithm, SendPolicy::new(1e-12), 0);
        assert!(mesh.error(&Reference::new(&builder.model)) < 1e-10);
    }
}

#[test]
fn the_status_tells_waiting_from_indefinite() {
    let status = |far: f64, node_of_second: usize| {
        let mut builder = Builder::new(0);
        let pair = [builder.variable(0, 1), builder.variable(node_of_second, 1)];
        builder.factor(0, &pair, json!({"kind": "quadratic", "j": [[1, 2], [2, 0]], "h": [1, 0]}));
        builder.factor(node_of_second, &pair[1..], json!({"kind": "quadratic", "j": far, "h": 0}));
        statuses(&settled(&builder, Algorithm::MinSum, SendPolicy::new(1e-9), 0))[0]
    };
    assert_eq!(status(5.0, 1), Status::Complete);
    assert_eq!(status(0.0, 1), Status::Waiting);
    assert_eq!(status(1.0, 1), Status::Decoupled);
    assert_eq!(status(1.0, 0), Status::Indefinite);
}

/// The paper's `μ_i = (h_i + z) / D_i`, with `z = w (μ_j + w x_i / D_j)`, gives this step.
#[test]
fn licd_uses_plain_diagonals() {
    let quadratic = |names: &[&str], j, h| Arc::new(Factor::quadratic(names, j, h).unwrap());
    let own = |diagonal, h| (quadratic(&["x"], vec![vec![diagonal]], vec![h]), vec![0]);
    let coupling = |slot| {
        (
            quadratic(&["x", "a/x"], vec![vec![0.0, -1.0], vec![-1.0, 0.0]], vec![0.0; 2]),
            vec![0, slot],
        )
    };
    let solve = |terms, sizes: &[usize], edges: &[_], incoming: &[_]| {
        Problem::new(sizes, terms, edges).unwrap().solve(Algorithm::Licd, &[[0.0]; 3], incoming)
    };
    let owner = |diagonal, h| {
        Some(solve(vec![own(diagonal, h)], &[1], &[(0, true)], &[]).message(0).clone())
    };
    let terms = vec![own(3.0, 1.0), coupling(1), coupling(2)];
    let user =
        solve(terms, &[1; 3], &[(1, false), (2, false)], &[owner(2.0, 4.0), owner(4.0, 4.0)]);
    let x = (1.0 + 2.0 + 1.0) / (3.0 - 0.5 - 0.25);
    assert!(distance(user.point(0), &[x]) < 1e-15 && user.covariance(0).is_none());
    // The first owner, with a new `h`, sees the user as `μ` and `D = 3`.
    let mu = x - (2.0 + x / 2.0) / 3.0;
    let first = solve(vec![own(2.0, 9.0)], &[1], &[(0, true)], &[Some(user.message(0).clone())]);
    assert!(distance(first.point(0), &[(9.0 + mu) / (2.0 - 1.0 / 3.0)]) < 1e-14);
}

#[test]
fn a_copy_without_terms_says_nothing() {
    let prior = Arc::new(Factor::prior(&["x"], vec![0.1, 0.7]).unwrap());
    let owner = Problem::new(&[2], vec![(prior, vec![0])], &[(0, true)]).unwrap();
    let message = owner.solve(Algorithm::MinSum, &[[0.0; 2]], &[]).message(0).clone();
    assert_eq!((message.size(), encode(&message).len()), (2, 58));
    let user = Problem::new(&[2], Vec::new(), &[(0, false)]).unwrap();
    let solution = user.solve(Algorithm::MinSum, &[[3.0; 2]], &[Some(message)]);
    assert!(
        solution.message(0).is_zero() && solution.outgoing(0, None, SendPolicy::new(0.0)).is_none()
    );
    assert!(distance(solution.point(0), &[0.1, 0.7]) < 1e-15);
}

#[test]
fn damaged_messages_and_bad_indices_do_no_harm() {
    let between = Arc::new(Factor::between("x", "a/x", vec![1.0, 2.0]).unwrap());
    let prior = (Arc::new(Factor::prior(&["x"], vec![1.0, 2.0]).unwrap()), vec![0]);
    let new = |slots: &[usize], edges: &[_]| {
        Problem::new(&[2, 2, 1], vec![prior.clone(), (between.clone(), slots.to_vec())], edges)
    };
    assert_eq!(new(&[0, 3], &[]).unwrap_err(), ProblemError::Slot(3));
    assert_eq!(new(&[0, 0], &[]).unwrap_err(), ProblemError::Slot(0));
    assert_eq!(new(&[0, 1], &[(1, false), (1, true)]).unwrap_err(), ProblemError::Slot(1));
    assert!(matches!(new(&[0, 2], &[]), Err(ProblemError::Term(1, _))));

    let problem = new(&[0, 1], &[(1, false), (0, true)]).unwrap();
    let points = [vec![f64::NAN, 0.0], vec![1.0]];
    let bytes = encode(problem.solve(Algorithm::MinSum, &points, &[]).message(0));
    let mut rng = Builder::new(0).rng;
    for _ in 0..5_000 {
        let mut bytes = bytes.clone();
        (0..4).for_each(|_| bytes[rng.random_range(0..58)] = rng.random());
        let message = decode::<Message>(&bytes);
        let solution = problem.solve(Algorithm::MinSum, &points, std::slice::from_ref(&message));
        assert!(
            solution.message(1).is_valid() && solution.points().flatten().all(|x| x.is_finite())
        );
        let outgoing =
            solution.outgoing(0, message.as_ref(), SendPolicy::new(0.0).with_damping(0.5));
        assert!(outgoing.is_none_or(|outgoing| outgoing.message.is_valid()));
    }
}

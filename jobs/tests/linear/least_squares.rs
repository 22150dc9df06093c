use gaussmesh_jobs::linear::least_squares::{Loading, Options, Part, Problem, Scheme};
use gaussmesh_jobs::linear::{Algorithm, Schedule};
use gaussmesh_jobs::{Failure, merge, run_in_memory};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::dense::{Dense, dense, distance, gram, solve, sparse, times, transpose};

const SCHEMES: [Scheme; 2] = [Scheme::DiagonalLoading, Scheme::Augmented];

fn loading(scheme: Scheme, algorithm: Algorithm) -> Loading {
    let schedule = Schedule { algorithm, damping: 0.0, is_synchronous: false };
    Loading { scheme, schedule, alpha: None, inner_tolerance: 0.01, may_accelerate: true }
}

/// The first node's part, with the whole `x`.
fn fit(a: &Dense, rhs: &[f64], initial: &[f64], nodes: usize, loading: Option<Loading>) -> Part {
    let (matrix, options) = (sparse(a), Options { loading, tolerance: 1e-8 });
    let problem = Problem { matrix: &matrix, rhs, initial };
    let (shards, owners) = problem.cut(nodes.min(problem.variables(options)), options).unwrap();
    let mut parts = run_in_memory(&shards).unwrap();
    let x = merge(&owners, parts.iter().map(|part| part.x.clone())).unwrap();
    Part { x, ..parts.swap_remove(0) }
}

/// The paper's kind of system.
fn uniform(seed: u64) -> (Dense, Vec<f64>) {
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    (dense(20, 5, |_, _| rng.random()), (0..20).map(|_| rng.random()).collect())
}

fn exact(a: &Dense, b: &[f64]) -> Vec<f64> {
    solve(&gram(a, 0.0), &times(&transpose(a), b))
}

#[test]
fn every_route_finds_the_best_fit_and_its_misfit() {
    let algorithms = [Algorithm::MinSum, Algorithm::Licd, Algorithm::Jacobi];
    let routes = SCHEMES
        .iter()
        .flat_map(|scheme| algorithms.map(|algorithm| Some(loading(*scheme, algorithm))));
    for (seed, route) in (0..).zip(routes.chain([None])) {
        let (a, b) = uniform(seed);
        let exact = exact(&a, &b);
        let misfit = distance(&times(&a, &exact), &b) * b.iter().copied().fold(0.0, f64::hypot);
        for nodes in [1, 3, 25] {
            let part = fit(&a, &b, &[0.0; 5], nodes, route);
            assert_eq!(part.report.failed, None, "{route:?} on {nodes}");
            assert!(
                distance(&part.x, &exact) < 1e-5 && (part.misfit - misfit).abs() < 1e-9,
                "{route:?} on {nodes}"
            );
        }
    }
}

/// The paper says that its (15) and (16) are one iteration.
#[test]
fn both_schemes_take_the_steps_of_diagonal_loading() {
    let (a, b) = uniform(7);
    let (pull, mut x, mut steps) = (times(&transpose(&a), &b), vec![0.0; 5], 0);
    while distance(&times(&gram(&a, 0.0), &x), &pull) > 0.5e-8 {
        let rhs: Vec<f64> = pull.iter().zip(&x).map(|(pull, x)| pull + 40.0 * x).collect();
        (x, steps) = (solve(&gram(&a, 40.0), &rhs), steps + 1);
    }
    for scheme in SCHEMES {
        let plain = Loading {
            alpha: Some(40.0),
            inner_tolerance: 1e-6,
            may_accelerate: false,
            ..loading(scheme, Algorithm::Licd)
        };
        let part = fit(&a, &b, &[0.0; 5], 3, Some(plain));
        assert!(
            part.outer_steps == steps && distance(&part.x, &x) < 1e-9,
            "{} {steps}",
            part.outer_steps
        );
    }
}

#[test]
fn a_slow_outer_loop_is_accelerated() {
    let (mut a, b) = uniform(3);
    a.iter_mut().for_each(|row| row[4] = row[3] + 1e-3 * row[4]);
    for scheme in SCHEMES {
        let part = fit(&a, &b, &[0.0; 5], 5, Some(loading(scheme, Algorithm::MinSum)));
        assert!(part.report.steps > 0 && distance(&part.x, &exact(&a, &b)) < 1e-6, "{part:?}");
    }
}

#[test]
fn too_small_an_alpha_diverges_and_says_so() {
    let (a, b) = uniform(1);
    let light = Loading { alpha: Some(0.01), ..loading(Scheme::DiagonalLoading, Algorithm::Licd) };
    let failed = fit(&a, &b, &[0.0; 5], 5, Some(light)).report.failed.unwrap();
    assert!(failed.failure == Failure::Diverged && failed.reason.contains("--alpha"), "{failed}");
}

#[test]
fn dependent_columns_are_named_and_a_scheme_still_fits_them() {
    let (a, b) = uniform(2);
    let best = times(&a, &exact(&a, &b));
    for gain in [1.0, 0.0] {
        let wider: Dense =
            a.iter().map(|row| [&row[..], &[gain * (row[0] - row[3])]].concat()).collect();
        for nodes in [1, 3, 6] {
            let failed = fit(&wider, &b, &[0.0; 6], nodes, None).report.failed;
            assert_eq!(
                failed.map(|failed| failed.failure),
                Some(Failure::Singular),
                "{gain} {nodes}"
            );
            let part =
                fit(&wider, &b, &[0.0; 6], nodes, Some(loading(SCHEMES[0], Algorithm::MinSum)));
            assert!(
                part.report.failed.is_none() && distance(&times(&wider, &part.x), &best) < 1e-6,
                "{part:?}"
            );
        }
    }
}

#[test]
fn an_exact_start_or_a_zero_right_hand_side_ends_at_once() {
    let (a, b) = uniform(4);
    let exact = exact(&a, &b);
    for route in [None, Some(loading(Scheme::Augmented, Algorithm::Licd))] {
        for (rhs, expected) in [(&b[..], &exact[..]), (&[0.0; 20], &[0.0; 5])] {
            let part = fit(&a, rhs, &exact, 4, route);
            assert_eq!((&part.x[..], part.report.rounds + part.report.steps), (expected, 0));
            assert!(part.report.residual < 1e-12 && part.misfit.is_finite());
        }
    }
}

#[test]
fn heavy_rows_do_not_hide_the_light_ones() {
    let (mut a, mut b) = uniform(5);
    // The best fit stays the best if rows that it meets exactly are added, at any weight.
    let best = exact(&a, &b);
    for row in [[1e6, 2e6, 0.0, -1e6, 3e6], [2e6, -1e6, 1e6, 1e6, 1e6]] {
        b.extend(times(&vec![row.to_vec()], &best));
        a.push(row.to_vec());
    }
    for nodes in [1, 2, 4, 5] {
        let part = fit(&a, &b, &[0.0; 5], nodes, None);
        assert!(part.report.failed.is_none() && distance(&part.x, &best) < 1e-3, "{part:?}");
    }
}

#[test]
fn a_short_column_is_fitted_or_the_fit_is_no_answer() {
    let (mut a, b) = uniform(6);
    let best = times(&a, &exact(&a, &b));
    a.iter_mut().for_each(|row| (row[0], row[4]) = (1e6 * row[0], 1e-6 * row[4]));
    let plain = Loading { may_accelerate: false, ..loading(SCHEMES[0], Algorithm::Licd) };
    for route in [
        None,
        Some(loading(SCHEMES[0], Algorithm::MinSum)),
        Some(loading(SCHEMES[1], Algorithm::Licd)),
        Some(plain),
    ] {
        let part = fit(&a, &b, &[0.0; 5], 4, route);
        match &part.report.failed {
            None => assert!(distance(&times(&a, &part.x), &best) < 1e-5, "{part:?}"),
            Some(failed) => {
                assert!(route.is_some() && failed.failure == Failure::Stalled, "{failed}")
            }
        }
    }
}

#[test]
fn a_right_hand_side_at_a_right_angle_to_the_columns_gives_zero() {
    let (a, b) = uniform(8);
    let left: Vec<f64> =
        b.iter().zip(times(&a, &exact(&a, &b))).map(|(b, fitted)| b - fitted).collect();
    let part = fit(&a, &left, &[0.0; 5], 3, None);
    assert!(part.report.failed.is_none() && part.x.iter().all(|x| x.abs() < 1e-12), "{part:?}");
}

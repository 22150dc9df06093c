use gaussmesh_jobs::linear::system::{Options, Problem};
use gaussmesh_jobs::linear::{Algorithm, Report, Schedule};
use gaussmesh_jobs::{Failure, Sparse, merge, run_in_memory};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::dense::{Dense, dense, distance, gram, solve, sparse, times};

const AUTO: Options = Options { schedule: None, tolerance: 1e-8, assumes_definite: false };
const ALGORITHMS: [Algorithm; 3] = [Algorithm::MinSum, Algorithm::Licd, Algorithm::Jacobi];

fn by(algorithm: Algorithm, damping: f64, is_synchronous: bool) -> Options {
    Options { schedule: Some(Schedule { algorithm, damping, is_synchronous }), ..AUTO }
}

fn run_from(
    matrix: &Sparse,
    rhs: &[f64],
    initial: &[f64],
    nodes: usize,
    options: Options,
) -> (Vec<f64>, Report) {
    let (shards, owners) = Problem { matrix, rhs, initial }.cut(nodes, options);
    let parts = run_in_memory(&shards).unwrap();
    let report = parts[0].report.clone();
    (merge(&owners, parts.into_iter().map(|part| part.x)).unwrap(), report)
}

fn run(matrix: &Dense, rhs: &[f64], nodes: usize, options: Options) -> (Vec<f64>, Report) {
    run_from(&sparse(matrix), rhs, &vec![0.0; rhs.len()], nodes, options)
}

fn failure(matrix: &Dense, rhs: &[f64], nodes: usize, options: Options) -> Option<Failure> {
    run(matrix, rhs, nodes, options).1.failed.map(|failed| failed.failure)
}

fn random(rng: &mut Pcg64Mcg, height: usize, width: usize, density: f64) -> Dense {
    dense(height, width, |_, _| f64::from(rng.random_bool(density)) * rng.random_range(-1.0..1.0))
}

/// Diagonally dominant, and so walk-summable, with variables of very different scales.
fn walk_summable(rng: &mut Pcg64Mcg, order: usize) -> Dense {
    let (half, scales) = (random(rng, order, order, 0.1), random(rng, 1, order, 1.0).remove(0));
    let off = |i: usize, j: usize| if i == j { 0.0 } else { half[i][j] + half[j][i] };
    let diagonal = |i: usize| 0.1 + (0..order).map(|j| off(i, j).abs()).sum::<f64>();
    dense(order, order, |i, j| {
        30f64.powf(scales[i] + scales[j]) * if i == j { diagonal(i) } else { off(i, j) }
    })
}

fn chain(order: u32, diagonal: f64) -> Sparse {
    let links = (1..order).flat_map(|i| [(i - 1, i, -1.0), (i, i - 1, -1.0)]);
    let entries: Vec<_> = (0..order).map(|i| (i, i, diagonal)).chain(links).collect();
    Sparse::from_entries(order as usize, order as usize, &entries)
}

fn ring(order: usize, diagonal: f64) -> Dense {
    dense(order, order, |i, j| match i.abs_diff(j) {
        0 => diagonal,
        gap => -f64::from(gap == 1 || gap == order - 1),
    })
}

#[test]
fn auto_solves_any_positive_definite_system_on_any_number_of_nodes() {
    for seed in 0..60 {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let order = rng.random_range(1..40);
        let matrix = gram(&random(&mut rng, order, order, 0.2), 10f64.powi(-(seed as i32 % 6)));
        let rhs = random(&mut rng, 1, order, 1.0).remove(0);
        for nodes in [1, rng.random_range(1..=order), order] {
            let (x, report) = run(&matrix, &rhs, nodes, AUTO);
            assert_eq!(report.failed, None, "seed {seed}");
            let residual = distance(&times(&matrix, &x), &rhs);
            assert!(residual <= 1e-8 && (residual - report.residual).abs() < 1e-10, "seed {seed}");
        }
    }
}

#[test]
fn every_algorithm_solves_walk_summable_systems_under_any_schedule() {
    for seed in 0..12 {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let (matrix, rhs) = (walk_summable(&mut rng, 24), random(&mut rng, 1, 24, 1.0).remove(0));
        for algorithm in ALGORITHMS {
            let options = by(algorithm, [0.0, 0.0, 0.4][seed as usize % 3], seed % 2 == 0);
            let (x, report) = run(&matrix, &rhs, [2, 5, 11, 24][seed as usize % 4], options);
            assert!(report.failed.is_none() && report.steps == 0, "seed {seed}: {report:?}");
            assert!(distance(&times(&matrix, &x), &rhs) <= 1e-8, "seed {seed}, {algorithm:?}");
        }
    }
}

/// With one variable a node, the rounds are those of Table II of Bickson and others, and of
/// equations (9) to (11) of Zhang and Heusdens.
#[test]
fn single_variables_take_the_rounds_of_the_papers() {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let (half, h) = (random(&mut rng, 6, 6, 1.0), random(&mut rng, 1, 6, 1.0).remove(0));
    let a = dense(6, 6, |i, j| if i == j { 1.0 } else { 0.17 * (half[i][j] + half[j][i]) });
    let into = |messages: &Dense, i: usize, but: usize| -> f64 {
        (0..6).filter(|u| *u != i && *u != but).map(|u| messages[u][i]).sum()
    };
    for algorithm in [Algorithm::MinSum, Algorithm::Licd] {
        let (x, report) = run(&a, &h, 6, Options { tolerance: 1e-4, ..by(algorithm, 0.0, true) });
        let (mut p, mut z) = (dense(6, 6, |_, _| 0.0), dense(6, 6, |_, _| 0.0));
        for _ in 0..report.rounds {
            let sum = |i: usize, j: usize| h[i] + into(&z, i, j);
            let gain = |i: usize, j: usize| -a[i][j] / (1.0 + into(&p, i, j));
            let licd = |i: usize, j: usize| {
                a[i][j] / (1.0 - a[i][j].powi(2)) * (a[i][j] * sum(j, i) - sum(i, j))
            };
            (p, z) = match algorithm {
                Algorithm::MinSum => (
                    dense(6, 6, |i, j| gain(i, j) * a[i][j]),
                    dense(6, 6, |i, j| gain(i, j) * sum(i, j)),
                ),
                _ => (p.clone(), dense(6, 6, licd)),
            };
        }
        let expected: Vec<f64> =
            (0..6).map(|i| (h[i] + into(&z, i, i)) / (1.0 + into(&p, i, i))).collect();
        assert!(report.rounds > 3 && distance(&x, &expected) < 1e-12, "{algorithm:?}");
    }
}

#[test]
fn a_long_chain_is_solved_past_the_rounding_of_a_plain_residual() {
    let (matrix, ones) = (chain(100_000, 2.0), vec![1.0; 100_000]);
    let exact: Vec<f64> =
        (1..=100_000).map(|i| f64::from(i) * f64::from(100_001 - i) / 2.0).collect();
    for (nodes, options) in [(8, AUTO), (16, AUTO), (4, by(Algorithm::MinSum, 0.0, true))] {
        let (x, report) = run_from(&matrix, &ones, &vec![0.0; 100_000], nodes, options);
        assert!(report.failed.is_none() && report.rounds + report.steps < 20 * nodes, "{report:?}");
        assert!(distance(&x, &exact) < 1e-15);
    }
}

#[test]
fn slow_progress_is_no_stall_and_an_endless_swing_is_one() {
    let options = by(Algorithm::Jacobi, 0.9, false);
    let (_, slow) = run_from(
        &chain(600, 2.0),
        &[1.0; 600],
        &[0.0; 600],
        3,
        Options { tolerance: 1e-2, ..options },
    );
    assert!(slow.failed.is_none() && slow.rounds > 10_000, "{slow:?}");
    // Jacobi's iteration matrix has the eigenvalue −1.
    let matrix = dense(3, 3, |i, j| if i == j { 1.0 } else { 0.5 });
    assert_eq!(
        failure(&matrix, &[1.0; 3], 3, by(Algorithm::Jacobi, 0.0, true)),
        Some(Failure::Stalled)
    );
}

#[test]
fn a_large_easy_block_is_solved_without_a_factor() {
    let (matrix, ones) = (chain(150_000, 2.5), vec![1.0; 150_000]);
    let (x, report) = run_from(&matrix, &ones, &vec![0.0; 150_000], 2, AUTO);
    assert!(report.failed.is_none() && report.rounds == 0, "{report:?}");
    // Far from the ends, 2.5 x − 2 x = 1.
    assert!(x[100..149_900].iter().all(|x| (x - 2.0).abs() < 1e-5));
}

/// `shift` times the identity, plus the Laplacian of a square grid whose links weigh `weight()`.
fn grid(side: u32, shift: f64, mut weight: impl FnMut() -> f64) -> Sparse {
    let mut entries: Vec<_> = (0..side * side).map(|i| (i, i, shift)).collect();
    for i in 0..side * side {
        for j in [(i % side > 0).then(|| i - 1), i.checked_sub(side)].into_iter().flatten() {
            let w = weight();
            entries.extend([(i, i, w), (j, j, w), (i, j, -w), (j, i, -w)]);
        }
    }
    Sparse::from_entries((side * side) as usize, (side * side) as usize, &entries)
}

#[test]
fn a_large_easy_field_takes_few_steps_whatever_its_signs_scale_and_start() {
    let (mut rng, order) = (Pcg64Mcg::seed_from_u64(0), 360 * 360);
    let [rhs, start] = [(); 2].map(|()| random(&mut rng, 1, order, 1.0).remove(0));
    let plain = grid(360, 1.0, || 10.0 * rng.random::<f64>());
    for (scale, has_signs, nodes) in [(1.0, false, 1), (1e-150, false, 3), (1e150, true, 2)] {
        let sign =
            |i: usize, j: usize| if has_signs && i != j && i * j % 3 == 1 { -1.0 } else { 1.0 };
        let entries =
            plain.entries().map(|(i, j, value)| (i as u32, j as u32, scale * sign(i, j) * value));
        let matrix = Sparse::from_entries(order, order, &entries.collect::<Vec<_>>());
        let start: Vec<f64> = start.iter().map(|entry| entry / scale).collect();
        let (x, report) = run_from(&matrix, &rhs, &start, nodes, AUTO);
        let mut product = vec![0.0; order];
        matrix.multiply(&x, &mut product);
        assert!(distance(&product, &rhs) <= AUTO.tolerance, "{report:?}");
        assert!(report.rounds == 0 && report.steps <= 35, "{report:?}");
    }
}

#[test]
fn a_large_stiff_field_takes_few_steps_and_a_singular_one_is_named() {
    let mut rng = Pcg64Mcg::seed_from_u64(0);
    let (rhs, zero) = (random(&mut rng, 1, 360 * 360, 1.0).remove(0), vec![0.0; 360 * 360]);
    for (decades, nodes, most) in [(0.0, 2, 30), (4.0, 3, 70)] {
        let matrix = grid(360, 1e-4, || 10f64.powf(decades * rng.random::<f64>()));
        let (x, report) =
            run_from(&matrix, &rhs, &zero, nodes, Options { tolerance: 1e-7, ..AUTO });
        let mut product = zero.clone();
        matrix.multiply(&x, &mut product);
        assert!(distance(&product, &rhs) <= 1e-7 && report.steps <= most, "{report:?}");
    }
    let (_, report) = run_from(&grid(360, 0.0, || 1.0), &rhs, &zero, 2, AUTO);
    assert_eq!(report.failed.unwrap().failure, Failure::Singular);
}

#[test]
fn divergence_is_named_early_and_damping_or_auto_cures_it() {
    let (matrix, rhs) = (dense(4, 4, |i, j| if i == j { 1.0 } else { 0.9 }), [1.0, 2.0, 3.0, 4.0]);
    for algorithm in ALGORITHMS {
        let (_, report) = run(&matrix, &rhs, 4, by(algorithm, 0.0, false));
        assert!(report.failed.unwrap().failure == Failure::Diverged && report.rounds <= 30);
    }
    for options in [AUTO, by(Algorithm::Jacobi, 0.6, false)] {
        assert!(distance(&run(&matrix, &rhs, 4, options).0, &solve(&matrix, &rhs)) < 1e-7);
    }
}

#[test]
fn singular_and_indefinite_matrices_are_named_whatever_the_nodes_and_the_right_hand_side() {
    // All ones is an eigenvector of a ring, and the alternating vector is another.
    let (ones, alternating) = ([1.0; 12], [[1.0, -1.0]; 6].concat());
    for (nodes, rhs) in
        [1, 3, 12].into_iter().flat_map(|nodes| [(nodes, &ones[..]), (nodes, &alternating)])
    {
        assert_eq!(failure(&ring(12, 2.0), rhs, nodes, AUTO), Some(Failure::Singular), "{nodes}");
        for options in [AUTO, by(Algorithm::Licd, 0.0, false)] {
            assert_eq!(
                failure(&ring(12, 1.9), rhs, nodes, options),
                Some(Failure::Indefinite),
                "{nodes}"
            );
        }
    }
    let trusting = Options { assumes_definite: true, ..AUTO };
    assert_eq!(failure(&ring(12, 2.0), &alternating, 12, trusting), None);
    for (corner, expected) in [(0.0, Failure::Singular), (-1.0, Failure::Indefinite)] {
        let matrix = vec![vec![1.0, 0.0], vec![0.0, corner]];
        assert_eq!(failure(&matrix, &[1.0, 0.0], 2, AUTO), Some(expected));
    }
}

#[test]
fn an_exact_start_or_a_zero_right_hand_side_ends_at_once() {
    let (matrix, ones) = (sparse(&ring(9, 3.0)), [1.0; 9]);
    for options in ALGORITHMS.map(|algorithm| by(algorithm, 0.0, false)).into_iter().chain([AUTO]) {
        for rhs in [ones, [0.0; 9]] {
            let (x, report) = run_from(&matrix, &rhs, &ones, 3, options);
            assert_eq!((&x[..], report.rounds + report.steps, report.residual), (&rhs[..], 0, 0.0));
        }
    }
}

#[test]
fn a_near_start_saves_rounds() {
    let (matrix, options) = (sparse(&ring(9, 2.1)), by(Algorithm::Licd, 0.0, true));
    let rounds = |start: f64| run_from(&matrix, &[1.0; 9], &[start; 9], 9, options).1.rounds;
    assert!(2 * rounds(10.0001) < rounds(0.0));
}

#[test]
fn the_scale_of_the_numbers_does_not_matter() {
    for (scale, size) in [(1e100, 1e-200), (1e-100, 1e140), (1.0, 1e-300)] {
        let matrix: Dense = ring(8, 2.5)
            .iter()
            .map(|row| row.iter().map(|entry| entry * scale).collect())
            .collect();
        let rhs: Vec<f64> = (1..9).map(|i| f64::from(i) * size).collect();
        let (x, report) = run(&matrix, &rhs, 3, AUTO);
        assert!(
            report.failed.is_none() && distance(&times(&matrix, &x), &rhs) < 1e-8,
            "{report:?}"
        );
    }
}

#[test]
fn a_tolerance_below_rounding_is_a_stall_and_no_answer() {
    let rhs: Vec<f64> = (1..9).map(|i| f64::from(i).sqrt()).collect();
    for options in [AUTO, by(Algorithm::MinSum, 0.0, false)] {
        let options = Options { tolerance: 1e-30, ..options };
        assert_eq!(failure(&ring(8, 2.3), &rhs, 3, options), Some(Failure::Stalled));
    }
}

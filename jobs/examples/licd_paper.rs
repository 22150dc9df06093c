//! Repeats section 3.3 of Zhang and Heusdens: 20×5 systems with uniform entries, one variable a
//! node, in lockstep. Prints the rounds that each scheme and algorithm takes, as Markdown tables.

use gaussmesh_jobs::linear::least_squares::{Loading, Options, Part, Problem, Scheme};
use gaussmesh_jobs::linear::{Algorithm, Schedule};
use gaussmesh_jobs::{Sparse, run_in_memory};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

const ROUTES: [(Scheme, Algorithm); 4] = [
    (Scheme::DiagonalLoading, Algorithm::Licd),
    (Scheme::DiagonalLoading, Algorithm::MinSum),
    (Scheme::Augmented, Algorithm::Licd),
    (Scheme::Augmented, Algorithm::MinSum),
];
const HEADINGS: &str = "S1 LiCD | S1 min-sum | S2 LiCD | S2 min-sum |";

fn main() {
    println!("| system | α, S1 | α, S2 | {HEADINGS}\n|{}", "---|".repeat(7));
    for seed in 1..=5 {
        let parts = ROUTES.map(|route| fit(seed, route, None));
        let [first, second] = [0, 2].map(|at| parts[at].alpha.unwrap_or_default());
        println!("| {seed} | {first:.1} | {second:.1} | {} |", rounds(&parts));
    }
    println!("\n| α | outer steps | {HEADINGS}\n|{}", "---|".repeat(6));
    for alpha in [2.0, 5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0, 60.0, 100.0] {
        let parts = ROUTES.map(|route| fit(1, route, Some(alpha)));
        let steps = parts.iter().map(|part| part.outer_steps).max().filter(|steps| *steps > 0);
        println!(
            "| {alpha} | {} | {} |",
            steps.map_or("".into(), |steps| steps.to_string()),
            rounds(&parts)
        );
    }
}

fn fit(seed: u64, (scheme, algorithm): (Scheme, Algorithm), alpha: Option<f64>) -> Part {
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    let entries: Vec<_> = (0..100).map(|at| (at / 5, at % 5, rng.random())).collect();
    let (matrix, rhs) = (Sparse::from_entries(20, 5, &entries), rng.random::<[f64; 20]>());
    let schedule = Schedule { algorithm, damping: 0.0, is_synchronous: true };
    let loading = Loading { scheme, schedule, alpha, inner_tolerance: 1e-5, may_accelerate: false };
    let options = Options { loading: Some(loading), tolerance: 1e-6 };
    let problem = Problem { matrix: &matrix, rhs: &rhs, initial: &[0.0; 5] };
    let (shards, _) = problem.cut(problem.variables(options), options).expect("AᵀA is small");
    run_in_memory(&shards).expect("no node fails alone").swap_remove(0)
}

fn rounds(parts: &[Part]) -> String {
    let cell = |part: &Part| match &part.report.failed {
        None => part.report.rounds.to_string(),
        Some(failed) => format!("{:?}", failed.failure).to_lowercase(),
    };
    parts.iter().map(cell).collect::<Vec<_>>().join(" | ")
}

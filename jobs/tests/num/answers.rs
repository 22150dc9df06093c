//! Optima in closed form, and seeded problems of every shape and scale.

use gaussmesh_jobs::Failure;
use gaussmesh_jobs::num::{Cut, Method, Problem, Settings, Start, Utility};
use rand::seq::{IndexedRandom, index};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::{DUAL, assert_near, attempt, problem, solve, verify};

/// One flow over three links, each of which has a flow of its own too.
fn line(capacity: f64, utility: Utility) -> Problem {
    let routes = [vec![0, 1, 2], vec![0], vec![1], vec![2]];
    problem(&[capacity; 3], routes.map(|route| (route, utility)))
}

#[test]
fn a_long_flow_gets_its_alpha_fair_share_in_any_unit() {
    for method in [Method::Newton, Method::NewtonPcg, DUAL] {
        for (alpha, capacity) in [(0.5, 1.0), (1.0, 1e-6), (1.0, 1e10), (2.0, 1e9), (20.0, 1e4)] {
            let long = capacity / (1.0 + 3f64.powf(1.0 / alpha));
            let short = capacity - long;
            let answer = solve(&line(capacity, Utility { alpha, weight: 1.0 }), 3, method, None);
            assert_near(&answer.rates, &[long, short, short, short], 1e-2);
            assert_near(&answer.prices, &[short.powf(-alpha); 3], 1e-2);
        }
    }
}

#[test]
fn linear_utilities_starve_the_long_flow_unless_it_pays_more() {
    for method in [Method::Newton, Method::NewtonPcg] {
        let mut problem = line(2.0, Utility { alpha: 0.0, weight: 1.0 });
        assert_near(&solve(&problem, 2, method, None).rates, &[0.0, 2.0, 2.0, 2.0], 1e-4);
        problem.flows[0].utility.weight = 4.0;
        assert_near(&solve(&problem, 2, method, None).rates, &[2.0, 0.0, 0.0, 0.0], 1e-4);
    }
}

#[test]
fn a_link_is_shared_by_weight_even_among_flows_that_the_gap_cannot_see() {
    let flows = [(0, 1e6), (0, 3e6), (1, 1e-12), (1, 4e-12)];
    let flows = flows.map(|(link, weight)| (vec![link], Utility { alpha: 1.0, weight }));
    let answer = solve(&problem(&[8.0, 5.0], flows), 2, Method::Newton, None);
    assert_near(&answer.rates, &[2.0, 6.0, 1.0, 4.0], 1e-4);
}

#[test]
fn a_single_flow_on_many_nodes_fills_its_bottleneck_and_unused_links_are_free() {
    let problem = problem(&[7.0, 3.0, 1.0, 5.0], [(vec![3, 1], Utility::LOG)]);
    for method in [Method::Newton, Method::NewtonPcg, DUAL] {
        let answer = solve(&problem, 6, method, None);
        assert_near(&answer.rates, &[3.0], 1e-12);
        assert_near(&answer.prices, &[0.0, 1.0 / 3.0, 0.0, 0.0], 1e-2);
        assert_eq!([answer.prices[0], answer.loads[2]], [0.0; 2]);
    }
}

#[test]
fn a_fixed_step_size_converges_only_if_it_is_small() {
    let problem = line(1.0, Utility::LOG);
    let answer = solve(&problem, 1, Method::Dual { step_size: Some(0.5) }, Some(1e-10));
    assert_near(&answer.rates, &[0.25, 0.75, 0.75, 0.75], 1e-4);
    let settings = Settings { method: Method::Dual { step_size: Some(50.0) }, tolerance: None };
    let shortfall = attempt(&problem, 1, settings, None).report.shortfall.unwrap();
    assert!(shortfall.reason.contains("--step-size"), "{shortfall}");
}

#[test]
fn a_tolerance_beyond_rounding_is_not_called_converged() {
    let settings = Settings { method: Method::Newton, tolerance: Some(1e-25) };
    let answer = attempt(&line(1.0, Utility::LOG), 2, settings, None);
    assert_eq!(answer.report.shortfall.unwrap().failure, Failure::Stalled);
    assert_near(&answer.rates, &[0.25, 0.75, 0.75, 0.75], 1e-6);
}

#[test]
fn prices_beyond_floating_point_are_refused() {
    let problem = line(1e12, Utility { alpha: 40.0, weight: 1.0 });
    let settings = Settings { method: Method::Newton, tolerance: None };
    let shards = Cut::new(&problem, 2).shards(&problem, settings, None);
    assert!(gaussmesh_jobs::run_in_memory(&shards).unwrap_err().reason.contains("lower alpha"));
}

/// The values of α that meet in one problem.
#[rustfmt::skip]
const MIXES: [&[f64]; 10] = [
    &[1.0], &[0.0], &[2.0], &[0.5], &[0.0, 1.0], &[0.0, 0.5, 1.0, 2.0], &[8.0], &[0.1],
    &[0.01, 4.0], &[0.0, 2.0],
];

/// Capacities and weights each span up to six orders of magnitude, about any centre.
fn wild(random: &mut Pcg64, mixes: &[&[f64]]) -> Problem {
    let alphas = *mixes.choose(random).unwrap();
    let [flows, links, longest] = [[1, 3, 10, 40, 150], [1, 4, 15, 60, 200], [1, 2, 4, 10, 20]]
        .map(|sizes| *sizes.choose(random).unwrap());
    let [capacities, weights] = [links, flows].map(|count| {
        let (least, span) =
            (random.random_range(-3.0..4.0), [0.0, 1.0, 6.0].choose(random).unwrap());
        (0..count).map(|_| 10f64.powf(least + span * random.random::<f64>())).collect::<Vec<_>>()
    });
    let flows = weights.into_iter().map(|weight| {
        let length = random.random_range(1..=longest.min(links));
        let route = index::sample(random, links, length).iter().map(|link| link as u32).collect();
        (route, Utility { alpha: *alphas.choose(random).unwrap(), weight })
    });
    problem(&capacities, flows)
}

/// `SEEDS=20000` tries more.
#[test]
fn newton_solves_wild_problems_from_cold_and_from_a_misleading_start() {
    let seeds = std::env::var("SEEDS").map_or(200, |count| count.parse().unwrap());
    let mut fallbacks = 0;
    for seed in 0..seeds {
        println!("seed {seed}");
        let random = &mut Pcg64::seed_from_u64(seed);
        let (problem, nodes) = (wild(random, &MIXES), random.random_range(1..=4));
        let steps = solve(&problem, nodes, Method::Newton, None).report.steps;
        fallbacks += usize::from(steps.iter().any(|step| step.cg_iterations > 0));

        let mut noise =
            |count| (0..count).map(|_| 10f64.powi(random.random_range(-9..9))).collect();
        let start = Start { rates: noise(problem.flows.len()), prices: noise(problem.links.len()) };
        let settings = Settings { method: Method::Newton, tolerance: None };
        verify(&problem, &attempt(&problem, nodes, settings, Some(&start)), None);
    }
    assert!(fallbacks > 10, "conjugate gradients were tried on only {fallbacks}");
}

#[test]
fn newton_gets_past_the_known_traps() {
    for (trap, seed, mixes) in [
        ("long steps go round in circles", 2281, &MIXES[..8]),
        ("the boundary comes before feasibility", 4991, &MIXES[..8]),
        ("a price must fall by many orders of magnitude", 7345, &MIXES[..]),
    ] {
        println!("{trap}");
        solve(&wild(&mut Pcg64::seed_from_u64(seed), mixes), 1, Method::Newton, None);
    }
}

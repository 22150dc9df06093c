//! What the papers promise, on seeded random models.

mod common;

use common::{Model, solve};
use gaussmesh_solver::{Algorithm, Frozen, Loss, Message, Tally};
use rand::Rng;

#[test]
fn min_sum_is_exact_on_trees_and_so_are_its_variances() {
    for seed in 0..200 {
        let (mut model, _) = Model::random(seed, 0);
        let order = model.edges.len();
        let beliefs = (0..order).map(|_| model.round(Algorithm::MinSum)).last().unwrap();
        for (i, (belief, exact)) in beliefs.iter().zip(model.optimum()).enumerate() {
            let unit = (0..order).map(|k| f64::from(k == i)).collect();
            let variance = solve(model.system().0, unit)[i];
            assert!((belief.estimate.unwrap() - exact).abs() < 1e-10, "seed {seed}");
            assert!((belief.variance.unwrap() / variance - 1.0).abs() < 1e-11, "seed {seed}");
        }
    }
}

#[test]
fn every_algorithm_converges_on_loops_from_any_valid_messages() {
    for (seed, algorithm) in (0..80).zip(Algorithm::ALL.into_iter().cycle()) {
        let (mut model, mut rng) = Model::random(seed, 12);
        model.round(algorithm);
        for (_, edge) in model.edges.iter_mut().flatten() {
            let (precision, mean) = (rng.random_range(0.0..50.0), rng.random_range(-1e3..1e3));
            let kinds = [
                Message::Quadratic { precision, information: precision * mean },
                Message::Scalar(mean),
            ];
            edge.heard.message = kinds.into_iter().find(|message| algorithm.accepts(*message));
        }
        let optimum = model.optimum();
        let converged = (0..20_000).any(|_| {
            let beliefs = model.round(algorithm);
            beliefs
                .iter()
                .zip(&optimum)
                .all(|(belief, x)| (belief.estimate.unwrap() - x).abs() < 1e-9)
        });
        assert!(converged, "{algorithm}, seed {seed}");
    }
}

/// `‖x̂ᵗ − x*‖₂ ≤ ρᵗ⁺¹ / (1 − ρ) · ‖h‖₂` from `z = 0`, on the system scaled to a unit diagonal.
#[test]
fn synchronous_licd_obeys_theorem_2_2() {
    let norm = |vector: &[f64]| vector.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
    for seed in 0..100 {
        let (mut model, _) = Model::random(seed, 10);
        let (matrix, right) = model.system();
        let nodes = 0..right.len();
        let scale: Vec<f64> = nodes.clone().map(|i| matrix[i][i].sqrt()).collect();

        // Power iteration on I + |R|. Its quotient approaches ρ from below, which only makes the
        // bound harder to meet.
        let mut vector = vec![1.0; right.len()];
        let mut radius = 0.0;
        for _ in 0..500 {
            let row = |i: usize| {
                nodes.clone().map(|j| matrix[i][j].abs() / scale[i] / scale[j] * vector[j]).sum()
            };
            let image: Vec<f64> = nodes.clone().map(row).collect();
            radius = norm(&image) / norm(&vector) - 1.0;
            vector = image.iter().map(|entry| entry / norm(&image)).collect();
        }
        assert!(radius < 1.0, "seed {seed}: the field model is walk-summable");

        for (j, edge) in model.edges.iter_mut().flatten() {
            edge.heard.message = Some(Message::Scalar(right[*j] / matrix[*j][*j]));
            edge.heard.stiffness = Some(matrix[*j][*j]);
        }
        let size = norm(&nodes.clone().map(|i| right[i] / scale[i]).collect::<Vec<_>>());
        let optimum = model.optimum();
        for round in 1..60 {
            let beliefs = model.round(Algorithm::Licd);
            let errors: Vec<f64> = nodes
                .clone()
                .map(|i| (beliefs[i].estimate.unwrap() - optimum[i]) * scale[i])
                .collect();
            let bound = radius.powi(round + 1) / (1.0 - radius) * size;
            assert!(norm(&errors) <= bound + 1e-11, "seed {seed}, round {round}");
        }
    }
}

/// With no other links a node's `z` has nothing to wait for, so two nodes follow (9) to the letter.
#[test]
fn licd_solves_a_pair_in_one_exchange() {
    for (mut model, _) in
        (0..200).map(|seed| Model::random(seed, 0)).filter(|(model, _)| model.edges.len() == 2)
    {
        let (matrix, right) = model.system();
        for (j, edge) in model.edges.iter_mut().flatten() {
            edge.heard.message = Some(Message::Scalar(right[*j] / matrix[*j][*j]));
            edge.heard.stiffness = Some(matrix[*j][*j]);
        }
        for (belief, exact) in model.round(Algorithm::Licd).iter().zip(model.optimum()) {
            assert!((belief.estimate.unwrap() - exact).abs() < 1e-12);
        }
    }
}

/// A loopy model whose weights and sigmas each span several orders of magnitude.
fn uneven(seed: u64) -> Model {
    let (mut model, mut rng) = Model::random(seed, 12);
    let mut factor = |orders: f64| 10f64.powf(rng.random_range(0.0..orders));
    model.readings.iter_mut().flatten().for_each(|reading| reading.sigma /= factor(2.0));
    let factors: Vec<f64> = model.edges.iter().map(|_| factor(3.0)).collect();
    for (i, edges) in model.edges.iter_mut().enumerate() {
        edges.iter_mut().for_each(|(j, edge)| edge.link.weight *= factors[i] * factors[*j]);
    }
    model.resistances = model.least_resistances(|node| model.readings[node]);
    model
}

/// The precision and mean of every message.
fn springs(model: &Model) -> Vec<(f64, f64)> {
    let spring = |message| match message {
        Some(Message::Quadratic { precision, information }) => (precision, information / precision),
        other => panic!("{other:?}"),
    };
    model.edges.iter().flatten().map(|(_, edge)| spring(edge.heard.message)).collect()
}

/// A map that never stretches a difference cannot stretch the step from one round to the next.
#[test]
fn once_the_ends_agree_on_their_penalties_no_round_of_pdmm_takes_a_longer_step_than_the_last() {
    for seed in 0..100 {
        let mut model = uneven(seed);
        for _ in 0..model.edges.len() + 2 {
            model.round(Algorithm::Pdmm);
        }
        let mut last_step = f64::INFINITY;
        for round in 0..50 {
            let before = springs(&model);
            model.round(Algorithm::Pdmm);
            let moves = before.into_iter().zip(springs(&model));
            let step = moves.map(|(old, new)| new.0 * (new.1 - old.1).powi(2)).sum::<f64>().sqrt();
            assert!(step <= last_step + 1e-8, "seed {seed}, round {round}");
            last_step = step;
        }
    }
}

#[test]
fn pdmm_finds_the_optimum_of_uneven_models_and_new_penalties_leave_it_there() {
    for seed in 0..30 {
        let mut model = uneven(seed);
        let optimum = model.optimum();
        let is_within = |model: &mut Model, distance: f64| {
            let beliefs = model.round(Algorithm::Pdmm);
            assert!(beliefs.iter().all(|belief| belief.variance.is_none()));
            let mut pairs = beliefs.iter().zip(&optimum);
            pairs.all(|(belief, x)| belief.estimate.is_some_and(|at| (at - x).abs() < distance))
        };
        // The estimates pass through the optimum before the forces have come to rest.
        let mut calm = 0;
        let converged = (0..100_000).any(|_| {
            calm = if is_within(&mut model, 1e-7) { calm + 1 } else { 0 };
            calm == 200
        });
        assert!(converged, "seed {seed}");
        model.resistances.iter_mut().step_by(2).for_each(|resistance| *resistance /= 10.0);
        assert!((0..50).all(|_| is_within(&mut model, 1e-5)), "seed {seed}");
    }
}

/// The bound for `estimates`, with the least resistances.
fn bound(model: &Model, estimates: &[f64]) -> Option<f64> {
    let nodes = 0..estimates.len();
    let anchor = |i: usize| {
        model.readings[i].filter(|reading| model.loss.margin(*reading, estimates[i]).is_some())
    };
    let resistance = model.least_resistances(anchor);
    let frozen = |i: usize| Some(Frozen { estimate: estimates[i], resistance: resistance[i] });
    let tally = |i: usize| {
        let neighbours = model.edges[i].iter().map(|(j, edge)| (edge.link, frozen(*j)));
        Tally::of_node(model.loss, model.readings[i], frozen(i), neighbours)
    };
    nodes.map(tally).reduce(Tally::merge).unwrap().bound()
}

#[test]
fn the_bound_is_never_below_the_true_error() {
    for seed in 0..1000 {
        let (model, mut rng) = Model::random(seed, seed as usize % 12);
        let optimum = model.optimum();
        // A common shift is the error that leaves the smallest residuals.
        let size = 10f64.powi(rng.random_range(-9..3));
        let noise = size * f64::from(seed % 2 == 0);
        let estimates: Vec<f64> =
            optimum.iter().map(|x| x + size + noise * rng.random_range(-2.0..2.0)).collect();
        let error = estimates.iter().zip(&optimum).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        // The direct solve has an error of its own.
        assert!(bound(&model, &estimates).unwrap() + 1e-12 >= error, "seed {seed}");
        assert!(bound(&model, &optimum).unwrap() < 1e-10, "seed {seed}");
    }
}

#[test]
fn a_resistance_that_no_path_backs_proves_nothing() {
    let frozen = Some(Frozen { estimate: 1.0, resistance: 5.0 });
    let tally = Tally::of_node(Loss::Squared, None, frozen, [(Default::default(), frozen)]);
    assert_eq!(tally.bound(), None);
}

/// Minimises the Huber objective centrally, by iteratively reweighted least squares.
fn huber_optimum(model: &Model, sigmas: f64) -> Vec<f64> {
    let mut weighted = Model { loss: Loss::Squared, ..model.clone() };
    for _ in 0..3000 {
        for (i, x) in weighted.optimum().into_iter().enumerate() {
            weighted.readings[i] = model.readings[i].map(|mut reading| {
                reading.sigma *=
                    ((reading.value - x).abs() / (sigmas * reading.sigma)).max(1.0).sqrt();
                reading
            });
        }
    }
    weighted.optimum()
}

#[test]
fn under_huber_loss_every_algorithm_finds_the_optimum_and_no_bound_is_false() {
    let mut proven = 0;
    for (seed, algorithm) in (0..120).zip(Algorithm::ALL.into_iter().cycle()) {
        let (mut model, _) = Model::random(seed, 6);
        model.loss = Loss::Huber(3.0);
        let optimum = huber_optimum(&model, 3.0);
        let mut last = None;
        for round in 0..20_000 {
            let estimates: Option<Vec<f64>> =
                model.round(algorithm).iter().map(|belief| belief.estimate).collect();
            let Some(estimates) = estimates.filter(|_| round % 7 == 0) else { continue };
            let error =
                estimates.iter().zip(&optimum).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
            last = bound(&model, &estimates);
            assert!(last.is_none_or(|bound| bound + 1e-11 >= error), "{algorithm}, seed {seed}");
            if last.is_some_and(|bound| bound < 1e-7) {
                break;
            }
        }
        // Where the optimum trusts no reading it need not be unique, and nothing can be proven.
        if bound(&model, &optimum).is_some() {
            assert!(last.is_some_and(|bound| bound < 1e-7), "{algorithm}, seed {seed}: {last:?}");
            proven += 1;
        }
    }
    assert!(proven > 107);
}

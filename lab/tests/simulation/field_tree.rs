//! Field nodes on the junction tree.

use std::panic::{RefUnwindSafe, UnwindSafe};

use gaussmesh_coordinator::{Coordinator, SavedMembers};
use gaussmesh_lab::{Departure, Mesh, Model, Simulator};
use gaussmesh_node::{Answer, Config, FieldAlgorithm, Node, Outcome, Peer, Request, Setup};
use gaussmesh_proto::wire::State;
use gaussmesh_proto::{Conditions, NodeId};
use gaussmesh_solver::{Algorithm, Link, Loss, Reading};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::world::{PATIENCE, World, ask, bad_network, geometric, millis, name, settle, status};

const TREE: FieldAlgorithm = FieldAlgorithm::JunctionTree;
const HUBER: f64 = 3.0;

fn lan() -> Conditions {
    Conditions { delay: millis(2), jitter: millis(3), ..Conditions::default() }
}

/// Starts a coordinator that only hands out `algorithm`, in place of any other.
fn hand_out(mesh: &mut Simulator, algorithm: FieldAlgorithm) {
    let host = name("coordinator");
    if mesh.is_running(&host) {
        mesh.stop(&host, Departure::Crash).unwrap();
    }
    let mut setup = gaussmesh_coordinator::Setup::default();
    setup.algorithm = Some(algorithm);
    mesh.start_machine(&host, |now| Coordinator::with_setup(now, setup, SavedMembers::default()));
}

/// Nodes that have only just started, and will get the junction tree from their coordinator.
fn cluster(model: Model, loss: Loss, conditions: Conditions, seed: u64) -> World {
    // The first host of any mesh has the same address.
    let coordinator = Some(Simulator::new(conditions, seed).address(&name("coordinator")));
    let template = Config { coordinator, loss, ..Config::new(name("template")) };
    let mut world = World::like(template, Model::default(), conditions, seed);
    hand_out(&mut world.mesh, TREE);
    (world.ids, world.model) = ((0..model.readings.len()).map(name).collect(), model);
    (0..world.ids.len()).for_each(|node| world.start(node));
    world
}

fn linked_cluster(model: Model, loss: Loss, seed: u64) -> World {
    let mut world = cluster(model, loss, lan(), seed);
    world.mesh.pass(millis(5000));
    world.await_links();
    world
}

/// A field with loops, unequal sigmas, offsets, and nodes without a reading.
fn uneven(nodes: usize, seed: u64) -> Model {
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    let mut model = geometric(&mut rng, nodes, 5.0, 0.6, 20.0);
    model.readings.iter_mut().flatten().for_each(|it| it.sigma = rng.random_range(0.2..3.0));
    model.links.iter_mut().for_each(|(.., link)| link.offset = rng.random_range(-1.0..1.0));
    model
}

/// A grid of 5 by 5 whose readings are within a sigma of `level`.
fn grid(level: f64) -> Model {
    let reading = |node: usize| Some(Reading { value: level + (node as f64).sin(), sigma: 1.0 });
    let pairs =
        (0..25).flat_map(|i| [(i % 5 > 0).then(|| (i, i - 1)), (i >= 5).then(|| (i, i - 5))]);
    let links = pairs.flatten().map(|(i, j)| (i, j, Link { weight: 2.0, offset: 0.0 }));
    Model { readings: (0..25).map(reading).collect(), links: links.collect() }
}

/// The diagonal of the inverse of the precision matrix, by Gauss-Jordan elimination.
fn variances(model: &Model) -> Vec<Option<f64>> {
    let (size, optimum) = (model.readings.len(), model.optimum().unwrap());
    let mut rows = vec![vec![0.0; 2 * size]; size];
    for (i, row) in rows.iter_mut().enumerate() {
        let unanchored = f64::from(optimum[i].is_none());
        row[i] = model.readings[i].map_or(unanchored, |reading| 1.0 / reading.variance());
        row[size + i] = 1.0;
    }
    for &(i, j, Link { weight, .. }) in &model.links {
        for (row, column, sign) in [(i, i, 1.0), (j, j, 1.0), (i, j, -1.0), (j, i, -1.0)] {
            rows[row][column] += sign * weight;
        }
    }
    for i in 0..size {
        let pivot: Vec<f64> = rows[i].iter().map(|entry| entry / rows[i][i]).collect();
        for row in &mut rows {
            let factor = row[i];
            row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
        rows[i] = pivot;
    }
    (0..size).map(|i| optimum[i].map(|_| rows[i][size + i])).collect()
}

/// The optimum under Huber's loss, by reweighted direct solves.
fn robust_optimum(model: &Model) -> Vec<f64> {
    let (mut weighted, mut optimum) = (model.clone(), Vec::new());
    for _ in 0..500 {
        optimum = weighted.optimum().unwrap().into_iter().flatten().collect();
        for ((new, old), x) in weighted.readings.iter_mut().zip(&model.readings).zip(&optimum) {
            *new = old.map(|Reading { value, sigma }| {
                let excess = ((value - x).abs() / sigma / HUBER).max(1.0);
                Reading { value, sigma: sigma * excess.sqrt() }
            });
        }
    }
    optimum
}

/// Unprompted, the nodes have the means and the variances of a direct solve. They can prove it.
#[track_caller]
fn demand_exact(world: &mut World) {
    let error = world.settled_error();
    assert!(error <= 1e-6, "the means are off by {error:e}");
    for (node, exact) in variances(&world.model).into_iter().enumerate() {
        let status = world.status(node);
        let state = if exact.is_some() { State::Settled } else { State::Unanchored };
        assert_eq!((status.state, status.variance.is_some()), (state, exact.is_some()), "{node}");
        if let Some((found, exact)) = status.variance.zip(exact) {
            assert!((found / exact - 1.0).abs() <= 1e-6, "variance {found} for {exact} at {node}");
        }
    }
    world.demand_proof();
}

/// The same for the means under Huber's loss, with exactly the `outliers` flagged.
#[track_caller]
fn demand_robust(world: &mut World, outliers: &[usize]) {
    let optimum = robust_optimum(&world.model);
    let estimates = settle(&mut world.mesh, &world.ids, &world.model);
    for (node, (estimate, exact)) in estimates.into_iter().zip(&optimum).enumerate() {
        assert!((estimate.unwrap() - exact).abs() <= 1e-6, "{estimate:?} for {exact} at {node}");
        assert_eq!(world.status(node).flagged, outliers.contains(&node), "{node}");
    }
    let verdict = world.check(0, PATIENCE, 1e-6);
    assert_eq!(verdict.state, Outcome::Converged, "{verdict:?}");
    assert!((verdict.estimate.unwrap() - optimum[0]).abs() <= verdict.error_bound.unwrap() + 1e-11);
}

fn peer(mesh: &mut Simulator, id: &NodeId, link: Link) -> Peer {
    Peer { id: id.clone(), address: mesh.address(id), link }
}

fn tree_setup(config: Config) -> Setup {
    let mut setup = Setup::from(config);
    setup.algorithm = Some(TREE);
    setup
}

#[test]
fn means_and_variances_are_those_of_a_direct_solve() {
    for seed in 0..6 {
        println!("seed {seed}");
        let conditions = if seed % 3 == 2 { bad_network() } else { lan() };
        let mut world = cluster(uneven(30, seed), Loss::Squared, conditions, seed);
        world.mesh.pass(millis(20_000));
        demand_exact(&mut world);
    }
}

#[test]
fn they_stay_so_as_readings_links_and_members_change() {
    let mut world = linked_cluster(uneven(30, 7), Loss::Squared, 7);
    world.set_reading(3, Some(Reading { value: -40.0, sigma: 0.1 }));
    world.set_reading(4, None);
    demand_exact(&mut world);

    // Names are text, so the listing end owns some of these factors and not others.
    for at in (0..world.model.links.len()).step_by(7) {
        let (i, j, _) = world.model.links[at];
        let link = Link { weight: 30.0, offset: at as f64 };
        world.model.links[at].2 = link;
        let listing = Request::List(peer(&mut world.mesh, &world.ids[j], link));
        world.mesh.order(vec![(world.ids[i].clone(), listing)]).unwrap();
    }
    let (i, j, _) = world.model.links.remove(1);
    world.mesh.order(vec![(world.ids[i].clone(), Request::Unlist(world.ids[j].clone()))]).unwrap();
    demand_exact(&mut world);

    for (node, departure) in [(0, Departure::Crash), (11, Departure::Leave)] {
        world.mesh.stop(&world.ids[node], departure).unwrap();
        world.forget(node);
        demand_exact(&mut world);
    }
    (0..world.ids.len()).for_each(|node| world.set_reading(node, None));
    demand_exact(&mut world);
    let verdict = world.check(0, PATIENCE, 1e-6);
    assert_eq!((verdict.state, verdict.estimate), (Outcome::Unproven(State::Unanchored), None));
    assert_eq!(verdict.reason.unwrap(), "no node of the component has a reading");
}

#[test]
fn a_quiet_field_is_silent_even_when_a_reading_is_repeated() {
    let mut world = linked_cluster(grid(20.0), Loss::Squared, 1);
    assert!(world.settled_error() <= 1e-6);
    let before = world.traffic().updates;
    world.set_reading(3, world.model.readings[3]);
    world.mesh.pass(millis(60_000));
    assert_eq!(world.traffic().updates, before);
}

#[test]
fn a_check_right_after_a_link_is_changed_proves_the_new_term() {
    for seed in 0..10 {
        let mut world = linked_cluster(grid(20.0), Loss::Squared, seed);
        world.settled_error();
        let at = world.model.links.iter().position(|&(i, j, _)| (i, j) == (7, 6)).unwrap();
        let link = Link { weight: 9.0, offset: 4.0 };
        world.model.links[at].2 = link;
        // The news is late at the end that owns the factor.
        let (here, there) = (name(7), name(6));
        world.mesh.set_delivery(&here, &there, 0.0).unwrap();
        let listing = Request::List(peer(&mut world.mesh, &there, link));
        world.mesh.order(vec![(here.clone(), listing)]).unwrap();
        let verdict = world.check(7, millis(700), 1e-6);
        assert_eq!(verdict.state, Outcome::Unproven(State::Converging), "seed {seed}");
        world.mesh.set_delivery(&here, &there, 1.0).unwrap();
        world.demand_proof();
    }
}

#[test]
fn a_sensor_that_is_wild_from_the_start_is_flagged_and_pulls_little() {
    for (seed, wild) in [(0, 1e3), (1, -1e6), (2, 1e9)] {
        let mut model = grid(20.0);
        model.readings[12] = Some(Reading { value: wild, sigma: 1.0 });
        let mut world = linked_cluster(model, Loss::Huber(HUBER), seed);
        demand_robust(&mut world, &[12]);
        let updates = world.traffic().updates;
        assert!(updates <= 25 * 100, "{updates} updates with a reading of {wild}");
    }
}

#[test]
fn a_jump_of_the_whole_field_is_followed_in_a_few_sweeps() {
    let mut world = linked_cluster(grid(20.0), Loss::Huber(HUBER), 3);
    demand_robust(&mut world, &[]);
    let before = world.traffic().updates;
    world.model = grid(1020.0);
    let orders = world.ids.iter().zip(&world.model.readings).map(|(id, reading)| {
        (id.clone(), Request::SetReading { value: reading.map(|it| it.value), sigma: None })
    });
    world.mesh.order(orders.collect()).unwrap();
    demand_robust(&mut world, &[]);
    let updates = world.traffic().updates - before;
    assert!(updates <= 25 * 40, "{updates} updates");
}

#[test]
fn a_reading_that_is_too_old_is_dropped() {
    let mut world = linked_cluster(grid(20.0), Loss::Squared, 4);
    world.mesh.stop(&name(12), Departure::Leave).unwrap();
    let config = Config { max_age: Some(millis(2000)), ..world.config(12) };
    world.mesh.start(config).unwrap();
    world.mesh.pass(millis(2100));
    world.model.readings[12] = None;
    assert_eq!(world.status(12).reading, None);
    demand_exact(&mut world);
}

#[test]
fn nodes_follow_their_coordinator_from_one_algorithm_to_another() {
    let mut world = linked_cluster(uneven(20, 5), Loss::Squared, 5);
    for (round, scalar) in [Algorithm::MinSum, Algorithm::Pdmm].into_iter().enumerate() {
        hand_out(&mut world.mesh, scalar.into());
        world.set_reading(2, Some(Reading { value: round as f64, sigma: 1.0 }));
        world.mesh.pass(millis(30_000));
        world.demand_proof();
        assert!((0..20).all(|node| world.status(node).algorithm == scalar));
        // Only loopy messages go wrong on the variances.
        let exact = variances(&world.model);
        let is_short = |node: usize| world.status(node).variance < exact[node].map(|it| 0.99 * it);
        assert!((0..20).any(is_short));

        hand_out(&mut world.mesh, TREE);
        world.mesh.pass(millis(30_000));
        demand_exact(&mut world);
    }
}

#[test]
fn a_check_that_waits_through_a_change_of_engine_is_answered() {
    let mut world = cluster(grid(20.0), Loss::Squared, lan(), 6);
    let check = |tolerance| Request::Check { timeout: millis(20_000), tolerance: Some(tolerance) };
    let Answer::Verdict(verdict) = ask(&mut world.mesh, &name(24), check(1e-6)) else { panic!() };
    assert_eq!(verdict.state, Outcome::Converged, "{verdict:?}");

    // This time it starts on the junction tree, and waits for a neighbour that is frozen.
    world.await_links();
    world.mesh.set_frozen(&name(23), true);
    hand_out(&mut world.mesh, Algorithm::Licd.into());
    world.mesh.stop(&name(24), Departure::Crash).unwrap();
    world.start(24);
    let Answer::Verdict(verdict) = ask(&mut world.mesh, &name(24), check(1e-6)) else { panic!() };
    assert_eq!(verdict.state, Outcome::Converged, "{verdict:?}");
    assert_eq!(world.status(24).algorithm, Algorithm::Licd);
}

#[test]
fn a_restarted_node_remembers_the_junction_tree_while_its_coordinator_is_down() {
    let mut world = linked_cluster(uneven(20, 8), Loss::Squared, 8);
    world.mesh.stop(&name("coordinator"), Departure::Crash).unwrap();
    for node in [0, 9, 19] {
        world.mesh.stop(&name(node), Departure::Crash).unwrap();
        world.mesh.readdress(&name(node));
        world.start(node);
        world.mesh.await_links(&world.ids, &world.model.degrees(), millis(1000)).unwrap();
    }
    demand_exact(&mut world);
}

#[test]
fn both_ends_say_why_they_refuse_another_algorithm() {
    let (tree, other) = (name("tree/1"), name("other"));
    for algorithm in Algorithm::ALL {
        let mut mesh = Simulator::new(lan(), 0);
        let peers = vec![peer(&mut mesh, &other, Link::default())];
        let setup = tree_setup(Config { peers, ..Config::new(tree.clone()) });
        mesh.start_machine(&tree, |now| Node::with_setup(now, setup, None, 1));
        let peers = vec![peer(&mut mesh, &tree, Link::default())];
        mesh.start(Config { peers, algorithm: Some(algorithm), ..Config::new(other.clone()) })
            .unwrap();
        mesh.pass(millis(2000));
        let node = mesh.machine::<Node>(&tree).unwrap();
        assert_eq!(node.algorithm(), TREE);
        let here = node.status(gaussmesh_proto::Time::ZERO + mesh.elapsed());
        for status in [here, status(&mut mesh, &other)] {
            let reason = status.absent[0].reason.as_deref().unwrap();
            assert!(status.neighbours.is_empty());
            assert!(reason.contains("tree/1 runs junction-tree"), "{reason}");
            assert!(reason.contains(&format!("other runs {algorithm}")), "{reason}");
        }
    }
}

#[test]
fn a_term_beyond_the_range_of_a_graph_is_refused_with_its_cause() {
    let (reading, sigma, link) = (Some(1e25), 1e-10, Link { weight: 1e20, offset: 1e25 });
    let mut world = linked_cluster(grid(20.0), Loss::Squared, 9);
    let listing = peer(&mut world.mesh, &name(0), link);
    let config = Config::new(name(1));
    for (request, config, cause) in [
        (
            Request::SetReading { value: reading, sigma: Some(sigma) },
            Config { reading, sigma, ..config.clone() },
            "at most 1e30 sigmas",
        ),
        (
            Request::List(listing.clone()),
            Config { peers: vec![listing], ..config },
            "lower the weight",
        ),
    ] {
        let Answer::Refused(reason) = ask(&mut world.mesh, &name(1), request) else { panic!() };
        assert!(reason.contains(cause), "{reason}");
        assert_eq!(Setup::from(config.clone()).validate(), Ok(()));
        assert!(tree_setup(config).validate().unwrap_err().contains(cause));
    }
    world.demand_proof();

    // These were in range until the coordinator spoke.
    let mut model = grid(20.0);
    (model.readings[3], model.links[0].2) = (reading.map(|value| Reading { value, sigma }), link);
    let mut world = cluster(model, Loss::Squared, lan(), 9);
    world.mesh.pass(millis(5000));
    let reason = world.status(1).absent[0].reason.clone().unwrap();
    assert!(reason.contains("lower the weight"), "{reason}");
    assert_eq!(world.status(3).reading, None);
    world.model.readings[3] = None;
    world.model.links.remove(0);
    world.demand_proof();
}

/// Release 1's node had these traits, and the graph engine has only the first.
const _: fn() = || {
    fn has_auto_traits<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    has_auto_traits::<Node>();
};

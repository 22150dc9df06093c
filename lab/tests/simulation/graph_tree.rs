//! What graph nodes do on a junction tree, one case at a time.

use gaussmesh_graph::{Algorithm, Patch};
use gaussmesh_lab::graph::GraphMesh;
use gaussmesh_lab::{Departure, Mesh};
use gaussmesh_node::graph::{Answer, Outcome, Request, TreeStatus};
use gaussmesh_proto::Conditions;
use gaussmesh_proto::wire::State;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::graph_solving::{all, clique, lan, part, ring};
use crate::graph_world::{Graph, between, prior};
use crate::world::{bad_network, millis};

fn started(parts: Vec<Value>, conditions: Conditions) -> Graph {
    Graph { algorithm: Algorithm::JunctionTree, ..Graph::new(parts, conditions, 1) }.started()
}

/// Sensors scattered over a square, each with a reading, and linked to about seven others.
fn scattered(nodes: usize) -> Vec<Value> {
    let mut rng = Pcg64Mcg::seed_from_u64(7);
    let side = (nodes as f64 * std::f64::consts::PI / 8.0).sqrt();
    let places: Vec<[f64; 2]> =
        (0..nodes).map(|_| [(); 2].map(|()| rng.random_range(0.0..side))).collect();
    let part = |(node, [x, y]): (usize, &[f64; 2])| {
        let mut factors = json!({"at": prior("x", &[x + y], 1.0)});
        for (other, [u, v]) in places[..node].iter().enumerate() {
            if (x - u).hypot(y - v) < 1.0 {
                factors[format!("to {other}")] = between(&format!("{other}/x"), "x", &[0.0], 1.0);
            }
        }
        part(factors)
    };
    places.iter().enumerate().map(part).collect()
}

fn places(graph: &mut Graph) -> Vec<TreeStatus> {
    graph.running().into_iter().map(|node| graph.status(node).tree.unwrap()).collect()
}

/// Gives the nodes these readings at one instant.
fn set_readings(graph: &mut Graph, readings: impl Iterator<Item = (usize, f64)>) {
    readings.for_each(|(node, value)| {
        graph.patch(node, json!({"factors": {"at": prior("x", &[value], 1.0)}}))
    });
}

/// The solver's messages and all bytes that are sent while `act` runs and in the moments after.
fn cost(graph: &mut Graph, act: impl FnOnce(&mut Graph)) -> [u64; 2] {
    let before = graph.traffic();
    act(graph);
    graph.mesh.pass(millis(500));
    let after = graph.traffic();
    [after[0] - before[0], after[1] - before[1]]
}

#[test]
fn readings_that_come_together_share_one_sweep_of_vectors_and_then_all_is_silent() {
    let mut graph = started(ring(40, &[1, 2, 3, 4, 5, 6]), lan());
    set_readings(&mut graph, (0..40).map(|node| (node, 1.0)));
    graph.demand_optimum(all);
    assert_eq!(cost(&mut graph, |graph| graph.mesh.pass(millis(60_000)))[0], 0);
    let idle = cost(&mut graph, |_| {})[1];
    let vectors =
        cost(&mut graph, |graph| set_readings(graph, (0..40).map(|node| (node, node as f64))));
    let matrices = cost(&mut graph, |graph| {
        (0..40).for_each(|node| {
            graph.patch(node, json!({"factors": {"at": prior("x", &[3.0], 2.0)}}))
        });
    });
    assert_eq!([vectors[0], matrices[0]], [2 * 39; 2]);
    assert!(2 * vectors[1].saturating_sub(idle) < matrices[1], "{vectors:?} against {matrices:?}");
    graph.demand_optimum(all);
}

#[test]
fn a_change_goes_only_as_far_as_it_matters() {
    let mut parts = ring(150, &[1, 2]);
    parts.iter_mut().for_each(|part| part["factors"]["anchor"] = prior("x", &[5.0], 0.1));
    let mut graph = started(parts, lan());
    graph.demand_optimum(all);
    let root = places(&mut graph).iter().position(|place| place.parent.is_none()).unwrap();
    let [messages, _] = cost(&mut graph, |graph| {
        set_readings(graph, [(root, 9.0)].into_iter());
        graph.mesh.pass(millis(5_000));
    });
    assert!((1..40).contains(&messages), "{messages}");
    graph.demand_optimum(all);
}

#[test]
fn one_anchor_and_weights_far_apart_take_a_few_messages_a_node() {
    let mut rng = Pcg64Mcg::seed_from_u64(3);
    let truth: Vec<f64> = (0..500).map(|_| f64::from(rng.random_range(-999..999)) / 8.0).collect();
    for sigmas in [&[1.0][..], &[1e3, 1.0, 1e-2, 1e-4]] {
        let mut parts = vec![part(json!({})); 500];
        parts[0]["factors"]["anchor"] = prior("x", &truth[..1], sigmas[0]);
        for (node, step) in (1..500_usize).flat_map(|node| [1, 22].map(|step| (node, step))) {
            let (other, sigma) =
                (node.saturating_sub(step), sigmas[rng.random_range(0..sigmas.len())]);
            parts[node]["factors"][format!("back {step}")] =
                between(&format!("{other}/x"), "x", &[truth[node] - truth[other]], sigma);
        }
        let mut graph = started(parts, lan());
        graph.mesh.pass(millis(20_000));
        let error = |graph: &mut Graph, node: usize| {
            (graph.variables(node)["x"].estimate.as_ref().unwrap()[0] - truth[node]).abs()
        };
        assert!((0..500).all(|node| error(&mut graph, node) < 1e-6));
        let verdict = graph.check(499, 1e-6);
        assert!(verdict.state == Outcome::Converged && verdict.nodes == Some(500), "{verdict:?}");
        assert!((0..500).all(|node| Some(error(&mut graph, node)) <= verdict.error_bound));
        assert!(graph.traffic()[0] <= 20 * 500, "{:?}", graph.traffic());
    }
}

#[test]
fn the_tree_is_as_narrow_whether_nodes_start_together_or_one_by_one() {
    let parts = scattered(200);
    let widths = [0, 300].map(|pause| {
        let mut graph = Graph::new(parts.clone(), lan(), 1);
        graph.algorithm = Algorithm::JunctionTree;
        for (node, part) in parts.iter().enumerate() {
            graph.start(node, part);
            graph.mesh.pass(millis(pause));
        }
        graph.demand_optimum(all);
        places(&mut graph).iter().map(|place| place.separator.pow(2)).sum::<usize>()
    });
    assert!(widths[0] < 200 * 8 * 8 && 2 * widths[1] < 3 * widths[0], "{widths:?}");
}

#[test]
fn estimates_stay_while_the_tree_is_mended_after_its_root_is_killed() {
    let mut graph = started(ring(30, &[1, 2]), lan());
    set_readings(&mut graph, (0..30).map(|node| (node, node as f64)));
    graph.demand_optimum(all);
    let root = places(&mut graph).iter().position(|place| place.parent.is_none()).unwrap();
    graph.mesh.stop(&graph.ids[root], Departure::Crash).unwrap();
    let mut has_said_so = false;
    for _ in 0..1_000 {
        graph.mesh.pass(millis(5));
        for node in graph.running() {
            let status = graph.status(node);
            assert_eq!(status.undetermined_variables, 0);
            if !status.tree.unwrap().complete {
                assert_eq!(status.state, State::Converging);
                has_said_so = true;
            }
        }
    }
    assert!(has_said_so);
    graph.demand_optimum(all);
}

#[test]
fn the_tree_leaves_a_lossy_link_and_otherwise_holds_still() {
    let mut graph = started(ring(12, &[1, 2]), lan());
    graph.demand_optimum(all);
    let before = places(&mut graph);
    let child = before.iter().position(|place| place.parent.is_some()).unwrap();
    let ends = [graph.ids[child].clone(), before[child].parent.clone().unwrap()];
    graph.mesh.set_delivery(&ends[0], &ends[1], 0.7).unwrap();
    graph.mesh.set_delivery(&ends[1], &ends[0], 0.7).unwrap();
    graph.mesh.pass(millis(120_000));
    let after = places(&mut graph);
    assert!(graph.status(child).reconnects == 0 && after[child].parent.as_ref() != Some(&ends[1]));
    assert!(!after[child].children.contains(&ends[1]));

    graph.mesh.set_conditions(Conditions { loss: 0.3, ..lan() });
    graph.mesh.pass(millis(120_000));
    let lossy = places(&mut graph);
    assert_eq!(cost(&mut graph, |graph| graph.mesh.pass(millis(600_000)))[0], 0);
    assert_eq!(places(&mut graph), lossy);
    graph.demand_optimum(all);
}

#[test]
fn a_check_succeeds_while_readings_stream_with_and_without_outliers() {
    for huber in [Value::Null, json!(2.0)] {
        // Factors that expire one by one, every millisecond, change the model all through the check.
        let mut graph = started(ring(15, &[1, 4]), Conditions { delay: millis(10), ..lan() });
        let reading = |node: usize, time: usize| {
            let mut reading =
                prior("x", &[(node + time % 3) as f64 + f64::from(node == 3) * 1e4], 30.0);
            huber.as_f64().into_iter().for_each(|sigmas| reading["huber"] = json!(sigmas));
            reading
        };
        for node in 0..15 {
            graph.patch(node, json!({"factors": {"at": reading(node, 0)}}));
        }
        graph.mesh.pass(millis(5_000));
        for (node, time) in (0..15).flat_map(|node| (1..400).map(move |time| (node, time))) {
            let mut brief = reading(node, time);
            (brief["sigma"], brief["max_age"]) =
                (json!(3e3), json!(format!("{}ms", 15 * time + node)));
            let patch = json!({"factors": {format!("brief {time}"): brief}}).to_string();
            graph.ask(node, Request::Patch(Patch::from_json(&patch).unwrap()));
        }
        let check = Request::Check { timeout: millis(5_000), tolerance: None };
        let requests = graph.ids.iter().map(|id| (id.clone(), check.clone())).collect();
        for answer in graph.mesh.ask_graph(requests).unwrap() {
            let Answer::Verdict(verdict) = answer else { panic!("{answer:?}") };
            assert!(
                verdict.state == Outcome::Converged && verdict.residual < Some(1e-6),
                "{verdict:?}"
            );
        }
        assert!(graph.status(0).factors > 20, "the stream has ended too soon");
    }
}

#[test]
fn it_solves_what_min_sum_cannot() {
    started(clique(0.6), bad_network()).demand_optimum(all);
    let row = |a: [f64; 2], other: &str| {
        part(json!({"row": {"kind": "linear", "variables": ["x", other], "a": [a], "b": [3]}}))
    };
    let mut graph = started(vec![row([1.0, 1.0], "1/x"), row([1.0, -2.0], "0/x")], lan());
    graph.demand_optimum(all);
    assert_eq!(graph.status(0).state, State::Settled);
}

#[test]
fn an_indefinite_model_is_named_at_every_node_until_it_is_mended() {
    let mut graph = started(clique(-0.6), lan());
    assert_eq!(graph.check(2, 1e-6).state, Outcome::Indefinite);
    for node in 0..4 {
        let status = graph.status(node);
        assert!(status.state == State::Diverged && status.advice.unwrap().contains("indefinite"));
        assert_eq!(graph.variables(node)["x"].estimate, None);
    }
    (0..4).for_each(|node| graph.patch(node, json!({"factors": {"at": prior("x", &[1.0], 0.5)}})));
    graph.demand_optimum(all);
}

#[test]
fn a_separator_that_is_too_wide_is_named_with_advice() {
    let mut parts = vec![json!({}); 2];
    for index in 0..3_001 {
        let name = format!("v{index}");
        parts[0]["variables"][&name] = json!({});
        parts[1]["factors"][&name] = prior(&format!("0/{name}"), &[1.0], 1.0);
    }
    let mut graph = started(parts, lan());
    let verdict = graph.check(0, 1e-6);
    assert!(verdict.state == Outcome::TooWide && !verdict.timed_out, "{verdict:?}");
    assert!((0..2).all(|node| graph.status(node).advice.unwrap().contains("3000 numbers")));
}

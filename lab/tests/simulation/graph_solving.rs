//! What graph nodes do, one case at a time.

use gaussmesh_graph::{Algorithm, Patch};
use gaussmesh_lab::graph::GraphMesh;
use gaussmesh_lab::{Departure, Mesh};
use gaussmesh_node::graph::{Answer, FactorState, Outcome, Request};
use gaussmesh_proto::Conditions;
use gaussmesh_proto::wire::State;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::graph_world::{Graph, between, prior};
use crate::world::{bad_network, millis};

pub(crate) fn lan() -> Conditions {
    Conditions { delay: millis(2), jitter: millis(3), ..Conditions::default() }
}

pub(crate) fn all(_: usize, _: usize) -> bool {
    true
}

pub(crate) fn part(factors: Value) -> Value {
    json!({"variables": {"x": {}}, "factors": factors})
}

/// Scalars in a ring, each with a difference to the one before and to others so many `steps` back.
/// Only node 0 has a prior.
pub(crate) fn ring(nodes: usize, steps: &[usize]) -> Vec<Value> {
    let mut parts = vec![part(json!({})); nodes];
    for (node, step) in (0..nodes).flat_map(|node| steps.iter().map(move |step| (node, step))) {
        let other = format!("{}/x", (node + nodes - step) % nodes);
        parts[node]["factors"][format!("back {step}")] =
            between(&other, "x", &[(node * step) as f64], 1.0);
    }
    parts[0]["factors"]["anchor"] = prior("x", &[5.0], 0.1);
    parts
}

#[test]
fn a_mesh_at_rest_sends_no_batch_and_one_change_costs_less_than_a_cold_start() {
    let mut parts = ring(60, &[1, 2]);
    parts.iter_mut().for_each(|part| part["factors"]["anchor"] = prior("x", &[5.0], 0.3));
    for algorithm in [Algorithm::MinSum, Algorithm::Licd] {
        let mut graph = Graph { algorithm, ..Graph::new(parts.clone(), lan(), 1) }.started();
        graph.demand_optimum(all);
        let [cold, _] = graph.traffic();
        graph.mesh.pass(millis(60_000));
        assert_eq!(graph.traffic()[0], cold);
        graph.patch(7, json!({"factors": {"back 1": between("6/x", "x", &[7.5], 1.0)}}));
        graph.demand_optimum(all);
        let warm = graph.traffic()[0] - cold;
        assert!(warm > 0 && 4 * warm < cold, "{algorithm}: {warm} against {cold}");
    }
}

#[test]
fn when_the_last_prior_goes_all_are_undetermined_and_silent_until_one_returns() {
    for (steps, conditions) in [(&[1][..], lan()), (&[1, 2, 3], lan()), (&[1, 2], bad_network())] {
        let mut graph = Graph::new(ring(9, steps), conditions, 2).started();
        graph.demand_optimum(all);
        graph.patch(0, json!({"factors": {"anchor": null}}));
        graph.demand_optimum(all);
        let (status, [sent, _]) = (graph.status(4), graph.traffic());
        assert!(status.state == State::Unanchored && status.undetermined == ["x"], "{status:?}");
        graph.mesh.pass(millis(60_000));
        assert_eq!(graph.traffic()[0], sent);
        graph.patch(5, json!({"factors": {"anchor": prior("x", &[-3.0], 1.0)}}));
        graph.demand_optimum(all);
    }
}

#[test]
fn an_undetermined_variable_is_named_and_the_rest_still_solve() {
    let half = json!({"kind": "linear", "variables": ["x", "v"], "a": [[1, -1, 0]], "b": [2]});
    let mut parts = ring(3, &[1]);
    parts[1]["variables"]["v"] = json!({"size": 2});
    parts[1]["factors"]["half"] = half;
    let mut graph = Graph::new(parts, lan(), 3).started();
    graph.demand_optimum(all);
    let (status, verdict) = (graph.status(1), graph.check(1, 1e-6));
    assert!(status.state == State::Settled && status.undetermined == ["v"]);
    assert!(verdict.state == Outcome::Converged && verdict.undetermined_variables == Some(1));
    assert_eq!(verdict.variables["v"], Default::default());
}

#[test]
fn a_factor_says_why_it_waits_and_counts_again_when_it_can() {
    let mut graph = Graph::new(ring(2, &[1]), lan(), 4).started();
    let reason = |graph: &mut Graph| {
        graph.demand_optimum(all);
        graph.factors(0).remove("to y").unwrap().reason.unwrap_or_default()
    };
    graph.patch(0, json!({"factors": {"to y": between("x", "1/y", &[1.0], 1.0)}}));
    assert_eq!(reason(&mut graph), "node 1 has no variable \"y\"");
    graph.patch(1, json!({"variables": {"y": {"size": 2}}}));
    assert!(reason(&mut graph).contains("\"1/y\" has size 2"));
    graph.patch(1, json!({"variables": {"y": {}}}));
    assert_eq!(reason(&mut graph), "");
    graph.mesh.stop(&graph.ids[1], Departure::Crash).unwrap();
    assert!(reason(&mut graph).starts_with("node 1 is absent (failed: "));
    assert_eq!(graph.check(0, 1e-6).waiting_factors, Some(2));
    graph.start(1, &ring(2, &[1])[1]);
    assert_eq!(reason(&mut graph), "");
    graph.patch(0, json!({"factors": {"far": between("x", "99/x", &[1.0], 1.0)}}));
    assert!(graph.status(0).waiting["far"].contains("give --peer 99=HOST:PORT"));
}

#[test]
fn a_link_lasts_only_while_a_factor_needs_it() {
    let mut graph = Graph::new(ring(4, &[1]), lan(), 5).started();
    graph.demand_optimum(all);
    assert_eq!(graph.status(1).neighbours.len(), 2);
    graph.patch(2, json!({"factors": {"back 1": null}}));
    graph.demand_optimum(all);
    assert!([1, 2].iter().all(|node| graph.status(*node).neighbours.len() == 1));
}

#[test]
fn a_factor_is_removed_at_its_greatest_age_unless_it_is_set_again() {
    let mut fix = prior("x", &[1.0], 1.0);
    fix["max_age"] = json!("1s");
    let mut graph = Graph::new(vec![part(json!({"fix": fix}))], lan(), 6).started();
    graph.mesh.pass(millis(900));
    graph.patch(0, json!({"factors": {"fix": fix}}));
    graph.mesh.pass(millis(900));
    assert_eq!(graph.variables(0)["x"].estimate, Some(vec![1.0]));
    graph.mesh.pass(millis(200));
    assert!(graph.factors(0).is_empty() && graph.variables(0)["x"].estimate.is_none());
}

#[test]
fn a_refused_patch_changes_nothing() {
    let mut graph = Graph::new(ring(2, &[1]), lan(), 7).started();
    let before = graph.ask(0, Request::Model);
    let patch = json!({"variables": {"z": {}}, "factors": {"bad": prior("x", &[1.0, 2.0], 1.0)}});
    let answer = graph.ask(0, Request::Patch(Patch::from_json(&patch.to_string()).unwrap()));
    let Answer::Refused(refusal) = answer else { panic!("{answer:?}") };
    assert_eq!(
        (&*refusal.code, refusal.place.as_deref()),
        ("wrong_size", Some("factors.bad.value"))
    );
    assert_eq!(graph.ask(0, Request::Model), before);
}

#[test]
fn batches_too_large_for_a_datagram_arrive_on_a_bad_network() {
    let mut rng = Pcg64Mcg::seed_from_u64(8);
    let mut parts = vec![json!({}); 3];
    for (node, index) in (0..3).flat_map(|node| (0..40).map(move |index| (node, index))) {
        let (own, other) = (format!("v{index}"), format!("{}/v{index}", (node + 1) % 3));
        let mut value = || [(); 2].map(|()| rng.random_range(-9.0..9.0));
        parts[node]["variables"][&own] = json!({"size": 2});
        parts[node]["factors"][format!("at {own}")] = prior(&own, &value(), 1.0);
        parts[node]["factors"][format!("to {own}")] = between(&own, &other, &value(), 1.0);
    }
    Graph::new(parts, bad_network(), 8).started().demand_optimum(all);
}

#[test]
fn an_outlier_pulls_with_a_bounded_force_and_is_flagged() {
    let mut wild = between("0/x", "x", &[1e4], 1.0);
    wild["huber"] = json!(2.0);
    let parts = [
        json!({"at": prior("x", &[0.0], 1.0)}),
        json!({"at": prior("x", &[0.0], 1.0), "wild": wild}),
    ];
    let mut graph = Graph::new(parts.map(part).into(), lan(), 9).started();
    let verdict = graph.check(1, 1e-6);
    let error = (verdict.variables["x"].estimate.as_ref().unwrap()[0] - 2.0).abs();
    assert!(
        verdict.state == Outcome::Converged && Some(error) <= verdict.error_bound,
        "{verdict:?}"
    );
    let wild = &graph.factors(1)["wild"];
    assert!(wild.flagged && wild.state == FactorState::Active && wild.residual > Some(9990.0));
}

/// Four scalars, each coupled to all others by `coupling`, with a unit diagonal.
pub(crate) fn clique(coupling: f64) -> Vec<Value> {
    let part = |node: usize| {
        let mut factors =
            json!({"own": {"kind": "quadratic", "variables": ["x"], "j": [[1.0]], "h": [node]}});
        for other in 0..node {
            let (variables, j) =
                (["x".into(), format!("{other}/x")], [[0.0, coupling], [coupling, 0.0]]);
            factors[format!("to {other}")] =
                json!({"kind": "quadratic", "variables": variables, "j": j, "h": [0, 0]});
        }
        part(factors)
    };
    (0..4).map(part).collect()
}

#[test]
fn divergence_is_named_and_ends_when_one_node_mends_the_model() {
    let mut graph = Graph::new(clique(0.6), lan(), 10).started();
    let verdict = graph.check(0, 1e-6);
    assert!(
        verdict.state == Outcome::Unproven(State::Diverged) && verdict.error_bound.is_none(),
        "{verdict:?}"
    );
    assert!(verdict.reason.unwrap().contains("--damping") && verdict.residual.is_some());
    let diverged = (0..4).find(|node| graph.status(*node).state == State::Diverged).unwrap();
    assert!(
        graph.status(diverged).advice.is_some()
            && graph.variables(diverged)["x"].estimate.is_none()
    );
    graph.patch(3, json!({"factors": {"to 0": null, "to 1": null, "to 2": null, "hold": prior("0/x", &[0.0], 0.1)}}));
    graph.demand_optimum(all);
}

#[test]
fn a_model_without_a_minimum_is_named() {
    let verdict = Graph::new(clique(-0.6), lan(), 11).started().check(0, 1e-6);
    assert_eq!(verdict.state, Outcome::Indefinite, "{verdict:?}");
    let slope = json!({"slope": {"kind": "quadratic", "variables": ["x"], "j": [[0]], "h": [1]}});
    assert_eq!(
        Graph::new(vec![part(slope)], lan(), 11).started().check(0, 1e-6).state,
        Outcome::Unbounded
    );
}

#[test]
fn a_bound_is_never_below_the_true_error_and_every_node_can_ask_at_once() {
    let mut graph = Graph::new(ring(12, &[1, 3]), bad_network(), 12).started();
    let optimum = graph.settle(&all);
    for (node, tolerance) in [1e3, 1.0, 1e-3, 1e-10].into_iter().enumerate() {
        let jolt = json!({"factors": {"jolt": prior("x", &[1e3], 1.0)}});
        graph.patch(node, jolt);
        graph.mesh.pass(millis(200));
        graph.patch(node, json!({"factors": {"jolt": null}}));
        let check = Request::Check { timeout: millis(600_000), tolerance: Some(tolerance) };
        let requests = graph.ids.iter().map(|id| (id.clone(), check.clone())).collect();
        for (node, answer) in graph.mesh.ask_graph(requests).unwrap().iter().enumerate() {
            let Answer::Verdict(verdict) = answer else { panic!("{answer:?}") };
            assert_eq!(verdict.state, Outcome::Converged, "{verdict:?}");
            let (error, bound) =
                (optimum.error(node, &verdict.variables), verdict.error_bound.unwrap());
            assert!(
                error <= bound + 1e-12 && bound <= tolerance,
                "error {error:e}, bound {bound:e}"
            );
        }
    }
}

#[test]
fn a_term_that_rounding_hides_is_never_proven_away() {
    for (&algorithm, exponent) in
        Algorithm::ALL.iter().flat_map(|it| (2..=15).map(move |e| (it, e)))
    {
        let (tight, loose) = (10_f64.powi(-exponent), 10_f64.powi(exponent));
        for [at, first, second] in [[1.0, 0.2, tight], [1.0, tight, 0.2], [loose, 1.0, 1.0]] {
            let factors = json!({
                "at": prior("x", &[10.0], at),
                "first": between("x", "y", &[1.0], first),
                "second": between("y", "z", &[1.0], second),
            });
            let part = json!({"variables": {"x": {}, "y": {}, "z": {}}, "factors": factors});
            let mut graph = Graph { algorithm, ..Graph::new(vec![part], lan(), 1) }.started();
            let verdict = graph.check(0, 1e-6);
            if verdict.state == Outcome::Converged {
                for (found, exact) in verdict.variables.values().zip([10.0, 11.0, 12.0]) {
                    let error = found.estimate.as_ref().map(|it| (it[0] - exact).abs());
                    assert!(error.is_some() && error <= verdict.error_bound, "{verdict:?}");
                }
            } else {
                let is_tree = algorithm == Algorithm::JunctionTree;
                assert!(!is_tree || exponent > 7, "1e{exponent}: {verdict:?}");
                assert!(!is_tree || verdict.reason.unwrap().contains("sigmas"));
                assert_ne!(verdict.state, Outcome::Unproven(State::Unanchored));
            }
        }
    }
}

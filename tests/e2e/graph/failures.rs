//! Models that are refused, and runs that end without an answer.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::example;
use crate::harness::Site;
use crate::linear::Matrix;

/// A symmetric matrix with a unit diagonal, and `coupling` wherever `is_linked` says so.
fn matrix(order: usize, coupling: f64, is_linked: impl Fn(usize, usize) -> bool) -> String {
    let pairs = (1..=order).flat_map(|i| (1..=i).map(move |j| (i, j)));
    let entries = pairs.filter(|&(i, j)| i == j || is_linked(i, j));
    let entries: Vec<String> = entries
        .map(|(i, j)| format!("{i} {j} {}\n", if i == j { 1.0 } else { coupling }))
        .collect();
    let banner = "%%MatrixMarket matrix coordinate real symmetric";
    format!("{banner}\n{order} {order} {}\n{}", entries.len(), entries.concat())
}

#[track_caller]
fn assert_no_answer(result: &Value, status: &str, advice: &str) {
    assert_eq!(result["status"], status, "{result}");
    assert!(result["reason"].as_str().unwrap().contains(advice), "{result}");
    assert!(result["error_bound"].is_null() && result["objective"].is_null(), "{result}");
    assert_eq!((&result["variables"], &result["warnings"]), (&json!({}), &json!([])));
}

#[test]
fn bad_input_is_refused_with_its_file_and_place() {
    let site = Site::new();
    let with = |factor| json!({"nodes": {"a": {"variables": {"x": {}}, "factors": {"f": factor}}}});
    let general = "%%MatrixMarket matrix coordinate real general\n";
    for (text, expected) in [
        ("{\"nodes\":\n{]".to_owned(), "m: line 2, column 2"),
        ("name,x\n".to_owned(), "m: this is neither"),
        ("{\"nodes\": {}}".to_owned(), "m: the model has no variables"),
        (
            with(json!({"kind": "prior", "variables": ["x"], "value": 1, "sigma": -1})).to_string(),
            "m: nodes.a.factors.f.sigma",
        ),
        (
            with(json!({"kind": "between", "variables": ["x", "b/x"], "value": 1})).to_string(),
            "m: nodes.a.factors.f.variables[1]: there is no node \"b\"",
        ),
        (format!("{general}2 2 3\n1 1 1\n2 2 1\n1 2 0.5\n"), "m: the matrix is not symmetric"),
        (format!("{general}1 2 1\n1 1 1\n"), "m: the matrix is not square"),
        (format!("{general}1 1 1\n1 1 one\n"), "m:3: "),
        (matrix(258, 0.001, |_, j| j == 1), "m: node 1 would have 257 neighbours"),
        (Matrix::chain(481, 3.0).text(), "use --simulate or fewer --nodes"),
    ] {
        site.write("m", text);
        let complaint = site.refusal(2, &["graph", "m"]);
        assert!(complaint.contains(expected), "{complaint}");
    }
    let (clocks, rhs) = (example("clocks.json"), example("signed-rhs.txt"));
    for (args, expected) in [
        (&[&clocks, "--algorithm=licd"][..], "nodes.gateway.variables.clock: licd takes only"),
        (&[&clocks, "--algorithm=pdmm"], "min-sum, licd"),
        (&[&clocks, "--damping=1"], "--damping"),
        (&[&clocks, &rhs], "takes no right-hand side"),
        (&["m", &rhs], "wrong size"),
        (&["m", "--out=m"], "is an input"),
    ] {
        let complaint = site.refusal(2, &[&["graph"], args].concat());
        assert!(complaint.contains(expected), "{complaint}");
    }
}

#[test]
fn a_crowded_node_fits_once_parts_share_nodes() {
    let site = Site::new();
    site.write("m", matrix(258, 0.001, |_, j| j == 1));
    let result = site.json(0, &["graph", "m", "--nodes=4", "--simulate"]);
    let hub = result["variables"]["1/x"]["estimate"][0].as_f64().unwrap();
    assert!((hub - (1.0 - 0.257) / (1.0 - 257e-6)).abs() <= 1e-6);
}

#[test]
fn divergence_is_named_with_advice_and_one_node_solves_the_model() {
    let site = Site::new();
    // Positive definite, but not walk-summable.
    for (order, coupling) in [(4, 0.6), (4, 0.9), (6, 0.3)] {
        site.write("m", matrix(order, coupling, |_, _| true));
        for mode in ["--simulate", &format!("--nodes={order}")] {
            let args = ["graph", "m", "--algorithm=min-sum", mode, "--timeout=1m", "--out=x.csv"];
            assert_no_answer(&site.json(3, &args), "diverged", "--damping");
        }
    }
    assert!(!site.path("x.csv").exists());
    let result = site.json(0, &["graph", "m", "--nodes=1"]);
    assert!((result["variables"]["6/x"]["estimate"][0].as_f64().unwrap() - 0.4).abs() <= 1e-6);
}

#[test]
fn beliefs_that_are_exactly_singular_give_no_answer() {
    // By the order of its messages, min-sum comes to rest, runs away, or swings without growing.
    let site = Site::new();
    site.write("m", matrix(5, 0.5, |_, _| true));
    let result = site.json(3, &["graph", "m", "--algorithm=min-sum", "--timeout=3s"]);
    assert!(result["status"] == "diverged" || result["status"] == "timed_out", "{result}");
}

#[test]
fn a_loop_of_partly_determined_variables_is_not_blamed_on_rounding() {
    // Only heights are fixed, and the noise ties them to the eastings, whose loop does not close.
    let baseline = |from, value, tie| {
        let covariance = [[1.0, tie], [tie, 1.0]];
        json!({"kind": "between", "variables": [from, "x"], "value": value, "covariance": covariance})
    };
    let point = |factors| json!({"variables": {"x": {"size": 2}}, "factors": factors});
    let height = json!({"kind": "linear", "variables": ["x"], "a": [0, 1], "b": 5});
    let level = json!({"kind": "linear", "variables": ["b/x", "h"], "a": [0, 1, -1], "b": 1});
    let mut model = json!({"nodes": {
        "a": point(json!({"height": height})),
        "b": point(json!({"a": baseline("a/x", [1, 2], 0.8)})),
        "c": point(json!({"a": baseline("a/x", [9, 3], -0.5), "b": baseline("b/x", [2, 1], 0.3)})),
        "z": {"variables": {"h": {}}, "factors": {"level": level}},
    }});
    let site = Site::new();
    site.write("m", model.to_string());
    let result = site.json(3, &["graph", "m", "--algorithm=min-sum", "--simulate"]);
    assert_no_answer(&result, "diverged", "3 of the variables are undetermined");

    // Both pieces of advice lead to the same height.
    let alone = site.json(0, &["graph", "m", "--nodes=1"]);
    model["nodes"]["a"]["factors"]["datum"] =
        json!({"kind": "linear", "variables": ["x"], "a": [1, 0], "b": 0});
    site.write("m", model.to_string());
    let fixed = site.json(0, &["graph", "m", "--algorithm=min-sum", "--simulate"]);
    let height = |result: &Value| result["variables"]["z/h"]["estimate"][0].as_f64().unwrap();
    assert!((height(&alone) - height(&fixed)).abs() <= 2e-6, "{alone} {fixed}");
}

#[test]
fn a_model_without_a_minimum_says_why() {
    let site = Site::new();
    site.write("indefinite", matrix(2, 2.0, |_, _| true));
    site.write("unbounded", matrix(2, -1.0, |_, _| true));
    for (status, advice) in [("indefinite", "no minimum"), ("unbounded", "add a prior")] {
        assert_no_answer(&site.json(3, &["graph", status, "--simulate"]), status, advice);
    }
}

#[test]
fn a_tolerance_below_rounding_stalls_with_the_residual() {
    let args = ["graph", &example("positions.json"), "--simulate", "--tolerance=1e-20"];
    let result = Site::new().json(3, &args);
    assert_no_answer(&result, "stalled", "rounding");
    assert!(result["residual"].as_f64().unwrap() < 1e-6);
}

#[test]
fn the_timeout_is_wall_time_and_stops_a_simulation_too() {
    let site = Site::new();
    for (order, mode) in [(3000, "--simulate"), (60, "--nodes=12")] {
        site.write("m", Matrix::chain(order, 2.0).text());
        let start = Instant::now();
        let args = ["graph", "m", mode, "--algorithm=licd", "--damping=0.99", "--timeout=1s"];
        assert_no_answer(&site.json(3, &args), "timed_out", "timed out");
        assert!(start.elapsed() < Duration::from_secs(15));
    }
}

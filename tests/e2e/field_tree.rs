//! The field's daemons on the junction tree.

use std::io::Write;
use std::process::Stdio;

use rustix::process::Signal;
use serde_json::json;

use crate::cluster::Field;
use crate::feeds::{Lines, await_fault};
use crate::harness::{Daemon, Site, await_optimum, eventually, model, require};

const NAME: &str = "junction-tree";
const TREE: &str = "--algorithm=junction-tree";
const NODES: [&str; 5] = ["a", "b", "c", "d", "e"];

fn stdout(site: &Site, args: &[&str]) -> String {
    let output = site.run(args);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn await_number(node: &Daemon, key: &str, expected: f64) {
    eventually(|| {
        let status = node.status();
        require(status[key].as_f64().is_some_and(|it| (it - expected).abs() <= 1e-6), status)
    });
}

#[track_caller]
fn await_algorithm(field: &Field, algorithm: &str) {
    NODES.into_iter().for_each(|id| field.node(id).await_status("/algorithm", algorithm));
    field.await_optimum();
}

/// Three nodes that all link to each other, and take the algorithm from a flag, a variable and a key.
fn triangle(site: &Site, readings: [f64; 3], args: &[&str]) -> [Daemon; 3] {
    site.write("c.toml", "algorithm = \"junction-tree\"\n");
    let command = |id: &str, at: usize| {
        let mut command =
            site.daemon(&["node", "--id", id, &format!("--reading={}", readings[at])]);
        command.args(args);
        command
    };
    let a = Daemon::start(command("hall/a", 0).arg(TREE));
    let b = Daemon::start(
        command("reading", 1).env("GAUSSMESH_ALGORITHM", NAME).arg(a.peer("hall/a", "")),
    );
    let peers = [a.peer("hall/a", ""), b.peer("reading", "")];
    let c = Daemon::start(command("x", 2).arg("--config=c.toml").args(peers));
    [a, b, c]
}

#[test]
fn a_loop_gets_exact_variances_and_every_view_names_the_algorithm() {
    let site = Site::new();
    let nodes = triangle(&site, [0.0, 4.0, 8.0], &[]);
    for (node, mean) in nodes.iter().zip([3.0, 4.0, 5.0]) {
        await_number(node, "estimate", mean);
        assert_eq!(node.status()["algorithm"], NAME);
        let verdict = node.check();
        assert_eq!((&verdict["state"], &verdict["nodes"]), (&json!("converged"), &json!(3)));
        let error = (verdict["estimate"].as_f64().unwrap() - mean).abs();
        assert!(error <= verdict["error_bound"].as_f64().unwrap() + 1e-14, "{verdict}");
        let metrics = node.request("GET", "/metrics", &[], "").1;
        assert!(metrics.contains(r#"algorithm_info{algorithm="junction-tree"} 1"#), "{metrics}");
        let page = stdout(&site, &["status", &node.http]);
        assert!(page.contains("junction-tree updates sent") && page.contains("In the tree it "));
        assert_eq!(site.json(0, &["status", &node.http])["algorithm"], NAME);
        stdout(&site, &["health", &node.http]);
    }
    // The precision matrix is 4 I less a matrix of ones. Min-sum gives 1 / √5.
    nodes.iter().for_each(|node| await_number(node, "variance", 0.5));
    eventually(|| {
        let trees = nodes.each_ref().map(|node| node.status()["tree"].clone());
        let children = trees.iter().map(|tree| tree["children"].as_array().unwrap().len());
        let roots = trees.iter().filter(|tree| tree["parent"].is_null());
        require((roots.count(), children.sum()) == (1, 2usize), trees)
    });
}

#[test]
fn a_sensor_that_is_wild_from_the_start_is_flagged() {
    let site = Site::new();
    let nodes = triangle(&site, [10.0, 1e6, 10.0], &["--huber=3"]);
    // It pulls with a force of 3, which the other two share.
    for (node, expected) in nodes.iter().zip([11.5, 13.0, 11.5]) {
        await_number(node, "estimate", expected);
        node.await_status("/flagged", expected == 13.0);
    }
    assert_eq!(nodes[1].check()["state"], "converged");
}

#[test]
fn either_end_sets_changes_and_removes_a_link() {
    let site = Site::new();
    let (a, b) = (site.node("a", &[TREE, "--reading=0"]), site.node("b", &[TREE, "--reading=3"]));
    for (at, (here, there, path)) in
        [(&a, &b, "/v1/links/b"), (&b, &a, "/v1/links/a")].into_iter().enumerate()
    {
        let await_link = |terms: Option<(f64, f64)>| {
            let links = Vec::from_iter(terms.map(|(weight, offset)| (at, 1 - at, weight, offset)));
            await_optimum([&a, &b], &model(&[Some(0.0), Some(3.0)], &links), 1e-6);
        };
        here.json("PUT", path, &json!({ "address": there.listen }).to_string());
        await_link(Some((1.0, 0.0)));
        here.json("PUT", path, r#"{"weight": 4, "offset": -1.5}"#);
        await_link(Some((4.0, -1.5)));
        let (status, text) = here.request("PUT", path, &[], r#"{"weight": 1e20, "offset": 1e25}"#);
        assert!(status == 400 && text.contains("lower the weight"), "{text}");
        here.json("DELETE", path, "");
        await_link(None);
    }
}

#[test]
fn readings_come_from_a_source_and_estimates_go_to_an_output() {
    let site = Site::new();
    let b = site.node("b", &[TREE, "--reading=3"]);
    let mut command = site.daemon(&["node", "--id=a", TREE, "--sigma=0.5", &b.peer("b", "")]);
    command.args(["--source=stdin", "--print-estimates", "--max-age=3s"]);
    let mut a = Daemon::start(command.stdin(Stdio::piped()).stdout(Stdio::piped()));
    let (mut input, output) =
        (a.child.stdin.take().unwrap(), Lines::of(a.child.stdout.take().unwrap()));
    let without = json!({ "state": "settled", "reading": null, "estimate": 3.0, "variance": 2.0 });
    output.await_last(without.clone());
    writeln!(input, "1e30").unwrap();
    await_fault(&a, "source", "at most 1e30 sigmas");
    writeln!(input, "12").unwrap();
    output.await_last(json!({ "reading": 12.0, "estimate": 11.0, "variance": 2.0 / 9.0 }));
    output.await_last(without);
}

#[test]
fn a_coordinator_hands_it_out_and_takes_it_back() {
    let mut field = Field::new(NAME);
    for algorithm in [NAME, "licd", NAME] {
        (field.algorithm, field.coordinator) = (algorithm, None);
        field.start_coordinator();
        await_algorithm(&field, algorithm);
        let cluster = field.await_states(&["settled"; 5]);
        assert_eq!(cluster["settings"]["algorithm"], algorithm);
        assert_eq!(field.node("c").check()["state"], "converged");
        let page = stdout(&field.site, &["status", &field.coordinator.as_ref().unwrap().http]);
        assert!(page.contains("5 settled"), "{page}");
    }
    let coordinator = &field.coordinator.as_ref().unwrap().listen;
    let graph = field.site.node("g", &["--graph", "--coordinator", coordinator]);
    graph.await_status("/coordinator_connected", true);
}

#[test]
fn a_coordinator_shows_who_has_chosen_it() {
    let site = Site::new();
    let coordinator = site.coordinator(&[]);
    let chooser = site.node("a", &[TREE, "--coordinator", &coordinator.listen]);
    let follower = site.node("b", &["--coordinator", &coordinator.listen]);
    for (node, algorithm) in [(&chooser, NAME), (&follower, "min-sum")] {
        node.await_status("/coordinator_connected", true);
        assert_eq!(node.status()["algorithm"], algorithm);
    }
    let nodes = &coordinator.json("GET", "/v1/cluster", "")["nodes"];
    assert_eq!((&nodes[0]["algorithm"], nodes[1].get("algorithm")), (&json!(NAME), None));
}

#[test]
fn nodes_restart_from_their_directories_while_the_coordinator_is_down() {
    let mut field = Field::new(NAME);
    field.set_reading("a", -4.0);
    field.set_reading("d", 9.5);
    field.coordinator = None;
    for (id, signal) in [("a", Signal::KILL), ("d", Signal::TERM)] {
        field.restart(id, signal);
        await_algorithm(&field, NAME);
    }
}

#[test]
fn another_algorithm_is_refused_and_both_ends_say_why() {
    let site = Site::new();
    let a = site.node("a", &[TREE]);
    let b = site.node("b", &[&a.peer("a", "")]);
    let c = site.node("c", &[TREE, &b.peer("b", "")]);
    for (node, cause) in [
        (&a, "a runs junction-tree and b runs min-sum"),
        (&b, "a runs junction-tree and b runs min-sum"),
        (&b, "b runs min-sum and c runs junction-tree"),
        (&c, "b runs min-sum and c runs junction-tree"),
    ] {
        node.await_log(cause);
    }
}

#[test]
fn a_graph_node_says_that_it_is_no_neighbour_for_a_field() {
    let site = Site::new();
    let graph = site.node("g", &["--graph", TREE]);
    site.node("d", &[TREE, &graph.peer("g", "")]).await_log("links to no node of a field");
}

#[test]
fn validate_takes_the_name_and_refuses_what_the_tree_cannot_take() {
    let site = Site::new();
    for daemon in ["node", "coordinator"] {
        let validate = ["validate", daemon, "--key=cluster.key"];
        assert!(stdout(&site, &[&validate[..], &[TREE]].concat()).starts_with("valid"));
        let complaint = site.refusal(2, &[&validate[..], &["--algorithm=tree"]].concat());
        assert!(complaint.contains("pdmm, junction-tree"), "{complaint}");
    }
    let huge = ["validate", "node", "--key=cluster.key", TREE, "--reading=1e25", "--sigma=1e-9"];
    assert!(site.refusal(2, &huge).contains("raise sigma, or use min-sum"));
}

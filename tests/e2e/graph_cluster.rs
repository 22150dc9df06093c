//! Graph nodes with a coordinator: finding each other, `status` and the metrics.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{Daemon, Site, eventually, require};

fn graph_node(site: &Site, hub: &Daemon, id: &str, part: &Value) -> Daemon {
    let file = format!("{id}.json");
    site.write(&file, part.to_string());
    site.node(id, &["--model", &file, "--coordinator", &hub.listen, "--position=0,0"])
}

/// Waits until each of `expected` is within a line of the `page`, with its columns closed up.
#[track_caller]
fn await_lines(page: impl Fn() -> String, expected: &[&str]) {
    eventually(|| {
        let page = page();
        let lines: Vec<_> = page
            .lines()
            .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
            .collect();
        let missing = expected.iter().find(|text| !lines.iter().any(|line| line.contains(*text)));
        require(missing.is_none(), (missing, page))
    });
}

#[track_caller]
fn await_page(site: &Site, daemon: &Daemon, expected: &[&str]) {
    await_lines(
        || String::from_utf8(site.run(&["status", &daemon.http]).stdout).unwrap(),
        expected,
    );
}

#[track_caller]
fn await_metrics(hub: &Daemon, expected: &[&str]) {
    await_lines(|| hub.request("GET", "/metrics", &[], "").1, expected);
}

#[test]
fn graph_nodes_meet_through_the_coordinator_and_show_beside_a_field() {
    let site = Site::new();
    let hub = site.coordinator(&["--radius=10"]);
    let sensor = site.node("s", &["--coordinator", &hub.listen, "--position=0,0", "--reading=20"]);
    let baseline = json!({"kind": "between", "variables": ["a/x", "x"], "value": [1, 2]});
    let part = json!({"variables": {"x": {"size": 2}}, "factors": {"baseline": baseline}});
    let b = graph_node(&site, &hub, "b", &part);

    let size = "1 variable (1 undetermined), 1 factor (1 waiting)";
    let absent = "a - the coordinator has not said where it is";
    await_page(&site, &b, &[size, "Undetermined: x", "x undetermined", "baseline ", absent]);
    await_page(
        &site,
        &hub,
        &["s settled 20.0000 20.0000 0", "b unanchored 1 1 1 1 0", "b baseline ", size],
    );
    await_metrics(
        &hub,
        &[
            "gaussmesh_cluster_graph_nodes 1",
            "gaussmesh_cluster_undetermined_variables 1",
            "gaussmesh_cluster_waiting_factors 1",
            "gaussmesh_member_waiting_factors{id=\"b\"} 1",
        ],
    );

    let fix = json!({"kind": "prior", "variables": ["x"], "value": [3, 4]});
    let part = json!({"variables": {"x": {"size": 2}}, "factors": {"fix": fix}});
    let _a = graph_node(&site, &hub, "a", &part);
    await_page(&site, &b, &["b is settled: 1 variable, 1 factor,", "x 4.0000, 6.0000", " up"]);
    await_page(&site, &hub, &["b settled 1 0 1 0 1", "3 settled; 2 variables, 2 factors"]);
    await_metrics(
        &hub,
        &[
            "gaussmesh_cluster_graph_nodes 2",
            "gaussmesh_cluster_variables 2",
            "gaussmesh_cluster_undetermined_variables 0",
            "gaussmesh_cluster_waiting_factors 0",
        ],
    );

    assert_eq!(site.json(0, &["status", &b.http])["engine"], "graph");
    let nodes = &site.json(0, &["status", &hub.http])["nodes"];
    assert_eq!((&nodes[1]["engine"], &nodes[1]["estimate"]), (&json!("graph"), &Value::Null));
    assert!((nodes[1]["graph"]["estimates"]["x"][1].as_f64().unwrap() - 6.0).abs() < 1e-6);
    assert!(nodes[2].get("engine").is_none() && nodes[2].get("graph").is_none(), "{nodes}");
    assert_eq!(sensor.status()["absent"], json!([]));
}

#[test]
fn a_large_model_is_abridged_and_a_departed_node_stays_a_graph_node() {
    let site = Site::new();
    let mut hub = site.coordinator(&["--state-dir=hub"]);
    let each = |entry: Value| -> Value {
        Value::Object((10..40).map(|i| (format!("v{i}"), entry.clone())).collect())
    };
    let factor = json!({"kind": "prior", "variables": ["absent/x"], "value": [0]});
    let part = json!({"variables": each(json!({})), "factors": each(factor)});
    let node = graph_node(&site, &hub, "large", &part);
    await_page(&site, &node, &["30 variables (30 undetermined)", "v18, v19 and 20 more"]);
    await_page(&site, &hub, &["30 factors (30 waiting)", "large v19 ", "and 20 more"]);
    assert!(!hub.log().contains("--radius"), "{}", hub.log());

    node.signal(Signal::TERM);
    await_page(&site, &hub, &["large left - - - - 0"]);
    hub.signal(Signal::TERM);
    hub.await_exit();
    await_page(&site, &site.coordinator(&["--state-dir=hub"]), &["large left - - - - 0"]);
}

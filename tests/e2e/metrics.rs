//! Both daemons' metrics, in both formats.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::net::TcpListener;
use std::process::Command;

use serde_json::json;

use crate::graph_node::{between, patch};
use crate::harness::{Daemon, Site, eventually, require};

const AWKWARD: &str = r#"say "hi" \n\"#;
const ESCAPED: &str = r#""say \"hi\" \\n\\""#;

/// A coordinator, a node with every kind of metric, its neighbour, and a graph node. The field's
/// estimates are 20 and 22.
fn cluster(site: &Site) -> ([Daemon; 4], TcpListener) {
    let hub = site.coordinator(&["--radius=1"]);
    let join = format!("--coordinator={}", hub.listen);
    // It never answers, but lends the node a publisher.
    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("--mqtt=mqtt://{}", broker.local_addr().unwrap());
    let a =
        site.node("a", &[&join, "--position=0,0", "--source=command:echo 18", &url, "--publish"]);
    let b = site.node(AWKWARD, &[&join, "--position=0,0", "--reading=24"]);
    await_sample(&a, "estimate", |value| (value - 20.0).abs() < 1e-9);
    await_sample(&a, &format!("round_trip_seconds{{peer={ESCAPED}}}"), |value| value >= 0.0);
    let member = format!("member_estimate{{id={ESCAPED}}}");
    await_sample(&hub, &member, |value| (value - 22.0).abs() < 1e-9);
    ([hub, a, b, graph_node(site)], broker)
}

fn graph_node(site: &Site) -> Daemon {
    let node = site.node("g", &["--graph", "--source=stdin"]);
    let fix = json!({"kind": "prior", "variables": [AWKWARD], "value": [3, 4]});
    let factors = json!({"fix": fix, "waits": between("absent/x", "free", 1.0)});
    patch(&node, &json!({"variables": {AWKWARD: {"size": 2}, "free": {}}, "factors": factors}));
    let second = format!("variable_estimate{{variable={ESCAPED},index=\"1\"}}");
    for (name, expected) in [
        (&*second, 4.0),
        ("variables", 2.0),
        ("undetermined_variables", 1.0),
        ("factors", 2.0),
        ("waiting_factors", 1.0),
        ("source_changes_total", 0.0),
    ] {
        await_sample(&node, name, |value| value == expected);
    }
    node
}

fn await_sample(daemon: &Daemon, name: &str, holds: impl Fn(f64) -> bool) {
    eventually(|| {
        let (page, start) =
            (daemon.request("GET", "/metrics", &[], "").1, format!("gaussmesh_{name} "));
        let value = page.lines().find_map(|line| line.strip_prefix(&start)?.parse().ok());
        require(value.is_some_and(&holds), page)
    });
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_both_daemons() {
    let site = Site::new();
    for daemon in &cluster(&site).0 {
        site.write("page", daemon.request("GET", "/metrics", &[], "").1);
        let page = File::open(site.path("page")).unwrap();
        let output = Command::new("promtool").args(["check", "metrics"]).stdin(page).output();
        let output = output.expect("promtool is on the path");
        assert!(output.status.success(), "{output:?}");
    }
}

/// `check metrics` reads only the older format, but the importer has an OpenMetrics parser.
#[test]
#[ignore = "needs promtool"]
fn promtool_imports_the_open_metrics_form() {
    let site = Site::new();
    for daemon in &cluster(&site).0 {
        // The importer wants a time on each sample.
        let stamp = |line: &str| {
            format!("{line}{}\n", if line.starts_with('#') { "" } else { " 1700000000" })
        };
        site.write("page", open_metrics(daemon).lines().map(stamp).collect::<String>());
        let mut promtool = Command::new("promtool");
        promtool.args(["tsdb", "create-blocks-from", "openmetrics", "page", "blocks"]);
        let output = promtool.current_dir(site.path("")).output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
}

fn open_metrics(daemon: &Daemon) -> String {
    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    let request = agent.get(format!("http://{}/metrics", daemon.http));
    let mut response = request.header("Accept", "application/openmetrics-text").call().unwrap();
    let kind = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    assert_eq!(response.headers()["content-type"], kind);
    response.body_mut().read_to_string().unwrap()
}

#[test]
fn the_open_metrics_form_declares_each_family_once_and_before_its_samples() {
    let site = Site::new();
    for daemon in &cluster(&site).0 {
        let page = open_metrics(daemon);
        let (mut families, mut series) = (BTreeMap::new(), BTreeSet::new());
        let mut expected = String::new();
        for line in page.strip_suffix("# EOF\n").unwrap().lines() {
            if let Some(declaration) = line.strip_prefix("# TYPE ") {
                let (family, kind) = declaration.split_once(' ').unwrap();
                assert!(families.insert(family, kind).is_none(), "{line}");
                assert!(!family.ends_with("_total"), "{line}");
                expected = format!("{family}{}", if kind == "counter" { "_total" } else { "" });
            } else if !line.starts_with("# HELP ") {
                let (sample, value) = line.rsplit_once(' ').unwrap();
                assert_eq!(sample.split('{').next().unwrap(), expected);
                assert!(series.insert(sample) && value.parse::<f64>().unwrap().is_finite());
            }
        }
        assert!(families.values().any(|kind| *kind == "counter"), "{page}");
    }
}

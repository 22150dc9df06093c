//! Flags, keys and model files.

use std::fs;

use serde_json::json;

use super::{anchored, await_estimate, prior};
use crate::harness::{Daemon, Site};

fn refusal(site: &Site, flags: &[&str]) -> String {
    site.refusal(2, &[&["validate", "node", "--key=cluster.key", "--id=a"], flags].concat())
}

#[test]
fn flags_that_mean_nothing_to_this_kind_of_node_are_refused_by_name() {
    let site = Site::new();
    for (flag, cause) in [
        ("--reading=1", "--reading is not for a graph node"),
        ("--sigma=1", "--sigma is not"),
        ("--huber=2", "--huber is not"),
        ("--max-age=1s", "--max-age is not"),
        ("--scale=2", "--scale is not"),
        ("--interval=1s", "--interval is not"),
        ("--timeout=1s", "--timeout is not"),
        ("--source=file:x", "has no file source"),
        ("--source=mqtt:x", "needs a broker"),
        ("--peer=b=127.0.0.1:1,weight=1", "weight= is not"),
        ("--peer=b=127.0.0.1:1,offset=0", "offset= is not"),
        ("--algorithm=pdmm", "pdmm is not for a graph node"),
        ("--algorithm=simplex", "is not an algorithm"),
        ("--damping=1", "it must be from 0 to"),
        ("--failure-timeout=18446744073709551615s 1000000000ns", "is not a duration"),
    ] {
        let complaint = refusal(&site, &["--graph", flag]);
        assert!(complaint.contains(cause), "{flag}: {complaint}");
    }
    assert!(refusal(&site, &["--damping=0.5"]).contains("--damping needs --graph"));
}

#[test]
fn a_fault_in_the_model_names_its_file_and_place() {
    let site = Site::new();
    for (text, flag, cause) in [
        ("{\n\"variables\": }".into(), "--graph", "m.json: line 2, column 14"),
        (
            json!({"factors": {"f": prior("y", 1.0)}}).to_string(),
            "--graph",
            "m.json: factors.f.variables[0]",
        ),
        (json!({"nodes": {"b": anchored(1.0)}}).to_string(), "--graph", "has no node \"a\""),
        (
            json!({"variables": {"x": {"size": 2}}}).to_string(),
            "--algorithm=licd",
            "m.json: variables.x",
        ),
    ] {
        site.write("m.json", text);
        let complaint = refusal(&site, &["--model=m.json", flag]);
        assert!(complaint.contains(cause), "{complaint}");
    }
}

#[test]
fn a_file_of_settings_names_a_whole_model_in_utf_16() {
    let site = Site::new();
    fs::create_dir(site.path("etc")).unwrap();
    let model = json!({"nodes": {"a": anchored(1.0), "küche": anchored(2.0)}});
    let units: Vec<u16> = format!("\u{feff}{model}").encode_utf16().collect();
    site.write("etc/model.json", units.into_iter().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    site.write("etc/node.toml", "id = 'küche'\nmodel = 'model.json'\nalgorithm = 'licd'\n");
    let mut command = site.daemon(&["node", "--config=etc/node.toml", "--position=1,2"]);
    let node = Daemon::start(command.env("GAUSSMESH_DAMPING", "0.25"));
    await_estimate(&node, "x", &[2.0]);
    let status = node.status();
    assert_eq!((&status["algorithm"], &status["damping"]), (&json!("licd"), &json!(0.25)));
}

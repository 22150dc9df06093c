//! The state directory.

use std::fs;

use gaussmesh_proto::seal::Seal;
use serde_json::{Map, Value, json};

use super::{anchored, await_estimate, between, get, patch, prior, put};
use crate::harness::{Daemon, Site, eventually, require};

const FILE: &str = "a/graph.state";

fn start(site: &Site) -> Daemon {
    site.node("a", &["--graph", "--state-dir=a"])
}

fn saved(site: &Site) -> String {
    fs::read_to_string(site.path(FILE)).unwrap()
}

fn refusal(site: &Site, status: i32, flags: &[&str]) -> String {
    let common = ["node", "--key=cluster.key", "--listen=127.0.0.1:0", "--state-dir=a"];
    site.refusal(status, &[&common, flags].concat())
}

fn many_priors(count: u32, value: f64) -> Value {
    let factors: Map<_, _> = (0..count).map(|at| (format!("f{at}"), prior("x", value))).collect();
    json!({"variables": {"x": {}}, "factors": factors})
}

#[test]
fn what_was_acknowledged_survives_a_kill_and_costs_only_its_own_size() {
    let site = Site::new();
    let mut a = start(&site);
    patch(&a, &many_priors(1000, 1.0));
    for value in [0.1 + 0.2, 5e-324, -1e30 / 3.0] {
        // The first write waits for the snapshot of the start.
        patch(&a, &json!({}));
        let before = saved(&site);
        put(&a, "/v1/factors/f7", &prior("x", value));
        let model = get(&a, "/v1/model");
        assert_eq!(model["factors"]["f7"]["value"][0], value);
        drop(a);
        assert!(saved(&site).strip_prefix(&before).is_some_and(|added| added.len() < 200));
        a = start(&site);
        assert!(get(&a, "/v1/model") == model);
    }
}

#[test]
fn the_journal_is_compacted() {
    let site = Site::new();
    let a = start(&site);
    // Together these are over a megabyte.
    (1..=20).for_each(|round| drop(patch(&a, &many_priors(1000, round.into()))));
    drop(a);
    assert!(saved(&site).len() < 400_000);
    await_estimate(&start(&site), "x", &[20.0]);
}

#[test]
fn a_factor_past_its_age_goes_and_stays_gone() {
    let site = Site::new();
    let a = start(&site);
    patch(&a, &anchored(1.0));
    let mut brief = prior("x", 3.0);
    brief["max_age"] = "300ms".into();
    put(&a, "/v1/factors/brief", &brief);
    eventually(|| require(saved(&site).contains(r#""brief":null"#), saved(&site)));
    await_estimate(&a, "x", &[1.0]);
    drop(a);
    assert_eq!(start(&site).status()["factors"], 1);
}

#[test]
fn the_saved_model_beats_the_file_except_where_that_was_edited() {
    let site = Site::new();
    let from_file = |part: Value| {
        site.write("m.json", part.to_string());
        site.node("a", &["--model=m.json", "--state-dir=a"])
    };
    let part = |y: f64| json!({"variables": {"x": {}, "y": {}}, "factors": {"fx": prior("x", 1.0), "fy": prior("y", y)}});
    let changes = json!({"variables": {"z": {}}, "factors": {
        "fx": prior("x", 10.0), "fy": prior("y", 20.0), "d": between("y", "z", 1.0),
    }});
    patch(&from_file(part(2.0)), &changes);
    let a = from_file(part(3.0));
    await_estimate(&a, "x", &[10.0]);
    await_estimate(&a, "z", &[4.0]);
    put(&a, "/v1/factors/fy", &prior("y", 30.0));
    drop(a);
    // Leaving the file out edits nothing.
    await_estimate(&start(&site), "z", &[31.0]);
    await_estimate(&from_file(part(3.0)), "z", &[31.0]);

    let before = saved(&site);
    site.write("m.json", anchored(1.0).to_string());
    let complaint = refusal(&site, 2, &["--id=a", "--model=m.json"]);
    assert!(complaint.contains("do not fit") && complaint.contains("factors.d"), "{complaint}");
    assert_eq!(saved(&site), before);
}

#[test]
fn a_torn_tail_is_dropped_and_other_damage_is_set_aside() {
    let site = Site::new();
    let a = start(&site);
    [1.5, 2.5, 3.5].into_iter().for_each(|value| drop(patch(&a, &anchored(value))));
    drop(a);
    let whole = saved(&site);

    site.write(FILE, &whole[..whole.rfind("3.5").unwrap()]);
    let a = start(&site);
    await_estimate(&a, "x", &[2.5]);
    patch(&a, &anchored(4.5));
    drop(a);
    await_estimate(&start(&site), "x", &[4.5]);
    assert!(!site.path("a/graph.damaged").exists());

    for (damaged, factors) in
        [(whole.replace("2.5", "9.5"), 1), (whole.replace("model", "m0del"), 0)]
    {
        site.write(FILE, &damaged);
        let a = start(&site);
        assert!(a.await_log("is damaged (wrong checksum)").contains("set aside"));
        assert_eq!(patch(&a, &json!({}))["factors"], factors);
        (0..factors).for_each(|_| await_estimate(&a, "x", &[1.5]));
        assert_eq!(fs::read_to_string(site.path("a/graph.damaged")).unwrap(), damaged);
    }
}

#[test]
fn a_directory_of_another_node_kind_or_format_is_left_alone() {
    let site = Site::new();
    let a = start(&site);
    patch(&a, &anchored(1.0));
    assert!(refusal(&site, 1, &["--id=a", "--graph"]).contains("in use by another"));
    drop(a);
    let before = saved(&site);
    assert!(refusal(&site, 2, &["--id=b", "--graph"]).contains("the state of node a, not b"));
    assert!(refusal(&site, 2, &["--id=a"]).contains("the state of a graph node"));
    assert_eq!(saved(&site), before);

    let newer = Seal { kind: "gaussmesh-graph-state", version: 2 }.close(b"from\nthe\nfuture");
    site.write(FILE, &newer);
    assert!(refusal(&site, 1, &["--id=a", "--graph"]).contains("from a newer gaussmesh"));
    assert_eq!(saved(&site).as_bytes(), newer);

    fs::remove_file(site.path(FILE)).unwrap();
    site.node("a", &["--state-dir=a"]).set_reading(1.0);
    assert!(refusal(&site, 2, &["--id=a", "--graph"]).contains("the state of a field's node"));
    assert!(!site.path(FILE).exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_does_not_stop_the_solving() {
    let site = Site::new();
    fs::create_dir(site.path("a")).unwrap();
    std::os::unix::fs::symlink("/dev/full", site.path("a/graph.new")).unwrap();
    let a = start(&site);
    let (status, text) = a.request("PATCH", "/v1/model", &[], &anchored(2.0).to_string());
    assert!(status == 507 && text.contains("No space left"), "{status} {text}");
    await_estimate(&a, "x", &[2.0]);
    fs::remove_file(site.path("a/graph.new")).unwrap();
    a.await_log("is being saved again");
    drop(a);
    await_estimate(&start(&site), "x", &[2.0]);
}

#[test]
fn a_version_1_file_opens_whole_and_is_written_alike() {
    const GOLDEN: &str = include_str!("../version-1/graph.state");
    let site = Site::new();
    fs::create_dir(site.path("a")).unwrap();
    site.write(FILE, GOLDEN);
    let a = start(&site);
    let lines: Vec<&str> = GOLDEN.lines().collect();
    let record = |line: &str| serde_json::from_str::<Value>(&line[9..]).unwrap();
    assert_eq!(patch(&a, &record(lines[3])["patch"])["incarnation"], 5);

    let mut expected: Value = serde_json::from_str(lines[1]).unwrap();
    expected["node"] = record(lines[2])["node"].take();
    expected["node"]["incarnation"] = 5.into();
    expected["model"]["factors"] = json!({"fix": prior("x", 2.5), "d": between("b/x", "x", 1.0)});
    let written = saved(&site);
    let written: Vec<&str> = written.lines().collect();
    assert!(written[0].starts_with("gaussmesh-graph-state 1 "));
    assert_eq!(serde_json::from_str::<Value>(written[1]).unwrap(), expected);
    assert!(written.contains(&lines[3]), "{written:?}");
}

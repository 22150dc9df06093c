//! `gaussmesh experiment`, on real processes.

use std::path::Path;

use serde_json::Value;

use crate::harness::Site;

const RUN: [&str; 4] = ["experiment", "scenario.toml", "--out", "out"];

fn summary(site: &Site) -> Value {
    serde_json::from_slice(&std::fs::read(site.path("out/summary.json")).unwrap()).unwrap()
}

/// Runs the site's scenario, in which every phase must reach the optimum.
#[track_caller]
fn converge(site: &Site, flags: &[&str]) -> Value {
    let output = site.run(&[&RUN, flags].concat());
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let summary = summary(site);
    assert_eq!(summary["status"], "converged");
    for phase in summary["phases"].as_array().unwrap() {
        assert!(phase["max_error"].as_f64().unwrap() <= 1e-6, "{phase}");
        assert!(phase["messages"].as_u64().unwrap() > 0, "{phase}");
    }
    summary
}

#[test]
fn processes_and_the_simulator_end_with_the_same_model() {
    play_every_kind_of_event("min-sum");
}

#[test]
fn they_do_on_the_junction_tree_too() {
    play_every_kind_of_event("junction-tree");
}

fn play_every_kind_of_event(algorithm: &str) {
    let site = Site::new();
    let events = [
        "leave = 1\njoin = 2",
        "crash = 1",
        "restart = 2",
        "partition = 0.5",
        "heal = true",
        "cut = 1\nmove = 1\nreading = 1",
        "churn = 4\nmotion = 0.5\ndrift = 0.1\nfor = '500ms'",
    ];
    let scenario = "failure_timeout = '1s'\n[field]\ngenerate = 'geometric'\nnodes = 10\ndegree = 5\n\
                    [network]\nloss = 0.05\ndelay = '1ms'\n";
    let events = events.map(|event| format!("[[event]]\n{event}\n")).concat();
    site.write("scenario.toml", format!("algorithm = '{algorithm}'\n{scenario}{events}"));
    let model = || ["out/J.mtx", "out/h.mtx"].map(|name| std::fs::read(site.path(name)).unwrap());

    assert!(converge(&site, &[])["processes"].as_u64().unwrap() >= 14);
    let real = model();
    assert_eq!(converge(&site, &["--simulate"])["processes"], 0);
    assert!(real == model());
}

#[test]
fn bad_input_is_status_2_and_no_answer_is_status_3() {
    let site = Site::new();
    let ring =
        |rest: &str| site.write("scenario.toml", format!("[field]\ngenerate = 'ring'\n{rest}"));
    ring("nodes = 5\n[[event]]\nleave = ['roof']");
    assert!(site.refusal(2, &RUN).contains("scenario.toml:5: there is no node \"roof\""));
    ring("nodes = 5\n[[event]]\njoin = 1000");
    assert!(site.refusal(2, &RUN).contains("use --simulate"));
    assert!(!site.path("out").exists());

    ring("nodes = 5\n[sweep]\ntimeout = ['2ms']");
    assert!(site.refusal(2, &[&RUN[..3], &["cluster.key"]].concat()).contains("another --out"));
    assert!(site.refusal(3, &[&RUN[..], &["--simulate"]].concat()).contains("timed out"));
    assert_eq!(summary(&site)["status"], "timed_out");
}

#[test]
#[ignore = "needs the Intel Lab data in SHARED_DATA"]
fn conformance_the_intel_lab_converges_under_its_measured_loss() {
    let data = std::env::var("SHARED_DATA").expect("SHARED_DATA names the data directory");
    let site = Site::new();
    for name in ["mote_locs.txt", "conn_scaled_1.00.txt"] {
        site.write(name, std::fs::read(Path::new(&data).join("sensors/intel").join(name)).unwrap());
    }
    site.write(
        "scenario.toml",
        "[field]\nsensors = 'mote_locs.txt'\nradius = 8\n\
         [network]\ndeliveries = 'conn_scaled_1.00.txt'\ndelay = '5ms'",
    );
    let summary = converge(&site, &["--simulate"]);
    let cold = &summary["phases"][0];
    assert_eq!((cold["nodes"].as_u64(), cold["links"].as_u64()), (Some(54), Some(143)));
    assert!(summary["notes"][1].as_str().unwrap().contains("2–5, 4–5, 5–6, 5–7, 5–8"));
}

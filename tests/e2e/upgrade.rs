//! This build beside release 1, whose binary `.ci/release` builds and names in `$RELEASE_1`.

use std::path::{Path, PathBuf};

use rustix::process::Signal;
use serde_json::Value;

use crate::cluster::Field;
use crate::harness::{Daemon, Site, THIS_BUILD, eventually, require};
use crate::job::Nodes;

const NODES: [&str; 5] = ["a", "b", "c", "d", "e"];

fn release_1() -> PathBuf {
    std::env::var_os("RELEASE_1").expect("run .ci/release").into()
}

fn example(name: &str) -> String {
    format!("{}/examples/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// The mesh is at the optimum by itself, the coordinator sees that, and every node can prove it.
#[track_caller]
fn demand_proven_optimum(field: &Field) {
    field.await_optimum();
    field.await_states(&["settled"; 5]);
    for (id, optimum) in NODES.into_iter().zip(field.model().optimum().unwrap()) {
        let verdict = field.node(id).check();
        let [estimate, bound] =
            ["estimate", "error_bound"].map(|key| verdict[key].as_f64().unwrap());
        let is_right = (estimate - optimum.unwrap()).abs() <= bound + 1e-13 && bound <= 1e-6;
        assert!(
            verdict["state"] == "converged" && verdict["nodes"] == 5 && is_right,
            "{id}: {verdict}"
        );
    }
}

#[test]
#[ignore = "needs release 1"]
fn a_mesh_is_upgraded_one_process_at_a_time_and_can_be_rolled_back() {
    for (algorithm, coordinator_at) in [("min-sum", 0), ("licd", 3), ("pdmm", 5)] {
        let mut field = Field::at(Site::running(release_1()), algorithm);
        // From here on, only the state directories know the readings.
        for (id, value) in ["a", "b", "d", "e"].into_iter().zip([3.0, -8.5, 12.25, 40.0]) {
            field.set_reading(id, value);
        }
        let mut order = NODES.map(Some).to_vec();
        order.insert(coordinator_at, None);
        for program in [THIS_BUILD.into(), release_1()] {
            field.site.program = program;
            for (step, process) in order.iter().enumerate() {
                match process {
                    Some(id) => field.restart(id, [Signal::TERM, Signal::KILL][step % 2]),
                    None => {
                        field.coordinator = None;
                        field.start_coordinator();
                    }
                }
                demand_proven_optimum(&field);
                field.set_reading("a", step as f64);
                demand_proven_optimum(&field);
            }
        }
    }
}

#[test]
#[ignore = "needs release 1"]
fn outliers_and_missing_readings_are_seen_alike_across_versions() {
    let site = Site::new();
    let (old, new) = (release_1(), site.program.clone());
    for programs in [[&old, &new, &old, &new], [&new, &old, &new, &new]] {
        let mut ring: Vec<Daemon> = Vec::new();
        for (at, program) in programs.into_iter().enumerate() {
            let mut command = site.daemon_from(program, &["node", "--huber=3", "--reading=10"]);
            let listed = (0..at).filter(|other| [1, 3].contains(&(at - other)));
            command.args(listed.map(|other| ring[other].peer(NODES[other], "")));
            ring.push(Daemon::start(command.args(["--id", NODES[at]])));
        }
        ring.iter().for_each(|node| drop(eventually(|| proven(node, 4))));

        // The outlier pulls with a force of 3, which its neighbours and the far node share as 9 : 9 : 6.
        ring[1].set_reading(1e4);
        for (node, expected) in ring.iter().zip([11.125, 12.625, 11.125, 10.75]) {
            let estimate = eventually(|| proven(node, 4))["estimate"].as_f64().unwrap();
            assert!((estimate - expected).abs() <= 1e-6, "{estimate} for {expected}");
            assert_eq!(node.status()["flagged"], expected == 12.625);
        }
        ring.iter().for_each(|node| drop(node.json("DELETE", "/v1/reading", "")));
        ring.iter().for_each(|node| node.await_status("/state", "unanchored"));
    }
}

fn proven(node: &Daemon, nodes: usize) -> Result<Value, Value> {
    let verdict = node.check();
    require(verdict["state"] == "converged" && verdict["nodes"] == nodes, verdict.clone())
        .map(|()| verdict)
}

#[test]
#[ignore = "needs release 1"]
fn a_job_planned_by_release_1_runs_on_any_mix_of_versions() {
    let (old, new) = (&*release_1(), Path::new(THIS_BUILD));
    for (programs, collector) in [([new; 3], new), ([old, new, old], new), ([new, old, new], old)] {
        let mut site = Site::running(old.into());
        site.json(0, &["lp", &example("transport.mps"), "--nodes=3", "--plan=plan"]);
        site.program = collector.into();
        let result = Nodes::start_from(&site, Path::new("plan"), &programs).collect(0, &[]);
        assert!((result["objective"].as_f64().unwrap() - 735.0).abs() < 1e-4, "{result}");
    }
}

#[test]
#[ignore = "needs release 1"]
fn a_field_planned_by_release_1_runs_on_this_build() {
    let mut site = Site::running(release_1());
    site.write("sensors.csv", "name,x,y\na,0,0\nb,0,0\n");
    let plan = ["plan", "sensors.csv", "--radius=1", "--coordinator=127.0.0.1", "--out=."];
    assert!(site.run(&plan).status.success());
    site.program = THIS_BUILD.into();
    let coordinator = site.coordinator(&["--config=coordinator.toml"]);
    let nodes = [("a", "--reading=0"), ("b", "--reading=3")].map(|(id, reading)| {
        let config = format!("--config=node-{id}.toml");
        Daemon::start(&mut site.daemon(&[
            "node",
            &config,
            reading,
            "--coordinator",
            &coordinator.listen,
        ]))
    });
    for (node, expected) in nodes.iter().zip([1.0, 2.0]) {
        let estimate = eventually(|| proven(node, 2))["estimate"].as_f64().unwrap();
        assert!((estimate - expected).abs() <= 1e-6, "{estimate} for {expected}");
    }
}

#[test]
#[ignore = "needs release 1"]
fn release_1_is_told_to_upgrade_wherever_it_meets_the_junction_tree() {
    const TREE: &str = "--algorithm=junction-tree";
    let site = Site::new();
    let old = |args: &[&str]| Daemon::start(&mut site.daemon_from(&release_1(), args));
    let both_advise = |ends: [&Daemon; 2]| ends.map(|end| end.await_log("upgrade"));

    let new = site.node("new", &[TREE]);
    both_advise([&old(&["node", "--id=old", &new.peer("new", "")]), &new]);
    let listener = old(&["node", "--id=old"]);
    let new = site.node("new", &[TREE, &listener.peer("old", "")]);
    both_advise([&listener, &new]);
    assert_eq!(new.status()["neighbours"], Value::Array(Vec::new()));

    let coordinator = site.coordinator(&[TREE]);
    let member = old(&["node", "--id=old", "--coordinator", &coordinator.listen]);
    both_advise([&member, &coordinator]);
    assert_eq!(member.status()["coordinator_connected"], false);
    let coordinator = old(&["coordinator"]);
    let member = site.node("new", &[TREE, "--coordinator", &coordinator.listen]);
    member.await_log("upgrade");
    assert_eq!(member.status()["coordinator_connected"], false);
}

#[test]
#[ignore = "needs release 1"]
fn release_1_opens_the_state_that_a_junction_tree_has_written() {
    let mut field = Field::new("junction-tree");
    for (id, value) in ["a", "b", "d", "e"].into_iter().zip([3.0, -8.5, 12.25, 40.0]) {
        field.set_reading(id, value);
    }
    (field.site.program, field.algorithm, field.coordinator) = (release_1(), "min-sum", None);
    NODES.into_iter().for_each(|id| field.restart(id, Signal::TERM));
    field.start_coordinator();
    demand_proven_optimum(&field);
}

//! Several graph nodes together.

use std::time::{Duration, Instant};

use gaussmesh_graph::{Part, Patch};
use gaussmesh_lab::graph::GraphMesh;
use gaussmesh_lab::{Cluster, Departure, Mesh};
use gaussmesh_node::graph::{Answer, Config, Outcome, Request};
use gaussmesh_proto::{Conditions, NodeId};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Map, json};

use super::{anchored, await_estimate, between, get, is_near, patch, prior, put};
use crate::harness::{Daemon, Site, THIS_BUILD, eventually, model, require};

#[test]
fn a_factor_waits_for_its_node_says_why_and_counts_when_that_returns() {
    let site = Site::new();
    let a = site.node("a", &["--graph", "--state-dir=a"]);
    let b = site.node("b", &["--graph", "--failure-timeout=1s", &a.peer("a", "")]);
    let await_reason = |factor: &str, reason: &str| {
        eventually(|| {
            let found = get(&b, "/v1/factors")[factor].take();
            let says = found["reason"].as_str().is_some_and(|it| it.contains(reason));
            require(found["state"] == "waiting" && says, found)
        });
    };
    patch(&b, &anchored(4.0));
    patch(&b, &json!({"factors": {"d": between("a/x", "x", 1.0), "e": between("c/x", "x", 1.0)}}));
    await_reason("e", "give --peer c=HOST:PORT");
    await_reason("d", "node a has no variable \"x\"");

    // Three equal springs share a misfit of 3.
    patch(&a, &anchored(0.0));
    await_estimate(&b, "x", &[3.0]);
    let listen = format!("--listen={}", a.listen);
    drop(a);
    await_reason("d", "node a is absent");
    await_estimate(&b, "x", &[4.0]);
    let a = site.node("a", &["--graph", "--state-dir=a", &listen]);
    await_estimate(&a, "x", &[1.0]);
    await_estimate(&b, "x", &[3.0]);
    assert_eq!(b.status()["waiting_factors"], 1);
}

#[test]
fn ten_clocks_end_at_the_optimum_of_their_last_measurements_though_one_was_killed() {
    const CLOCKS: usize = 10;
    const VICTIM: usize = 4;
    let (site, mut rng) = (Site::new(), Pcg64Mcg::seed_from_u64(1));
    // Each clock measures its offset from up to two earlier ones.
    let earlier = |clock: usize| [1, 3].into_iter().filter_map(move |back| clock.checked_sub(back));
    let start = |clock: usize, addresses: &[String], listen: &str| {
        let mut command = site.daemon(&["node", "--graph", "--listen", listen]);
        command.args([format!("--id=c{clock}"), format!("--state-dir=c{clock}")]);
        command.args(earlier(clock).map(|other| format!("--peer=c{other}={}", addresses[other])));
        Daemon::start(&mut command)
    };
    let (mut nodes, mut addresses, mut links) = (Vec::new(), Vec::new(), Vec::new());
    for clock in 0..CLOCKS {
        let node = start(clock, &addresses, "127.0.0.1:0");
        put(&node, "/v1/variables/t", &json!({}));
        addresses.push(node.listen.clone());
        nodes.push(Some(node));
        links.extend(earlier(clock).map(|other| (clock, other, 1.0, 0.0)));
    }
    put(nodes[0].as_ref().unwrap(), "/v1/factors/reference", &prior("t", 0.0));
    for second in 0..5 {
        let began = Instant::now();
        for (clock, other, _, offset) in &mut links {
            // The victim's last measurements are those that it restores.
            let Some(node) = &nodes[*clock] else { continue };
            *offset = (*clock - *other) as f64 + rng.random_range(-0.5..0.5);
            let factor = between(&format!("c{other}/t"), "t", *offset);
            put(node, &format!("/v1/factors/c{other}"), &factor);
        }
        match second {
            1 => nodes[VICTIM] = None,
            4 => nodes[VICTIM] = Some(start(VICTIM, &addresses, &addresses[VICTIM])),
            _ => {}
        }
        std::thread::sleep(Duration::from_secs(1).saturating_sub(began.elapsed()));
    }
    let mut readings = [None; CLOCKS];
    readings[0] = Some(0.0);
    let (direct, nodes) = (model(&readings, &links), nodes.iter().flatten().collect::<Vec<_>>());
    let error = || {
        let estimate = |node: &&Daemon| get(node, "/v1/variables/t")["estimate"][0].as_f64();
        direct.max_error(&nodes.iter().map(estimate).collect::<Vec<_>>()).unwrap()
    };
    eventually(|| Some(error()).filter(|error| *error < 1e-4).ok_or_else(error));
    let verdict = nodes[VICTIM].check();
    assert!(verdict["state"] == "converged" && verdict["nodes"] == CLOCKS, "{verdict}");
    eventually(|| require(error() <= 1e-6, error()));
}

#[test]
fn a_node_takes_100_000_factors_at_once_keeps_its_link_and_restarts() {
    const VARIABLES: usize = 10_000;
    const BAND: usize = 10;
    let site = Site::new();
    // The measurements agree, so the optimum is the truth.
    let truth = |index: usize| (index as f64 / 100.0).sin();
    let (mut variables, mut factors) = (Map::new(), Map::new());
    for index in 0..VARIABLES {
        let name = format!("v{index}");
        factors.insert(format!("p{index}"), prior(&name, truth(index)));
        for other in (1..BAND).map(|step| (index + step) % VARIABLES) {
            let factor = between(&name, &format!("v{other}"), truth(other) - truth(index));
            factors.insert(format!("d{index}-{other}"), factor);
        }
        variables.insert(name, json!({}));
    }
    // Tests share the processor, so the timeout has some room.
    let flags = ["--graph", "--state-dir=a", "--failure-timeout=5s"];
    let a = site.node("a", &flags);
    let b = site.node("b", &["--graph", flags[2], &a.peer("a", "")]);
    patch(&b, &json!({"variables": {"x": {}}, "factors": {"d": between("a/v5000", "x", 1.0)}}));
    a.await_status("/neighbours/0/id", "b");
    assert_eq!(patch(&a, &json!({"variables": variables, "factors": factors}))["factors"], 100_000);
    let await_truth = |a: &Daemon| {
        await_estimate(&b, "x", &[truth(5000) + 1.0]);
        eventually(|| {
            let found = get(a, "/v1/variables");
            let is_true =
                |at: &usize| is_near(&found[format!("v{at}")]["estimate"], &[truth(*at)], 1e-6);
            (0..VARIABLES).find(|at| !is_true(at)).map_or(Ok(()), Err)
        });
    };
    await_truth(&a);
    assert!(a.status()["reconnects"] == 0 && b.status()["reconnects"] == 0);
    let page = a.request("GET", "/metrics", &[], "").1;
    assert_eq!(page.matches("gaussmesh_variable_estimate{").count(), 100);

    let listen = format!("--listen={}", a.listen);
    drop(a);
    let a = site.node("a", &[&flags[..], &[&listen]].concat());
    assert_eq!(a.status()["factors"], 100_000);
    await_truth(&a);
}

#[test]
fn a_supervised_node_is_asked_stopped_and_restarted_with_its_model() {
    let mut mesh = Cluster::new(THIS_BUILD.into(), Conditions::default(), 0).unwrap();
    mesh.keep_states().unwrap();
    let id: NodeId = "a".parse().unwrap();
    let part = Part::from_json("a", &anchored(1.0).to_string()).unwrap();
    for (departure, expected, next) in
        [(Departure::Crash, 1.0, 2.0), (Departure::Leave, 2.0, 3.0), (Departure::Leave, 3.0, 4.0)]
    {
        mesh.start_graph(Config::new(id.clone()), part.clone()).unwrap();
        let mut ask = |request| mesh.ask_graph(vec![(id.clone(), request)]).unwrap().remove(0);
        let check = Request::Check { timeout: Duration::from_secs(30), tolerance: None };
        let Answer::Verdict(verdict) = ask(check) else { panic!("no verdict") };
        assert_eq!(verdict.state, Outcome::Converged);
        assert_eq!(verdict.variables["x"].estimate, Some(vec![expected]));
        let change = Patch::from_json(&anchored(next).to_string()).unwrap();
        assert_eq!(ask(Request::Patch(change)), Answer::Done);
        mesh.stop(&id, departure).unwrap();
    }
}

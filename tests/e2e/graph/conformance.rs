//! The models of `$SHARED_DATA/graphs`.

use serde_json::Value;

use super::optimum;
use crate::harness::Site;

fn run(status: i32, name: &str, flags: &[&str]) -> (Value, String) {
    let path = format!("{}/graphs/{name}.json", std::env::var("SHARED_DATA").unwrap());
    let result = Site::new().json(status, &[&["graph", &path], flags].concat());
    let figures = ["status", "processes", "messages", "bytes", "solve_seconds", "error_bound"];
    println!(
        "{name} {flags:?}: {}",
        figures.map(|key| format!("{key} {}", result[key])).join(", ")
    );
    (result, path)
}

fn solve(name: &str, flags: &[&str]) {
    let (result, path) = run(0, name, flags);
    let optimum = optimum(&path);
    println!("    error {:.1e}", optimum.error(&result["variables"]));
    optimum.assert_proven(&result);
}

#[test]
#[ignore = "needs $SHARED_DATA"]
fn processes_reach_the_direct_solve() {
    solve("signed-20", &["--algorithm=licd"]);
    for name in ["signed-20", "clocks-30", "grid-ieee14"] {
        solve(name, &["--algorithm=min-sum"]);
    }
}

#[test]
#[ignore = "needs $SHARED_DATA"]
fn the_simulator_reaches_it_on_118_buses() {
    solve("grid-ieee118", &["--algorithm=min-sum", "--simulate"]);
}

#[test]
#[ignore = "needs $SHARED_DATA"]
fn min_sum_is_never_said_to_converge_on_injections() {
    for damping in ["--damping=0", "--damping=0.5"] {
        let flags = ["--algorithm=min-sum", damping, "--simulate", "--timeout=20s"];
        let (result, _) = run(3, "grid-ieee118-injections", &flags);
        assert!(result["status"] == "diverged" || result["status"] == "timed_out", "{result}");
    }
}

#[test]
#[ignore = "needs $SHARED_DATA"]
fn the_junction_tree_meets_every_listed_objective_in_a_few_messages_a_node() {
    for (name, objective, flags) in [
        ("signed-20", -13.117_067_04, &[][..]),
        ("clocks-30", 48.976_747_97, &[]),
        ("grid-ieee14", 5.009_707_594, &[]),
        ("grid-ieee118", 78.142_195_18, &[]),
        ("grid-ieee118-injections", 28.466_366_65, &[]),
        ("gnss-czech", 510_913.701, &["--simulate"]),
    ] {
        let (result, _) = run(0, name, flags);
        let number = |value: &Value| value.as_f64().unwrap();
        assert!((number(&result["objective"]) / objective - 1.0).abs() < 1e-9, "{name}");
        assert!(number(&result["messages"]) <= 20.0 * number(&result["nodes"]), "{name}");
        if name == "grid-ieee118-injections" {
            let variables = result["variables"].as_object().unwrap();
            let (_, bus) = variables.iter().find(|(name, _)| name.starts_with("bus118/")).unwrap();
            assert!((number(&bus["estimate"][0]) - 0.388_529_35).abs() < 1e-8);
            assert!((number(&bus["covariance"][0][0]) / 6.336_66e-9 - 1.0).abs() < 1e-5);
        }
    }
}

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

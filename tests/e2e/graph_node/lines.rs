//! Changes on standard input, and estimates on standard output.

use std::io::Write;
use std::process::Stdio;

use rustix::process::Signal;
use serde_json::json;

use super::{anchored, await_estimate, get, prior};
use crate::feeds::Lines;
use crate::harness::{Daemon, Site};

fn piped(site: &Site, flag: &str) -> Daemon {
    let mut command = site.daemon(&["node", "--id=a", "--graph", "--source=stdin", flag]);
    Daemon::start(command.stdin(Stdio::piped()).stdout(Stdio::piped()))
}

#[test]
fn a_bad_line_is_reported_and_changes_nothing() {
    let site = Site::new();
    let mut a = piped(&site, "--print-estimates");
    let printed = Lines::of(a.child.stdout.take().unwrap());
    let half = json!({"variables": {"y": {}}, "factors": {"g": prior("z", 1.0)}});
    let mut input = a.child.stdin.take().unwrap();
    write!(input, "{}\r\n\n{half}\n{{oops\n", anchored(1.0)).unwrap();
    input.write_all(b"\xff\n").unwrap();
    write!(input, "{}", anchored(7.0)).unwrap();
    drop(input);
    let variables = json!({"x": {"estimate": [7.0], "covariance": [[1.0]]}});
    printed.await_last(json!({"id": "a", "state": "settled", "variables": variables}));
    a.await_log("line 3: factors.g.variables[0]: this node has no variable");
    a.await_log("line 4: column 2: ");
    a.await_log("line 5: it is not UTF-8");
    let source = &a.status()["source"];
    assert_eq!((&source["values"], &source["errors"]), (&json!(2), &json!(3)));
}

#[test]
fn no_line_of_a_burst_is_skipped_and_all_are_saved() {
    const LINES: u32 = 5000;
    let site = Site::new();
    let mut a = piped(&site, "--state-dir=a");
    let line = |index| {
        let factors = json!({format!("f{index}"): prior("x", f64::from(index))});
        format!("{}\n", json!({"variables": {"x": {}}, "factors": factors}))
    };
    let lines: String = (1..=LINES).map(line).collect();
    a.child.stdin.take().unwrap().write_all(lines.as_bytes()).unwrap();
    a.await_status("/source/values", LINES);
    await_estimate(&a, "x", &[f64::from(LINES + 1) / 2.0]);
    let model = get(&a, "/v1/model");
    a.signal(Signal::TERM);
    assert!(a.await_exit().success());
    assert!(get(&piped(&site, "--state-dir=a"), "/v1/model") == model);
}

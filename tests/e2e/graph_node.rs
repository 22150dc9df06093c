//! Graph nodes as daemons: their flags, routes, lines and state directories, and meshes of them.

mod flags;
mod lines;
mod meshes;
mod restarts;
mod routes;

use serde_json::{Value, json};

use crate::harness::{Daemon, eventually, require};

pub(crate) fn prior(variable: &str, value: f64) -> Value {
    json!({"kind": "prior", "variables": [variable], "value": [value]})
}

pub(crate) fn between(first: &str, second: &str, value: f64) -> Value {
    json!({"kind": "between", "variables": [first, second], "value": [value]})
}

/// A part with a scalar `x`, and a prior `fix` on it.
pub(crate) fn anchored(value: f64) -> Value {
    json!({"variables": {"x": {}}, "factors": {"fix": prior("x", value)}})
}

#[track_caller]
pub(crate) fn patch(node: &Daemon, patch: &Value) -> Value {
    node.json("PATCH", "/v1/model", &patch.to_string())
}

#[track_caller]
fn put(node: &Daemon, path: &str, body: &Value) -> Value {
    node.json("PUT", path, &body.to_string())
}

#[track_caller]
fn get(node: &Daemon, path: &str) -> Value {
    node.json("GET", path, "")
}

fn is_near(found: &Value, expected: &[f64], tolerance: f64) -> bool {
    let near = |(found, expected): (&Value, &f64)| {
        found.as_f64().is_some_and(|found| (found - expected).abs() <= tolerance)
    };
    found
        .as_array()
        .is_some_and(|it| it.len() == expected.len() && it.iter().zip(expected).all(near))
}

/// Waits until the node, unprompted, has this estimate of `variable`.
#[track_caller]
pub(crate) fn await_estimate(node: &Daemon, variable: &str, expected: &[f64]) {
    eventually(|| {
        let variables = get(node, "/v1/variables");
        require(is_near(&variables[variable]["estimate"], expected, 1e-5), variables)
    });
}

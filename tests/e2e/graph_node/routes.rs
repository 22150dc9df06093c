//! The HTTP routes, and what they refuse.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use super::{anchored, await_estimate, between, get, is_near, patch, prior, put};
use crate::feeds::Lines;
use crate::harness::{Daemon, Site};

#[test]
fn variables_and_factors_come_change_and_go() {
    let site = Site::new();
    let a = site.node("a", &["--graph"]);
    assert_eq!(put(&a, "/v1/variables/p", &json!({"size": 2}))["undetermined"], json!(["p"]));
    assert_eq!(get(&a, "/v1/variables"), json!({"p": {"estimate": null, "covariance": null}}));
    let fix =
        |value, sigma| json!({"kind": "prior", "variables": ["p"], "value": value, "sigma": sigma});
    put(&a, "/v1/factors/gps", &fix([0.0, 5.0], 1.0));
    let status = put(&a, "/v1/factors/radio/1%20%C3%BC", &fix([5.0, 0.0], 0.5));
    assert_eq!((&status["engine"], &status["factors"]), (&json!("graph"), &json!(2)));

    // The weights are 1 and 4.
    let p = get(&a, "/v1/variables/p");
    assert!(p["size"] == 2 && is_near(&p["estimate"], &[4.0, 1.0], 1e-12), "{p}");
    assert!(is_near(&p["covariance"][0], &[0.2, 0.0], 1e-12), "{p}");
    let gps = get(&a, "/v1/factors/gps");
    assert!(gps["kind"] == "prior" && gps["state"] == "active", "{gps}");
    assert!(is_near(&json!([gps["residual"]]), &[32_f64.sqrt()], 1e-12), "{gps}");
    assert_eq!(get(&a, "/v1/factors")["radio/1 ü"]["state"], "active");

    // A difference determines neither of its ends, and the rest still solve.
    patch(&a, &json!({"variables": {"u": {}, "v": {}}, "factors": {"d": between("u", "v", 1.0)}}));
    let verdict = a.check();
    assert!(verdict["state"] == "converged" && verdict.get("wave").is_none(), "{verdict}");
    assert!(is_near(&json!([verdict["objective"]]), &[20.0], 1e-9), "{verdict}");
    a.await_status("/undetermined", json!(["u", "v"]));

    a.json("DELETE", "/v1/factors/radio%2F1%20%C3%BC", "");
    await_estimate(&a, "p", &[0.0, 5.0]);
    patch(&a, &json!({"variables": {"u": null}, "factors": {"d": null, "gps": null}}));
    a.json("DELETE", "/v1/variables/p", "");
    assert_eq!(get(&a, "/v1/model"), json!({"variables": {"v": {"size": 1}}, "factors": {}}));
}

#[test]
fn a_refusal_has_a_code_and_a_place_and_changes_nothing() {
    let site = Site::new();
    let a = site.node("a", &["--graph"]);
    patch(&a, &anchored(1.0));
    let before = get(&a, "/v1/model");
    let refused = |request: &str, body: &str, expected: &str| {
        let (method, path) = request.split_once(' ').unwrap();
        let (status, text) = a.request(method, path, &[], body);
        let refusal: Value = serde_json::from_str(&text).unwrap();
        let [code, place] = ["code", "place"].map(|key| refusal[key].as_str().unwrap_or_default());
        assert_eq!(format!("{status} {code} {place}").trim(), expected, "{request}: {text}");
        assert_eq!(get(&a, "/v1/model"), before);
    };
    for (keys, expected) in [
        (r#""value": [1, 2]"#, "400 wrong_size factors.f.value"),
        (r#""value": 1, "sgima": 1"#, "400 unknown_key factors.f.sgima"),
        (r#""value": 1e31"#, "400 out_of_range factors.f.value[0]"),
        (
            r#""value": 1, "covariance": [[-1]]"#,
            "400 not_positive_definite factors.f.covariance[0]",
        ),
    ] {
        refused(
            "PUT /v1/factors/f",
            &format!(r#"{{"kind": "prior", "variables": ["x"], {keys}}}"#),
            expected,
        );
    }
    let half = json!({"variables": {"y": {}}, "factors": {"g": prior("z", 1.0)}}).to_string();
    refused("PATCH /v1/model", &half, "400 unknown_variable factors.g.variables[0]");
    refused("PATCH /v1/model", "{", "400 syntax line 1, column 1");
    refused("PUT /v1/variables/b/c", "{}", "400 bad_name variables.b/c");
    refused("PUT /v1/variables/%FF", "{}", "400 bad_name");
    refused("PUT /v1/variables/x", r#"{"size": 2}"#, "409 in_use variables.x");
    refused("DELETE /v1/variables/x", "", "409 in_use variables.x");
    for method in ["GET", "DELETE"] {
        refused(&format!("{method} /v1/variables/y"), "", "404 not_found variables.y");
        refused(&format!("{method} /v1/factors/g"), "", "404 not_found factors.g");
    }
    refused("PUT /v1/reading", "{}", "404 not_found");
    refused("PUT /v1/model", "{}", "405 method_not_allowed");
    refused("POST /v1/check?tolerance=0", "", "400 out_of_range");
    refused("POST /v1/check?timeout=18446744073709551615s%201000000000ns", "", "400 bad_request");
}

/// Sends the rest of a request's head, and a body. Returns the response.
fn raw_patch(node: &Daemon, rest: &str) -> String {
    let mut stream = TcpStream::connect(&node.http).unwrap();
    write!(stream, "PATCH /v1/model HTTP/1.1\r\nConnection: close\r\n{rest}").unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response
}

#[test]
fn large_bodies_take_turns_up_to_the_limit() {
    let site = Site::new();
    let a = site.node("a", &["--graph"]);
    let response = raw_patch(&a, &format!("Content-Length: {}\r\n\r\n", (64 << 20) + 1));
    assert!(response.contains(" 413 ") && response.contains("payload_too_large"), "{response}");
    // A body of unknown length takes all the memory, so these pass only if each gives it back.
    std::thread::scope(|scope| {
        for index in 0..4 {
            let a = &a;
            scope.spawn(move || {
                let body = json!({"variables": {format!("x{index}"): {}}}).to_string()
                    + &" ".repeat(100_000);
                let chunks = format!("{:x}\r\n{body}\r\n0\r\n\r\n", body.len());
                let response = raw_patch(a, &format!("Transfer-Encoding: chunked\r\n\r\n{chunks}"));
                assert!(response.contains(" 200 "), "{response}");
            });
        }
    });
    assert_eq!(a.status()["variables"], 4);
}

#[test]
fn writes_need_the_token() {
    let site = Site::new();
    let a = site.node("a", &["--graph", "--token=secret"]);
    for (method, path) in
        [("PATCH", "/v1/model"), ("PUT", "/v1/variables/x"), ("DELETE", "/v1/variables/x")]
    {
        assert_eq!(a.request(method, path, &[], "{}").0, 401);
        assert_eq!(a.request(method, path, &[("Authorization", "Bearer secret")], "{}").0, 200);
    }
}

#[test]
fn a_stream_starts_with_the_current_estimates_and_follows_them() {
    let site = Site::new();
    let a = site.node("a", &["--graph"]);
    patch(&a, &anchored(1.0));
    let mut stream = TcpStream::connect(&a.http).unwrap();
    stream.write_all(b"GET /v1/estimates HTTP/1.0\r\n\r\n").unwrap();
    let events = Lines::of(stream);
    let x = |value: f64| json!({"x": {"estimate": [value], "covariance": [[1.0]]}});
    events.await_last(json!({"id": "a", "state": "settled", "variables": x(1.0)}));
    assert_eq!(events.objects()[0]["variables"], x(1.0));
    patch(&a, &anchored(2.0));
    events.await_last(json!({"state": "settled", "variables": x(2.0)}));
}

//! Links that are set and removed over HTTP.

use std::fs;

use gaussmesh_proto::store;
use serde_json::{Value, json};

use crate::harness::{Daemon, Site, await_optimum, eventually, model, require};

/// Waits for nodes that read 0 and 3 to solve with this weight and offset between them, or apart.
#[track_caller]
fn await_link(a: &Daemon, b: &Daemon, terms: Option<(f64, f64)>) {
    let links = Vec::from_iter(terms.map(|(weight, offset)| (0, 1, weight, offset)));
    await_optimum([a, b], &model(&[Some(0.0), Some(3.0)], &links), 1e-9);
}

/// Makes a request that must be refused with this status and code, and returns the message.
#[track_caller]
fn refusal(node: &Daemon, method: &str, name: &str, body: &str, expected: (u16, &str)) -> String {
    let (status, text) = node.request(method, &format!("/v1/links/{name}"), &[], body);
    let answer: Value = serde_json::from_str(&text).unwrap();
    assert_eq!((status, answer["code"].as_str().unwrap_or_default()), expected, "{body}: {text}");
    answer["error"].as_str().unwrap().to_owned()
}

fn await_disagreement(node: &Daemon) {
    eventually(|| {
        let absent = node.status()["absent"].to_string();
        require(absent.contains("the ends disagree"), absent)
    });
}

fn saved(site: &Site) -> Value {
    store::decode(&fs::read(site.path("a/node.state")).unwrap()).unwrap()
}

#[test]
fn one_end_sets_changes_and_removes_a_link() {
    let site = Site::new();
    let (a, b) = (site.node("a", &["--reading=0"]), site.node("hall/é 2", &["--reading=3"]));
    let path = "/v1/links/hall%2F%C3%A9%202";
    a.json("PUT", path, &json!({ "address": b.listen }).to_string());
    await_link(&a, &b, Some((1.0, 0.0)));

    let status = a.json("PUT", path, r#"{"weight": 4, "offset": -1.5}"#);
    assert_eq!(status["neighbours"][0]["weight"], 4.0);
    await_link(&a, &b, Some((4.0, -1.5)));
    assert_eq!([&a.status()["reconnects"], &b.status()["reconnects"]], [0, 0]);

    assert_eq!(a.json("DELETE", path, "")["neighbours"], json!([]));
    await_link(&a, &b, None);
    assert_eq!([&a.status()["absent"], &b.status()["absent"]], [&json!([]); 2]);
    refusal(&b, "DELETE", "a", "", (404, "not_found"));
}

#[test]
fn the_other_ends_listing_refuses_other_terms_and_removal() {
    let site = Site::new();
    let a = site.node("a", &["--reading=0"]);
    let b = site.node("b", &["--reading=3", &a.peer("a", ",weight=2,offset=1")]);
    await_link(&a, &b, Some((2.0, -1.0)));
    for advice in ["change or remove it at b", "b lists this link too"] {
        for (method, body) in
            [("PUT", r#"{"offset": -1}"#), ("PUT", r#"{"weight": 2, "offset": 1}"#), ("DELETE", "")]
        {
            let error = refusal(&a, method, "b", body, (409, "listed_by_peer"));
            assert!(error.contains("weight 2.0 and offset 1.0"), "{error}");
            assert!(error.contains(advice), "{error}");
        }
        await_link(&a, &b, Some((2.0, -1.0)));
        a.json("PUT", "/v1/links/b", r#"{"weight": 2, "offset": -1}"#);
    }
    assert_eq!(a.status()["reconnects"], 0);
}

#[test]
fn an_unknown_listing_is_no_conflict_and_agreeing_mends_the_link() {
    let site = Site::new();
    let a = site.node("a", &["--reading=0"]);
    let b = site.node("b", &["--reading=3"]);
    b.signal(rustix::process::Signal::STOP);
    a.json("PUT", "/v1/links/b", &json!({ "address": b.listen, "weight": 5 }).to_string());
    let listen = format!("--listen={}", b.listen);
    drop(b);
    let b = site.node("b", &["--reading=3", &listen, &a.peer("a", ",weight=2")]);
    await_disagreement(&a);
    await_disagreement(&b);

    refusal(&a, "PUT", "b", r#"{"weight": 7}"#, (409, "listed_by_peer"));
    refusal(&a, "DELETE", "b", "", (409, "listed_by_peer"));
    a.json("PUT", "/v1/links/b", r#"{"weight": 2}"#);
    await_link(&a, &b, Some((2.0, 0.0)));
}

#[test]
fn a_listing_beats_an_introduction_and_cannot_remove_it() {
    let site = Site::new();
    let coordinator = site.coordinator(&["--radius=10"]);
    let flag = format!("--coordinator={}", coordinator.listen);
    let a = site.node("a", &["--reading=0", "--position=0,0", &flag]);
    let b = site.node("b", &["--reading=3", "--position=0,0", &flag]);
    await_link(&a, &b, Some((1.0, 0.0)));
    refusal(&a, "DELETE", "b", "", (409, "introduced_by_coordinator"));
    a.json("PUT", "/v1/links/b", r#"{"weight": 3}"#);
    await_link(&a, &b, Some((3.0, 0.0)));
    a.json("DELETE", "/v1/links/b", "");
    await_link(&a, &b, Some((1.0, 0.0)));
}

#[test]
fn an_acknowledged_edit_survives_a_kill_and_an_edited_flag_beats_it() {
    let site = Site::new();
    let b = site.node("b", &["--reading=3", "--state-dir=b"]);
    let start =
        |flags: &[&str]| site.node("a", &[&["--reading=0", "--state-dir=a"], flags].concat());
    let (first, edited) = (b.peer("b", ",weight=2"), b.peer("b", ",weight=3"));

    start(&[&first]).json("PUT", "/v1/links/b", r#"{"weight": 5, "offset": 0.1}"#);
    await_link(&start(&[&first]), &b, Some((5.0, 0.1)));
    await_link(&start(&[]), &b, Some((5.0, 0.1)));
    let a = start(&[&edited]);
    await_link(&a, &b, Some((3.0, 0.0)));
    a.set_reading(0.0);
    assert!(saved(&site).get("links").is_none());

    a.json("DELETE", "/v1/links/b", "");
    drop(a);
    let listen = format!("--listen={}", b.listen);
    drop(b);
    let (a, b) = (start(&[&edited]), site.node("b", &["--reading=3", "--state-dir=b", &listen]));
    await_link(&a, &b, None);
    assert_eq!(a.status()["absent"], json!([]));
    drop(a);
    await_link(&start(&[&first]), &b, Some((2.0, 0.0)));
}

#[test]
fn bad_requests_change_nothing_and_a_full_node_restarts() {
    let site = Site::new();
    // It never answers, so every peer stays absent.
    let silent = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let address = silent.local_addr().unwrap().to_string();
    let flags: Vec<_> = (1..256).map(|n| format!("--peer=p{n}={address}")).collect();
    let flags: Vec<_> = flags.iter().map(String::as_str).chain(["--state-dir=a"]).collect();
    let (a, good) = (site.node("a", &flags), json!({ "address": address }).to_string());
    for (name, body) in [
        ("a", good.as_str()),
        ("%FF", &good),
        ("%0A", &good),
        ("unknown", "{}"),
        ("p1", r#"{"weight": 0}"#),
        ("p1", r#"{"weight": null}"#),
        ("p1", r#"{"offset": 1e31}"#),
        ("p1", r#"{"wieght": 2}"#),
        ("p1", r#"{"address": "nowhere"}"#),
    ] {
        refusal(&a, "PUT", name, body, (400, "bad_request"));
    }
    refusal(&a, "DELETE", "a", "", (400, "bad_request"));
    refusal(&a, "GET", "p1", "", (405, "method_not_allowed"));
    a.set_reading(0.0);
    assert!(saved(&site).get("links").is_none());

    a.json("PUT", "/v1/links/last", &good);
    assert!(refusal(&a, "PUT", "extra", &good, (400, "bad_request")).contains("256 peers"));
    a.json("DELETE", "/v1/links/p1", "");
    a.json("PUT", "/v1/links/extra", &good);
    let names = |node: Daemon| -> Vec<Value> {
        node.status()["absent"].as_array().unwrap().iter().map(|it| it["id"].clone()).collect()
    };
    assert_eq!(names(a), names(site.node("a", &flags)));

    let mut state = saved(&site);
    state["links"]["last"]["current"]["link"]["weight"] = (-1).into();
    site.write("a/node.state", store::encode(&state));
    site.node("a", &["--state-dir=a"]).await_log("is damaged (a weight");
}

//! A graph node, and the reader of its models.

use std::time::Duration;

use gaussmesh_graph::{Algorithm, Model, Part, Patch};
use gaussmesh_node::graph::{Answer, Config, Node, Request, Saved};
use gaussmesh_proto::wire::Identity;
use gaussmesh_proto::wire::graph::{GraphFrame, GraphHello};
use gaussmesh_proto::{ConnId, Incarnation, Input, Machine, Time};

use crate::{decode, drive, messages, parsed};

const PART: &str = r#"{"variables": {"x": {}, "y": {}}, "factors": {
    "at": {"kind": "prior", "variables": ["x"], "value": [1], "huber": 2},
    "to b": {"kind": "between", "variables": ["x", "b/x"], "value": [1]},
    "to c": {"kind": "quadratic", "variables": ["y", "c/x"], "j": [[0, 1], [1, 0]], "h": [1, 0]}}}"#;
const CHECK: Request = Request::Check { timeout: Duration::from_secs(5), tolerance: None };
/// Solving for more numbers than this would only slow the fuzzer down.
const MAX_SOLVED_NUMBERS: usize = 64;

/// Feeds a graph node the messages in `data`: from its neighbours and its coordinator, and patches.
pub fn graph(data: &[u8]) {
    let algorithm = Algorithm::ALL[data.len() % Algorithm::ALL.len()];
    let part = Part::from_json("a", PART).expect("the constant is valid");
    let (mut node, mut now, mut uplink) = (linked_node(algorithm, part), Time::ZERO, None);
    for (how, pause, bytes) in messages(data) {
        uplink = drive(&mut node, now).or(uplink);
        now = now + pause;
        let conn = uplink.filter(|_| how & 3 == 3).unwrap_or(ConnId::accepted((how & 3).into()));
        if how & 32 != 0 {
            node.ask(now, 0, CHECK);
        }
        if let Some(payload) = decode(how, bytes) {
            node.receive(now, Input::Payload(conn, payload));
        } else if let Ok(patch) = Patch::from_json(&String::from_utf8_lossy(bytes)) {
            node.ask(now, 0, Request::Patch(patch));
        }
    }
    inspect(&mut node, now);
}

/// Reads `data` as a model, a part, a patch and what a node saves beside its part. What is accepted
/// must be written so that it reads back the same, and a node must be able to start from it.
pub fn model(data: &[u8]) {
    let Ok(text) = std::str::from_utf8(data) else { return };
    let mut parts = Vec::from_iter(Part::from_json("a", text));
    if let Ok(model) = Model::from_json(text) {
        assert_eq!(Model::from_json(&json(&model)).as_ref(), Ok(&model));
        parts.extend(model.part("a").cloned());
    }
    if let Ok(patch) = Patch::from_json(text) {
        assert_eq!(Patch::from_json(&json(&patch)).as_ref(), Ok(&patch));
        let before = Part::from_json("a", PART).expect("the constant is valid");
        let mut part = before.clone();
        match part.apply("a", &patch) {
            Ok(()) => parts.push(part),
            Err(_) => assert_eq!(part, before, "a refused patch has changed the part"),
        }
    }
    let saved = serde_json::from_str::<Saved>(text).ok();
    if saved.is_some() {
        parts.push(Part::from_json("a", PART).expect("the constant is valid"));
    }
    for part in parts {
        if part.variables().map(|(_, it)| it.size()).sum::<usize>() <= MAX_SOLVED_NUMBERS {
            let now = Time::ZERO + Duration::from_secs(2);
            let mut config = Config::new(parsed("a"));
            config.coordinator = saved.as_ref().map(|_| parsed("hub:1"));
            let mut node =
                Node::new(Time::ZERO, config, part, saved.clone(), 1).expect("it was read");
            drive(&mut node, Time::ZERO);
            node.ask(now, 0, CHECK);
            inspect(&mut node, now);
        }
    }
}

fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("it holds only what JSON encodes")
}

/// A node that shares a variable each way with `b` and with `c`, and that a third has connected to.
fn linked_node(algorithm: Algorithm, part: Part) -> Node {
    let mut config = Config::new(parsed("a"));
    (config.algorithm, config.coordinator) = (algorithm, Some(parsed("coordinator:1")));
    let mut node = Node::new(Time::ZERO, config, part, None, 1).expect("the constants are valid");
    let conn = ConnId::accepted;
    (0..3).for_each(|serial| {
        node.receive(Time::ZERO, Input::Accepted(conn(serial), parsed("member:1")))
    });
    for (serial, name) in (0..).zip(["b", "c"]) {
        let incarnation = Incarnation { count: 1, process: serial };
        let from = Identity { id: parsed(name), incarnation, advertise: None };
        for frame in [
            GraphFrame::Hello(GraphHello { from, to: parsed("a"), algorithm }),
            GraphFrame::Subscribe(vec![(0, "x".into())]),
            GraphFrame::Declare(vec![(0, Some(1))]),
        ] {
            node.receive(Time::ZERO, Input::Payload(conn(serial), frame.into()));
            node.poll(Time::ZERO);
        }
    }
    node
}

fn inspect(node: &mut Node, now: Time) {
    [Request::Status, Request::Factors].into_iter().for_each(|it| node.ask(now, 0, it));
    drive(node, now);
    for estimate in node.variables().into_values() {
        let mut numbers = estimate
            .estimate
            .into_iter()
            .chain(estimate.covariance.into_iter().flatten())
            .flatten();
        assert!(numbers.all(f64::is_finite));
    }
    for (_, answer) in node.answers() {
        assert_eq!(
            serde_json::from_str::<Answer>(&json(&answer)).ok(),
            Some(answer),
            "JSON cannot say it"
        );
    }
    assert_eq!(
        Part::from_json("a", &json(node.part())).as_ref(),
        Ok(node.part()),
        "it could not restart"
    );
}

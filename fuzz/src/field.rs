//! A sensor node and a coordinator.

use std::time::Duration;

use gaussmesh_coordinator::{Coordinator, SavedMembers};
use gaussmesh_node::{Config, FieldAlgorithm, Node, Request, Saved, Setup};
use gaussmesh_proto::wire::{Claim, Extension, Frame, Hello, Identity, TreeHello};
use gaussmesh_proto::{ConnId, Event, Incarnation, Input, Machine, Time, codec, store};
use gaussmesh_solver::{Link, LinkRule, Loss, Radius};

use crate::{decode, drive, messages, parsed};

/// Feeds a node and a coordinator the messages in `data`.
pub fn frames(data: &[u8]) {
    let _ = codec::decode_frame(data);
    let Some(&variant) = data.first() else { return };
    // The high bits choose, since the low ones say how the first message arrives.
    let choice = usize::from(variant) * FieldAlgorithm::all().count() / 256;
    let algorithm = FieldAlgorithm::all().nth(choice);
    run(data, algorithm);
    if algorithm == Some(FieldAlgorithm::JunctionTree) {
        // A welcome can then change the node's engine.
        run(data, None);
    }
}

fn run(data: &[u8], algorithm: Option<FieldAlgorithm>) {
    let mut setup = Setup::from(config());
    setup.algorithm = algorithm;
    let mut node = linked_node(setup, None);
    let rule = Radius::new(10.0).and_then(|radius| LinkRule::new(radius, 1.0)).ok();
    let mut setup = gaussmesh_coordinator::Setup::default();
    (setup.config.rule, setup.algorithm) = (rule, algorithm);
    let mut coordinator = Coordinator::with_setup(Time::ZERO, setup, SavedMembers::default());
    let (mut now, mut uplink) = (Time::ZERO, None);
    for serial in 0..3 {
        coordinator.handle(now, Event::Accepted(ConnId::accepted(serial), parsed("member:1")));
    }
    for (how, pause, bytes) in messages(data) {
        uplink = drive(&mut node, now).or(uplink);
        drive(&mut coordinator, now);
        now = now + pause;
        let conn = uplink.filter(|_| how & 3 == 3).unwrap_or(ConnId::accepted((how & 3).into()));
        if how & 32 != 0 {
            node.ask(now, 0, Request::Check { timeout: Duration::from_secs(5), tolerance: None });
        }
        if let Some(payload) = decode(how, bytes) {
            coordinator.receive(now, Input::Payload(conn, payload.clone()));
            node.receive(now, Input::Payload(conn, payload));
        }
    }
    drive(&mut coordinator, now);
    inspect(&mut node, now);
}

/// Reads `data` as a state file and, since no fuzzer guesses a checksum, as the body of one.
pub fn state(data: &[u8]) {
    for file in [data.to_vec(), store::SEAL.close(data)] {
        if let Ok(saved) = store::decode::<Saved>(&file) {
            let config = Config { id: saved.id().clone(), ..config() };
            inspect(
                &mut linked_node(config.into(), Some(saved)),
                Time::ZERO + Duration::from_secs(1),
            );
        }
        if let Ok(roll) = store::decode::<SavedMembers>(&file) {
            Coordinator::new(Time::ZERO, Default::default(), roll).cluster(Time::NEVER);
        }
    }
}

fn config() -> Config {
    let coordinator = Some(parsed("coordinator:1"));
    Config { reading: Some(1.0), loss: Loss::Huber(3.0), coordinator, ..Config::new(parsed("a")) }
}

/// A node that `b` and `c` have said hello to, and that a third has connected to.
fn linked_node(setup: Setup, saved: Option<Saved>) -> Node {
    let to = setup.config.id.clone();
    let mut node = Node::with_setup(Time::ZERO, setup, saved, 1);
    for (serial, name) in (0..).zip([Some("b"), Some("c"), None]) {
        let conn = ConnId::accepted(serial);
        node.handle(Time::ZERO, Event::Accepted(conn, parsed("member:1")));
        if let Some(name) = name {
            let from = Identity {
                id: parsed(name),
                incarnation: Incarnation { count: 1, process: serial },
                advertise: None,
            };
            let (to, claim) = (to.clone(), Some(Claim::Listed(Link::default())));
            let hello = match node.algorithm() {
                FieldAlgorithm::Scalar(algorithm) => {
                    Frame::Hello(Box::new(Hello { from, to, algorithm, claim })).into()
                }
                _ => Extension::TreeHello(Box::new(TreeHello { from, to, claim })).into(),
            };
            node.receive(Time::ZERO, Input::Payload(conn, hello));
        }
    }
    node
}

fn inspect(node: &mut Node, now: Time) {
    drive(node, now);
    assert!(node.status(now).estimate.is_none_or(f64::is_finite));
    assert_eq!(
        store::decode(&store::encode(&node.saved())),
        Ok(node.saved()),
        "it could not restart"
    );
}

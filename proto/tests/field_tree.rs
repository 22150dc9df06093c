//! The bytes of the handshakes of a field on the junction tree, and the names of its algorithms.

use gaussmesh_proto::wire::{
    Claim, Extension, Farewell, Identity, Introduction, Payload, Registration, Settings, TreeHello,
    Welcome,
};
use gaussmesh_proto::{Action, ConnId, FieldAlgorithm, Incarnation, Outbox, codec};
use gaussmesh_solver::{Algorithm, Link};

/// A hello, a registration and a welcome, with this incarnation and this weight.
fn handshakes(count: u64, weight: f64) -> [Payload; 3] {
    let incarnation = Incarnation { count, process: 7 };
    let from = Identity { id: "b".parse().unwrap(), incarnation, advertise: None };
    let (to, link) = ("a".parse().unwrap(), Link { weight, offset: 0.5 });
    let hello = TreeHello { from: from.clone(), to, claim: Some(Claim::Listed(link)) };
    let neighbour = Introduction { id: from.id.clone(), address: "b:1".parse().unwrap(), link };
    let welcome = Welcome { settings: Settings::default(), neighbours: vec![neighbour] };
    [
        Extension::TreeHello(Box::new(hello)),
        Extension::TreeRegister(Box::new(Registration { from, position: None })),
        Extension::TreeWelcome(Box::new(welcome)),
    ]
    .map(Payload::from)
}

fn encode(payload: &Payload) -> Vec<u8> {
    let mut bytes = Vec::new();
    codec::append(payload, &mut bytes);
    bytes
}

/// Once released, a line of this file never changes.
#[test]
fn the_handshakes_keep_their_bytes() {
    let lines = handshakes(3, 2.0).map(|payload| {
        let bytes = encode(&payload);
        assert_eq!(codec::decode_reliable(&bytes).unwrap(), payload);
        assert!((0..bytes.len()).all(|length| codec::decode_reliable(&bytes[..length]).is_err()));
        assert!(codec::decode_frame(&bytes).is_err() && codec::decode_unreliable(&bytes).is_err());
        bytes.iter().fold("frame ".to_owned(), |line, byte| line + &format!("{byte:02x}")) + "\n"
    });
    assert_eq!(lines.concat(), include_str!("version-2-field-tree.hex"));
}

#[test]
fn no_handshake_decodes_with_a_number_out_of_range() {
    let decodes = |payload| codec::decode_reliable(&encode(&payload)).is_ok();
    assert_eq!(handshakes(u64::MAX, 2.0).map(decodes), [false, false, true]);
    for weight in [0.0, f64::NAN, 1e31] {
        assert_eq!(handshakes(3, weight).map(decodes), [false, true, false]);
    }
}

#[test]
fn in_version_1_each_becomes_advice_to_upgrade() {
    for payload in handshakes(3, 2.0) {
        let mut out = Outbox::default();
        out.send(ConnId::accepted(0), payload);
        let Some(Action::Close(_, Some(farewell))) = out.drain().next() else {
            panic!("it is sent")
        };
        assert!(matches!(*farewell, Farewell::Refused(text) if text.contains("upgrade")));
    }
}

#[test]
fn an_algorithm_is_written_as_its_name_and_a_scalar_one_as_in_release_1() {
    for algorithm in FieldAlgorithm::all() {
        assert_eq!(serde_json::to_value(algorithm).unwrap(), algorithm.name());
        assert_eq!(serde_json::from_value(algorithm.name().into()).ok(), Some(algorithm));
    }
    for scalar in Algorithm::ALL {
        assert_eq!(serde_json::to_value(scalar).unwrap(), FieldAlgorithm::from(scalar).name());
    }
    assert_eq!(" Junction_Tree".parse(), Ok(FieldAlgorithm::JunctionTree));
    assert!("tree".parse::<FieldAlgorithm>().unwrap_err().ends_with("pdmm, junction-tree"));
}

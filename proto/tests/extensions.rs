//! The bytes of the messages that version 2 adds.

use std::sync::Arc;

use gaussmesh_graph::{Algorithm, Curvature, Downward, Factor, Key, Problem, Sweep, Upward};
use gaussmesh_proto::Incarnation;
use gaussmesh_proto::codec::{self, DecodeError};
use gaussmesh_proto::wire::graph::*;
use gaussmesh_proto::wire::tree::*;
use gaussmesh_proto::wire::{Extension, Identity, Payload, Registration, Resistance, WaveId};

/// A variable with a prior at its owner, which one other node holds too.
fn problem(is_owner: bool) -> Problem {
    let prior = (Arc::new(Factor::prior(&["x"], vec![21.5]).unwrap()), vec![0]);
    Problem::new(&[1], vec![prior], &[(0, is_owner)]).unwrap()
}

fn batch() -> Batch {
    let message = problem(true).solve(Algorithm::MinSum, &[[21.5]], &[None]).message(0).clone();
    let messages = vec![(Port::Owner(3), Some(message)), (Port::User(0), None)];
    Batch { sequence: 2, ack: 1, after_frames: 4, messages }
}

/// The messages of a sweep over those two nodes.
fn sweep() -> (Upward, Downward, SweepFindings) {
    let up = |is_owner, children: &[_]| {
        let keys = [Key::new("b", "x")];
        Sweep::up(&problem(is_owner), Curvature::Inliers, &[[21.5]], &keys, children).unwrap()
    };
    let (upward, leaf) = up(false, &[]);
    let root = up(true, std::slice::from_ref(&upward)).1;
    let downward = root.down(None).unwrap().children.remove(0);
    let assessment =
        leaf.assess(&problem(false), &leaf.down(Some(&downward)).unwrap(), &[]).unwrap();
    let diverged = Some("b".parse().unwrap());
    let findings =
        SweepFindings { assessment, nodes: 2, waiting: 3, unreached: 4, quiet: true, diverged };
    (upward, downward, findings)
}

fn sweep_steps() -> Vec<SweepStep> {
    let ((upward, downward, findings), node) = (sweep(), || "b".parse().unwrap());
    let frozen = vec![FrozenVariable { number: 3, point: vec![21.5] }];
    vec![
        SweepStep::Probe(Purpose::Check(0.25), frozen.clone()),
        SweepStep::Probe(Purpose::Observability, Vec::new()),
        SweepStep::Up(upward, frozen),
        SweepStep::Down(downward),
        SweepStep::Findings(findings),
        SweepStep::Abort(SweepFailure::Changed),
        SweepStep::Abort(SweepFailure::TooWide(node())),
        SweepStep::Abort(SweepFailure::OutOfRange(node())),
    ]
}

fn tree_frames() -> Vec<TreeFrame> {
    let ((upward, downward, findings), wave) = (sweep(), WaveId { origin: 9, serial: 1 });
    let cut = vec![CutLink { key: Key::new("a", "b"), cost: 40, balance: -1 }];
    let outline = Outline { cut, height: 2, marker: 7, can_improve: true };
    let up =
        |content| TreeFrame::Up(Up { serial: 5, round: Some(6), delay_ms: 7, age_ms: 8, content });
    let down = |content| TreeFrame::Down(Down { serial: 5, round: None, content });
    let collect =
        |kind| TreeFrame::Collect(Round { wave, tag: 6, kind, accuracy: 0.25, pause_ms: 9 });
    vec![
        TreeFrame::Neighbourhood(Neighbourhood {
            nodes: vec![3, 4],
            is_unreliable: true,
            round_trip_ms: 5,
        }),
        TreeFrame::Attach { turn: 1, serial: 2, outline },
        TreeFrame::Detach,
        TreeFrame::Proceed(2),
        TreeFrame::Mending,
        up(Ok(upward.since(Some(&upward)))),
        up(Ok(upward.shortened())),
        up(Err(SweepFailure::Changed)),
        down(Ok(downward.since(Some(&downward)))),
        down(Ok(downward.shortened())),
        TreeFrame::Request { serial: 3, tolerance: 0.25 },
        collect(RoundKind::First),
        collect(RoundKind::Refine),
        collect(RoundKind::Inliers),
        TreeFrame::Findings(6, Ok(findings.clone())),
        TreeFrame::Verdict(3, wave, Ok(findings)),
    ]
}

fn extensions() -> Vec<Payload> {
    let incarnation = Incarnation { count: 3, process: 1 << 40 };
    let from = Identity { id: "b".parse().unwrap(), incarnation, advertise: None };
    let hellos = Algorithm::ALL.iter().map(|&algorithm| {
        GraphFrame::Hello(GraphHello { from: from.clone(), to: "a".parse().unwrap(), algorithm })
    });
    let sweeps =
        sweep_steps().into_iter().map(|it| GraphFrame::Sweep(WaveId { origin: 9, serial: 1 }, it));
    let tree = tree_frames().into_iter().map(GraphFrame::Tree);
    let others = [
        GraphFrame::Subscribe(vec![(3, "x".into())]),
        GraphFrame::Unsubscribe(vec![3]),
        GraphFrame::Declare(vec![(0, Some(1)), (1, None)]),
        GraphFrame::Batch(batch()),
        GraphFrame::Register(Registration { from: from.clone(), position: None }),
        GraphFrame::Lookup(vec!["a".parse().unwrap()]),
        GraphFrame::Located("b".parse().unwrap(), "b.lan:7400".parse().unwrap()),
        GraphFrame::Summary(Summary {
            algorithm: Algorithm::Licd,
            variables: 2,
            undetermined: 1,
            factors: 5,
            waiting: 4,
            estimates: vec![("x".into(), Some(vec![21.5])), ("y".into(), None)],
            reasons: vec![("f".into(), "no".into())],
        }),
    ];
    let resistances =
        [Resistance::Trusted(0.25), Resistance::Outlier(0.25)].map(Extension::Resistance);
    let plain = resistances.into_iter().chain([Extension::Batch(Box::new(batch()))]);
    plain
        .map(Payload::from)
        .chain(hellos.chain(others).chain(sweeps).chain(tree).map(Payload::from))
        .collect()
}

fn encode(payload: &Payload) -> Vec<u8> {
    let mut bytes = Vec::new();
    codec::append(payload, &mut bytes);
    bytes
}

fn decode(bytes: &[u8], is_datagram: bool) -> Result<Payload, DecodeError> {
    if is_datagram { codec::decode_unreliable(bytes) } else { codec::decode_reliable(bytes) }
}

/// Once released, a line of this file never changes. A new message is a new version.
#[test]
fn version_2_keeps_its_bytes() {
    let lines = extensions().into_iter().map(|payload| {
        let bytes = encode(&payload);
        assert_eq!(decode(&bytes, payload.is_datagram()).unwrap(), payload);
        let kind = if payload.is_datagram() { "datagram " } else { "frame " };
        bytes.iter().fold(kind.to_owned(), |line, byte| line + &format!("{byte:02x}")) + "\n"
    });
    assert_eq!(lines.collect::<String>(), include_str!("version-2.hex"));
}

#[test]
fn no_extension_decodes_cut_short_or_overlong_or_by_the_wrong_way_or_version() {
    for payload in extensions() {
        let (bytes, is_datagram) = (encode(&payload), payload.is_datagram());
        assert!((0..bytes.len()).all(|length| decode(&bytes[..length], is_datagram).is_err()));
        assert!(decode(&[&bytes[..], &[0]].concat(), is_datagram).is_err());
        assert!(decode(&bytes, !is_datagram).is_err());
        assert!(codec::decode_frame(&bytes).is_err() && codec::decode_datagram(&bytes).is_err());
    }
}

#[test]
fn no_extension_decodes_with_a_number_that_is_not_finite() {
    let (numbers, mut tried) = ([0.25, 0.5, 1.0, 21.5].map(f64::to_le_bytes), 0);
    for payload in extensions() {
        let bytes = encode(&payload);
        for at in
            (0..bytes.len()).filter(|at| numbers.iter().any(|it| bytes[*at..].starts_with(it)))
        {
            for poison in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
                let poisoned = [&bytes[..at], &poison.to_le_bytes(), &bytes[at + 8..]].concat();
                assert!(decode(&poisoned, payload.is_datagram()).is_err(), "{payload:?} at {at}");
                tried += 1;
            }
        }
    }
    assert!(tried > 30);
}

#[test]
fn a_resistance_out_of_range_is_refused_whatever_its_label() {
    for value in [0.0, -1.0, 1e61] {
        for resistance in [Resistance::Trusted(value), Resistance::Outlier(value)] {
            assert!(decode(&encode(&Extension::Resistance(resistance).into()), false).is_err());
        }
    }
}

#[test]
fn a_graph_frame_may_be_far_longer_than_a_frame_of_version_1() {
    let names = (0..100_000).map(|number| (number, format!("v{number}"))).collect();
    let payload = Payload::from(GraphFrame::Subscribe(names));
    let bytes = encode(&payload);
    assert!(bytes.len() > 4 * codec::MAX_FRAME_BYTES && decode(&bytes, false).unwrap() == payload);
}

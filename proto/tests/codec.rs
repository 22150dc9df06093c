//! The bytes on the wire.

use std::time::Duration;

use gaussmesh_proto::codec::{
    DecodeError, MAX_FRAME_BYTES, append, decode_datagram, decode_frame, decode_reliable,
    decode_unreliable, encode,
};
use gaussmesh_proto::wire::*;
use gaussmesh_proto::{Incarnation, Traffic};
use gaussmesh_solver::{
    Algorithm, Edge, Frozen, Link, LocalProblem, Loss, Message, Position, Reading, SendPolicy,
    Tally,
};

const LINK: Link = Link { weight: 1.0, offset: 0.0 };
const READING: Reading = Reading { value: 21.5, sigma: 0.5 };

fn introduction(name: &str, address: &str) -> Introduction {
    Introduction { id: name.parse().unwrap(), address: address.parse().unwrap(), link: LINK }
}

fn frames() -> Vec<Frame> {
    let incarnation = Incarnation { count: 3, process: 1 << 40 };
    let from = Identity {
        id: "b".parse().unwrap(),
        incarnation,
        advertise: Some("b.lan:7400".parse().unwrap()),
    };
    let frozen = Some(Frozen { estimate: 20.0, resistance: 0.25 });
    let wave = |step| {
        Frame::Wave(Box::new(Wave {
            id: WaveId { origin: 9, serial: 1 },
            link: LINK,
            frozen,
            step,
        }))
    };
    let tally = Tally::of_node(Loss::Huber(4.0), Some(READING), frozen, []);
    let traffic = Traffic { updates: 1000, control: 20, bytes: 70_000 };
    let farewells = [
        Farewell::Leaving,
        Farewell::Replaced,
        Farewell::Unwanted,
        Farewell::Outranked(incarnation, Duration::from_millis(1500)),
        Farewell::Superseded(incarnation),
        Farewell::Refused("no".into()),
    ];
    let hellos = Algorithm::ALL.map(|algorithm| {
        Frame::Hello(Box::new(Hello {
            from: from.clone(),
            to: "a".parse().unwrap(),
            algorithm,
            claim: Some(Claim::Listed(LINK)),
        }))
    });
    let reports = State::ALL.map(|state| {
        Frame::Report(Box::new(Report {
            state,
            estimate: Some(20.0),
            reading: Some(READING),
            flagged: true,
            residual: 0.5,
            traffic,
        }))
    });
    let others = [
        Frame::Claim(Some(Claim::Introduced(Link { weight: 2.0, offset: -1.0 }))),
        Frame::Resistance(Some(0.25)),
        Frame::Retract,
        Frame::Retracted,
        wave(WaveStep::Probe(1e-6)),
        wave(WaveStep::Echo(Some(Findings { tally, quiet: true }))),
        Frame::Register(Box::new(Registration {
            from,
            position: Some(Position::Plane { x: 1.0, y: 2.0 }),
        })),
        Frame::Welcome(Box::new(Welcome {
            settings: Settings::default(),
            neighbours: vec![introduction("c", "[::1]:7400")],
        })),
        Frame::Introduce(Box::new(introduction("d", "10.0.0.4:7400"))),
        Frame::Withdraw("c".parse().unwrap()),
        Frame::Moved(Position::Globe { latitude: 52.0, longitude: 4.0 }),
        Frame::Neighbours(vec!["a".parse().unwrap(), "007".parse().unwrap()]),
    ];
    let jobs = [
        JobFrame::Hello { job: 7, from: Party::Collector, to: Party::Node(3) },
        JobFrame::Welcome,
        JobFrame::Attempt(2),
        JobFrame::Numbers(vec![1.0, -2.5], true),
        JobFrame::Outcome(vec![1, 2], false),
        JobFrame::Dismiss,
    ];
    farewells
        .map(|farewell| Frame::Bye(Box::new(farewell)))
        .into_iter()
        .chain(hellos)
        .chain(reports)
        .chain(others)
        .chain(jobs.map(|frame| Frame::Job(Box::new(frame))))
        .collect()
}

fn update(message: Message) -> Datagram {
    Datagram::Update { sequence: 1, ack: 0, message, stiffness: None }
}

fn datagrams() -> [Datagram; 5] {
    [
        update(Message::Quadratic { precision: 0.5, information: 10.0 }),
        update(Message::Scalar(20.0)),
        Datagram::Update {
            sequence: 2,
            ack: 1,
            message: Message::Scalar(20.0),
            stiffness: Some(3.0),
        },
        Datagram::Ack(300),
        Datagram::Ping,
    ]
}

/// If this fails, nodes of different releases would misread each other.
#[test]
fn version_1_keeps_its_bytes() {
    let line = |kind: &str, bytes: Vec<u8>| {
        bytes.iter().fold(format!("{kind} "), |line, byte| line + &format!("{byte:02x}")) + "\n"
    };
    let frames = frames().into_iter().map(|frame| {
        assert_eq!(decode_frame(&encode(&frame)).unwrap(), frame);
        line("frame", encode(&frame))
    });
    let datagrams = datagrams().map(|datagram| {
        assert_eq!(decode_datagram(&encode(&datagram)).unwrap(), datagram);
        line("datagram", encode(&datagram))
    });
    let text: String = frames.chain(datagrams).collect();
    assert_eq!((VERSION, text.as_str()), (1, include_str!("version-1.hex")));
}

#[test]
fn version_2_keeps_the_bytes_of_version_1() {
    let frames = frames().into_iter().map(|frame| (encode(&frame), Payload::from(frame)));
    for (bytes, payload) in frames.chain(datagrams().map(|it| (encode(&it), it.into()))) {
        let mut appended = Vec::new();
        append(&payload, &mut appended);
        let decode = if payload.is_datagram() { decode_unreliable } else { decode_reliable };
        assert_eq!((decode(&bytes).unwrap(), appended), (payload, bytes));
    }
}

#[test]
fn a_licd_update_carries_one_number_and_a_min_sum_or_pdmm_update_two() {
    for (algorithm, numbers) in [(Algorithm::Licd, 1), (Algorithm::MinSum, 2), (Algorithm::Pdmm, 2)]
    {
        let (mut local, edge) = (LocalProblem::default(), Edge::default());
        local.solve(algorithm, Loss::Squared, Some(READING), [&edge]);
        let policy = SendPolicy { last: None, threshold: 0.0, resistance: READING.variance() };
        let message = local.message_to(0, &edge, policy).unwrap().message;
        // The five other bytes are three tags, the sequence number and the acknowledgement.
        assert_eq!(encode(&update(message)).len(), 5 + 8 * numbers);
    }
}

#[test]
fn no_message_decodes_with_a_byte_too_few_or_too_many() {
    for bytes in frames().iter().map(encode) {
        assert!((0..bytes.len()).all(|length| decode_frame(&bytes[..length]).is_err()));
        assert!(decode_frame(&[&bytes[..], &[0]].concat()).is_err());
    }
}

#[test]
fn no_message_of_a_field_decodes_with_a_number_that_is_not_finite() {
    let numbers =
        [1.0, 2.0, 3.0, 4.0, -1.0, 0.5, 0.25, 10.0, 20.0, 21.5, 52.0, 1e-6].map(f64::to_le_bytes);
    let mut tried = 0;
    let messages = frames()
        .iter()
        .filter(|frame| !matches!(frame, Frame::Job(_)))
        .map(|frame| (true, encode(frame)))
        .chain(datagrams().map(|datagram| (false, encode(&datagram))))
        .collect::<Vec<_>>();
    for (is_frame, bytes) in messages {
        for at in (0..bytes.len())
            .filter(|at| numbers.iter().any(|number| bytes[*at..].starts_with(number)))
        {
            for poison in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
                let poisoned = [&bytes[..at], &poison.to_le_bytes(), &bytes[at + 8..]].concat();
                assert!(if is_frame {
                    decode_frame(&poisoned).is_err()
                } else {
                    decode_datagram(&poisoned).is_err()
                });
                tried += 1;
            }
        }
    }
    assert!(tried > 100);
}

/// A step may be unbounded, a logarithm that of zero, and an overflow must reach every node.
#[test]
fn a_parcel_of_a_job_carries_any_float() {
    let numbers = vec![f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    let bytes = encode(&Frame::Job(Box::new(JobFrame::Numbers(numbers, true))));
    assert_eq!(encode(&decode_frame(&bytes).unwrap()), bytes);
}

#[test]
fn a_length_that_claims_the_world_allocates_nothing() {
    for tag in [10, 12] {
        let claim = [&[tag, 253][..], &(1u64 << 60).to_le_bytes()].concat();
        assert!(matches!(decode_frame(&claim), Err(DecodeError::Malformed(_))));
    }
}

#[test]
fn the_largest_welcome_fits_in_a_frame() {
    let neighbour = introduction(&"n".repeat(128), &format!("{}:65535", "h".repeat(253)));
    let welcome = Frame::Welcome(Box::new(Welcome {
        settings: Settings::default(),
        neighbours: vec![neighbour; MAX_PEERS],
    }));
    assert!(encode(&welcome).len() <= MAX_FRAME_BYTES);
    assert_eq!(decode_frame(&encode(&welcome)).unwrap(), welcome);
}

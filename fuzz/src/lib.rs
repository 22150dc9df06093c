//! What the fuzzers run. Each target goes beyond its decoder: whatever is accepted is handed to a
//! live node, which must neither panic, spin nor pass anything invalid on.

mod field;
mod graph;
mod job;

use std::time::Duration;

use gaussmesh_proto::wire::graph::GraphFrame;
use gaussmesh_proto::wire::{Extension, Frame, Payload};
use gaussmesh_proto::{ConnId, Machine, Output, Time, codec};

pub use self::field::{frames, state};
pub use self::graph::{graph, model};
pub use self::job::job;

fn parsed<T: std::str::FromStr<Err = String>>(text: &str) -> T {
    text.parse().expect("the constant is valid")
}

/// Cuts a fuzzer's input into messages. Each is a byte that says how it arrives, a byte of length,
/// and its bytes. Gives the first of those, the time to pass before the message, and its bytes.
fn messages(mut data: &[u8]) -> impl Iterator<Item = (u8, Duration, &[u8])> {
    std::iter::from_fn(move || {
        let [how, length, rest @ ..] = data else { return None };
        let bytes;
        (bytes, data) = rest.split_at(rest.len().min(usize::from(*length)));
        Some((*how, Duration::from_millis([0, 1, 300, 2000][usize::from(how >> 3 & 3)]), bytes))
    })
}

/// The frame or datagram in `bytes`, by `how` it arrives.
fn decode(how: u8, bytes: &[u8]) -> Option<Payload> {
    if how & 4 == 0 { codec::decode_reliable(bytes) } else { codec::decode_unreliable(bytes) }.ok()
}

/// Polls until the machine rests, and checks what it sends. Returns a connection on which it has
/// just registered.
fn drive(machine: &mut impl Machine, now: Time) -> Option<ConnId> {
    assert!((0..10).any(|_| machine.poll(now) > now), "the machine does not rest");
    let mut uplink = None;
    for output in machine.outbox().take_all() {
        let (conn, payload) = match output {
            Output::Send(conn, payload) => (conn, payload),
            Output::Close(conn, Some(farewell)) => (conn, Frame::Bye(farewell).into()),
            _ => continue,
        };
        let is_registration = match &payload {
            Payload::Extension(Extension::Graph(frame)) => {
                matches!(**frame, GraphFrame::Register(_))
            }
            other => matches!(other, Payload::Frame(Frame::Register(_))),
        };
        uplink = is_registration.then_some(conn).or(uplink);
        let mut bytes = Vec::new();
        codec::append(&payload, &mut bytes);
        let fault = match payload.is_datagram() {
            true => codec::decode_unreliable(&bytes).err(),
            false => codec::decode_reliable(&bytes).err(),
        };
        assert!(fault.is_none(), "it sent what others must refuse: {fault:?}");
    }
    uplink
}

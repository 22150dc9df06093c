//! What the fuzzers run. Each target goes beyond its decoder: whatever is accepted is handed to a
//! live node, which must neither panic, spin nor pass anything invalid on.

mod field;
mod job;

use gaussmesh_proto::wire::{Frame, Payload};
use gaussmesh_proto::{ConnId, Machine, Output, Time, codec};

pub use self::field::{frames, state};
pub use self::job::job;

fn parsed<T: std::str::FromStr<Err = String>>(text: &str) -> T {
    text.parse().expect("the constant is valid")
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
        uplink = matches!(payload, Payload::Frame(Frame::Register(_))).then_some(conn).or(uplink);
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

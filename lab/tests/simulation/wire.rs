//! The simulator's count of packets and bytes.

use gaussmesh_lab::{Mesh, Simulator};
use gaussmesh_proto::wire::{Datagram, Farewell, Frame, Payload};
use gaussmesh_proto::{Conditions, Event, Machine, Outbox, Time};

use crate::world::{PATIENCE, name};

/// Sends what its outbox holds at the start, and nothing more.
#[derive(Default)]
struct Scripted {
    outbox: Outbox,
    frames_received: usize,
}

impl Machine for Scripted {
    fn handle(&mut self, _: Time, event: Event) {
        self.frames_received += usize::from(matches!(event, Event::Frame(..)));
    }

    fn poll(&mut self, _: Time) -> Time {
        Time::NEVER
    }

    fn outbox(&mut self) -> &mut Outbox {
        &mut self.outbox
    }
}

/// Sends each list of payloads on a connection of its own, all in one poll. Returns the packets,
/// their bytes, and the bytes that the sender itself has counted.
fn send(connections: &[Vec<Payload>], loss: f64) -> [u64; 3] {
    let mut mesh = Simulator::new(Conditions { loss, ..Conditions::default() }, 1);
    let mut sender = Scripted::default();
    mesh.start_machine(&name("receiver"), |_| Scripted::default());
    for payloads in connections {
        let conn = sender.outbox.dial(mesh.address(&name("receiver")));
        payloads.iter().for_each(|payload| sender.outbox.send(conn, payload.clone()));
    }
    let own = sender.outbox.traffic().bytes;
    mesh.start_machine(&name("sender"), |_| sender);
    mesh.pass(PATIENCE);
    let frames = connections.iter().flatten().filter(|payload| !payload.is_datagram()).count();
    assert_eq!(mesh.machine::<Scripted>(&name("receiver")).unwrap().frames_received, frames);
    let wire = mesh.wire_traffic().unwrap();
    [wire.packets, wire.bytes, own]
}

/// A frame a few bytes longer than `bytes`.
fn frame(bytes: usize) -> Payload {
    Frame::Bye(Box::new(Farewell::Refused("x".repeat(bytes)))).into()
}

#[test]
fn frames_share_packets_and_datagrams_do_not() {
    let cases = [
        (vec![vec![Datagram::Ping.into(); 3]], 3),
        (vec![vec![frame(10); 3]], 1),
        (vec![vec![frame(10)]; 3], 3),
        (vec![vec![frame(1100)]], 1),
        (vec![vec![frame(1200)]], 2),
        (vec![vec![frame(700); 5]], 3),
        (vec![vec![frame(10), Datagram::Ping.into(), frame(10)]], 2),
    ];
    for (connections, expected) in cases {
        let [packets, bytes, own] = send(&connections, 0.0);
        assert_eq!((packets, bytes), (expected, own + 70 * expected));
    }
}

#[test]
fn a_lost_frame_counts_again_and_a_lost_datagram_does_not() {
    assert_eq!(send(&vec![vec![Datagram::Ping.into()]; 500], 0.2)[0], 500);
    // The first frame of a connection needs a packet each way, so it takes 1/0.8² tries.
    let [packets, bytes, own] = send(&vec![vec![frame(100)]; 500], 0.2);
    assert!((700..860).contains(&packets), "{packets}");
    assert_eq!(bytes, packets * (own / 500 + 70));
}

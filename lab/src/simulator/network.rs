//! What a machine can observe of QUIC on a poor network.
//!
//! Datagrams are lost, delayed, reordered and duplicated. Frames arrive once and in order, but a
//! loss holds them up until a retry. A connection takes a round trip in both directions to open. A
//! packet for an end that no longer exists is answered by a reset, if a process is there to send it.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use gaussmesh_proto::wire::{Frame, Payload};
use gaussmesh_proto::{Address, Channel, Conditions, ConnId, Input, Machine, Output, Time, codec};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::HostId;
use super::agenda::{Agenda, EndId, Happening};
use crate::mesh::Departure;
use crate::wire::WireTraffic;

/// How long a closed end keeps trying to deliver its farewell.
const LINGER: Duration = Duration::from_millis(750);
/// What QUIC's first retry waits beyond a round trip. Each further one waits twice as long.
const RETRY_MARGIN: Duration = Duration::from_millis(25);
/// The length that goes before each frame.
const LENGTH_BYTES: usize = size_of::<u32>();

/// One end of a connection.
#[derive(Debug)]
struct End {
    id: EndId,
    /// `None` once the machine has let go of it.
    conn: Option<ConnId>,
    peer: HostId,
    channel: Channel,
    /// `None` while nothing is on its way.
    stream: Option<Box<Stream>>,
}

#[derive(Debug)]
struct Stream {
    /// Each frame, and when it could first arrive.
    frames: VecDeque<(Time, Payload)>,
    /// The address dialled, until the connection is open.
    dialling: Option<Address>,
    retries: u32,
    /// The size of the frames that the last attempt lost, and that the next sends again.
    lost_bytes: usize,
    gives_up: Time,
}

#[derive(Debug)]
struct Interface {
    address: Address,
    ends: Vec<End>,
}

#[derive(Debug)]
pub(super) struct Network {
    pub(super) conditions: Conditions,
    pub(super) agenda: Agenda,
    pub(super) rng: Pcg64Mcg,
    pub(super) traffic: WireTraffic,
    /// The size of the frames that the current poll has sent from each end.
    written: Vec<(EndId, usize)>,
    interfaces: Vec<Interface>,
    hosts: HashMap<Address, HostId>,
    deliveries: HashMap<(HostId, HostId), f64>,
    /// Numbers connections and addresses.
    serial: u64,
}

impl Network {
    pub(super) fn new(conditions: Conditions, seed: u64) -> Self {
        Self {
            conditions,
            agenda: Agenda::default(),
            rng: Pcg64Mcg::seed_from_u64(seed),
            traffic: WireTraffic::default(),
            written: Vec::new(),
            interfaces: Vec::new(),
            hosts: HashMap::new(),
            deliveries: HashMap::new(),
            serial: 0,
        }
    }

    pub(super) fn now(&self) -> Time {
        self.agenda.now()
    }

    pub(super) fn has_frames_pending(&self) -> bool {
        let ends = self.interfaces.iter().flat_map(|interface| &interface.ends);
        ends.filter_map(|end| end.stream.as_ref()).any(|stream| stream.dialling.is_none())
    }

    pub(super) fn add_host(&mut self) -> HostId {
        let host = self.interfaces.len();
        let address = self.fresh_address(host);
        self.interfaces.push(Interface { address, ends: Vec::new() });
        host
    }

    fn fresh_address(&mut self, host: HostId) -> Address {
        self.serial += 1;
        let address: Address =
            format!("host-{}:7400", self.serial).parse().expect("it is HOST:PORT");
        self.hosts.insert(address.clone(), host);
        address
    }

    pub(super) fn address(&self, host: HostId) -> Address {
        self.interfaces[host].address.clone()
    }

    pub(super) fn readdress(&mut self, host: HostId) {
        self.hosts.remove(&self.interfaces[host].address);
        self.interfaces[host].address = self.fresh_address(host);
    }

    pub(super) fn set_delivery(&mut self, from: HostId, to: HostId, delivery: f64) {
        if delivery < 1.0 {
            self.deliveries.insert((from, to), delivery);
        } else {
            self.deliveries.remove(&(from, to));
        }
    }

    /// The host's process has ended. After a crash, only what is already on the wire may arrive.
    pub(super) fn unplug(&mut self, host: HostId, departure: Departure) {
        let last_arrival = self.now() + self.conditions.delay + self.conditions.jitter;
        self.interfaces[host].ends.retain_mut(|end| {
            end.conn = None;
            let Some(stream) = &mut end.stream else { return false };
            if departure == Departure::Crash {
                stream.gives_up = last_arrival;
            }
            true
        });
    }

    /// Carries out the outputs of one poll.
    pub(super) fn apply_all(&mut self, host: HostId, outputs: impl Iterator<Item = Output>) {
        outputs.for_each(|output| self.apply(host, output));
        while let Some((_, bytes)) = self.written.pop() {
            self.traffic += WireTraffic::carrying(bytes);
        }
    }

    fn apply(&mut self, host: HostId, output: Output) {
        let find =
            |conn: ConnId| self.interfaces[host].ends.iter().position(|end| end.conn == Some(conn));
        match output {
            Output::Dial(conn, address) => self.dial(host, conn, address),
            Output::Send(conn, payload) => match (find(conn), payload) {
                (Some(at), datagram) if datagram.is_datagram() => {
                    self.traffic += WireTraffic::carrying(codec::payload_size(&datagram));
                    self.send(host, at, |end| Happening::Datagram(end, datagram));
                }
                (Some(at), frame) => _ = self.queue(host, at, frame),
                (None, _) => {}
            },
            Output::Close(conn, farewell) => {
                let Some(at) = find(conn) else { return };
                let end = &mut self.interfaces[host].ends[at];
                end.conn = None;
                let is_open = end.stream.as_ref().is_none_or(|stream| stream.dialling.is_none());
                if let Some(farewell) = farewell.filter(|_| is_open) {
                    let gives_up = self.now() + LINGER;
                    self.queue(host, at, Frame::Bye(farewell).into()).gives_up = gives_up;
                } else {
                    self.traffic += WireTraffic::carrying(0);
                    self.send(host, at, Happening::Reset);
                    self.interfaces[host].ends.swap_remove(at);
                }
            }
            other => unreachable!("the simulator knows every output of its own release: {other:?}"),
        }
    }

    fn dial(&mut self, host: HostId, conn: ConnId, address: Address) {
        // An address that leads nowhere gives a connection on which nothing ever happens.
        let Some(&peer) = self.hosts.get(&address) else { return };
        self.serial += 1;
        let id = 2 * self.serial;
        let stream = Stream {
            frames: VecDeque::new(),
            dialling: Some(address),
            retries: 0,
            lost_bytes: 0,
            gives_up: Time::NEVER,
        };
        self.interfaces[host].ends.push(End {
            id,
            conn: Some(conn),
            peer,
            channel: Channel::default(),
            stream: Some(Box::new(stream)),
        });
        let opened = self.now() + 3 * self.conditions.latency(&mut self.rng);
        self.agenda.add(opened, peer, Happening::Stream(host, id));
    }

    fn queue(&mut self, host: HostId, at: usize, frame: Payload) -> &mut Stream {
        let arrival = self.agenda.now() + self.conditions.latency(&mut self.rng);
        let end = &mut self.interfaces[host].ends[at];
        match self.written.iter_mut().find(|(id, _)| *id == end.id) {
            Some((_, bytes)) => *bytes += framed_size(&frame),
            None => self.written.push((end.id, framed_size(&frame))),
        }
        let stream = end.stream.get_or_insert_with(|| {
            self.agenda.add(arrival, end.peer, Happening::Stream(host, end.id));
            Box::new(Stream {
                frames: VecDeque::new(),
                dialling: None,
                retries: 0,
                lost_bytes: 0,
                gives_up: Time::NEVER,
            })
        });
        stream.frames.push_back((arrival, frame));
        stream
    }

    /// Sends one packet from an end, which becomes `happening` at the other.
    fn send(&mut self, host: HostId, at: usize, happening: impl FnOnce(EndId) -> Happening) {
        if self.carries(host, at) {
            let End { id, peer, .. } = self.interfaces[host].ends[at];
            let copies = self.conditions.copies(&mut self.rng);
            for happening in std::iter::repeat_n(happening(id ^ 1), copies) {
                self.agenda.add(
                    self.agenda.now() + self.conditions.latency(&mut self.rng),
                    peer,
                    happening,
                );
            }
        }
    }

    fn delivery(&self, from: HostId, to: HostId) -> f64 {
        if self.deliveries.is_empty() {
            1.0
        } else {
            self.deliveries.get(&(from, to)).copied().unwrap_or(1.0)
        }
    }

    /// Whether the next packet from an end gets through.
    fn carries(&mut self, host: HostId, at: usize) -> bool {
        let delivery = self.delivery(host, self.interfaces[host].ends[at].peer);
        self.interfaces[host].ends[at].channel.delivers(&self.conditions, delivery, &mut self.rng)
    }

    /// Whether a packet outside any connection gets through.
    fn carries_stray(&mut self, from: HostId, to: HostId) -> bool {
        let independent = Conditions { burst: None, ..self.conditions };
        Channel::default().delivers(&independent, self.delivery(from, to), &mut self.rng)
    }

    fn position(&self, host: HostId, id: EndId) -> Option<usize> {
        self.interfaces[host].ends.iter().position(|end| end.id == id)
    }

    fn conn(&self, host: HostId, id: EndId) -> Option<ConnId> {
        self.interfaces[host].ends[self.position(host, id)?].conn
    }

    /// Lets `happening` happen at a host whose process, if it is running, is `machine`. Returns
    /// whether that may have been given an event.
    pub(super) fn deliver(
        &mut self,
        host: HostId,
        happening: Happening,
        machine: Option<&mut dyn Machine>,
    ) -> bool {
        let now = self.now();
        match (happening, machine) {
            (Happening::Stream(from, end), machine) => {
                return self.deliver_stream(from, end, host, machine).is_some();
            }
            (Happening::Wake, _) | (_, None) => return false,
            (Happening::Datagram(end, datagram), Some(machine)) => {
                let Some(conn) = self.conn(host, end) else { return false };
                machine.receive(now, Input::Payload(conn, datagram));
            }
            (Happening::Reset(end), Some(machine)) => {
                let Some(at) = self.position(host, end) else { return false };
                let Some(conn) = self.interfaces[host].ends.swap_remove(at).conn else {
                    return false;
                };
                machine.receive(now, Input::Closed(conn, "the connection was reset".into()));
            }
        }
        true
    }

    fn deliver_stream(
        &mut self,
        from: HostId,
        id: EndId,
        to: HostId,
        machine: Option<&mut dyn Machine>,
    ) -> Option<()> {
        let (now, at) = (self.now(), self.position(from, id)?);
        let mut stream = self.interfaces[from].ends[at].stream.take()?;
        if stream.lost_bytes > 0 && now <= stream.gives_up {
            self.traffic += WireTraffic::carrying(stream.lost_bytes);
        }
        let can_open = |network: &mut Self, address: &Address| {
            network.interfaces[to].address == *address && network.carries_stray(to, from)
        };
        let gets_through = now <= stream.gives_up
            && self.carries(from, at)
            && stream.dialling.as_ref().is_none_or(|address| can_open(self, address));
        let outcome = machine.filter(|_| gets_through).and_then(|machine| {
            if stream.dialling.take().is_some() {
                let conn = ConnId::accepted(id);
                self.interfaces[to].ends.push(End {
                    id: id ^ 1,
                    conn: Some(conn),
                    peer: from,
                    channel: Channel::default(),
                    stream: None,
                });
                machine.receive(now, Input::Accepted(conn, self.address(from)));
            }
            let Some(conn) = self.conn(to, id ^ 1) else {
                // An end that is still saying its farewell has not gone yet.
                if self.position(to, id ^ 1).is_none() && self.carries_stray(to, from) {
                    self.agenda.add(
                        now + self.conditions.latency(&mut self.rng),
                        from,
                        Happening::Reset(id),
                    );
                }
                return None;
            };
            let arrived = stream.frames.iter().take_while(|(arrival, _)| *arrival <= now).count();
            for (_, frame) in stream.frames.drain(..arrived) {
                machine.receive(now, Input::Payload(conn, frame));
            }
            Some(())
        });

        stream.retries = if outcome.is_some() { 0 } else { stream.retries + 1 };
        let lost = stream.frames.iter().take_while(|(arrival, _)| *arrival <= now);
        stream.lost_bytes = lost.map(|(_, frame)| framed_size(frame)).sum();
        let round_trip = 2 * self.conditions.delay + self.conditions.jitter;
        let retry = now + (round_trip + RETRY_MARGIN) * ((1 << stream.retries.min(12)) / 2);
        let end = &mut self.interfaces[from].ends[at];
        match stream
            .frames
            .front()
            .map(|(arrival, _)| retry.max(*arrival))
            .filter(|next| *next <= stream.gives_up)
        {
            Some(next) => {
                end.stream = Some(stream);
                self.agenda.add(next, to, Happening::Stream(from, id));
            }
            None if end.conn.is_none() => drop(self.interfaces[from].ends.swap_remove(at)),
            None => {}
        }
        outcome
    }
}

fn framed_size(frame: &Payload) -> usize {
    LENGTH_BYTES + codec::payload_size(frame)
}

//! A few processes on a network that delivers at once, or not at all.

use std::collections::HashMap;
use std::time::Duration;

use gaussmesh_peers::{Admitted, Dial, Disconnect, Event, Greeter, Limits, Peer, Peers, Source};
use gaussmesh_proto::wire::{Farewell, Frame, Identity, Payload, Registration};
use gaussmesh_proto::{Address, ConnId, Input, NodeId, Output, Time};

const SILENCE: Duration = Duration::from_secs(3);

/// Says who it is, and admits anyone who does.
struct Plain(Identity);

impl Plain {
    fn frame(&self) -> Payload {
        Frame::Register(Box::new(Registration { from: self.0.clone(), position: None })).into()
    }
}

impl Greeter for Plain {
    type Name = NodeId;
    type Terms = ();
    type Hello = ();

    const DIALS_BACK: bool = true;

    fn hello(&self, _: &NodeId, _: &Peer<()>) -> Payload {
        self.frame()
    }

    fn admit<'a>(
        &self,
        first: Payload,
        _: Option<&Dial<NodeId>>,
        _: impl Fn(&NodeId) -> Option<&'a Peer<()>>,
    ) -> Result<Admitted<NodeId, ()>, Farewell> {
        let Payload::Frame(Frame::Register(hello)) = first else { panic!("{first:?}") };
        Ok(Admitted::new(hello.from.id, ()).identified(hello.from.incarnation, None))
    }
}

struct Host {
    id: NodeId,
    peers: Peers<NodeId>,
    is_cut_off: bool,
    dials: usize,
    downs: Vec<Disconnect>,
    payloads: Vec<Payload>,
}

impl Host {
    fn greeter(&self) -> Plain {
        let incarnation = self.peers.incarnation().unwrap();
        Plain(Identity { id: self.id.clone(), incarnation, advertise: None })
    }

    fn receive(&mut self, now: Time, input: Input) {
        let greeter = self.greeter();
        match self.peers.handle(now, input, &greeter) {
            Some(Event::Up(up)) if !up.conn.is_outgoing() => {
                self.peers.outbox().send(up.conn, greeter.frame())
            }
            Some(Event::Down(down)) => self.downs.push(down.reason),
            Some(Event::Payload(_, payload)) => self.payloads.push(payload),
            Some(Event::Up(_)) | None => {}
        }
    }

    fn conn(&self, name: &str) -> Option<ConnId> {
        self.peers.get(&name.parse().unwrap())?.conn()
    }
}

#[derive(Default)]
struct Network {
    now: Time,
    hosts: Vec<Host>,
    /// The other end of each end of a connection.
    ends: HashMap<(usize, ConnId), (usize, ConnId)>,
}

fn address(host: usize) -> Address {
    format!("host:{}", host + 1).parse().unwrap()
}

impl Network {
    fn start(&mut self, name: &str, incarnations: u64) -> usize {
        let (id, host): (NodeId, _) = (name.parse().unwrap(), self.hosts.len());
        let limits = Limits::new(2, Duration::from_secs(4), SILENCE);
        let peers = Peers::named(self.now, id.clone(), incarnations, limits, host as u64);
        self.hosts.push(Host {
            id,
            peers,
            is_cut_off: false,
            dials: 0,
            downs: vec![],
            payloads: vec![],
        });
        host
    }

    fn want(&mut self, from: usize, to: usize, source: Source) -> bool {
        let name = self.hosts[to].id.clone();
        self.hosts[from].peers.want(self.now, &name, source, Some(address(to)), ())
    }

    /// In steps of 10 ms. All that is sent in one step arrives in the next, so dials can cross.
    fn pass(&mut self, seconds: u64) {
        for _ in 0..100 * seconds {
            let mut sent = Vec::new();
            for (index, host) in self.hosts.iter_mut().enumerate() {
                let silent = host.peers.poll(self.now, &host.greeter());
                host.downs.extend(silent.into_iter().map(|down| down.reason));
                assert!(host.peers.deadline() > self.now, "it does not rest");
                sent.extend(host.peers.outbox().take_all().map(|output| (index, output)));
            }
            self.now = self.now + Duration::from_millis(10);
            sent.into_iter().for_each(|(from, output)| _ = self.carry(from, output));
        }
    }

    fn carry(&mut self, from: usize, output: Output) -> Option<()> {
        let (conn, payload) = match output {
            Output::Dial(conn, target) => {
                let to = (0..self.hosts.len()).find(|host| address(*host) == target)?;
                let accepted = ConnId::accepted(self.ends.len() as u64);
                self.ends.extend([((from, conn), (to, accepted)), ((to, accepted), (from, conn))]);
                self.hosts[from].dials += 1;
                return self.deliver(from, to, Input::Accepted(accepted, address(from)));
            }
            Output::Send(conn, payload) => (conn, payload),
            Output::Close(conn, farewell) => (conn, Frame::Bye(farewell?).into()),
            other => panic!("{other:?}"),
        };
        let (to, conn) = self.ends[&(from, conn)];
        self.deliver(from, to, Input::Payload(conn, payload))
    }

    fn deliver(&mut self, from: usize, to: usize, input: Input) -> Option<()> {
        let is_open = !self.hosts[from].is_cut_off && !self.hosts[to].is_cut_off;
        is_open.then(|| self.hosts[to].receive(self.now, input))
    }
}

fn linked_pair(source: Source) -> Network {
    let mut network = Network::default();
    let [a, b] = ["a", "b"].map(|name| network.start(name, 0));
    network.want(a, b, source);
    network.want(b, a, source);
    network.pass(10);
    network
}

#[test]
fn of_two_crossing_dials_that_of_the_lesser_name_survives() {
    let network = linked_pair(Source::Listed);
    let [a, b] = &network.hosts[..] else { panic!() };
    assert_eq!([a.dials, b.dials], [1, 1]);
    assert!(a.conn("b").unwrap().is_outgoing() && !b.conn("a").unwrap().is_outgoing());
}

#[test]
fn of_two_introduced_peers_only_the_lesser_name_dials() {
    let network = linked_pair(Source::Coordinator);
    assert_eq!([network.hosts[0].dials, network.hosts[1].dials], [1, 0]);
}

#[test]
fn payloads_reach_the_engine_and_keep_alives_do_not() {
    let mut network = linked_pair(Source::Listed);
    let conn = network.hosts[0].conn("b").unwrap();
    network.hosts[0].peers.outbox().send(conn, Frame::Retract);
    network.pass(30);
    assert!(network.hosts[0].peers.traffic().control > 20 && network.hosts[0].payloads.is_empty());
    assert_eq!(network.hosts[1].payloads, [Frame::Retract.into()]);
}

#[test]
fn a_silent_peer_goes_down_and_is_dialled_until_it_is_back() {
    let mut network = linked_pair(Source::Coordinator);
    network.hosts[1].is_cut_off = true;
    network.pass(60);
    let a = &network.hosts[0];
    assert_eq!(a.downs, [Disconnect::Silent(SILENCE)]);
    let (_, b) = a.peers.iter().next().unwrap();
    assert_eq!(b.last_disconnect(), Some(&Disconnect::Unanswered(address(1))));
    network.hosts[1].is_cut_off = false;
    network.pass(10);
    assert!(network.hosts[0].conn("b").is_some());
}

#[test]
fn a_peer_that_leaves_is_forgotten_unless_it_is_listed() {
    for (source, remembered) in [(Source::Coordinator, 0), (Source::Listed, 1)] {
        let mut network = linked_pair(source);
        network.hosts[1].peers.stop(Farewell::Leaving);
        network.pass(1);
        assert!(network.hosts[0].downs.last().unwrap().has_left());
        assert_eq!(network.hosts[0].peers.iter().count(), remembered);
    }
}

#[test]
fn a_newer_process_takes_the_name_even_from_a_greater_count() {
    let mut network = Network::default();
    let [a, old] = [("a", 0), ("b", 7)].map(|(name, count)| network.start(name, count));
    network.want(old, a, Source::Listed);
    network.pass(10);
    let new = network.start("b", 0);
    network.want(new, a, Source::Listed);
    network.pass(10);
    assert!(network.hosts[old].peers.is_displaced() && !network.hosts[new].peers.has_stopped());
    assert_eq!(network.hosts[new].peers.incarnation().unwrap().count, 9);
    assert!(network.hosts[new].conn("a").is_some());
}

#[test]
fn a_full_directory_forgets_only_peers_that_are_absent_and_unlisted() {
    let mut network = Network::default();
    let [hub, listed, introduced, late] = ["hub", "a", "b", "c"].map(|name| network.start(name, 0));
    assert!(
        network.want(hub, listed, Source::Listed)
            && network.want(hub, introduced, Source::Coordinator)
    );
    network.pass(1);
    network.hosts[listed].is_cut_off = true;
    network.pass(5);
    assert!(!network.want(hub, late, Source::Coordinator));
    network.hosts[introduced].is_cut_off = true;
    network.pass(5);
    assert!(network.want(hub, late, Source::Coordinator));
    let names: Vec<&str> = network.hosts[hub].peers.iter().map(|(name, _)| name.as_str()).collect();
    assert_eq!(names, ["a", "c"]);
}

//! How links come about: dialling, the handshake, and keeping both ends on the same terms.

use gaussmesh_proto::wire::{Claim, Datagram, Farewell, Frame, Hello, MAX_PEERS};
use gaussmesh_proto::{Address, ConnId, Event, FailureDetector, Liveness, NodeId, Time};
use gaussmesh_solver::{Edge, Link};
use tracing::info;

use super::anchor::Path;
use super::neighbour::Neighbour;
use super::parting::Parting;
use super::slot::Slot;
use super::{Node, terms};

/// A connection whose other end has not said hello yet.
#[derive(Debug)]
pub(super) struct Handshake {
    pub(super) conn: ConnId,
    pub(super) since: Time,
    pub(super) address: Address,
    /// If this end dialled: whom, and the claim in its hello.
    pub(super) dialled: Option<(NodeId, Option<Claim>)>,
}

impl Handshake {
    pub(super) fn is_to(&self, id: &NodeId) -> bool {
        self.dialled.as_ref().is_some_and(|(dialled, _)| dialled == id)
    }
}

impl Node {
    /// Pings silent neighbours, and drops those that stay silent.
    pub(super) fn watch_links(&mut self, now: Time) -> Time {
        let (timeout, mut deadline) = (self.settings.failure_timeout, Time::NEVER);
        for index in (0..self.links.len()).rev() {
            let link = &mut self.links[index];
            match link.pulse.poll(now, timeout) {
                Liveness::Rest => {}
                Liveness::Ping => self.out.datagram(link.conn, Datagram::Ping),
                Liveness::Dead => {
                    let silence = format!("silent for {}", humantime::format_duration(timeout));
                    self.drop_link(now, index, Parting::Failed(silence));
                    continue;
                }
            }
            deadline = deadline.min(link.pulse.deadline());
        }
        deadline
    }

    /// Brings links and dials in line with the roster.
    pub(super) fn keep_members(&mut self, now: Time) -> Time {
        if now < self.membership_due {
            return self.membership_due;
        }
        self.review_terms(now);
        let timeout = self.settings.handshake_timeout();
        while let Some(index) =
            self.handshakes.iter().position(|handshake| now >= handshake.since + timeout)
        {
            let handshake = self.handshakes.swap_remove(index);
            let silence = Parting::Failed(format!("no answer from {}", handshake.address));
            self.end_handshake(now, handshake, silence);
        }
        self.dial(now);

        let absent = || self.roster.iter().filter(|entry| entry.absent_since.is_some());
        let awaited = absent()
            .map(|entry| entry.awaited_until)
            .chain(self.uplink.as_ref().map(|up| up.awaited_until));
        self.joining_until = awaited.max().unwrap_or(now);
        let dials = absent().map(|entry| entry.dial_at);
        let expiries = self.handshakes.iter().map(|handshake| handshake.since + timeout);
        let patience = Some(self.joining_until).filter(|until| *until > now);
        self.membership_due = dials.chain(expiries).chain(patience).min().unwrap_or(Time::NEVER);
        self.membership_due
    }

    /// Tells neighbours of changed claims, and gives each link the terms that both now amount to.
    fn review_terms(&mut self, now: Time) {
        for index in (0..self.links.len()).rev() {
            let link = &mut self.links[index];
            let claim = self.roster.get(&link.id).and_then(|entry| entry.claim());
            if std::mem::replace(&mut link.our_claim, claim) != claim {
                self.out.frame(link.conn, Frame::Claim(claim));
            }
            match terms::agree(&self.config.id, claim, &link.id, link.their_claim) {
                Ok(agreed) if agreed == link.edge.link => {}
                Ok(agreed) => {
                    link.edge.link = agreed;
                    self.topology_changed(now);
                }
                Err(farewell) => self.drop_link(now, index, Parting::Ours(farewell)),
            }
        }
    }

    fn dial(&mut self, now: Time) {
        let mut due = Vec::new();
        for entry in self
            .roster
            .iter_mut()
            .filter(|entry| entry.absent_since.is_some() && now >= entry.dial_at)
        {
            entry.dial_at = Time::NEVER;
            due.push((entry.id.clone(), entry.next_address(), entry.claim()));
        }
        for (id, address, claim) in due {
            // One attempt at a time, and one to an outdated address gives way.
            if let Some(index) = self.handshakes.iter().position(|handshake| handshake.is_to(&id)) {
                if self.handshakes[index].address == address {
                    continue;
                }
                self.out.bye(self.handshakes.swap_remove(index).conn, Farewell::Replaced);
            }
            let conn = self.out.dial(address.clone());
            self.say_hello(conn, id.clone(), claim);
            self.handshakes.push(Handshake {
                conn,
                since: now,
                address,
                dialled: Some((id, claim)),
            });
        }
    }

    fn say_hello(&mut self, conn: ConnId, to: NodeId, claim: Option<Claim>) {
        let hello = Hello { from: self.identity(), to, algorithm: self.settings.algorithm, claim };
        self.out.frame(conn, Frame::Hello(Box::new(hello)));
    }

    /// Handles an event on a connection that is neither a link nor the coordinator's.
    pub(super) fn on_handshake_event(&mut self, now: Time, event: Event) {
        let (conn, received) = match event {
            Event::Accepted(conn, address) => {
                self.membership_due = now;
                return self.handshakes.push(Handshake {
                    conn,
                    since: now,
                    address,
                    dialled: None,
                });
            }
            // An update can overtake the hello. It will be repeated.
            Event::Datagram(..) => return,
            Event::Closed(conn, reason) => (conn, Err(Parting::Failed(reason))),
            Event::Frame(conn, Frame::Hello(hello)) => (conn, Ok(hello)),
            Event::Frame(conn, Frame::Bye(farewell)) => (conn, Err(Parting::Theirs(*farewell))),
            Event::Frame(conn, Frame::Register(_)) => {
                let refusal = format!("{} is a node, not a coordinator", self.config.id);
                (conn, Err(Parting::Ours(Farewell::Refused(refusal))))
            }
            Event::Frame(conn, _) => (conn, Err(Parting::breach("a frame before its hello"))),
        };
        let Some(index) = self.handshakes.iter().position(|handshake| handshake.conn == conn)
        else {
            return;
        };
        let handshake = self.handshakes.swap_remove(index);
        match received {
            Err(parting) => self.end_handshake(now, handshake, parting),
            Ok(hello) => match self.judge(now, &handshake, &hello) {
                Ok(link) => self.link_up(now, handshake, *hello, link),
                Err(farewell) => self.end_handshake(now, handshake, Parting::Ours(farewell)),
            },
        }
        if self.handshakes.is_empty() {
            self.handshakes.shrink_to_fit();
        }
    }

    /// The link that `hello` leads to, or why there is none. Both ends apply the same rules.
    fn judge(&mut self, now: Time, handshake: &Handshake, hello: &Hello) -> Result<Link, Farewell> {
        let (here, there) = (&self.config.id, &hello.from.id);
        let refuse = |reason: String| Err(Farewell::Refused(reason));
        if hello.to != *here
            || there == here
            || !(handshake.dialled.is_none() || handshake.is_to(there))
        {
            return refuse(format!(
                "{there} asked for {} but reached {here}; check the address",
                hello.to
            ));
        }
        let (ours, theirs) = (self.settings.algorithm, hello.algorithm);
        if ours != theirs {
            return refuse(format!(
                "the ends disagree on the algorithm: {here} runs {ours} and {there} runs {theirs}"
            ));
        }
        let claim = self.roster.get(there).and_then(|entry| entry.claim());
        let link = terms::agree(here, claim, there, hello.claim)?;

        if let Some(held) = self.links.iter().find(|held| held.id == *there) {
            let is_same_process = held.incarnation.process == hello.from.incarnation.process;
            if !is_same_process && held.incarnation > hello.from.incarnation {
                return Err(Farewell::Outranked(held.incarnation, held.pulse.silence(now)));
            }
            // When both ends dial, the connection dialled by the lesser name survives.
            let is_preferred = |conn: ConnId| conn.is_outgoing() == (here < there);
            if is_same_process && is_preferred(held.conn) && !is_preferred(handshake.conn) {
                return Err(Farewell::Replaced);
            }
        }
        match self.roster.enter(now, there, &handshake.address) {
            Some(_) => Ok(link),
            None => {
                refuse(format!("{here} already has the most peers that a node takes, {MAX_PEERS}"))
            }
        }
    }

    fn link_up(&mut self, now: Time, handshake: Handshake, hello: Hello, link: Link) {
        let Hello { from, claim: their_claim, .. } = hello;
        // A new connection, or a new process, takes over the old one's messages.
        let old = self
            .links
            .iter()
            .position(|held| held.id == from.id)
            .map(|index| self.links.remove(index));
        let is_same_process =
            old.as_ref().is_some_and(|old| old.incarnation.process == from.incarnation.process);
        if let Some(old) = &old {
            self.out.bye(
                old.conn,
                if is_same_process {
                    Farewell::Replaced
                } else {
                    Farewell::Superseded(from.incarnation)
                },
            );
        }
        let entry = self.roster.get(&from.id).expect("judging the hello entered its sender");
        let kept = std::mem::take(&mut entry.kept);
        let address = from.advertise.unwrap_or(handshake.address);
        if !is_same_process {
            info!(peer = %from.id, %address, weight = link.weight, "linked");
            self.reconnects += u64::from(entry.was_linked);
        }
        if !entry.was_linked || entry.address != address {
            self.revision += 1;
        }
        (entry.address, entry.absent_since, entry.trouble) = (address, None, None);
        (entry.was_linked, entry.awaited_until) = (true, now);
        let claim = entry.claim();
        if handshake.dialled.is_none() {
            self.say_hello(handshake.conn, from.id.clone(), claim);
        }
        self.links.reserve_exact(1);
        self.links.push(Neighbour {
            conn: handshake.conn,
            id: from.id,
            incarnation: from.incarnation,
            since: now,
            pulse: FailureDetector::heard(now, self.settings.failure_timeout),
            our_claim: handshake.dialled.map_or(claim, |(_, told)| told),
            their_claim,
            edge: Edge { link, heard: old.map_or(kept, |old| old.edge.heard) },
            slot: Slot::new(),
            stale: true,
            unfinished: false,
            path: Path::default(),
        });
        self.topology_changed(now);
    }

    pub(super) fn topology_changed(&mut self, now: Time) {
        self.stale = true;
        self.membership_due = now;
        self.waves.spoil();
        if let Some(uplink) = &mut self.uplink {
            uplink.links_changed = true;
        }
    }
}

//! How connections come about: dialling, admission, and the choice between two for one name.

use gaussmesh_proto::wire::{Farewell, Payload};
use gaussmesh_proto::{Address, ConnId, Time};
use tracing::debug;

use super::Peers;
use super::session::Session;
use crate::directory::{Peer, Presence};
use crate::disconnect::Disconnect;
use crate::event::Up;
use crate::greeter::{Admitted, Dial, Greeter};

const REMEMBERED_REFUSALS: usize = 32;

/// A connection whose other end has not said hello yet.
#[derive(Debug)]
pub(super) struct Handshake<N> {
    since: Time,
    address: Address,
    dial: Option<Box<Dial<N>>>,
}

impl<N: Clone + Ord, T: PartialEq> Peers<N, T> {
    /// Gives up the dials to every name that `is_affected`, and says so with `farewell`.
    pub fn abandon_dials(
        &mut self,
        now: Time,
        is_affected: impl Fn(&N) -> bool,
        farewell: &Farewell,
        greeter: &impl Greeter<Name = N>,
    ) {
        let is_abandoned =
            |it: &Handshake<N>| it.dial.as_ref().is_some_and(|it| is_affected(&it.name));
        for conn in self.handshakes_where(is_abandoned) {
            self.end_handshake(now, conn, Disconnect::Sent(farewell.clone()), greeter);
        }
    }

    /// Ends the handshakes that have taken too long, and makes the dials that are due.
    pub(super) fn dial(&mut self, now: Time, greeter: &impl Greeter<Name = N, Terms = T>) {
        let timeout = self.limits.handshake;
        for conn in self.handshakes_where(|handshake| now >= handshake.since + timeout) {
            let address = self.handshakes.get(&conn).expect("it was just found").address.clone();
            self.end_handshake(now, conn, Disconnect::Unanswered(address), greeter);
        }
        for (name, peer) in self.directory.iter_mut() {
            let Some(absence) = peer.absence_mut().filter(|it| now >= it.dial_at) else { continue };
            absence.dial_at = Time::NEVER;
            let Some(address) = peer.next_address().cloned() else { continue };
            // One attempt at a time, and one to an outdated address gives way.
            if let Some(conn) = peer.dial {
                if self.handshakes.get(&conn).is_some_and(|it| it.address == address) {
                    continue;
                }
                self.handshakes.remove(&conn);
                self.out.bye(conn, Farewell::Replaced);
            }
            let (conn, hello) = (self.out.dial(address.clone()), greeter.hello(name, peer));
            self.out.send(conn, hello.clone());
            peer.dial = Some(conn);
            let dial = Some(Box::new(Dial { name: name.clone(), hello }));
            self.handshakes.insert(conn, Handshake { since: now, address, dial });
        }

        let absences = || self.directory.iter().filter_map(|(_, peer)| peer.absence());
        self.expected_until = absences().map(|it| it.expected_until).max().unwrap_or(now);
        let expiries = self.handshakes.iter().map(|(_, handshake)| handshake.since + timeout);
        let expectation = Some(self.expected_until).filter(|until| *until > now);
        let deadlines = absences().map(|it| it.dial_at).chain(expiries).chain(expectation);
        self.dials_due = deadlines.min().unwrap_or(Time::NEVER);
    }

    pub(super) fn accept(&mut self, now: Time, conn: ConnId, address: Address) {
        self.handshakes.insert(conn, Handshake { since: now, address, dial: None });
        self.dials_due = self.dials_due.min(now + self.limits.handshake);
    }

    /// Turns a handshake into a session, if the other end's `first` frame earns one.
    pub(super) fn admit<G: Greeter<Name = N, Terms = T>>(
        &mut self,
        now: Time,
        conn: ConnId,
        first: Payload,
        greeter: &G,
    ) -> Option<Up<N, G::Hello>> {
        let dial = self.handshakes.get(&conn)?.dial.as_deref();
        let verdict = greeter.admit(first, dial, |name| self.directory.get(name));
        let verdict = verdict.and_then(|admitted| {
            self.contest(now, conn, &admitted)?;
            let entered = self.directory.enter(now, &admitted.name, self.limits.peers);
            entered.map(|_| admitted).ok_or_else(|| Farewell::Refused(greeter.no_room()))
        });
        let Admitted { name, hello, incarnation, advertise } = match verdict {
            Ok(admitted) => admitted,
            Err(farewell) => {
                self.end_handshake(now, conn, Disconnect::Sent(farewell), greeter);
                return None;
            }
        };
        let address = advertise.unwrap_or(self.take_handshake(conn)?.address);
        let peer = self.directory.get_mut(&name).expect("it was just entered");
        let old = peer.conn().and_then(|old| Some((old, self.sessions.remove(&old)?)));
        let is_continuation = old.as_ref().is_some_and(|(_, old)| old.is_process(incarnation));
        if let Some((old, _)) = old {
            let successor = incarnation.filter(|_| !is_continuation);
            self.out.bye(old, successor.map_or(Farewell::Replaced, Farewell::Superseded));
        }
        if G::DIALS_BACK {
            let has_moved = peer.address.replace(address.clone()).as_ref() != Some(&address);
            self.revision += u64::from(has_moved || !peer.has_been_up);
        }
        let is_return = std::mem::replace(&mut peer.has_been_up, true) && !is_continuation;
        peer.presence = Presence::Up(conn);
        self.sessions.insert(conn, Session::new(now, name.clone(), incarnation, self.limits));
        (self.dials_due, self.pings_due) = (now, now);
        Some(Up { name, conn, address, hello, is_continuation, is_return })
    }

    /// Refuses the connection `conn` if one that is up under the same name beats it. Both ends
    /// apply the same rules.
    fn contest<H>(&self, now: Time, conn: ConnId, new: &Admitted<N, H>) -> Result<(), Farewell> {
        let Some(held_conn) = self.directory.get(&new.name).and_then(Peer::conn) else {
            return Ok(());
        };
        let held = self.sessions.get(&held_conn).expect("a peer that is up has a session");
        if !held.is_process(new.incarnation) {
            let holder = held.incarnation.filter(|holder| Some(*holder) > new.incarnation);
            return holder.map_or(Ok(()), |it| Err(Farewell::Outranked(it, held.silence(now))));
        }
        // When both ends dial, the connection dialled by the lesser name survives.
        let is_lesser = self.own_name.as_ref() < Some(&new.name);
        let is_preferred = |conn: ConnId| conn.is_outgoing() == is_lesser;
        if is_preferred(held_conn) && !is_preferred(conn) {
            Err(Farewell::Replaced)
        } else {
            Ok(())
        }
    }

    pub(super) fn end_handshake(
        &mut self,
        now: Time,
        conn: ConnId,
        reason: Disconnect,
        greeter: &impl Greeter<Name = N>,
    ) {
        let Some(Handshake { since, address, dial }) = self.take_handshake(conn) else { return };
        let name = dial.as_ref().map(|dial| &dial.name);
        if !reason.is_routine() && self.is_news(name, &reason) {
            greeter.report(name, &address, &reason);
        } else {
            debug!(%address, "link {reason}");
        }
        self.close(now, conn, since, name, &reason);
    }

    /// Whether the end of a handshake with `name`, or with a dialler, is worth a warning.
    fn is_news(&mut self, name: Option<&N>, reason: &Disconnect) -> bool {
        if let Some(name) = name {
            // An attempt that ends after the peer has dialled in is no trouble.
            let absence = self.directory.get(name).and_then(Peer::absence);
            return absence.is_some_and(|absence| absence.reason.as_deref() != Some(reason));
        }
        let is_news = matches!(reason.farewell(), Some(Farewell::Refused(_)))
            && !self.refusals.contains(reason);
        if is_news {
            self.refusals.truncate(REMEMBERED_REFUSALS - 1);
            self.refusals.push_front(reason.clone());
        }
        is_news
    }

    fn take_handshake(&mut self, conn: ConnId) -> Option<Handshake<N>> {
        let handshake = self.handshakes.remove(&conn)?;
        if let Some(peer) = handshake.dial.as_ref().and_then(|it| self.directory.get_mut(&it.name))
        {
            peer.dial.take_if(|dial| *dial == conn);
        }
        Some(handshake)
    }

    fn handshakes_where(&self, holds: impl Fn(&Handshake<N>) -> bool) -> Vec<ConnId> {
        self.handshakes.iter().filter(|(_, it)| holds(it)).map(|(conn, _)| *conn).collect()
    }
}

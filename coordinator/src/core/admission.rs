//! Lets a node in, and decides which of two processes holds a name.

use gaussmesh_proto::wire::{Farewell, Frame, Registration, Welcome};
use gaussmesh_proto::{Address, ConnId, FailureDetector, Time};

use super::{Coordinator, Session};
use crate::directory::{MAX_MEMBERS, Member};
use crate::view::Change;

impl Coordinator {
    pub(super) fn register(
        &mut self,
        now: Time,
        conn: ConnId,
        source: Address,
        registration: Registration,
    ) {
        let Registration { from, position } = registration;
        let (id, incarnation) = (from.id, from.incarnation);
        let holder =
            self.directory.members().get(&id).map(|holder| (holder.conn, holder.incarnation));
        match holder {
            Some((held, holder)) if holder.process == incarnation.process => {
                self.dismiss(held, Farewell::Replaced)
            }
            Some((held, holder)) if holder < incarnation => {
                self.dismiss(held, Farewell::Superseded(incarnation))
            }
            Some((held, holder)) => {
                let Some(Session::Registered(_, pulse)) = self.sessions.get(&held) else { return };
                return self.dismiss(conn, Farewell::Outranked(holder, pulse.silence(now)));
            }
            None if self.directory.members().len() >= MAX_MEMBERS => {
                return self.refuse(
                    now,
                    conn,
                    format!("the coordinator is full, with {MAX_MEMBERS} nodes"),
                );
            }
            None => {}
        }
        let address = from.advertise.unwrap_or(source);
        let history = self.directory.remove(&id).map(|old| old.history).unwrap_or_default();
        self.announce(now, &id, Change::Joined);
        self.check_position(&id, position);
        let member = Member {
            conn,
            incarnation,
            address,
            position,
            since: now,
            report: None,
            neighbours: Vec::new(),
            history,
        };
        self.directory.insert(id.clone(), member);
        let neighbours = self.introduce(&id);
        self.out.frame(
            conn,
            Frame::Welcome(Box::new(Welcome { settings: self.config.settings, neighbours })),
        );
        self.sessions.insert(
            conn,
            Session::Registered(
                id,
                FailureDetector::heard(now, self.config.settings.failure_timeout),
            ),
        );
    }
}

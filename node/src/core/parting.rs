//! How links and handshakes end, and how the node itself does.

use std::time::Duration;

use gaussmesh_proto::wire::Farewell;
use gaussmesh_proto::{ConnId, Incarnation, NodeId, Outbox, Time};
use tracing::{debug, info, warn};

use super::membership::Handshake;
use super::{ExitReason, Node};

/// For this long after its start, a process insists on its name against a holder that may be
/// alive. After that it yields. Of two live processes under one name, the newer thus stays.
const YOUTH: Duration = Duration::from_secs(2);

/// How a connection ends.
#[derive(Debug)]
pub(super) enum Parting {
    /// It broke or fell silent, in this way.
    Failed(String),
    /// This end says goodbye.
    Ours(Farewell),
    /// The other end said goodbye.
    Theirs(Farewell),
}

impl Parting {
    /// The other end broke the protocol by sending `what`.
    pub(super) fn breach(what: &str) -> Self {
        Self::Ours(Farewell::Refused(format!("the protocol was broken by {what}")))
    }

    pub(super) fn close(&self, out: &mut Outbox, conn: ConnId) {
        match self {
            Self::Ours(farewell) => out.bye(conn, farewell.clone()),
            Self::Failed(_) | Self::Theirs(_) => out.close(conn),
        }
    }

    /// For the operator; `None` for the protocol's own housekeeping.
    pub(super) fn reason(&self) -> Option<String> {
        match self {
            Self::Failed(how) => Some(format!("failed: {how}")),
            Self::Theirs(Farewell::Leaving) => Some("left".into()),
            Self::Ours(Farewell::Refused(why)) | Self::Theirs(Farewell::Refused(why)) => {
                Some(format!("refused: {why}"))
            }
            Self::Ours(_) | Self::Theirs(_) => None,
        }
    }

    fn farewell(&self) -> Option<&Farewell> {
        match self {
            Self::Ours(farewell) | Self::Theirs(farewell) => Some(farewell),
            Self::Failed(_) => None,
        }
    }
}

impl Node {
    /// Says goodbye to every neighbour and to the coordinator, and stops.
    pub fn leave(&mut self) {
        self.stop(ExitReason::Left, &Farewell::Leaving);
    }

    fn stop(&mut self, exit_reason: ExitReason, farewell: &Farewell) {
        let links = self.links.iter().map(|link| link.conn);
        let handshakes = self.handshakes.iter().map(|handshake| handshake.conn);
        if self.exit_reason.is_none() {
            self.exit_reason = Some(exit_reason);
            for conn in
                links.chain(handshakes).chain(self.uplink.as_ref().and_then(|uplink| uplink.conn()))
            {
                self.out.bye(conn, farewell.clone());
            }
        }
    }

    /// Drops one link's term and message. All the others stay, which is the warm start.
    pub(super) fn drop_link(&mut self, now: Time, index: usize, parting: Parting) {
        let link = self.links.remove(index);
        parting.close(&mut self.out, link.conn);
        match (&parting, parting.reason()) {
            (Parting::Theirs(Farewell::Leaving), _) => info!(peer = %link.id, "neighbour left"),
            (_, Some(reason)) => warn!(peer = %link.id, "link {reason}"),
            (_, None) => info!(peer = %link.id, "unlinked"),
        }
        if let Some(entry) = self.roster.get(&link.id) {
            entry.absent_since = Some(now);
            entry.backoff.lasted(now - link.since);
            if matches!(parting, Parting::Theirs(Farewell::Replaced)) {
                entry.kept = link.edge.heard;
            }
        }
        self.topology_changed(now);
        self.plan_next_attempt(now, &link.id, &parting);
        self.defend_name(now, link.since, &parting);
    }

    pub(super) fn end_handshake(&mut self, now: Time, handshake: Handshake, parting: Parting) {
        parting.close(&mut self.out, handshake.conn);
        let peer = handshake.dialled.as_ref().map(|(id, _)| id);
        if let Some(reason) = parting.reason() {
            // An attempt that ends after the peer has dialled in is no trouble.
            let absent = peer
                .and_then(|id| self.roster.get(id))
                .filter(|entry| entry.absent_since.is_some());
            let is_news = absent.is_some_and(|entry| entry.trouble.as_ref() != Some(&reason));
            let is_refusal = matches!(parting.farewell(), Some(Farewell::Refused(_)));
            let address = &handshake.address;
            match peer {
                Some(peer) if is_news => warn!(%peer, %address, "link {reason}"),
                None if is_refusal && self.roster.is_fresh_refusal(&reason) => {
                    warn!(%address, "link {reason}")
                }
                _ => debug!(%address, "link {reason}"),
            }
        }
        self.membership_due = now;
        if let Some(peer) = peer {
            self.plan_next_attempt(now, peer, &parting);
        }
        self.defend_name(now, handshake.since, &parting);
    }

    fn plan_next_attempt(&mut self, now: Time, id: &NodeId, parting: &Parting) {
        let Some(entry) = self.roster.get(id).filter(|entry| entry.absent_since.is_some()) else {
            return;
        };
        entry.dial_at = now + entry.backoff.fail(&mut self.rng);
        if let Some(reason) = parting.reason() {
            (entry.trouble, entry.awaited_until) = (Some(reason), now);
        }
        // A peer that failed may be behind a partition, and is dialled until it is back. One that
        // left will dial by itself if it returns.
        if let Some(farewell @ (Farewell::Leaving | Farewell::Unwanted)) = parting.farewell() {
            entry.introduced.take_if(|_| *farewell == Farewell::Leaving);
            self.roster.prune(id);
            self.revision += 1;
        }
    }

    /// Answers the news, on a connection made at `since`, that another process holds this name.
    pub(super) fn defend_name(&mut self, now: Time, since: Time, parting: &Parting) {
        // A holder last heard before this process started is a dead predecessor, which a restart
        // with a wiped state directory must get past.
        let (holder, overlap): (Incarnation, Duration) = match *parting {
            Parting::Theirs(Farewell::Outranked(holder, silence)) => {
                (holder, (since - self.started).saturating_sub(silence))
            }
            Parting::Theirs(Farewell::Superseded(holder)) => (holder, now - self.started),
            _ => return,
        };
        if holder <= self.incarnation {
            return;
        }
        if overlap < YOUTH {
            self.incarnation.count_past(holder.count);
            self.revision += 1;
        } else {
            // To say `Leaving` would speak for the name, which lives on.
            self.stop(ExitReason::Displaced, &Farewell::Replaced);
        }
    }
}

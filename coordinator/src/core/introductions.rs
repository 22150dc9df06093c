//! Tells field nodes who is within their reach.
//!
//! The coordinator only ever says what it knows for certain: that two members are within reach, or
//! that they are not. It never sends a whole list of neighbours to replace a node's own. So a
//! restarted coordinator, which at first knows nobody, takes no link away.

use gaussmesh_proto::wire::{Frame, Introduction};
use gaussmesh_proto::{ConnId, NodeId};
use gaussmesh_solver::Position;
use tracing::warn;

use super::Coordinator;
use crate::directory::Member;

impl Coordinator {
    /// Warns of a position that cannot lead to a link.
    pub(super) fn check_position(&self, id: &NodeId, position: Option<Position>) {
        let Some(position) = position else { return };
        let other = self
            .directory
            .members()
            .iter()
            .find_map(|(other, member)| Some((other, member.field_position()?)));
        if self.config.rule.is_none() {
            warn!(node = %id, "the node has a position, but without --radius it gets no new neighbours");
        } else if let Some((other, _)) =
            other.filter(|(_, theirs)| position.distance(*theirs).is_none())
        {
            warn!(node = %id, %other, "one has --position and the other --location; the two kinds never link");
        }
    }

    /// Introduces `id` to the members within its reach, and returns their introductions to it.
    pub(super) fn introduce(&mut self, id: &NodeId) -> Vec<Introduction> {
        let neighbours =
            self.config.rule.map(|rule| self.directory.within_reach(rule, id)).unwrap_or_default();
        let members = self.directory.members();
        for neighbour in &neighbours {
            let introduction = Introduction {
                id: id.clone(),
                address: members[id].address.clone(),
                link: neighbour.link,
            };
            self.peers
                .outbox()
                .frame(members[&neighbour.id].conn, Frame::Introduce(Box::new(introduction)));
        }
        neighbours
    }

    /// Withdraws `id` and each of `others` from one another, if both are members and out of reach.
    pub(super) fn withdraw(&mut self, id: &NodeId, others: &[NodeId]) {
        let members = self.directory.members();
        // Without a rule the coordinator only watches, and leaves an earlier one's links alone.
        let (Some(member), Some(rule)) = (members.get(id), self.config.rule) else { return };
        if member.is_graph() {
            return;
        }
        for (other_id, other) in others.iter().filter_map(|other| members.get_key_value(other)) {
            let weight = || rule.weight(member.position?, other.field_position()?);
            if weight().is_none() {
                self.peers.outbox().frame(member.conn, Frame::Withdraw(other_id.clone()));
                // A graph node may have taken the name of a field node's neighbour.
                if !other.is_graph() {
                    self.peers.outbox().frame(other.conn, Frame::Withdraw(id.clone()));
                }
            }
        }
    }

    pub(super) fn relocate(&mut self, conn: ConnId, id: &NodeId, position: Position) {
        let before =
            self.config.rule.map(|rule| self.directory.within_reach(rule, id)).unwrap_or_default();
        let Some(member) = self.directory.remove(id) else { return };
        // Links to members that were out of touch when they were made are not in `before`.
        let mut former = member.neighbours.clone();
        former.extend(
            before
                .into_iter()
                .map(|neighbour| neighbour.id)
                .filter(|id| !member.neighbours.contains(id)),
        );
        self.directory.insert(id.clone(), Member { position: Some(position), ..member });
        self.revision += 1;
        self.withdraw(id, &former);
        for neighbour in self.introduce(id) {
            self.peers.outbox().frame(conn, Frame::Introduce(Box::new(neighbour)));
        }
    }
}

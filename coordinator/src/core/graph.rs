//! Serves graph nodes. Their factors say whom they link to, so they only ask where those nodes are.

use gaussmesh_proto::wire::graph::GraphFrame;
use gaussmesh_proto::{ConnId, NodeId, Time};

use super::Coordinator;
use crate::directory::Engine;

impl Coordinator {
    pub(super) fn on_graph_frame(
        &mut self,
        now: Time,
        conn: ConnId,
        id: &NodeId,
        frame: GraphFrame,
    ) {
        let Some(member) = self.directory.member_mut(id) else { return };
        match (&mut member.engine, frame) {
            (Engine::Graph(summary), GraphFrame::Summary(new)) => *summary = Some(Box::new(new)),
            (Engine::Graph(_), GraphFrame::Lookup(names)) => {
                for name in self.lookups.replace(id, names.into_iter().collect()) {
                    if let Some(found) = self.directory.members().get(&name) {
                        let located = GraphFrame::Located(name, found.address.clone());
                        self.peers.outbox().send(conn, located);
                    }
                }
            }
            _ => self.refuse(now, conn),
        }
    }

    /// Tells those who have asked for the member `id` where it is.
    pub(super) fn tell_askers(&mut self, id: &NodeId) {
        let members = self.directory.members();
        for asker in self.lookups.askers(id) {
            let located = GraphFrame::Located(id.clone(), members[id].address.clone());
            self.peers.outbox().send(members[asker].conn, located);
        }
    }
}

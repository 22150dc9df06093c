//! Finds the nodes that own the variables which this node's factors name.

use std::collections::{BTreeMap, BTreeSet};

use gaussmesh_peers::{Peers, Source};
use gaussmesh_proto::wire::MAX_PEERS;
use gaussmesh_proto::wire::graph::GraphFrame;
use gaussmesh_proto::{Address, NodeId, Time};
use serde::{Deserialize, Serialize};

use crate::remote::Remote;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct SavedPeer {
    id: NodeId,
    /// Where it was last reached.
    address: Address,
    /// Where the configuration listed it.
    listed_at: Option<Address>,
}

#[derive(Default)]
pub(super) struct Locator {
    listed: BTreeMap<NodeId, Address>,
    /// Where nodes were last reached, in case a factor comes to need one. At most [`MAX_PEERS`].
    learnt: BTreeMap<NodeId, Address>,
    /// The nodes that factors need, as far as there is room for them.
    needed: BTreeSet<NodeId>,
    /// Where the coordinator has last said that those are.
    located: BTreeMap<NodeId, Address>,
}

impl Locator {
    /// Dials every node that is `listed` or was `known` before a restart, since it may need this
    /// one and not know where it is. The link ends again if they share nothing.
    pub(super) fn new(
        now: Time,
        own: &NodeId,
        mut listed: BTreeMap<NodeId, Address>,
        known: Vec<SavedPeer>,
        peers: &mut Peers<Remote>,
    ) -> Self {
        // All nodes may be given the same list.
        listed.remove(own);
        let mut locator = Self { listed, ..Self::default() };
        for SavedPeer { id, address, listed_at } in known {
            // A listed address that has been edited since beats the remembered one.
            if id != *own && locator.listed.get(&id).is_none_or(|it| Some(it) == listed_at.as_ref())
            {
                locator.learn(&id, address);
            }
        }
        for (id, address) in locator.listed.iter().chain(&locator.learnt) {
            peers.recall(now, &id.clone().into(), address.clone());
        }
        locator
    }

    pub(super) fn saved(&self, peers: &Peers<Remote>) -> Vec<SavedPeer> {
        let saved = peers.iter().filter_map(|(name, peer)| {
            let Remote::Node(id) = name else { return None };
            let (address, listed_at) = (peer.address()?.clone(), self.listed.get(id).cloned());
            Some(SavedPeer { id: id.clone(), address, listed_at })
        });
        saved.collect()
    }

    /// Wants these nodes from now on, and no others.
    pub(super) fn need(
        &mut self,
        now: Time,
        mut needed: BTreeSet<NodeId>,
        peers: &mut Peers<Remote>,
    ) {
        for id in self.needed.difference(&needed) {
            self.located.remove(id);
            peers.unwant(&id.clone().into(), Source::Coordinator);
            peers.unwant(&id.clone().into(), Source::Listed);
        }
        needed.retain(|id| self.needed.contains(id) || self.want(now, id, peers));
        if std::mem::replace(&mut self.needed, needed) != self.needed {
            self.ask_coordinator(peers);
        }
    }

    /// The operator says where a node is.
    pub(super) fn list(
        &mut self,
        now: Time,
        id: NodeId,
        address: Address,
        peers: &mut Peers<Remote>,
    ) {
        self.learnt.remove(&id);
        self.listed.insert(id.clone(), address);
        if self.needed.contains(&id) {
            self.want(now, &id, peers);
        }
    }

    /// The coordinator says where a node is.
    pub(super) fn on_located(
        &mut self,
        now: Time,
        id: NodeId,
        address: Address,
        peers: &mut Peers<Remote>,
    ) {
        if self.needed.contains(&id) {
            self.located.insert(id.clone(), address.clone());
            peers.want(now, &id.into(), Source::Coordinator, Some(address), ());
        }
    }

    /// A node has said goodbye, so `peers` has forgotten the coordinator's word on it. But that may
    /// have overtaken the farewell, and be about the node's next process.
    pub(super) fn on_left(&mut self, now: Time, id: NodeId, peers: &mut Peers<Remote>) {
        if let Some(address) =
            self.located.remove(&id).filter(|it| self.learnt.get(&id) != Some(it))
        {
            self.on_located(now, id, address, peers);
        }
    }

    /// A node has been reached at `address`.
    pub(super) fn learn(&mut self, id: &NodeId, address: Address) {
        if self.learnt.insert(id.clone(), address).is_none() && self.learnt.len() > MAX_PEERS {
            self.learnt.pop_first();
        }
    }

    pub(super) fn ask_coordinator(&self, peers: &mut Peers<Remote>) {
        if let Some(conn) = peers.get(&Remote::Coordinator).and_then(|it| it.conn()) {
            peers.outbox().send(conn, GraphFrame::Lookup(self.needed.iter().cloned().collect()));
        }
    }

    pub(super) fn needed(&self) -> impl Iterator<Item = &NodeId> {
        self.needed.iter()
    }

    /// Why there is no link to a node that a factor needs, if that is known.
    pub(super) fn trouble(&self, id: &NodeId, peers: &Peers<Remote>) -> Option<String> {
        let Some(peer) = peers.get(&id.clone().into()).filter(|_| self.needed.contains(id)) else {
            let is_full = peers.iter().count() >= MAX_PEERS;
            return is_full.then(|| format!("a node takes {MAX_PEERS} peers"));
        };
        match (peer.last_disconnect(), peer.address(), peers.get(&Remote::Coordinator)) {
            (Some(reason), ..) if !reason.is_routine() => Some(reason.to_string()),
            (_, None, None) => {
                Some(format!("no address is known; give --peer {id}=HOST:PORT, or a --coordinator"))
            }
            (_, None, Some(_)) => Some("the coordinator has not said where it is".into()),
            _ => None,
        }
    }

    /// Attempts take turns between where it was last reached and where it is listed.
    fn want(&self, now: Time, id: &NodeId, peers: &mut Peers<Remote>) -> bool {
        let name = id.clone().into();
        let has_room = peers.want(now, &name, Source::Listed, self.listed.get(id).cloned(), ());
        if let Some(address) = self.learnt.get(id).filter(|_| has_room) {
            peers.recall(now, &name, address.clone());
        }
        has_room
    }
}

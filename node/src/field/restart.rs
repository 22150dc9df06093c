//! Saving a node, and starting one from what was saved.

use gaussmesh_peers::Source;
use gaussmesh_proto::{FieldAlgorithm, Time};

use super::Node;
use super::saved::{Adjustable, Saved, SavedPeer};
use crate::remote::{Remote, incarnation};

impl Node {
    /// What a later process needs to rejoin warm.
    pub fn saved(&self) -> Saved {
        let peers = self.peers.iter().filter_map(|(name, peer)| {
            let Remote::Node(id) = name else { return None };
            Some(SavedPeer {
                id: id.clone(),
                address: peer.address()?.clone(),
                listed_at: peer.want(Source::Listed).and_then(|want| want.address.clone()),
                introduced: peer.want(Source::Coordinator).map(|want| want.terms),
                heard: self.solver.last_heard(id),
            })
        });
        Saved {
            id: self.config.id.clone(),
            incarnation: incarnation(&self.peers).count,
            current: self.own,
            configured: Adjustable::of(&self.config),
            cluster: self.uplink.as_ref().and_then(|uplink| uplink.cluster()),
            cluster_runs_tree: self.algorithms.cluster == FieldAlgorithm::JunctionTree,
            algorithm: self.algorithm().nearest_scalar(),
            peers: peers.collect(),
            links: self.overrides.clone(),
        }
    }

    /// Grows whenever [`Self::saved`] changes in its peers, settings or incarnation. Those are
    /// worth writing soon; messages can wait.
    pub fn revision(&self) -> u64 {
        self.revision + self.peers.revision()
    }

    pub(super) fn restore_peers(&mut self, now: Time, saved: Saved) {
        for SavedPeer { id, address, listed_at, introduced, heard } in saved.peers {
            let name = Remote::Node(id.clone());
            // A listed address that has been edited since beats the remembered one.
            let listed =
                self.peers.get(&name).and_then(|it| it.want(Source::Listed)?.address.clone());
            let address = listed.filter(|it| Some(it) != listed_at.as_ref()).unwrap_or(address);
            if let Some(link) = introduced.filter(|_| self.uplink.is_some()) {
                self.peers.want(now, &name, Source::Coordinator, None, link);
            }
            self.peers.recall(now, &name, address);
            if self.algorithm() == saved.algorithm.into() {
                self.solver.keep(id, heard);
            }
        }
    }
}

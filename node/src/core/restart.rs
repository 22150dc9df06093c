//! Saving a node, and starting one from what was saved.

use gaussmesh_proto::Time;

use super::Node;
use crate::saved::{Adjustable, Saved, SavedPeer};

impl Node {
    /// What a later process needs to rejoin warm.
    pub fn saved(&self) -> Saved {
        let peers = self.roster.iter().map(|entry| SavedPeer {
            id: entry.id.clone(),
            address: entry.address.clone(),
            listed_at: entry.listed.as_ref().map(|(address, _)| address.clone()),
            introduced: entry.introduced,
            heard: self
                .links
                .iter()
                .find(|link| link.id == entry.id)
                .map_or(entry.kept, |link| link.edge.heard),
        });
        Saved {
            id: self.config.id.clone(),
            incarnation: self.incarnation.count,
            current: self.own,
            configured: Adjustable::of(&self.config),
            cluster: self.uplink.as_ref().and_then(|uplink| uplink.cluster),
            algorithm: self.settings.algorithm,
            peers: peers.collect(),
        }
    }

    /// Grows whenever [`Self::saved`] changes in its peers, settings or incarnation. Those are
    /// worth writing soon; messages can wait.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub(super) fn restore(&mut self, now: Time, saved: Saved) {
        self.incarnation.count_past(saved.incarnation);
        self.own = self.own.restored(&saved);
        if let Some(uplink) = &mut self.uplink {
            uplink.cluster = saved.cluster;
            self.settings = self.config.settings(saved.cluster);
            // A node that has been welcomed before knows its neighbours, coordinator or not.
            if saved.cluster.is_some() {
                uplink.awaited_until = now;
            }
        }
        for peer in saved.peers {
            let Some(entry) = self.roster.enter(now, &peer.id, &peer.address) else { continue };
            // A listed address that has been edited since beats the remembered one.
            if entry.listed.as_ref().map(|(address, _)| address) == peer.listed_at.as_ref() {
                entry.address = peer.address;
            }
            entry.introduced = peer.introduced.filter(|_| self.uplink.is_some());
            if saved.algorithm == self.settings.algorithm {
                entry.kept = peer.heard;
            }
        }
    }
}

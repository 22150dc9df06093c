//! The listings that were changed at run time, and how they meet the configuration at a restart.

use std::collections::BTreeMap;
use std::error::Error;

use gaussmesh_proto::wire::MAX_PEERS;
use gaussmesh_proto::{Address, NodeId};
use gaussmesh_solver::Link;
use serde::{Deserialize, Serialize};
use tracing::warn;

use super::config::Peer;

/// What an operator has said of one peer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Listing {
    pub(super) address: Address,
    pub(super) link: Link,
}

/// The peers whose listing in force is not the configured one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Overrides(BTreeMap<NodeId, Override>);

/// `None` is a peer that is not listed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Override {
    configured: Option<Listing>,
    current: Option<Listing>,
}

impl Overrides {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Notes that the listing of `id` has changed from `before` to `current`.
    pub(super) fn record(&mut self, id: NodeId, before: Option<Listing>, current: Option<Listing>) {
        let configured = self.0.remove(&id).map_or(before, |earlier| earlier.configured);
        if configured != current {
            self.0.insert(id, Override { configured, current });
        }
    }

    /// Turns the configured `peers` into those to restart with. Returns the overrides that still
    /// hold: an entry of the configuration that has been edited since beats its override.
    pub(super) fn apply(&self, peers: &mut Vec<Peer>) -> Self {
        let mut kept = Self::default();
        // Removals go first, to make room.
        let (removed, set): (Vec<_>, _) = self.0.iter().partition(|(_, it)| it.current.is_none());
        for (id, Override { configured, current }) in removed.into_iter().chain(set) {
            let flag = peers.iter().find(|peer| peer.id == *id);
            let flag = flag.map(|peer| Listing { address: peer.address.clone(), link: peer.link });
            // As with a reading, leaving a peer out is no order to drop a newer listing.
            if flag.is_some() && flag != *configured {
                continue;
            }
            peers.retain(|peer| peer.id != *id);
            if let Some(Listing { address, link }) = current.clone() {
                if peers.len() >= MAX_PEERS {
                    warn!(peer = %id, "dropping a saved link: a node takes {MAX_PEERS} peers");
                    continue;
                }
                peers.push(Peer { id: id.clone(), address, link });
            }
            kept.record(id.clone(), flag, current.clone());
        }
        kept
    }

    /// Checks what was read from the state file of the node `own`.
    pub(super) fn validate(&self, own: &NodeId) -> Result<(), Box<dyn Error>> {
        if self.0.contains_key(own) {
            return Err(format!("{own} has a link to itself").into());
        }
        let listings = self.0.values().flat_map(|it| it.configured.iter().chain(&it.current));
        for Listing { link, .. } in listings {
            Link::new(link.weight, link.offset)?;
        }
        Ok(())
    }
}

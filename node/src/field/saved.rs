//! What a node keeps across a restart. A field added here needs a default, for older files.

use gaussmesh_proto::wire::{MAX_PEERS, Settings};
use gaussmesh_proto::{Address, FieldAlgorithm, NodeId};
use gaussmesh_solver::{Algorithm, Incoming, Link, Position, limits};
use serde::{Deserialize, Serialize};

use super::config::Config;
use super::overrides::Overrides;

/// The contents of a node's state file. One that deserializes has every number in range.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct Saved {
    pub(crate) id: NodeId,
    pub(crate) incarnation: u64,
    /// The values in force.
    pub(crate) current: Adjustable,
    /// What the configuration said then. Where it says something else now, it has been edited
    /// since, and beats the value in force.
    pub(crate) configured: Adjustable,
    /// The coordinator's settings.
    pub(crate) cluster: Option<Settings>,
    /// Whether the coordinator hands out the junction tree, which `cluster` cannot say.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) cluster_runs_tree: bool,
    /// The algorithm whose messages the peers hold. Under the junction tree they hold none.
    pub(crate) algorithm: Algorithm,
    pub(crate) peers: Vec<SavedPeer>,
    /// The links that were set or removed at run time.
    #[serde(default, skip_serializing_if = "Overrides::is_empty")]
    pub(crate) links: Overrides,
}

/// What both the configuration and a request can set.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Adjustable {
    pub(crate) reading: Option<f64>,
    pub(crate) sigma: f64,
    pub(crate) position: Option<Position>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedPeer {
    pub(crate) id: NodeId,
    /// Where it was last reached.
    pub(crate) address: Address,
    /// Where the configuration listed it.
    pub(crate) listed_at: Option<Address>,
    /// The link that the coordinator introduced.
    pub(crate) introduced: Option<Link>,
    pub(crate) heard: Incoming,
}

impl Saved {
    /// The node that it belongs to.
    pub fn id(&self) -> &NodeId {
        &self.id
    }

    /// The algorithm that the coordinator hands out, if the node has met one.
    pub(super) fn cluster_algorithm(&self) -> Option<FieldAlgorithm> {
        let scalar = self.cluster?.algorithm.into();
        Some(if self.cluster_runs_tree { FieldAlgorithm::JunctionTree } else { scalar })
    }

    fn validate(&self) -> Result<(), Box<dyn std::error::Error>> {
        self.current.reading.map(|value| limits::value("the reading", value)).transpose()?;
        self.cluster.map(Settings::checked).transpose()?;
        limits::sigma(self.current.sigma)?;
        limits::within("the number of peers", self.peers.len() as f64, 0.0, MAX_PEERS as f64)?;
        for peer in &self.peers {
            peer.introduced.map(|link| Link::new(link.weight, link.offset)).transpose()?;
            limits::within(
                "a stiffness",
                peer.heard.stiffness.unwrap_or(0.0),
                0.0,
                limits::MAX_DERIVED,
            )?;
            if peer.id == self.id
                || peer.heard.message.is_some_and(|message| !self.algorithm.accepts(message))
            {
                return Err(format!("the entry of peer {} is invalid", peer.id).into());
            }
        }
        self.links.validate(&self.id)
    }
}

impl Serialize for Saved {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

impl<'de> Deserialize<'de> for Saved {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let saved = Self::deserialize(deserializer)?;
        saved.validate().map_err(serde::de::Error::custom)?;
        Ok(saved)
    }
}

impl Adjustable {
    pub(crate) fn of(config: &Config) -> Self {
        Self { reading: config.reading, sigma: config.sigma, position: config.position }
    }

    /// The values to restart with, when `self` is what the configuration says now.
    pub(crate) fn restored(self, saved: &Saved) -> Self {
        fn pick<T: PartialEq>(configured_now: T, configured_then: T, current: T) -> T {
            if configured_now == configured_then { current } else { configured_now }
        }
        let Saved { configured, current, .. } = saved;
        Self {
            // Leaving the reading out of the configuration is no order to drop a newer one.
            reading: match self.reading {
                None if current.reading != configured.reading => current.reading,
                reading => pick(reading, configured.reading, current.reading),
            },
            sigma: pick(self.sigma, configured.sigma, current.sigma),
            position: pick(self.position, configured.position, current.position),
        }
    }
}

//! What an operator tells a graph node, apart from its model.

use std::collections::BTreeMap;
use std::time::Duration;

use gaussmesh_graph::{Algorithm, SendPolicy};
use gaussmesh_proto::wire::Settings;
use gaussmesh_proto::{Address, NodeId};
use gaussmesh_solver::{Position, limits};
use serde::{Deserialize, Serialize};

/// A graph node's configuration, apart from its model, sockets and files.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Config {
    /// Its name.
    pub id: NodeId,
    /// Where others should dial it. `None` means wherever its packets come from.
    pub advertise: Option<Address>,
    /// The coordinator to register with, and to ask where other nodes are.
    pub coordinator: Option<Address>,
    /// Where the dashboard draws it.
    pub position: Option<Position>,
    /// Where other nodes are. It links only to those that it shares a variable with.
    pub peers: BTreeMap<NodeId, Address>,
    /// The algorithm. Neighbours must run the same.
    pub algorithm: Algorithm,
    /// The share of its last message that each new one keeps.
    pub damping: f64,
    /// Overrides the cluster's tolerance.
    pub tolerance: Option<f64>,
    /// Overrides the cluster's failure timeout.
    pub failure_timeout: Option<Duration>,
}

impl Config {
    /// A node with no peers or coordinator, and the default algorithm.
    pub fn new(id: NodeId) -> Self {
        Self {
            id,
            advertise: None,
            coordinator: None,
            position: None,
            peers: BTreeMap::new(),
            algorithm: Algorithm::default(),
            damping: 0.0,
            tolerance: None,
            failure_timeout: None,
        }
    }

    /// Says what is wrong with it, if anything.
    pub fn validate(&self) -> Result<(), String> {
        let numbers = || {
            self.position.map(Position::checked).transpose()?;
            limits::within("the damping", self.damping, 0.0, SendPolicy::MAX_DAMPING)?;
            self.settings(None).checked()
        };
        numbers().map(drop).map_err(|error| error.to_string())
    }

    /// The tolerance and failure timeout in force: this node's own, or else the cluster's, or else
    /// the defaults. The cluster's algorithm is for its field.
    pub(super) fn settings(&self, cluster: Option<Settings>) -> Settings {
        let cluster = cluster.unwrap_or_default();
        Settings {
            tolerance: self.tolerance.unwrap_or(cluster.tolerance),
            failure_timeout: self.failure_timeout.unwrap_or(cluster.failure_timeout),
            ..cluster
        }
    }
}

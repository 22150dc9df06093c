//! The cluster as `GET /v1/cluster` shows it.

use std::collections::BTreeMap;
use std::fmt;

use gaussmesh_proto::wire::State;
use gaussmesh_proto::wire::graph::Summary;
use gaussmesh_proto::{Address, NodeId};
use gaussmesh_solver::{Algorithm, Position};
use serde::{Deserialize, Serialize};

/// Everything that the coordinator sees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cluster {
    /// The members and those lately departed, by name.
    pub nodes: Vec<MemberView>,
    /// What it hands to joining nodes.
    pub settings: ClusterSettings,
    /// Recent joins and departures, oldest first.
    pub events: Vec<Notice>,
    /// The coordinator's clock, which all other times refer to.
    pub uptime_seconds: f64,
}

/// What the coordinator was started with.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClusterSettings {
    /// The algorithm of nodes that name none, or min-sum for the junction tree, which only
    /// [`Coordinator::algorithm`](crate::Coordinator::algorithm) can name.
    pub algorithm: Algorithm,
    /// The tolerance of nodes that name none.
    pub tolerance: f64,
    /// The reach of a link; `None` if it introduces nobody.
    pub radius: Option<f64>,
    /// The weight of a link at distance zero.
    pub coupling: Option<f64>,
}

/// One node, as it last reported itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MemberView {
    /// Its name.
    pub id: NodeId,
    /// Its state.
    pub state: MemberState,
    /// Its estimate; `None` while unanchored or departed, and for a graph node.
    pub estimate: Option<f64>,
    /// Its reading.
    pub reading: Option<f64>,
    /// Whether Huber's loss treats the reading as an outlier.
    pub flagged: bool,
    /// The largest change of a message between its last two reports, as a force. Under the junction
    /// tree, the largest change of its estimate. For a graph node, the
    /// largest change of an estimate in its last solve.
    pub residual: Option<f64>,
    /// Its live links.
    pub neighbours: Vec<NeighbourView>,
    /// Where it stands.
    pub position: Option<Position>,
    /// Where it is dialled.
    pub address: Address,
    /// Solver updates that it has sent since it started.
    pub updates_sent: u64,
    /// When it joined or departed.
    pub since_seconds: f64,
}

/// A graph node's model, as it last reported it. The fields are named as in its own status.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GraphView {
    /// The name of the algorithm it runs.
    pub algorithm: String,
    /// How many variables it owns.
    pub variables: u64,
    /// How many of those have no estimate.
    pub undetermined_variables: u64,
    /// How many factors it owns.
    pub factors: u64,
    /// How many of those wait.
    pub waiting_factors: u64,
    /// A few variables with their estimates; `None` while undetermined.
    pub estimates: BTreeMap<String, Option<Vec<f64>>>,
    /// The first waiting factors by name, with their reasons.
    pub waiting: BTreeMap<String, String>,
}

impl GraphView {
    pub(crate) fn new(summary: &Summary) -> Self {
        Self {
            algorithm: summary.algorithm.name().into(),
            variables: summary.variables,
            undetermined_variables: summary.undetermined,
            factors: summary.factors,
            waiting_factors: summary.waiting,
            estimates: summary.estimates.iter().cloned().collect(),
            waiting: summary.reasons.iter().cloned().collect(),
        }
    }
}

/// A live link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NeighbourView {
    /// The neighbour's name.
    pub id: NodeId,
}

/// A node's own state while it is connected, and otherwise how it went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MemberState {
    /// It said goodbye.
    Left,
    /// It fell silent. It may still be running, out of the coordinator's reach.
    Failed,
    /// It is connected, and reports this state.
    #[serde(untagged)]
    Live(State),
}

impl MemberState {
    /// Every state.
    pub fn all() -> impl Iterator<Item = Self> {
        State::ALL.into_iter().map(Self::Live).chain([Self::Left, Self::Failed])
    }

    /// The name that users see.
    pub fn name(self) -> &'static str {
        match self {
            Self::Left => "left",
            Self::Failed => "failed",
            Self::Live(state) => state.name(),
        }
    }
}

impl fmt::Display for MemberState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A change of membership.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Notice {
    /// When.
    pub at_seconds: f64,
    /// Who.
    pub id: NodeId,
    /// What.
    pub event: Change,
}

/// The kinds of [`Notice`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Change {
    /// It registered.
    Joined,
    /// It said goodbye.
    Left,
    /// It fell silent.
    Failed,
}

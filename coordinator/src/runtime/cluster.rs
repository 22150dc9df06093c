//! The body of `GET /v1/cluster`: a [`Cluster`], with any algorithm, and more keys on some nodes.

use gaussmesh_proto::{FieldAlgorithm, Time};
use serde::Serialize;

use crate::core::Coordinator;
use crate::view::{Cluster, ClusterSettings, GraphView, MemberView, Notice};

#[derive(Serialize)]
pub(super) struct ClusterBody {
    pub(super) nodes: Vec<Node>,
    settings: Settings,
    events: Vec<Notice>,
    uptime_seconds: f64,
}

/// [`ClusterSettings`], with any algorithm.
#[derive(Serialize)]
struct Settings {
    algorithm: FieldAlgorithm,
    tolerance: f64,
    radius: Option<f64>,
    coupling: Option<f64>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Node {
    Field {
        #[serde(flatten)]
        member: MemberView,
        /// Only the junction tree, and only if the node has chosen it itself.
        #[serde(skip_serializing_if = "Option::is_none")]
        algorithm: Option<FieldAlgorithm>,
    },
    Graph {
        #[serde(flatten)]
        member: MemberView,
        /// Always `graph`, as in the node's own status.
        engine: &'static str,
        graph: Option<Box<GraphView>>,
    },
}

impl Node {
    pub(super) fn member(&self) -> &MemberView {
        let (Self::Field { member, .. } | Self::Graph { member, .. }) = self;
        member
    }

    pub(super) fn graph(&self) -> Option<&GraphView> {
        match self {
            Self::Field { .. } => None,
            Self::Graph { graph, .. } => graph.as_deref(),
        }
    }
}

impl ClusterBody {
    pub(super) fn new(coordinator: &Coordinator, now: Time) -> Self {
        let Cluster { nodes, settings, events, uptime_seconds } = coordinator.cluster(now);
        let ClusterSettings { tolerance, radius, coupling, .. } = settings;
        let settings = Settings { algorithm: coordinator.algorithm(), tolerance, radius, coupling };
        let mut graphs = coordinator.graph_nodes(now);
        let join = |member: MemberView| match graphs.remove(&member.id) {
            None => {
                let has_chosen = coordinator.has_chosen_tree(&member.id);
                Node::Field {
                    member,
                    algorithm: has_chosen.then_some(FieldAlgorithm::JunctionTree),
                }
            }
            Some(graph) => Node::Graph { member, engine: "graph", graph: graph.map(Box::new) },
        };
        Self { nodes: nodes.into_iter().map(join).collect(), settings, events, uptime_seconds }
    }
}

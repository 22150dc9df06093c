//! The body of `GET /v1/cluster`: a [`Cluster`], with more keys on each graph node.

use gaussmesh_proto::Time;
use serde::Serialize;

use crate::core::Coordinator;
use crate::view::{Cluster, ClusterSettings, GraphView, MemberView, Notice};

#[derive(Serialize)]
pub(super) struct ClusterBody {
    pub(super) nodes: Vec<Node>,
    settings: ClusterSettings,
    events: Vec<Notice>,
    uptime_seconds: f64,
}

#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Node {
    Field(MemberView),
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
        let (Self::Field(member) | Self::Graph { member, .. }) = self;
        member
    }

    pub(super) fn graph(&self) -> Option<&GraphView> {
        match self {
            Self::Field(_) => None,
            Self::Graph { graph, .. } => graph.as_deref(),
        }
    }
}

impl ClusterBody {
    pub(super) fn new(coordinator: &Coordinator, now: Time) -> Self {
        let Cluster { nodes, settings, events, uptime_seconds } = coordinator.cluster(now);
        let mut graphs = coordinator.graph_nodes(now);
        let join = |member: MemberView| match graphs.remove(&member.id) {
            None => Node::Field(member),
            Some(graph) => Node::Graph { member, engine: "graph", graph: graph.map(Box::new) },
        };
        Self { nodes: nodes.into_iter().map(join).collect(), settings, events, uptime_seconds }
    }
}

//! The cluster as metrics.

use gaussmesh_proto::Traffic;
use gaussmesh_proto::http::metrics::Page;

use crate::view::{Cluster, MemberState, MemberView};

pub(super) fn describe(page: &mut Page, cluster: &Cluster, traffic: Traffic) {
    let count = |state| cluster.nodes.iter().filter(|node| node.state == state).count() as f64;
    let states = MemberState::all().map(|state| (state.name(), count(state)));
    page.gauges("cluster_nodes", "Nodes in each state.", "state", states);
    let ends: usize = cluster.nodes.iter().map(|node| node.neighbours.len()).sum();
    page.gauge("cluster_links", "Live links.", ends as f64 / 2.0);
    let residual = cluster.nodes.iter().filter_map(|node| node.residual).reduce(f64::max);
    page.gauge("cluster_residual", "The largest residual that a node last reported.", residual);
    page.traffic("cluster_", traffic);

    let mut per_node = |name, help, value: fn(&MemberView) -> Option<f64>| {
        let live = cluster.nodes.iter().filter(|node| matches!(node.state, MemberState::Live(_)));
        page.gauges(
            name,
            help,
            "id",
            live.filter_map(|node| Some((node.id.as_str(), value(node)?))),
        );
    };
    per_node("member_estimate", "A node's estimate.", |node| node.estimate);
    per_node("member_reading", "A node's reading.", |node| node.reading);
    per_node("member_residual", "A node's residual.", |node| node.residual);
    per_node("member_flagged", "1 if a node's reading is an outlier.", |node| {
        Some(node.flagged.into())
    });
    per_node("member_links", "A node's live links.", |node| Some(node.neighbours.len() as f64));
}

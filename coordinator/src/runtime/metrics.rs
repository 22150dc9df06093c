//! The cluster as metrics.

use gaussmesh_proto::Traffic;
use gaussmesh_proto::http::metrics::Page;

use super::cluster::{ClusterBody, Node};
use crate::view::{GraphView, MemberState};

pub(super) fn describe(page: &mut Page, cluster: &ClusterBody, traffic: Traffic) {
    let members = || cluster.nodes.iter().map(Node::member);
    let count = |state| members().filter(|node| node.state == state).count() as f64;
    let states = MemberState::all().map(|state| (state.name(), count(state)));
    page.gauges("cluster_nodes", "Nodes in each state.", "state", states);
    let ends: usize = members().map(|node| node.neighbours.len()).sum();
    page.gauge("cluster_links", "Live links.", ends as f64 / 2.0);
    let residual = members().filter_map(|node| node.residual).reduce(f64::max);
    page.gauge("cluster_residual", "The largest residual that a node last reported.", residual);
    page.traffic("cluster_", traffic);

    let is_live = |node: &&Node| matches!(node.member().state, MemberState::Live(_));
    let live: Vec<_> = cluster.nodes.iter().filter(is_live).collect();
    describe_graphs(page, &live);
    describe_members(page, &live);
}

fn describe_graphs(page: &mut Page, live: &[&Node]) {
    let nodes = live.iter().filter(|node| matches!(node, Node::Graph { .. })).count();
    page.gauge("cluster_graph_nodes", "Connected graph nodes.", nodes as f64);
    let mut total = |name, help, count: fn(&GraphView) -> u64| {
        let counts = live.iter().filter_map(|node| node.graph()).map(count);
        page.gauge(name, help, counts.fold(0, u64::saturating_add) as f64);
    };
    total("cluster_variables", "Variables of connected graph nodes.", |graph| graph.variables);
    total("cluster_undetermined_variables", "Variables without an estimate.", |graph| {
        graph.undetermined_variables
    });
    total("cluster_factors", "Factors of connected graph nodes.", |graph| graph.factors);
    total("cluster_waiting_factors", "Factors that wait.", |graph| graph.waiting_factors);
}

fn describe_members(page: &mut Page, live: &[&Node]) {
    let mut per_node = |name, help, value: fn(&Node) -> Option<f64>| {
        let samples =
            live.iter().filter_map(|node| Some((node.member().id.as_str(), value(node)?)));
        page.gauges(name, help, "id", samples);
    };
    per_node("member_estimate", "A node's estimate.", |node| node.member().estimate);
    per_node("member_reading", "A node's reading.", |node| node.member().reading);
    per_node("member_residual", "A node's residual.", |node| node.member().residual);
    per_node("member_flagged", "1 if a node's reading is an outlier.", |node| match node {
        Node::Field { member, .. } => Some(member.flagged.into()),
        Node::Graph { .. } => None,
    });
    per_node("member_links", "A node's live links.", |node| {
        Some(node.member().neighbours.len() as f64)
    });
    per_node("member_undetermined_variables", "A graph node's undetermined variables.", |node| {
        Some(node.graph()?.undetermined_variables as f64)
    });
    per_node("member_waiting_factors", "A graph node's waiting factors.", |node| {
        Some(node.graph()?.waiting_factors as f64)
    });
}

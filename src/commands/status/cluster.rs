//! The page of a coordinator: a table for the nodes of each engine.

use std::time::Duration;

use gaussmesh_coordinator::{GraphView, MemberState, MemberView};
use serde::Deserialize;

use super::{MAX_ROWS, abridged, graph};
use crate::table::{Table, decimal};

/// The body of `GET /v1/cluster`.
#[derive(Deserialize)]
struct Cluster {
    nodes: Vec<Node>,
    uptime_seconds: f64,
}

#[derive(Deserialize)]
struct Node {
    #[serde(flatten)]
    member: MemberView,
    engine: Option<String>,
    graph: Option<GraphView>,
}

pub(super) fn describe(body: &str) -> serde_json::Result<String> {
    let Cluster { nodes, uptime_seconds: now } = serde_json::from_str(body)?;
    if nodes.is_empty() {
        return Ok("No node has registered.".into());
    }
    let (graph, field): (Vec<_>, Vec<_>) =
        nodes.iter().partition(|node| node.engine.as_deref() == Some("graph"));
    let sections = [
        (!field.is_empty()).then(|| field_nodes(&field, now)),
        (!graph.is_empty()).then(|| graph_nodes(&graph, now)),
        waiting_factors(&graph),
        Some(totals(&nodes)),
    ];
    Ok(sections.into_iter().flatten().collect::<Vec<_>>().join("\n\n"))
}

fn field_nodes(nodes: &[&Node], now: f64) -> String {
    node_table(nodes, now, [">ESTIMATE", ">READING"], |node| {
        [node.member.estimate, node.member.reading].map(decimal)
    })
}

fn graph_nodes(nodes: &[&Node], now: f64) -> String {
    node_table(nodes, now, [">VARIABLES", ">UNDETERMINED", ">FACTORS", ">WAITING"], |node| {
        node.graph.as_ref().map_or(["-"; 4].map(String::from), |graph| {
            counts(graph).map(|count| count.to_string())
        })
    })
}

/// The columns that all nodes have, around an engine's own.
fn node_table<const N: usize>(
    nodes: &[&Node],
    now: f64,
    headings: [&str; N],
    cells: impl Fn(&Node) -> [String; N],
) -> String {
    let last = [">LINKS", ">UPDATES", ">FOR", "ADDRESS"];
    let mut table = Table::new(&[&["NODE", "STATE"], &headings[..], &last].concat());
    for node in nodes {
        let member = &node.member;
        let flag = if member.flagged { ", flagged" } else { "" };
        let first = [member.id.to_string(), format!("{}{flag}", member.state)];
        table.row(first.into_iter().chain(cells(node)).chain([
            member.neighbours.len().to_string(),
            member.updates_sent.to_string(),
            age(now - member.since_seconds),
            member.address.to_string(),
        ]));
    }
    abridged(&table, 0)
}

/// A time in its largest unit.
fn age(seconds: f64) -> String {
    let age = Duration::try_from_secs_f64(seconds.floor()).unwrap_or_default();
    humantime::format_duration(age).to_string().split(' ').next().unwrap_or_default().to_owned()
}

fn waiting_factors(nodes: &[&Node]) -> Option<String> {
    let mut table = Table::new(&["NODE", "WAITING FACTOR", "REASON"]);
    let graphs = nodes.iter().filter_map(|node| Some((&node.member.id, node.graph.as_ref()?)));
    let total = graphs.clone().map(|(_, graph)| graph.waiting_factors).fold(0, u64::saturating_add);
    let rows = graphs.flat_map(|(id, graph)| {
        graph.waiting.iter().map(move |(name, why)| [id.to_string(), name.clone(), why.clone()])
    });
    let mut omitted = total;
    for row in rows.take(MAX_ROWS) {
        table.row(row);
        omitted = omitted.saturating_sub(1);
    }
    (total > 0).then(|| abridged(&table, omitted))
}

fn totals(nodes: &[Node]) -> String {
    let states = MemberState::all().filter_map(|state| {
        let count = nodes.iter().filter(|node| node.member.state == state).count();
        (count > 0).then(|| format!("{count} {state}"))
    });
    let states = states.collect::<Vec<_>>().join(", ");
    let models = nodes.iter().filter_map(|node| node.graph.as_ref()).map(counts);
    match models.reduce(|sum, more| std::array::from_fn(|i| sum[i].saturating_add(more[i]))) {
        Some(sum) => format!("{states}; {}", graph::model_size(sum)),
        None => states,
    }
}

fn counts(graph: &GraphView) -> [u64; 4] {
    [graph.variables, graph.undetermined_variables, graph.factors, graph.waiting_factors]
}

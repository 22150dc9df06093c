//! `gaussmesh status`.

mod cluster;
mod graph;

use std::fmt::Write as _;
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use clap::Args;
use gaussmesh_node::graph::TreeStatus;
use gaussmesh_node::{Absent, NeighbourStatus, job};
use gaussmesh_proto::wire::State;
use gaussmesh_proto::{FieldAlgorithm, NodeId};
use serde::Deserialize;

use crate::client::Client;
use crate::exit::Exit;
use crate::parse;
use crate::table::{Table, decimal};

/// The most variables, and the most waiting factors, that a page lists.
const MAX_ROWS: usize = 10;
const CLEAR_SCREEN: &str = "\x1b[H\x1b[2J";

#[derive(Args)]
pub(crate) struct Flags {
    /// The HTTP address of a coordinator or a node, such as http://localhost:7301
    url: String,
    /// Print the daemon's JSON; with --watch, one object a line
    #[arg(long)]
    json: bool,
    /// Keep it up to date until interrupted
    #[arg(long)]
    watch: bool,
    /// How often --watch asks
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = parse::duration)]
    interval: Duration,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    let (client, mut out) = (Client::new(&flags.url), io::stdout());
    if !flags.watch {
        return Ok(writeln!(out, "{}", page(&client, flags.json)?)?);
    }
    let (before, after) = match (flags.json, out.is_terminal()) {
        (true, _) => ("", ""),
        (false, true) => (CLEAR_SCREEN, ""),
        (false, false) => ("", "\n"),
    };
    loop {
        match page(&client, flags.json) {
            Ok(page) => writeln!(out, "{before}{page}{after}")?,
            Err(Exit::Other(trouble)) => writeln!(io::stderr(), "{before}{trouble} Trying again.")?,
            Err(error) => return Err(error),
        }
        std::thread::sleep(flags.interval);
    }
}

fn page(client: &Client, json: bool) -> Result<String, Exit> {
    let (page, body) = match client.find("/v1/cluster")? {
        Some(body) => (cluster::describe(&body), body),
        None => {
            let body = client.get("/v1/status")?;
            let page = match serde_json::from_str::<gaussmesh_node::graph::Status>(&body) {
                Ok(_) if json => return Ok(body),
                Ok(status) => serde_json::from_str(&client.get("/v1/variables")?)
                    .map(|variables| graph::describe(&status, &variables)),
                Err(_) => serde_json::from_str(&body)
                    .map(|node| of_node(&node))
                    .or_else(|_| serde_json::from_str(&body).map(|worker| of_worker(&worker))),
            };
            (page, body)
        }
    };
    page.map(|page| if json { body } else { page }).map_err(|_| client.not_a_daemon())
}

/// A table without its last line break, and a note of the `omitted` rows.
fn abridged(table: &Table, omitted: u64) -> String {
    match omitted {
        0 => table.to_string().trim_end().into(),
        _ => format!("{table}and {omitted} more"),
    }
}

fn milliseconds(seconds: Option<f64>) -> String {
    seconds.map_or("-".into(), |seconds| format!("{:.1} ms", 1e3 * seconds))
}

/// What the page needs of a field node's `GET /v1/status`.
#[derive(Deserialize)]
struct Node {
    id: NodeId,
    state: State,
    estimate: Option<f64>,
    reading: Option<f64>,
    flagged: bool,
    neighbours: Vec<NeighbourStatus>,
    absent: Vec<Absent>,
    updates_sent: u64,
    algorithm: FieldAlgorithm,
    coordinator_connected: Option<bool>,
    advice: Option<String>,
    tree: Option<TreeStatus>,
    source: Option<Feed>,
    publisher: Option<Feed>,
}

#[derive(Deserialize)]
struct Feed {
    kind: String,
    values: u64,
    errors: u64,
    last_error: Option<String>,
    connected: Option<bool>,
}

fn of_feed(role: &str, Feed { kind, values, errors, last_error, connected }: &Feed) -> String {
    let down = if *connected == Some(false) { ", disconnected" } else { "" };
    let last = last_error.as_ref().map(|error| format!("; last: {error}")).unwrap_or_default();
    format!("Its {role} ({kind}{down}): values {values}, errors {errors}{last}")
        .replace(char::is_control, " ")
}

/// A node's place in the junction tree.
fn of_tree(tree: &TreeStatus) -> String {
    let place = tree.parent.as_ref().map_or("is the root".into(), |parent| {
        format!("hangs from {parent}, with a separator of {}", tree.separator)
    });
    let mending = if tree.complete { "" } else { ", which is being mended," };
    format!("In the tree{mending} it {place}; children: {}.", tree.children.len())
}

fn of_node(status: &Node) -> String {
    let Node { id, state, algorithm, updates_sent, source, publisher, .. } = status;
    let (estimate, reading) = (decimal(status.estimate), decimal(status.reading));
    let flag = if status.flagged { " (flagged)" } else { "" };
    let mut page = format!(
        "{id} is {state}: estimate {estimate}, reading {reading}{flag}, {updates_sent} {algorithm} updates sent"
    );
    if let Some(advice) = &status.advice {
        let _ = write!(page, "\nAdvice: {}", advice.replace(char::is_control, " "));
    }
    page.extend(status.tree.iter().map(|tree| format!("\n{}", of_tree(tree))));
    if status.coordinator_connected == Some(false) {
        page += "\nIt cannot reach its coordinator.";
    }
    for (role, feed) in [("source", source), ("publisher", publisher)] {
        page.extend(feed.iter().map(|feed| format!("\n{}", of_feed(role, feed))));
    }
    let mut table = Table::new(&["PEER", ">WEIGHT", ">OFFSET", ">ROUND TRIP", "LINK"]);
    for link in &status.neighbours {
        table.row([
            link.id.to_string(),
            decimal(Some(link.weight)),
            decimal(Some(link.offset)),
            milliseconds(link.round_trip_seconds),
            "up".into(),
        ]);
    }
    for peer in &status.absent {
        table.row(
            [peer.id.as_str(), "-", "-", "-", peer.reason.as_deref().unwrap_or("dialling")]
                .map(str::to_owned),
        );
    }
    if !(status.neighbours.is_empty() && status.absent.is_empty()) {
        let _ = write!(page, "\n\n{}", table.to_string().trim_end());
    }
    page
}

fn of_worker(
    job::Status { id, job, state, restarts, absent, updates_sent, .. }: &job::Status,
) -> String {
    let state = state.name();
    let head =
        format!("{id} of a {job} job is {state}: {updates_sent} parcels sent, {restarts} restarts");
    let waits = absent.iter().map(|node| format!("It waits for {} ({})", node.id, node.reason));
    let lines = [head].into_iter().chain(waits).map(|line| line.replace(char::is_control, " "));
    lines.collect::<Vec<_>>().join("\n")
}

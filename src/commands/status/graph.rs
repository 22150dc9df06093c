//! The page of a graph node.

use std::collections::BTreeMap;

use gaussmesh_node::graph::{Estimate, Status};

use super::{MAX_ROWS, abridged, milliseconds};
use crate::table::{Table, decimal};

/// The most numbers of one variable that a row shows.
const MAX_NUMBERS: usize = 6;

pub(super) fn describe(status: &Status, variables: &BTreeMap<String, Estimate>) -> String {
    let sections = [Some(head(status)), estimates(variables), waiting(status), peers(status)];
    sections.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
}

/// Such as "3 variables (1 undetermined), 1 factor".
pub(super) fn model_size([variables, undetermined, factors, waiting]: [u64; 4]) -> String {
    let count = |all, noun, some, trouble| {
        let note = if some > 0 { format!(" ({some} {trouble})") } else { String::new() };
        format!("{all} {noun}{}{note}", if all == 1 { "" } else { "s" })
    };
    let variables = count(variables, "variable", undetermined, "undetermined");
    format!("{variables}, {}", count(factors, "factor", waiting, "waiting"))
}

fn head(status: &Status) -> String {
    let Status { id, state, algorithm, updates_sent, undetermined, .. } = status;
    let counts =
        [status.variables, status.undetermined_variables, status.factors, status.waiting_factors];
    let (size, algorithm) = (model_size(counts.map(|count| count as u64)), algorithm.name());
    let mut lines =
        vec![format!("{id} is {state}: {size}, {updates_sent} {algorithm} updates sent")];
    lines.extend(status.advice.iter().map(|advice| format!("Advice: {advice}")));
    lines.extend(status.tree.iter().map(super::of_tree));
    if status.coordinator_connected == Some(false) {
        lines.push("It cannot reach its coordinator.".into());
    }
    if !undetermined.is_empty() {
        let names = undetermined[..undetermined.len().min(MAX_ROWS)].join(", ");
        lines.push(match status.undetermined_variables.saturating_sub(MAX_ROWS) {
            0 => format!("Undetermined: {names}"),
            omitted => format!("Undetermined: {names} and {omitted} more"),
        });
    }
    lines.iter().map(|line| line.replace(char::is_control, " ")).collect::<Vec<_>>().join("\n")
}

fn estimates(variables: &BTreeMap<String, Estimate>) -> Option<String> {
    let mut table = Table::new(&["VARIABLE", "ESTIMATE"]);
    for (name, variable) in variables.iter().take(MAX_ROWS) {
        let estimate = variable.estimate.as_deref().map_or("undetermined".into(), vector);
        table.row([name.clone(), estimate]);
    }
    let omitted = variables.len().saturating_sub(MAX_ROWS);
    (!variables.is_empty()).then(|| abridged(&table, omitted as u64))
}

fn vector(numbers: &[f64]) -> String {
    let shown = numbers.iter().take(MAX_NUMBERS).map(|number| decimal(Some(*number)));
    let rest = (numbers.len() > MAX_NUMBERS).then(|| format!("... ({} numbers)", numbers.len()));
    shown.chain(rest).collect::<Vec<_>>().join(", ")
}

fn waiting(status: &Status) -> Option<String> {
    let mut table = Table::new(&["WAITING FACTOR", "REASON"]);
    for (name, reason) in status.waiting.iter().take(MAX_ROWS) {
        table.row([name.clone(), reason.clone()]);
    }
    let omitted = status.waiting_factors.saturating_sub(MAX_ROWS);
    (!status.waiting.is_empty()).then(|| abridged(&table, omitted as u64))
}

fn peers(Status { neighbours, absent, .. }: &Status) -> Option<String> {
    let mut table = Table::new(&["PEER", ">ROUND TRIP", "LINK"]);
    for link in neighbours {
        table.row([link.id.to_string(), milliseconds(link.round_trip_seconds), "up".into()]);
    }
    for peer in absent {
        let reason = peer.reason.as_deref().unwrap_or("dialling");
        table.row([peer.id.as_str(), "-", reason].map(str::to_owned));
    }
    (!(neighbours.is_empty() && absent.is_empty())).then(|| abridged(&table, 0))
}

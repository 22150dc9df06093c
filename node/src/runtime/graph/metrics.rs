//! A graph node's status as metrics.

use std::collections::BTreeMap;

use gaussmesh_proto::Traffic;
use gaussmesh_proto::http::metrics::Page;

use crate::graph::{Estimate, Status};
use crate::runtime::http::FullStatus;
use crate::runtime::metrics::{
    Links, describe_feeds, describe_links, describe_name, describe_state,
};

/// Each number is a time series, so only the first variables by name are shown.
const MAX_VARIABLES: usize = 100;
const MAX_NUMBERS: usize = 1000;

pub(super) fn describe(
    page: &mut Page,
    FullStatus { node: status, feeds }: &FullStatus<Status>,
    variables: &BTreeMap<String, Estimate>,
) {
    describe_name(page, &status.id);
    describe_state(page, status.state);
    page.gauge("variables", "Variables that the node owns.", status.variables as f64);
    let undetermined = status.undetermined_variables as f64;
    page.gauge("undetermined_variables", "Variables without an estimate.", undetermined);
    page.gauge("factors", "Factors that the node owns.", status.factors as f64);
    page.gauge("waiting_factors", "Factors that do not count.", status.waiting_factors as f64);
    let step = Some(status.step).filter(|step| step.is_finite());
    page.gauge("step", "The largest change of an estimate in the last solve.", step);
    let numbers = variables.iter().take(MAX_VARIABLES).flat_map(|(name, variable)| {
        let numbers = variable.estimate.iter().flatten().enumerate();
        numbers.map(|(index, number)| (name.as_str(), index, *number))
    });
    let help = "The estimates of the first variables by name.";
    page.vector_gauges("variable_estimate", help, "variable", numbers.take(MAX_NUMBERS));
    let neighbours = status.neighbours.iter().map(|link| (&link.id, link.round_trip_seconds));
    let links = Links {
        neighbours: neighbours.collect(),
        absent: status.absent.len(),
        coordinator_connected: status.coordinator_connected,
        reconnects: status.reconnects,
        traffic: Traffic {
            updates: status.updates_sent,
            control: status.control_sent,
            bytes: status.bytes_sent,
        },
    };
    describe_links(page, &links);
    describe_feeds(page, feeds, "changes");
}

//! A node's status as metrics.

use gaussmesh_proto::http::metrics::Page;
use gaussmesh_proto::wire::State;
use gaussmesh_proto::{NodeId, Traffic};

use super::feeds::Report;
use super::monitor::Health;
use super::status::Description;

pub(super) fn describe(page: &mut Page, Description { status, algorithm, .. }: &Description) {
    describe_name(page, &status.id);
    page.gauges(
        "algorithm_info",
        "The algorithm that the node runs.",
        "algorithm",
        [(algorithm.name(), 1.0)],
    );
    page.gauge("estimate", "The node's estimate.", status.estimate);
    page.gauge(
        "variance",
        "The variance of the estimate; under min-sum, approximate on loops.",
        status.variance,
    );
    page.gauge("reading", "The node's reading.", status.reading);
    page.gauge("flagged", "1 if the reading is treated as an outlier.", f64::from(status.flagged));
    page.gauge(
        "residual",
        "The largest change of a message on its way or held back.",
        status.residual,
    );
    describe_state(page, status.state);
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
}

pub(super) fn describe_name(page: &mut Page, id: &NodeId) {
    page.gauges("node_info", "The node's name.", "id", [(id.as_str(), 1.0)]);
}

pub(super) fn describe_state(page: &mut Page, current: State) {
    let states = State::ALL.map(|state| (state.name(), f64::from(state == current)));
    page.gauges("state", "1 for the state that the node is in.", "state", states);
}

/// What the status of any kind of node says of its connections.
pub(super) struct Links<'a> {
    /// Each with its round trip in seconds.
    pub(super) neighbours: Vec<(&'a NodeId, Option<f64>)>,
    pub(super) absent: usize,
    pub(super) coordinator_connected: Option<bool>,
    pub(super) reconnects: u64,
    pub(super) traffic: Traffic,
}

pub(super) fn describe_links(page: &mut Page, links: &Links<'_>) {
    page.gauge("links", "Live links.", links.neighbours.len() as f64);
    page.gauge("absent_peers", "Peers that the node is trying to reach.", links.absent as f64);
    let round_trips =
        links.neighbours.iter().filter_map(|(id, seconds)| Some((id.as_str(), (*seconds)?)));
    page.gauges(
        "round_trip_seconds",
        "Time from an update to its acknowledgement.",
        "peer",
        round_trips,
    );
    page.gauge(
        "coordinator_connected",
        "1 while registered.",
        links.coordinator_connected.map(f64::from),
    );
    page.counter("reconnects", "Links made again after they were lost.", links.reconnects);
    page.traffic("", links.traffic);
}

/// `values` is what the source brings.
pub(super) fn describe_feeds(page: &mut Page, feeds: &Report, values: &str) {
    page.gauge("event_streams", "Open streams of estimates.", feeds.event_streams as f64);
    if let Some(source) = &feeds.source {
        let help = format!("Good {values} from the source.");
        page.counter(&format!("source_{values}"), &help, source.values);
        page.counter("source_timeouts", "Reads that hung.", source.timeouts);
        describe_feed(page, "source", source);
    }
    if let Some(publisher) = &feeds.publisher {
        page.counter("publisher_estimates", "Estimates that the broker took.", publisher.values);
        describe_feed(page, "publisher", publisher);
    }
}

fn describe_feed(page: &mut Page, role: &str, health: &Health) {
    page.counter(&format!("{role}_errors"), "Faults of every kind.", health.errors);
    if let Some(connected) = health.connected {
        let help = "1 while connected to the broker.";
        page.gauge(&format!("{role}_connected"), help, f64::from(connected));
        let help = "Connections to the broker after the first.";
        page.counter(&format!("{role}_reconnects"), help, health.reconnects);
    }
}

//! A node's status as metrics.

use gaussmesh_proto::Traffic;
use gaussmesh_proto::http::metrics::Page;
use gaussmesh_proto::wire::State;

use super::feeds::Report;
use super::monitor::Health;
use crate::field::Status;

pub(super) fn describe(page: &mut Page, status: &Status) {
    page.gauges("node_info", "The node's name.", "id", [(status.id.as_str(), 1.0)]);
    page.gauge("estimate", "The node's estimate.", status.estimate);
    page.gauge("variance", "The variance of the estimate, approximate on loops.", status.variance);
    page.gauge("reading", "The node's reading.", status.reading);
    page.gauge("flagged", "1 if the reading is treated as an outlier.", f64::from(status.flagged));
    page.gauge(
        "residual",
        "The largest change of a message on its way or held back.",
        status.residual,
    );
    let states = State::ALL.map(|state| (state.name(), f64::from(state == status.state)));
    page.gauges("state", "1 for the state that the node is in.", "state", states);
    page.gauge("links", "Live links.", status.neighbours.len() as f64);
    page.gauge(
        "absent_peers",
        "Peers that the node is trying to reach.",
        status.absent.len() as f64,
    );
    let round_trips = status
        .neighbours
        .iter()
        .filter_map(|link| Some((link.id.as_str(), link.round_trip_seconds?)));
    page.gauges(
        "round_trip_seconds",
        "Time from an update to its acknowledgement.",
        "peer",
        round_trips,
    );
    page.gauge(
        "coordinator_connected",
        "1 while registered.",
        status.coordinator_connected.map(f64::from),
    );
    page.counter("reconnects", "Links made again after they were lost.", status.reconnects);
    page.traffic(
        "",
        Traffic {
            updates: status.updates_sent,
            control: status.control_sent,
            bytes: status.bytes_sent,
        },
    );
}

pub(super) fn describe_feeds(page: &mut Page, feeds: &Report) {
    page.gauge("event_streams", "Open streams of estimates.", feeds.event_streams as f64);
    if let Some(source) = &feeds.source {
        page.counter("source_readings", "Good readings from the source.", source.values);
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

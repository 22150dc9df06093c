//! Starts and stops the tasks that bring readings in and take estimates out.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use gaussmesh_proto::NodeId;
use serde::Serialize;
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::monitor::{Health, Monitor};
use super::output::events::Streams;
use super::output::lines;
use super::output::topic::Publisher;
use super::paced::Paced;
use super::source::Source;
use crate::field::Estimate;
use crate::field::ExitReason;

/// The least time between two readings that reach the solver.
const READING_GAP: Duration = Duration::from_millis(10);
/// How long a stopping node waits for the readers of its outputs.
const EXIT_WAIT: Duration = Duration::from_secs(1);

/// Where readings come from, and where estimates go.
#[derive(Debug, Default)]
pub struct Feeds {
    /// The sensor.
    pub source: Option<Source>,
    /// Whether to write estimates on standard output.
    pub print: bool,
    /// Publishes estimates over MQTT.
    pub publisher: Option<Publisher>,
    /// The least time between two estimates on one output.
    pub output_interval: Duration,
}

/// What the HTTP routes need of the feeds.
#[derive(Clone)]
pub(super) struct View {
    pub(super) streams: Streams,
    source: Option<Monitor>,
    publisher: Option<Monitor>,
}

/// What the feeds add to `GET /v1/status`.
#[derive(Serialize)]
pub(super) struct Report {
    pub(super) source: Option<Health>,
    pub(super) publisher: Option<Health>,
    pub(super) event_streams: usize,
}

impl View {
    pub(super) fn report(&self) -> Report {
        Report {
            source: self.source.as_ref().map(Monitor::health),
            publisher: self.publisher.as_ref().map(Monitor::health),
            event_streams: self.streams.open_now(),
        }
    }
}

/// The feeds at work. They share only watch channels with the node, so none can hold it up.
pub(super) struct Running {
    pub(super) view: View,
    readings: Paced<Option<f64>>,
    estimates: watch::Sender<Estimate>,
    exit_reason: Arc<OnceLock<ExitReason>>,
    source: JoinSet<()>,
    outputs: JoinSet<()>,
}

impl Feeds {
    pub(super) fn start(self, id: &NodeId, first: Estimate) -> Running {
        let (estimates, receiver) = watch::channel(first);
        let paced = Paced::new(receiver, self.output_interval);
        let (reading_sender, readings) = watch::channel(None);
        let (mut source, mut outputs, exit_reason) =
            (JoinSet::new(), JoinSet::new(), Arc::default());
        if self.print {
            outputs.spawn(lines::print(paced.afresh()));
        }
        let publisher = self.publisher.map(|publisher| {
            let monitor = Monitor::new("publisher", "mqtt");
            let exit_reason = Arc::clone(&exit_reason);
            outputs.spawn(publisher.run(id.clone(), paced.afresh(), exit_reason, monitor.clone()));
            monitor
        });
        let view = View {
            streams: Streams::new(paced),
            source: self.source.map(|sensor| sensor.start(reading_sender, &mut source)),
            publisher,
        };
        let readings = Paced::new(readings, READING_GAP);
        Running { view, readings, estimates, exit_reason, source, outputs }
    }
}

impl Running {
    /// The newest reading. Gives `None` if no more will come.
    pub(super) async fn reading(&mut self) -> Option<f64> {
        self.readings.next().await.flatten()
    }

    pub(super) fn announce(&self, estimate: Estimate) {
        if *self.estimates.borrow() != estimate {
            self.estimates.send_replace(estimate);
        }
    }

    /// Ends the source, and lets the outputs deliver the last estimate.
    pub(super) async fn stop(mut self, exit_reason: ExitReason) {
        self.source.shutdown().await;
        self.exit_reason.get_or_init(|| exit_reason);
        drop(self.estimates);
        let delivered = async {
            self.outputs.join_all().await;
            self.view.streams.ended().await;
        };
        let _ = tokio::time::timeout(EXIT_WAIT, delivered).await;
    }
}

//! Starts and stops the tasks that bring readings in and take estimates out.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use gaussmesh_proto::NodeId;
use serde::Serialize;
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::monitor::{Health, Monitor};
use super::output::events::Streams;
use super::output::topic::Publisher;
use super::output::{Update, lines};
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
pub(super) struct View<T> {
    pub(super) streams: Streams<T>,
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

impl<T: Update> View<T> {
    pub(super) fn report(&self) -> Report {
        Report {
            source: self.source.as_ref().map(Monitor::health),
            publisher: self.publisher.as_ref().map(Monitor::health),
            event_streams: self.streams.open_now(),
        }
    }
}

/// The feeds at work. The outputs share only a watch channel with the node, so none can hold it up.
pub(super) struct Running<T> {
    pub(super) view: View<T>,
    estimates: watch::Sender<T>,
    exit_reason: Arc<OnceLock<ExitReason>>,
    source: JoinSet<()>,
    outputs: JoinSet<()>,
}

/// What a sensor reads.
pub(super) struct Readings(Paced<Option<f64>>);

impl Readings {
    /// The newest reading. Gives `None` if no more will come.
    pub(super) async fn next(&mut self) -> Option<f64> {
        self.0.next().await.flatten()
    }
}

impl Feeds {
    pub(super) fn start(self, id: &NodeId, first: Estimate) -> (Running<Estimate>, Readings) {
        let Self { source, print, publisher, output_interval: interval } = self;
        let ((sender, readings), mut tasks) = (watch::channel(None), JoinSet::new());
        let monitor = source.map(|sensor| sensor.start(sender, &mut tasks));
        let running = Outputs { print, publisher, interval }.start(id, first, monitor, tasks);
        (running, Readings(Paced::new(readings, READING_GAP)))
    }
}

/// Where the estimates of any kind of node go, beside its event streams.
pub(super) struct Outputs {
    pub(super) print: bool,
    pub(super) publisher: Option<Publisher>,
    pub(super) interval: Duration,
}

impl Outputs {
    /// Starts them, and takes charge of a `source` that runs already.
    pub(super) fn start<T: Update>(
        self,
        id: &NodeId,
        first: T,
        source_monitor: Option<Monitor>,
        source: JoinSet<()>,
    ) -> Running<T> {
        let (estimates, receiver) = watch::channel(first);
        let paced = Paced::new(receiver, self.interval);
        let (mut outputs, exit_reason) = (JoinSet::new(), Arc::default());
        if self.print {
            outputs.spawn(lines::print(paced.afresh()));
        }
        let publisher = self.publisher.map(|publisher| {
            let monitor = Monitor::new("publisher", "mqtt");
            let exit_reason = Arc::clone(&exit_reason);
            outputs.spawn(publisher.run(id.clone(), paced.afresh(), exit_reason, monitor.clone()));
            monitor
        });
        let view = View { streams: Streams::new(paced), source: source_monitor, publisher };
        Running { view, estimates, exit_reason, source, outputs }
    }
}

impl<T: Update> Running<T> {
    pub(super) fn has_readers(&self) -> bool {
        !self.outputs.is_empty() || self.view.streams.open_now() > 0
    }

    /// The node has refused what the source brought.
    pub(super) fn count_source_fault(&self, cause: String) {
        if let Some(monitor) = &self.view.source {
            monitor.fault(cause);
        }
    }

    pub(super) fn announce(&self, estimate: T) {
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

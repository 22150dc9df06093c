//! Changes from standard input or MQTT: a patch on each line, or in each message.
//!
//! Unlike a reading, a change is not made obsolete by the next. So none is dropped: the source
//! waits while too many are on their way to the model and the journal.

use std::sync::Arc;

use gaussmesh_graph::Patch;
use rumqttc::QoS;
use tokio::runtime;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::JoinSet;

use super::{MAX_CHANGE_BYTES, SHORT_JSON_BYTES};
use crate::runtime::monitor::Monitor;
use crate::runtime::mqtt::{self, Broker, Dialler, Role, Session};
use crate::runtime::source::stdin;
use crate::runtime::{SourceName, compute};

/// The most changes on their way. Together they are also within [`MAX_CHANGE_BYTES`].
const MAX_QUEUED: u32 = 1024;
/// How many refusals in quick succession are logged, since each is a change that is missing.
const LOGGED_REFUSALS: u32 = 100;

/// Where a graph node's changes come from.
#[derive(Debug)]
pub struct Source(Kind);

#[derive(Debug)]
enum Kind {
    Stdin,
    Topic(Box<Broker>, String),
}

impl Source {
    /// Fails unless `name` is `stdin`, or an MQTT topic and there is a `broker`.
    pub fn new(name: &SourceName, broker: Option<Broker>) -> Result<Self, String> {
        match name.parts() {
            ("stdin", _) => Ok(Self(Kind::Stdin)),
            ("mqtt", filter) => {
                let broker = mqtt::check_source(filter, broker)?;
                Ok(Self(Kind::Topic(Box::new(broker), filter.into())))
            }
            (kind, _) => Err(format!(
                "a graph node has no {kind} source; use --source stdin or --source mqtt:TOPIC"
            )),
        }
    }
}

/// A line or a message.
pub(super) struct Change {
    /// Where it came from, for an error.
    pub(super) place: String,
    pub(super) patch: Result<Patch, String>,
    /// Its share of the queue.
    pub(super) room: OwnedSemaphorePermit,
}

/// The node's end of the source.
pub(super) struct Changes {
    queue: mpsc::UnboundedReceiver<Change>,
    monitor: Option<Monitor>,
}

impl Changes {
    pub(super) fn start(source: Option<Source>, tasks: &mut JoinSet<()>) -> Self {
        let (sender, queue) = mpsc::unbounded_channel();
        let intake = Intake { sender, room: Arc::new(Semaphore::new(MAX_CHANGE_BYTES as usize)) };
        let monitor = |kind| Monitor::with_burst("source", kind, LOGGED_REFUSALS);
        let monitor = source.map(|Source(kind)| match kind {
            Kind::Stdin => {
                let (monitor, runtime) = (monitor("stdin"), runtime::Handle::current());
                stdin::spawn_reader(
                    MAX_CHANGE_BYTES as usize,
                    monitor.clone(),
                    move |number, line| {
                        runtime.block_on(intake.send(
                            format!("line {number}"),
                            line.len(),
                            parse(line),
                        ));
                    },
                );
                monitor
            }
            Kind::Topic(broker, filter) => {
                let monitor = monitor("mqtt");
                let dialler = Dialler::new(&broker, Role::Reader, monitor.clone());
                let topic = Topic { filter, intake, monitor: monitor.clone(), messages: 0 };
                tasks.spawn(topic.run(dialler));
                monitor
            }
        });
        Self { queue, monitor }
    }

    pub(super) fn monitor(&self) -> Option<&Monitor> {
        self.monitor.as_ref()
    }

    /// All that wait, in order, so that they can share a solve. `None` if no more will come.
    pub(super) async fn next(&mut self) -> Option<Vec<Change>> {
        let mut changes = Vec::new();
        (self.queue.recv_many(&mut changes, MAX_QUEUED as usize).await > 0).then_some(changes)
    }

    /// Takes no more, and gives those that wait.
    pub(super) fn close(&mut self) -> Vec<Change> {
        self.queue.close();
        std::iter::from_fn(|| self.queue.try_recv().ok()).collect()
    }

    /// Counts a change as made or refused.
    pub(super) fn count(&self, place: &str, outcome: Result<(), String>) {
        let Some(monitor) = &self.monitor else { return };
        match outcome {
            Ok(()) => monitor.count_value(),
            Err(cause) => monitor.fault(format!("{place}: {cause}")),
        }
    }
}

struct Intake {
    sender: mpsc::UnboundedSender<Change>,
    room: Arc<Semaphore>,
}

impl Intake {
    /// Waits for room in the queue.
    async fn send(&self, place: String, bytes: usize, patch: Result<Patch, String>) {
        let share =
            bytes.clamp((MAX_CHANGE_BYTES / MAX_QUEUED) as usize, MAX_CHANGE_BYTES as usize);
        if let Ok(room) = Arc::clone(&self.room).acquire_many_owned(share as u32).await {
            let _ = self.sender.send(Change { place, patch, room });
        }
    }
}

fn parse(payload: &[u8]) -> Result<Patch, String> {
    if payload.len() > MAX_CHANGE_BYTES as usize {
        return Err(format!("it is longer than the limit of {MAX_CHANGE_BYTES} bytes"));
    }
    let text = str::from_utf8(payload).map_err(|error| format!("it is not UTF-8: {error}"))?;
    Patch::from_json(text).map_err(|error| {
        // The parser counts lines within the payload, which would contradict the source's count.
        let message = error.to_string();
        message.strip_prefix("line 1, ").unwrap_or(&message).to_owned()
    })
}

struct Topic {
    filter: String,
    intake: Intake,
    monitor: Monitor,
    messages: u64,
}

impl Topic {
    async fn run(mut self, mut dialler: Dialler) {
        loop {
            let Err(cause) = self.listen(dialler.connect().await).await;
            dialler.pause(&cause).await;
        }
    }

    async fn listen(&mut self, mut session: Session) -> Result<std::convert::Infallible, String> {
        // Each reconnect brings the retained messages again, and they would undo later changes.
        let takes_retained = self.messages == 0;
        // With acknowledgements, the broker queues for a node that is slow.
        session.subscribe(&self.filter, QoS::AtLeastOnce)?;
        loop {
            let message = session.next_message(&self.filter, &self.monitor).await?;
            // An empty message only clears the retained one.
            if message.payload.is_empty() || (message.retain && !takes_retained) {
                continue;
            }
            self.messages += 1;
            let topic = String::from_utf8_lossy(&message.topic);
            let place = format!("message {} on {}", self.messages, topic.escape_debug());
            let (bytes, payload) = (message.payload.len(), message.payload);
            let patch = compute(bytes > SHORT_JSON_BYTES, move || parse(&payload)).await;
            self.intake.send(place, bytes, patch).await;
        }
    }
}

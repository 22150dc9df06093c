//! Runs a graph [`Node`] as a daemon.
//!
//! QUIC and HTTP share one thread. Whatever takes long runs on others, so that it does not look
//! like a dead node: factorisations, reading and writing large JSON, and the disk.

mod estimates;
mod handle;
mod http;
mod metrics;
mod persistence;
mod source;
pub mod supervised;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use gaussmesh_graph::{Part, Patch};
use gaussmesh_proto::http::serve_large;
use gaussmesh_proto::quic::{Impairment, Transport};
use gaussmesh_proto::{ClusterKey, StartError};
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::task::JoinSet;
use tracing::info;

use self::estimates::{Announcer, Estimates};
use self::handle::{Call, Handle};
use self::persistence::{Persistence, Restored};
pub use self::source::Source;
use self::source::{Change, Changes};
use super::calls::{Askers, CALL_QUEUE, NO_ASKER};
use super::feeds::{Outputs, Running};
use super::{Publisher, joined};
use crate::field::ExitReason;
use crate::graph::{Answer, Config, Finished, Node, Refusal, Request};

/// The longest change: the body of a request, or a line.
const MAX_CHANGE_BYTES: u32 = 64 << 20;
/// Longer JSON is parsed on another thread.
const SHORT_JSON_BYTES: usize = 16 * 1024;

/// Everything that the daemon of a graph node needs.
#[derive(Debug)]
#[non_exhaustive]
pub struct Options {
    /// The node's configuration.
    pub config: Config,
    /// The cluster key.
    pub key: ClusterKey,
    /// The UDP address for QUIC.
    pub listen: SocketAddr,
    /// The variables and factors to start with. A saved model beats them, except for the entries
    /// that differ from those of the last start.
    pub part: Option<Part>,
    /// The HTTP server, if any.
    pub http: Option<gaussmesh_proto::http::Options>,
    /// Where to keep the state, if anywhere.
    pub state_dir: Option<PathBuf>,
    /// Where changes come from, beside HTTP.
    pub source: Option<Source>,
    /// Whether to write estimates on standard output.
    pub print: bool,
    /// Publishes estimates over MQTT.
    pub publisher: Option<Publisher>,
    /// The least time between two estimates on one output.
    pub output_interval: Duration,
    /// Damages outgoing packets, for experiments.
    pub impairment: Option<Impairment>,
}

impl Options {
    /// A node without a model, which only speaks QUIC.
    pub fn new(config: Config, key: ClusterKey, listen: SocketAddr) -> Self {
        Self {
            config,
            key,
            listen,
            part: None,
            http: None,
            state_dir: None,
            source: None,
            print: false,
            publisher: None,
            output_interval: Duration::ZERO,
            impairment: None,
        }
    }
}

/// A graph node whose sockets are bound.
pub struct Daemon {
    node: Node,
    transport: Transport,
    persistence: Option<Persistence>,
    handle: Handle,
    calls: mpsc::Receiver<Call>,
    askers: Askers<Answer>,
    tasks: JoinSet<Finished>,
    changes: Changes,
    feeds: Running<Estimates>,
    announcer: Announcer,
}

impl Daemon {
    /// Opens the state directory and binds the sockets. Call it within a tokio runtime.
    pub async fn start(options: Options) -> Result<Self, StartError> {
        let Options { config, part, print, publisher, output_interval: interval, .. } = options;
        config.validate().map_err(StartError::Invalid)?;
        let id = config.id.clone();
        let (restored, part, saved) = match &options.state_dir {
            Some(directory) => {
                let (restored, part, saved) = Restored::open(directory, &config, part)?;
                (Some(restored), part, saved)
            }
            None => (None, part.unwrap_or_default(), None),
        };
        let mut transport = super::bind(&id, &options.key, options.listen, options.impairment)?;
        let node = Node::new(transport.now(), config, part, saved, super::seed(&id));
        let mut node = node.map_err(StartError::Invalid)?;
        node.hand_over_long_tasks();
        let persistence = restored.map(|restored| restored.start(&node)).transpose()?;
        // Until its first poll, a node has not looked at its model.
        transport.flush(&mut node);

        let (announcer, first) = Announcer::new(transport.now(), id.clone(), &node, interval);
        let mut source_tasks = JoinSet::new();
        let changes = Changes::start(options.source, &mut source_tasks);
        let outputs = Outputs { print, publisher, interval };
        let feeds = outputs.start(&id, first, changes.monitor().cloned(), source_tasks);
        let (call_sender, calls) = mpsc::channel(CALL_QUEUE);
        let handle = Handle::new(call_sender, feeds.view.clone());
        let http = match options.http {
            Some(http) => {
                Some(serve_large(http, http::routes(handle.clone()), MAX_CHANGE_BYTES).await?)
            }
            None => None,
        };
        info!(%id, listen = %transport.local_address(), http = http.map(tracing::field::display), "node started");
        let (askers, tasks) = (Askers::new(), JoinSet::new());
        Ok(Self {
            node,
            transport,
            persistence,
            handle,
            calls,
            askers,
            tasks,
            changes,
            feeds,
            announcer,
        })
    }

    /// Runs until `stop` resolves and the node has said goodbye, or until it loses its name.
    pub async fn run(mut self, stop: impl Future<Output = ()>) -> ExitReason {
        let mut stop = std::pin::pin!(stop);
        let exit_reason = loop {
            self.flush();
            if let Some(exit_reason) = self.node.exit_reason() {
                break exit_reason;
            }
            tokio::select! {
                () = self.transport.wait(&mut self.node) => {}
                Some(call) = self.calls.recv() => self.on_calls(call),
                Some(changes) = self.changes.next() => self.on_changes(changes),
                Some(finished) = self.tasks.join_next() => {
                    joined(finished).into_iter().for_each(|it| self.node.finish_task(it));
                }
                () = &mut stop => {
                    let changes = self.changes.close();
                    self.on_changes(changes);
                    self.flush();
                    self.node.leave();
                }
            }
            // A busy source is always ready, and the connections' tasks share this thread.
            tokio::task::yield_now().await;
        };
        self.announcer.announce(self.transport.now(), &self.node, &self.feeds);
        let saved = async {
            if let Some(persistence) = &mut self.persistence {
                persistence.save_at_exit(&self.node).await;
            }
        };
        tokio::join!(self.transport.shut_down(), saved, self.feeds.stop(exit_reason));
        exit_reason
    }

    /// Takes all the calls that wait, so that their changes share a solve.
    fn on_calls(&mut self, first: Call) {
        self.on_call(first);
        while let Ok(call) = self.calls.try_recv() {
            self.on_call(call);
        }
    }

    fn on_call(&mut self, call: Call) {
        let now = self.transport.now();
        match call {
            Call::Ask(Request::Patch(patch), reply) => {
                drop(
                    reply.send(
                        self.apply(patch, None).map_or_else(Answer::Refused, |()| Answer::Done),
                    ),
                );
            }
            Call::Ask(request, reply) => self.node.ask(now, self.askers.ticket(reply), request),
            Call::Remove(patch, reply) => {
                let removed = handle::check_present(self.node.part(), &patch);
                drop(reply.send(removed.and_then(|()| self.apply(patch, None))));
            }
            Call::Inspect(inspect) => inspect(&self.node),
            Call::Announce(reply) => {
                self.announcer.announce(now, &self.node, &self.feeds);
                let _ = reply.send(());
            }
            Call::Save(reply) => match &mut self.persistence {
                Some(persistence) => persistence.save(&self.node, reply),
                None => drop(reply.send(Ok(()))),
            },
        }
    }

    fn on_changes(&mut self, changes: Vec<Change>) {
        for Change { place, patch, room } in changes {
            let applied = |patch| self.apply(patch, Some(room)).map_err(|refusal| refusal.error);
            let outcome = patch.and_then(applied);
            self.changes.count(&place, outcome);
        }
    }

    /// Changes the model, and journals the change. `room` is held until that is written.
    fn apply(&mut self, patch: Patch, room: Option<OwnedSemaphorePermit>) -> Result<(), Refusal> {
        let copy = self.persistence.as_ref().map(|persistence| (persistence, patch.clone()));
        self.node.ask(self.transport.now(), NO_ASKER, Request::Patch(patch));
        let mut outcome = Ok(());
        for (ticket, answer) in self.node.answers() {
            match (ticket, answer) {
                (NO_ASKER, Answer::Refused(refusal)) => outcome = Err(refusal),
                (ticket, answer) => self.askers.answer(ticket, answer),
            }
        }
        if let (Ok(()), Some((persistence, patch))) = (&outcome, copy) {
            persistence.record(patch, room);
        }
        outcome
    }

    /// Lets the node act, and passes on all that it has to say.
    fn flush(&mut self) {
        self.transport.flush(&mut self.node);
        while let Some(task) = self.node.take_task() {
            self.tasks.spawn_blocking(|| task.run());
        }
        self.node.answers().for_each(|(ticket, answer)| self.askers.answer(ticket, answer));
        let (now, expired) = (self.transport.now(), self.node.take_expired());
        if let Some(persistence) = &mut self.persistence {
            persistence.record(expired, None);
            self.transport.wake_by(persistence.keep(now, &self.node));
        }
        self.transport.wake_by(self.announcer.poll(now, &self.node, &self.feeds));
    }
}

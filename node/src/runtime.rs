//! Runs a [`Node`] as a daemon, on one thread: QUIC, HTTP, the feeds and the state file.
//!
//! The daemon of a graph node is in [`graph`].

mod calls;
mod feeds;
pub mod graph;
mod http;
mod metrics;
mod monitor;
mod mqtt;
mod output;
mod paced;
mod persistence;
mod source;
mod status;
pub mod supervised;

use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::path::PathBuf;

use gaussmesh_proto::quic::{self, Impairment, Transport};
use gaussmesh_proto::wire::MAX_PEERS;
use gaussmesh_proto::{ClusterKey, NodeId, StartError};
use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinError, JoinSet};
use tracing::info;

use self::calls::{Askers, CALL_QUEUE, NO_ASKER, call};
pub use self::feeds::Feeds;
pub use self::mqtt::{Broker, Password, Pem, TlsFiles};
pub use self::output::topic::Publisher;
use self::persistence::Persistence;
pub use self::source::{Conversion, FieldPath, Source, SourceName, SourceSettings};
use self::status::Description;
use crate::field::{Answer, Estimate, Request};
use crate::field::{Config, Setup};
use crate::field::{ExitReason, LinkEdit, LinkError, Node};
use crate::graph::Finished;

/// Everything that a daemon needs.
#[derive(Debug)]
pub struct Options {
    /// The node's configuration.
    pub config: Config,
    /// The cluster key.
    pub key: ClusterKey,
    /// The UDP address for QUIC.
    pub listen: SocketAddr,
    /// The HTTP server, if any.
    pub http: Option<gaussmesh_proto::http::Options>,
    /// Where to keep the state, if anywhere.
    pub state_dir: Option<PathBuf>,
    /// Where readings come from, and where estimates go.
    pub feeds: Feeds,
    /// Damages outgoing packets, for experiments.
    pub impairment: Option<Impairment>,
}

/// [`Options`], with a [`Setup`] in place of the configuration.
#[derive(Debug)]
#[non_exhaustive]
pub struct DaemonSetup {
    /// The node's setup.
    pub setup: Setup,
    /// The cluster key.
    pub key: ClusterKey,
    /// The UDP address for QUIC.
    pub listen: SocketAddr,
    /// The HTTP server, if any.
    pub http: Option<gaussmesh_proto::http::Options>,
    /// Where to keep the state, if anywhere.
    pub state_dir: Option<PathBuf>,
    /// Where readings come from, and where estimates go.
    pub feeds: Feeds,
    /// Damages outgoing packets, for experiments.
    pub impairment: Option<Impairment>,
}

impl DaemonSetup {
    /// A node that only speaks QUIC.
    pub fn new(setup: Setup, key: ClusterKey, listen: SocketAddr) -> Self {
        let feeds = Feeds::default();
        Self { setup, key, listen, http: None, state_dir: None, feeds, impairment: None }
    }
}

impl From<Options> for DaemonSetup {
    fn from(options: Options) -> Self {
        let Options { config, key, listen, http, state_dir, feeds, impairment } = options;
        Self { setup: config.into(), key, listen, http, state_dir, feeds, impairment }
    }
}

enum Call {
    Describe(oneshot::Sender<Description>),
    Ask(Request, oneshot::Sender<Answer>),
    EditLink(NodeId, LinkEdit, oneshot::Sender<Result<(), LinkError>>),
    Save(oneshot::Sender<Result<(), String>>),
}

/// How other tasks reach the node. Its methods give `None` once the node has stopped.
#[derive(Clone)]
struct Handle {
    calls: mpsc::Sender<Call>,
    feeds: feeds::View<Estimate>,
}

impl Handle {
    async fn ask(&self, request: Request) -> Option<Answer> {
        call(&self.calls, |reply| Call::Ask(request, reply)).await
    }

    /// The node once it has acted on all earlier calls.
    async fn describe(&self) -> Option<Description> {
        call(&self.calls, Call::Describe).await
    }

    async fn edit_link(&self, peer: NodeId, edit: LinkEdit) -> Option<Result<(), LinkError>> {
        call(&self.calls, |reply| Call::EditLink(peer, edit, reply)).await
    }

    /// Waits until the state as it is now is on disk, if there is a state directory.
    async fn save(&self) -> Option<Result<(), String>> {
        call(&self.calls, Call::Save).await
    }
}

/// A node whose sockets are bound.
pub struct Daemon {
    node: Node,
    transport: Transport,
    persistence: Option<Persistence>,
    handle: Handle,
    calls: mpsc::Receiver<Call>,
    feeds: feeds::Running<Estimate>,
    readings: feeds::Readings,
    askers: Askers<Answer>,
    /// Long computations, with their tickets.
    tasks: JoinSet<(u64, Finished)>,
}

impl Daemon {
    /// Opens the state directory and binds the sockets. Call it within a tokio runtime.
    pub async fn start(options: Options) -> Result<Self, StartError> {
        Self::with_setup(options.into()).await
    }

    /// The same from a [`Setup`].
    pub async fn with_setup(options: DaemonSetup) -> Result<Self, StartError> {
        let DaemonSetup { setup, key, listen, http, state_dir, feeds, impairment } = options;
        setup.validate().map_err(StartError::Invalid)?;
        let (config, id) = (&setup.config, setup.config.id.clone());
        let opened = state_dir.map(|directory| Persistence::open(&directory, &id)).transpose()?;
        let (persistence, saved) = opened.unzip();
        let mut transport = bind(&id, &key, listen, impairment)?;

        // A saved reading's age is unknown. Where that matters and a source will bring a fresh
        // one, the node starts with the configured reading or none.
        let reset = (feeds.source.is_some() && config.max_age.is_some())
            .then_some(Request::SetReading { value: config.reading, sigma: None });
        let mut node = Node::with_setup(transport.now(), setup, saved.flatten(), seed(&id));
        node.hand_over_long_tasks();
        if let Some(request) = reset {
            node.ask(transport.now(), NO_ASKER, request);
        }
        let (call_sender, calls) = mpsc::channel(CALL_QUEUE);
        // Until its first poll, a node has not looked at its reading.
        transport.flush(&mut node);
        let (feeds, readings) = feeds.start(&id, node.estimate_now(transport.now()));
        let handle = Handle { calls: call_sender, feeds: feeds.view.clone() };
        let http = match http {
            Some(options) => {
                Some(gaussmesh_proto::http::serve(options, http::routes(handle.clone())).await?)
            }
            None => None,
        };
        info!(%id, listen = %transport.local_address(), http = http.map(tracing::field::display), "node started");
        Ok(Self {
            node,
            transport,
            persistence,
            handle,
            calls,
            feeds,
            readings,
            askers: Askers::new(),
            tasks: JoinSet::new(),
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
                Some(call) = self.calls.recv() => self.on_call(call),
                // Unlike a reading over HTTP, it is not saved: the source will bring another.
                Some(value) = self.readings.next() => {
                    let request = Request::SetReading { value: Some(value), sigma: None };
                    self.node.ask(self.transport.now(), NO_ASKER, request);
                }
                Some(outcome) = self.tasks.join_next() => {
                    if let Some((ticket, finished)) = joined(outcome) {
                        self.node.finish_task(ticket, finished);
                    }
                }
                () = &mut stop => self.node.leave(),
            }
        };
        let saved = async {
            if let Some(persistence) = &self.persistence {
                persistence.save_at_exit(&self.node).await;
            }
        };
        tokio::join!(self.transport.shut_down(), saved, self.feeds.stop(exit_reason));
        exit_reason
    }

    fn on_call(&mut self, call: Call) {
        match (call, &self.persistence) {
            (Call::Ask(request, reply), _) => {
                self.node.ask(self.transport.now(), self.askers.ticket(reply), request);
            }
            (Call::Describe(reply), _) => {
                drop(reply.send(Description::of(&self.node, self.transport.now())));
            }
            (Call::EditLink(peer, edit, reply), _) => {
                drop(reply.send(self.node.edit_link(self.transport.now(), peer, edit)));
            }
            (Call::Save(reply), None) => drop(reply.send(Ok(()))),
            (Call::Save(reply), Some(persistence)) => {
                let written = persistence.save(&self.node);
                tokio::spawn(async { reply.send(written.await) });
            }
        }
    }

    /// Lets the node act, and passes on all that it has to say.
    fn flush(&mut self) {
        self.transport.flush(&mut self.node);
        while let Some((ticket, task)) = self.node.take_task() {
            self.tasks.spawn_blocking(move || (ticket, task.run()));
        }
        for (ticket, answer) in self.node.answers() {
            match (ticket, answer) {
                (NO_ASKER, Answer::Refused(cause)) => self.feeds.count_source_fault(cause),
                (ticket, answer) => self.askers.answer(ticket, answer),
            }
        }
        let now = self.transport.now();
        let estimate = self.node.estimate_now(now);
        if let Some(persistence) = &mut self.persistence {
            self.transport.wake_by(persistence.keep(now, &self.node, estimate.state));
        }
        self.feeds.announce(estimate);
    }
}

fn bind(
    id: &NodeId,
    key: &ClusterKey,
    listen: SocketAddr,
    impairment: Option<Impairment>,
) -> Result<Transport, StartError> {
    // While both ends dial, a link briefly has two connections.
    let (label, max_connections) = (&format!("node {id}"), 4 * MAX_PEERS);
    Transport::bind(quic::Options {
        listen,
        key,
        label,
        max_connections,
        is_bulk: false,
        impairment,
    })
}

/// The standard library seeds its hashers from the system's random source.
fn seed(id: &NodeId) -> u64 {
    RandomState::new().hash_one(id)
}

/// Does `work`: on another thread if it `is_long`, so that the node keeps answering meanwhile.
async fn compute<T: Send + 'static>(is_long: bool, work: impl FnOnce() -> T + Send + 'static) -> T {
    if !is_long {
        return work();
    }
    match joined(tokio::task::spawn_blocking(work).await) {
        Some(result) => result,
        None => std::future::pending().await,
    }
}

/// The result of work on another thread, unless the runtime is ending. A panic there is one here.
fn joined<T>(outcome: Result<T, JoinError>) -> Option<T> {
    match outcome.map_err(JoinError::try_into_panic) {
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        outcome => outcome.ok(),
    }
}

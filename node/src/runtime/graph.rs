//! Runs a graph [`Node`] as a daemon. QUIC and HTTP share one thread. Long computations run on
//! others, so that a large factorisation does not look like a dead node.

pub mod supervised;

use std::net::SocketAddr;
use std::path::PathBuf;

use gaussmesh_graph::Part;
use gaussmesh_proto::quic::{Impairment, Transport};
use gaussmesh_proto::{ClusterKey, StartError};
use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinError, JoinSet};
use tracing::info;

use super::calls::{Askers, CALL_QUEUE, call};
use crate::field::ExitReason;
use crate::graph::{Answer, Config, Finished, Node, Request};

/// Everything that the daemon of a graph node needs.
#[derive(Debug)]
#[non_exhaustive]
pub struct Options {
    /// The node's configuration.
    pub config: Config,
    /// The variables and factors that it starts with.
    pub part: Part,
    /// The cluster key.
    pub key: ClusterKey,
    /// The UDP address for QUIC.
    pub listen: SocketAddr,
    /// Where to keep the state, if anywhere.
    pub state_dir: Option<PathBuf>,
    /// Damages outgoing packets, for experiments.
    pub impairment: Option<Impairment>,
}

impl Options {
    /// A node that only speaks QUIC.
    pub fn new(config: Config, part: Part, key: ClusterKey, listen: SocketAddr) -> Self {
        Self { config, part, key, listen, state_dir: None, impairment: None }
    }
}

enum Call {
    Ask(Request, oneshot::Sender<Answer>),
}

/// How other tasks reach the node. Its methods give `None` once the node has stopped.
#[derive(Clone)]
struct Handle {
    calls: mpsc::Sender<Call>,
}

impl Handle {
    async fn ask(&self, request: Request) -> Option<Answer> {
        call(&self.calls, |reply| Call::Ask(request, reply)).await
    }
}

/// A graph node whose sockets are bound.
pub struct Daemon {
    node: Node,
    transport: Transport,
    handle: Handle,
    calls: mpsc::Receiver<Call>,
    askers: Askers<Answer>,
    tasks: JoinSet<Finished>,
}

impl Daemon {
    /// Opens the state directory and binds the sockets. Call it within a tokio runtime.
    pub async fn start(options: Options) -> Result<Self, StartError> {
        let Options { config, part, key, listen, impairment, .. } = options;
        let id = config.id.clone();
        let transport = super::bind(&id, &key, listen, impairment)?;
        let node = Node::new(transport.now(), config, part, None, super::seed(&id));
        let mut node = node.map_err(StartError::Invalid)?;
        node.hand_over_long_tasks();
        let (call_sender, calls) = mpsc::channel(CALL_QUEUE);
        let handle = Handle { calls: call_sender };
        info!(%id, listen = %transport.local_address(), "node started");
        Ok(Self { node, transport, handle, calls, askers: Askers::new(), tasks: JoinSet::new() })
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
                Some(finished) = self.tasks.join_next() => self.node.finish_task(joined(finished)),
                () = &mut stop => self.node.leave(),
            }
        };
        self.transport.shut_down().await;
        exit_reason
    }

    fn on_call(&mut self, Call::Ask(request, reply): Call) {
        self.node.ask(self.transport.now(), self.askers.ticket(reply), request);
    }

    /// Lets the node act, and passes on all that it has to say.
    fn flush(&mut self) {
        self.transport.flush(&mut self.node);
        while let Some(task) = self.node.take_task() {
            self.tasks.spawn_blocking(|| task.run());
        }
        self.node.answers().for_each(|(ticket, answer)| self.askers.answer(ticket, answer));
    }
}

/// The result of work on another thread. A panic there is a panic here.
fn joined<T>(outcome: Result<T, JoinError>) -> T {
    outcome.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
}

//! Runs a [`Coordinator`] as a daemon, on one thread: QUIC, HTTP and the state file.

mod cluster;
mod dashboard;
mod http;
mod metrics;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use gaussmesh_proto::http::Problem;
use gaussmesh_proto::quic::{self, Transport};
use gaussmesh_proto::store::{Store, WriteThrottle};
use gaussmesh_proto::{ClusterKey, StartError, Time};
use tokio::sync::{mpsc, oneshot};
use tracing::info;

use crate::core::{Config, Coordinator, Setup};
use crate::directory::MAX_MEMBERS;

const STATE_FILE: &str = "coordinator.state";
/// How long a stopping coordinator waits for its disk.
const EXIT_WAIT: Duration = Duration::from_secs(1);

/// Everything that the daemon needs.
#[derive(Debug)]
pub struct Options {
    /// The coordinator's configuration.
    pub config: Config,
    /// The cluster key.
    pub key: ClusterKey,
    /// The UDP address for QUIC.
    pub listen: SocketAddr,
    /// The HTTP server.
    pub http: gaussmesh_proto::http::Options,
    /// Where to keep the list of members, if anywhere.
    pub state_dir: Option<PathBuf>,
}

/// [`Options`], with a [`Setup`] in place of the configuration.
#[derive(Debug)]
#[non_exhaustive]
pub struct DaemonSetup {
    /// The coordinator's setup.
    pub setup: Setup,
    /// The cluster key.
    pub key: ClusterKey,
    /// The UDP address for QUIC.
    pub listen: SocketAddr,
    /// The HTTP server.
    pub http: gaussmesh_proto::http::Options,
    /// Where to keep the list of members, if anywhere.
    pub state_dir: Option<PathBuf>,
}

impl From<Options> for DaemonSetup {
    fn from(Options { config, key, listen, http, state_dir }: Options) -> Self {
        Self { setup: config.into(), key, listen, http, state_dir }
    }
}

type Look = Box<dyn FnOnce(&Coordinator, Time) + Send>;

/// How HTTP routes look at the coordinator.
#[derive(Clone)]
struct Handle(mpsc::Sender<Look>);

impl Handle {
    async fn look<T: Send + 'static>(
        &self,
        at: impl FnOnce(&Coordinator, Time) -> T + Send + 'static,
    ) -> Result<T, Problem> {
        let (reply, seen) = oneshot::channel();
        let look: Look = Box::new(move |coordinator, now| drop(reply.send(at(coordinator, now))));
        self.0.send(look).await.map_err(|_| Problem::stopping())?;
        seen.await.map_err(|_| Problem::stopping())
    }
}

/// A coordinator whose sockets are bound.
pub struct Daemon {
    coordinator: Coordinator,
    transport: Transport,
    http: SocketAddr,
    store: Option<Store>,
    looks: mpsc::Receiver<Look>,
}

impl Daemon {
    /// Opens the state directory and binds the sockets. Call it within a tokio runtime.
    pub async fn start(options: Options) -> Result<Self, StartError> {
        Self::with_setup(options.into()).await
    }

    /// The same from a [`Setup`].
    pub async fn with_setup(options: DaemonSetup) -> Result<Self, StartError> {
        let DaemonSetup { setup, key, listen, http, state_dir } = options;
        setup.config.settings.checked().map_err(|error| StartError::Invalid(error.to_string()))?;
        let (store, saved) =
            state_dir.map(|directory| Store::open(&directory, STATE_FILE)).transpose()?.unzip();
        let (label, max_connections) = ("the coordinator", 2 * MAX_MEMBERS);
        let transport = Transport::bind(quic::Options {
            listen,
            key: &key,
            label,
            max_connections,
            is_bulk: false,
            impairment: None,
        })?;
        let coordinator =
            Coordinator::with_setup(transport.now(), setup, saved.flatten().unwrap_or_default());
        let (sender, looks) = mpsc::channel(16);
        let http = gaussmesh_proto::http::serve(http, http::routes(Handle(sender))).await?;
        info!(listen = %transport.local_address(), %http, "coordinator started");
        Ok(Self { coordinator, transport, http, store, looks })
    }

    /// The bound QUIC address.
    pub fn address(&self) -> SocketAddr {
        self.transport.local_address()
    }

    /// The bound HTTP address.
    pub fn http_address(&self) -> SocketAddr {
        self.http
    }

    /// Runs until `stop` resolves.
    pub async fn run(self, stop: impl Future<Output = ()>) {
        let Self { mut coordinator, mut transport, store, mut looks, .. } = self;
        let (mut stop, mut throttle) = (std::pin::pin!(stop), WriteThrottle::default());
        loop {
            // The coordinator's sweeps wake this loop often enough for the writes too.
            transport.flush(&mut coordinator);
            throttle.observe(transport.now(), coordinator.revision());
            if let Some(store) = store.as_ref().filter(|_| throttle.take_turn(transport.now())) {
                drop(store.save(&coordinator.saved()));
            }
            tokio::select! {
                () = transport.wait(&mut coordinator) => {}
                Some(look) = looks.recv() => look(&coordinator, transport.now()),
                () = &mut stop => break,
            }
        }
        coordinator.leave();
        transport.flush(&mut coordinator);
        let saved = async {
            Some(tokio::time::timeout(EXIT_WAIT, store.as_ref()?.save(&coordinator.saved())).await)
        };
        tokio::join!(transport.shut_down(), saved);
    }
}

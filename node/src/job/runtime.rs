//! Runs a [`Worker`] as a daemon: QUIC and HTTP on one thread, and the computation on another, so
//! that a long factorisation does not look like a dead node.

mod collect;
mod http;
pub mod supervised;

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Instant;

use gaussmesh_jobs::{Failed, Failure};
use gaussmesh_proto::quic::{self, Transport};
use gaussmesh_proto::{Address, ClusterKey, Machine, StartError};
use tokio::sync::{Notify, mpsc};
use tracing::info;

pub use self::collect::Collection;
use super::{Shard, Timeouts, Work, Worker};

/// Everything that a job node needs.
#[derive(Debug)]
pub struct Options {
    /// Its shard.
    pub shard: Shard,
    /// The addresses of [`Shard::dialled`].
    pub addresses: Vec<Address>,
    /// How long it waits.
    pub patience: Timeouts,
    /// The cluster key.
    pub key: ClusterKey,
    /// The UDP address for QUIC.
    pub listen: SocketAddr,
    /// The HTTP server, if any.
    pub http: Option<gaussmesh_proto::http::Options>,
}

/// Runs a node until it is dismissed or `stop` resolves. The inner error is that its time ran out.
pub async fn run(
    options: Options,
    stop: impl Future<Output = ()>,
) -> Result<Result<(), Failed>, StartError> {
    let Options { shard, addresses, patience: timeouts, key, listen, http } = options;
    let transport = bind(&key, listen, &shard.name(), shard.links())?;
    let (asker, questions) = mpsc::channel(1);
    let http = match http {
        Some(options) => Some(gaussmesh_proto::http::serve(options, http::routes(asker)).await?),
        None => None,
    };
    let (listen, http) = (transport.local_address(), http.map(tracing::field::display));
    info!(id = shard.name(), %listen, http, "node started");
    Ok(serve(transport, shard, addresses, timeouts, questions, stop).await)
}

fn bind(
    key: &ClusterKey,
    listen: SocketAddr,
    label: &str,
    peers: usize,
) -> Result<Transport, StartError> {
    // While one connection replaces another, a peer has two.
    let max_connections = 2 * peers + 64;
    Transport::bind(quic::Options {
        listen,
        key,
        label,
        max_connections,
        is_bulk: true,
        impairment: None,
    })
}

async fn serve(
    mut transport: Transport,
    shard: Shard,
    addresses: Vec<Address>,
    timeouts: Timeouts,
    mut questions: mpsc::Receiver<http::Question>,
    stop: impl Future<Output = ()>,
) -> Result<(), Failed> {
    let (notifier, mut stop) = (Arc::new(Notifier::default()), pin!(stop));
    let waker = Arc::clone(&notifier).into();
    let mut worker = Worker::new(transport.now(), Arc::new(shard), addresses, timeouts, waker);
    let ending = loop {
        transport.flush(&mut worker);
        if let Some(ending) = worker.ending() {
            break ending.clone();
        }
        if let Some(Err(error)) = worker.take_work().map(spawn) {
            break Err(Failure::NodeFault.because(format!("cannot start a thread: {error}")));
        }
        tokio::select! {
            () = transport.wait(&mut worker) => {}
            () = notifier.0.notified() => {}
            Some(reply) = questions.recv() => drop(reply.send((worker.status(), worker.outbox().traffic()))),
            () = &mut stop => worker.leave(),
        }
    };
    transport.shut_down().await;
    ending
}

/// Wakes the network's task.
#[derive(Default)]
struct Notifier(Notify);

impl Wake for Notifier {
    fn wake(self: Arc<Self>) {
        self.0.notify_one();
    }
}

/// Wakes the computation's thread.
struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

fn spawn(work: Work) -> std::io::Result<thread::JoinHandle<()>> {
    thread::Builder::new().name("job".into()).stack_size(8 << 20).spawn(|| {
        let (start, waker) = (Instant::now(), Waker::from(Arc::new(Unpark(thread::current()))));
        let mut work = pin!(work.run(|| start.elapsed()));
        while work.as_mut().poll(&mut Context::from_waker(&waker)).is_pending() {
            thread::park();
        }
    })
}

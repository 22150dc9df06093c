//! Runs a [`Collector`] over QUIC, for a caller that has no runtime of its own.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use gaussmesh_jobs::Failed;
use gaussmesh_proto::quic::Transport;
use gaussmesh_proto::{Address, ClusterKey, StartError};
use tokio::runtime::{Builder, Runtime};

use super::bind;
use crate::job::{Collector, JobResult, Timeouts};

/// How often the caller gets to look at what the network cannot show.
const WATCH: Duration = Duration::from_millis(100);

/// Connections to all the nodes of a job.
pub struct Collection {
    transport: Transport,
    collector: Collector,
    runtime: Runtime,
}

impl Collection {
    /// For the job with this number, whose nodes are at `addresses`, by rank.
    pub fn open(
        key: &ClusterKey,
        job: u64,
        addresses: Vec<Address>,
        timeouts: Timeouts,
    ) -> Result<Self, StartError> {
        let runtime = Builder::new_current_thread().enable_all().build();
        let runtime = runtime
            .map_err(|error| StartError::Invalid(format!("cannot start the runtime: {error}")))?;
        let is_local = |address: &Address| address.as_str().starts_with("127.");
        let bind = |ip: IpAddr| bind(key, SocketAddr::new(ip, 0), "collector", addresses.len());
        let transport = runtime.block_on(async {
            if addresses.iter().all(is_local) {
                return bind(Ipv4Addr::LOCALHOST.into());
            }
            bind(Ipv6Addr::UNSPECIFIED.into()).or_else(|_| bind(Ipv4Addr::UNSPECIFIED.into()))
        })?;
        let collector = Collector::new(transport.now(), job, addresses, timeouts);
        Ok(Self { transport, collector, runtime })
    }

    /// Waits for the job's end, or until `watch`, which is called now and then, sees it fail.
    pub fn wait(&mut self, mut watch: impl FnMut() -> Option<Failed>) -> JobResult {
        let Self { transport, collector, runtime } = self;
        runtime.block_on(async {
            let mut next_watch = transport.now();
            loop {
                if transport.now() >= next_watch {
                    next_watch = transport.now() + WATCH;
                    watch().into_iter().for_each(|failed| collector.give_up(failed));
                }
                transport.flush(collector);
                if let Some(result) = collector.take_result() {
                    return result;
                }
                transport.wake_by(next_watch);
                transport.wait(collector).await;
            }
        })
    }

    /// Says goodbye, and if `dismiss`, tells the nodes to exit first.
    pub fn close(self, dismiss: bool) {
        let Self { mut transport, mut collector, runtime } = self;
        if dismiss {
            collector.dismiss();
        }
        collector.leave();
        runtime.block_on(async {
            transport.flush(&mut collector);
            transport.shut_down().await;
        });
        // A lookup of a host name may still be hanging.
        runtime.shutdown_background();
    }
}

//! A socket that loses and delays its own outgoing packets, beneath QUIC and without privileges.

use std::collections::HashMap;
use std::io::{self, IoSliceMut};
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};

use quinn::udp::{RecvMeta, Transmit};
use quinn::{AsyncUdpSocket, UdpPoller};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use crate::impairment::{Channel, Conditions};

/// A handle on the damage done to a socket's packets.
#[derive(Clone, Debug)]
pub struct Impairment(Arc<Mutex<Paths>>);

#[derive(Debug)]
struct Paths {
    conditions: Conditions,
    rng: Pcg64Mcg,
    /// Per destination: its own chance of delivery, and its run of losses.
    paths: HashMap<SocketAddr, (f64, Channel)>,
}

impl Impairment {
    /// Applies `conditions` to every destination.
    pub fn new(conditions: Conditions, seed: u64) -> Self {
        let paths = Paths { conditions, rng: Pcg64Mcg::seed_from_u64(seed), paths: HashMap::new() };
        Self(Arc::new(Mutex::new(paths)))
    }

    /// Lets only this fraction of the packets for `destination` through. Zero cuts the path.
    pub fn set_delivery(&self, destination: SocketAddr, delivery: f64) {
        self.lock().paths.entry(destination).or_default().0 = delivery;
    }

    pub(super) fn wrap(&self, inner: Arc<dyn AsyncUdpSocket>) -> Arc<dyn AsyncUdpSocket> {
        Arc::new(ImpairedSocket { inner, impairment: self.clone() })
    }

    fn lock(&self) -> MutexGuard<'_, Paths> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Debug)]
struct ImpairedSocket {
    inner: Arc<dyn AsyncUdpSocket>,
    impairment: Impairment,
}

impl AsyncUdpSocket for ImpairedSocket {
    fn try_send(&self, transmit: &Transmit<'_>) -> io::Result<()> {
        let Paths { conditions, rng, paths } = &mut *self.impairment.lock();
        let (delivery, channel) =
            paths.entry(transmit.destination).or_insert((1.0, Channel::default()));
        if !channel.delivers(conditions, *delivery, rng) {
            return Ok(());
        }
        for _ in 0..conditions.copies(rng) {
            let latency = conditions.latency(rng);
            if latency.is_zero() {
                self.inner.try_send(transmit)?;
                continue;
            }
            let (inner, contents) = (Arc::clone(&self.inner), transmit.contents.to_vec());
            let Transmit { destination, ecn, segment_size, src_ip, .. } = *transmit;
            tokio::spawn(async move {
                tokio::time::sleep(latency).await;
                // A full socket is one more loss.
                let _ = inner.try_send(&Transmit {
                    destination,
                    ecn,
                    contents: &contents,
                    segment_size,
                    src_ip,
                });
            });
        }
        Ok(())
    }

    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        Arc::clone(&self.inner).create_io_poller()
    }

    fn poll_recv(
        &self,
        context: &mut Context<'_>,
        buffers: &mut [IoSliceMut<'_>],
        meta: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        self.inner.poll_recv(context, buffers, meta)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.inner.local_addr()
    }

    fn max_receive_segments(&self) -> usize {
        self.inner.max_receive_segments()
    }
}

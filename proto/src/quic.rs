//! Drives a [`Machine`] over mutually authenticated QUIC.
//!
//! One UDP socket both listens and dials. Each connection has one stream, for frames, and carries
//! datagrams. The TLS handshake chooses its version of the protocol. The machine decides when a
//! connection is dead, so QUIC's idle timeout is off.

mod connection;
mod endpoint;
mod gate;
mod impaired;
#[cfg(test)]
mod tests;
mod tls;
mod version;

use std::collections::HashMap;
use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::{BufMut, BytesMut};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{Instant, Sleep};

use self::connection::{Context, WarningLimiter};
pub use self::impaired::Impairment;
use self::version::Version;
use crate::machine::{ConnId, Input, Machine, Output};
use crate::wire::{Frame, PIECE_BYTES, Payload};
use crate::{ClusterKey, StartError, Time, codec};

/// Events waiting for the machine. When it is full, connections wait and datagrams are dropped.
const EVENT_QUEUE: usize = 1024;
/// Frames waiting on one connection. A peer that falls this far behind loses the connection.
const FRAME_QUEUE: usize = 2048;
/// The same in bulk, where the largest result is queued at once.
const BULK_FRAME_QUEUE: usize = 2 * (codec::MAX_BULK_BYTES / PIECE_BYTES);
/// Handshakes in progress beyond which a dialler must first prove that it owns its address.
const UNPROVEN_HANDSHAKES: usize = 64;
/// The size of the buffer for outgoing datagrams. It is reused once they have all been sent.
const DATAGRAM_BUFFER_BYTES: usize = 1024;
/// How long a farewell may take to be delivered.
const LINGER: Duration = Duration::from_millis(750);
/// The longest sleep. It keeps [`Time::NEVER`] away from the timer.
const LONGEST_SLEEP: Duration = Duration::from_secs(3600);

/// How to set up a [`Transport`].
#[derive(Debug)]
pub struct Options<'a> {
    /// The UDP address to bind.
    pub listen: SocketAddr,
    /// The cluster key.
    pub key: &'a ClusterKey,
    /// Stays the same when this daemon restarts, and differs between daemons.
    pub label: &'a str,
    /// The most connections at a time, handshakes included.
    pub max_connections: usize,
    /// Whether frames will be large, so that large packets and segmentation offload pay.
    pub is_bulk: bool,
    /// Damages outgoing packets, for experiments.
    pub impairment: Option<Impairment>,
}

/// An endpoint like that beneath a [`Transport`], which offers only protocol version 1. Benchmarks
/// use it as their baseline.
pub fn bare_endpoint(options: &Options<'_>) -> std::io::Result<quinn::Endpoint> {
    endpoint::bind(options, &[Version::One.alpn()])
}

/// The machine's side of a connection.
struct Handle {
    frames: mpsc::Sender<Payload>,
    established: Arc<OnceLock<quinn::Connection>>,
    /// Dropping it tells the connection's task to finish.
    _hold: oneshot::Sender<Infallible>,
}

/// A QUIC endpoint and its connections.
pub struct Transport {
    endpoint: quinn::Endpoint,
    local: SocketAddr,
    max_connections: usize,
    frame_queue: usize,
    handles: HashMap<ConnId, Handle>,
    tasks: JoinSet<()>,
    events: mpsc::Receiver<Input>,
    event_sender: mpsc::Sender<Input>,
    warnings: WarningLimiter,
    datagram_buffer: BytesMut,
    accepted: u64,
    epoch: Instant,
    timer: Pin<Box<Sleep>>,
}

impl Transport {
    /// Binds the socket. Call it within a tokio runtime.
    pub fn bind(options: Options<'_>) -> Result<Self, StartError> {
        let failed = |error| StartError::Bind("UDP", options.listen, error);
        let endpoint =
            endpoint::bind(&options, &Version::ALL.map(Version::alpn)).map_err(failed)?;
        let (event_sender, events) = mpsc::channel(EVENT_QUEUE);
        let epoch = Instant::now();
        Ok(Self {
            local: endpoint.local_addr().map_err(failed)?,
            endpoint,
            max_connections: options.max_connections,
            frame_queue: if options.is_bulk { BULK_FRAME_QUEUE } else { FRAME_QUEUE },
            handles: HashMap::new(),
            tasks: JoinSet::new(),
            events,
            event_sender,
            warnings: WarningLimiter::default(),
            datagram_buffer: BytesMut::with_capacity(DATAGRAM_BUFFER_BYTES),
            accepted: 0,
            epoch,
            timer: Box::pin(tokio::time::sleep_until(epoch)),
        })
    }

    /// The bound address.
    pub fn local_address(&self) -> SocketAddr {
        self.local
    }

    /// The time on the monotonic clock.
    pub fn now(&self) -> Time {
        Time::ZERO + self.epoch.elapsed()
    }

    /// Waits for events or the machine's deadline, and hands it all that has arrived. Follow it
    /// with [`Self::flush`]. Dropping the future loses nothing.
    pub async fn wait(&mut self, machine: &mut impl Machine) {
        loop {
            tokio::select! {
                Some(event) = self.events.recv() => break self.deliver(machine, event),
                () = &mut self.timer => break,
                Some(incoming) = self.endpoint.accept() => self.admit(incoming),
                Some(_) = self.tasks.join_next() => {}
            }
        }
        for _ in 0..EVENT_QUEUE {
            let Ok(event) = self.events.try_recv() else { break };
            self.deliver(machine, event);
        }
    }

    /// Polls the machine and carries out its outputs.
    pub fn flush(&mut self, machine: &mut impl Machine) {
        let now = self.now();
        let mut deadline = machine.poll(now);
        let jammed: Vec<ConnId> =
            machine.outbox().take_all().filter_map(|output| self.apply(output)).collect();
        for conn in jammed {
            self.deliver(
                machine,
                Input::Closed(conn, "it does not keep up with its frames".into()),
            );
            deadline = now;
        }
        let deadline = self.epoch + (deadline.min(now + LONGEST_SLEEP) - Time::ZERO);
        if deadline != self.timer.deadline() {
            self.timer.as_mut().reset(deadline);
        }
    }

    /// Makes the next [`Self::wait`] end by `deadline`. Call it after [`Self::flush`].
    pub fn wake_by(&mut self, deadline: Time) {
        if deadline < Time::ZERO + (self.timer.deadline() - self.epoch) {
            self.timer.as_mut().reset(self.epoch + (deadline - Time::ZERO));
        }
    }

    /// Gives pending farewells a moment to arrive, then closes everything.
    pub async fn shut_down(mut self) {
        self.endpoint.set_server_config(None);
        self.handles.clear();
        self.events.close();
        let _ = tokio::time::timeout(LINGER, self.tasks.join_all()).await;
        self.endpoint.close(0u8.into(), b"");
        let _ = tokio::time::timeout(Duration::from_millis(20), self.endpoint.wait_idle()).await;
    }

    fn deliver(&mut self, machine: &mut impl Machine, event: Input) {
        if let Input::Closed(conn, _) = &event {
            self.handles.remove(conn);
        }
        machine.receive(self.now(), event);
    }

    fn admit(&mut self, incoming: quinn::Incoming) {
        let handshakes =
            || self.handles.values().filter(|handle| handle.established.get().is_none()).count();
        if self.tasks.len() >= self.max_connections {
            incoming.refuse();
        } else if !incoming.remote_address_validated() && handshakes() >= UNPROVEN_HANDSHAKES {
            let _ = incoming.retry();
        } else {
            self.accepted += 1;
            let context = self.register(ConnId::accepted(self.accepted));
            self.tasks.spawn(context.accept(incoming));
        }
    }

    fn register(&mut self, conn: ConnId) -> Context {
        let (sender, frames) = mpsc::channel(self.frame_queue);
        let established = Arc::default();
        let (_hold, released) = oneshot::channel();
        self.handles
            .insert(conn, Handle { frames: sender, established: Arc::clone(&established), _hold });
        Context {
            conn,
            frames,
            established,
            released,
            events: self.event_sender.clone(),
            warnings: self.warnings.clone(),
        }
    }

    /// Returns the output's connection if its queue of frames is full.
    fn apply(&mut self, output: Output) -> Option<ConnId> {
        match output {
            Output::Dial(conn, address) => {
                let context = self.register(conn);
                self.tasks.spawn(context.dial(self.endpoint.clone(), self.local, address));
            }
            Output::Send(conn, datagram) if datagram.is_datagram() => {
                let connection = self.handles.get(&conn)?.established.get()?;
                codec::append(&datagram, &mut (&mut self.datagram_buffer).writer());
                let _ = connection.send_datagram(self.datagram_buffer.split().freeze());
            }
            Output::Send(conn, frame) => {
                // A closed queue means that the connection's task is already reporting its end.
                if let Err(mpsc::error::TrySendError::Full(_)) =
                    self.handles.get(&conn)?.frames.try_send(frame)
                {
                    return self.handles.remove(&conn).map(|_| conn);
                }
            }
            Output::Close(conn, farewell) => {
                let handle = self.handles.remove(&conn)?;
                match farewell {
                    Some(farewell) => drop(handle.frames.try_send(Frame::Bye(farewell).into())),
                    None => handle.established.get()?.close(0u8.into(), b""),
                }
            }
        }
        None
    }
}

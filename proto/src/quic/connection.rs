//! The task behind one connection: makes it, then moves frames and datagrams until it ends.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use quinn::crypto::rustls::HandshakeData;
use quinn::{
    Connection, ConnectionError, ReadExactError, RecvStream, SendStream, TransportErrorCode,
};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tracing::{debug, warn};

use super::gate::gated;
use super::version::Version;
use super::{LINGER, tls};
use crate::codec::{self, DecodeError, LENGTH_BYTES, MAX_FRAME_BYTES};
use crate::wire::{Frame, Payload};
use crate::{Address, ConnId, Input};

/// How long a stranger may take to authenticate and state its version.
const ADMISSION_TIMEOUT: Duration = Duration::from_secs(10);
/// How many of a host's addresses are tried, all at once.
const MAX_CANDIDATES: usize = 4;
/// The code of a close that blames the other end. Its reason is text for that end's log.
const BLAME: u8 = 1;

/// Why a connection ended.
#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("the two ends hold different cluster keys")]
    WrongKey,
    #[error("the two ends speak protocol versions {} and {}; upgrade the older", .0.min(.1), .0.max(.1))]
    WrongVersion(u16, u16),
    #[error("the two ends have no protocol version in common; upgrade the older")]
    NoCommonVersion,
    #[error("a frame of {0} bytes exceeds the limit of {1}")]
    Oversized(usize, usize),
    #[error(transparent)]
    Garbage(#[from] DecodeError),
    #[error("refused by the other end: {0}")]
    Blamed(String),
    #[error("{0}")]
    Network(String),
}

impl From<ConnectionError> for Fault {
    fn from(error: ConnectionError) -> Self {
        let code = match &error {
            ConnectionError::TransportError(error) => Some(error.code),
            ConnectionError::ConnectionClosed(close) => Some(close.error_code),
            _ => None,
        };
        let is_alert = |alert: u8| code == Some(TransportErrorCode::crypto(alert));
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).replace(char::is_control, " ");
        match error {
            _ if is_alert(tls::WRONG_KEY_ALERT.into()) => Self::WrongKey,
            _ if is_alert(tls::NO_COMMON_PROTOCOL_ALERT.into()) => Self::NoCommonVersion,
            ConnectionError::ApplicationClosed(close) if close.error_code == BLAME.into() => {
                Self::Blamed(text(&close.reason))
            }
            ConnectionError::ApplicationClosed(_) => {
                Self::Network("it closed the connection".into())
            }
            ConnectionError::Reset => Self::Network("it has restarted".into()),
            other => Self::Network(text(other.to_string().as_bytes())),
        }
    }
}

impl Fault {
    /// Why a stream of `connection` broke.
    fn of_stream(connection: &Connection) -> Self {
        connection
            .close_reason()
            .map_or_else(|| Self::Network("it closed its stream".into()), Self::from)
    }
}

/// Lets a few warnings about refused connections through, however many there are.
#[derive(Clone, Debug, Default)]
pub(super) struct WarningLimiter(Arc<Mutex<Option<(Instant, u32)>>>);

impl WarningLimiter {
    const WINDOW: Duration = Duration::from_secs(60);
    const PER_WINDOW: u32 = 10;

    fn allow(&self) -> bool {
        let Ok(mut window) = self.0.lock() else { return true };
        window.take_if(|(start, _)| start.elapsed() >= Self::WINDOW);
        let (_, count) = window.get_or_insert_with(|| (Instant::now(), 0));
        *count = count.saturating_add(1);
        *count <= Self::PER_WINDOW
    }
}

/// The task's side of a connection.
pub(super) struct Context {
    pub(super) conn: ConnId,
    pub(super) frames: mpsc::Receiver<Payload>,
    pub(super) established: Arc<OnceLock<Connection>>,
    pub(super) events: mpsc::Sender<Input>,
    pub(super) warnings: WarningLimiter,
    /// Resolves when the machine has let go of the connection.
    pub(super) released: tokio::sync::oneshot::Receiver<Infallible>,
}

impl Context {
    pub(super) async fn dial(self, endpoint: quinn::Endpoint, local: SocketAddr, address: Address) {
        self.run(&address, connect(&endpoint, local, &address)).await;
    }

    pub(super) async fn accept(self, incoming: quinn::Incoming) {
        let remote = Address::from(incoming.remote_address());
        self.run(&remote, async { Ok(admit(incoming.into_future()).await??) }).await;
    }

    async fn run(
        mut self,
        remote: &Address,
        handshake: impl Future<Output = Result<Connection, Fault>>,
    ) {
        let (conn, events, established) = (self.conn, &self.events, &self.established);
        let serve = async {
            // The handshake's state is large, and not needed for the life of the connection.
            let connection = Box::pin(handshake).await?;
            let connection = established.get_or_init(|| connection);
            let version = negotiated(connection).ok_or(Fault::NoCommonVersion)?;
            let (send, receive) = open(connection, conn, version).await?;
            if !conn.is_outgoing() {
                let _ = events.send(Input::Accepted(conn, remote.clone())).await;
            }
            // Most wake-ups are for a datagram, and asking a stream for nothing is not cheap.
            tokio::select! {
                biased;
                fault = gated(read_frames(connection, receive, version, conn, events)) => fault,
                fault = read_datagrams(connection, version, conn, events) => fault,
                fault = write_frames(send, version, &mut self.frames) => fault,
            }
        };
        let released = async {
            let _ = (&mut self.released).await;
            if established.get().is_some() {
                sleep(LINGER).await;
            }
        };
        let fault = tokio::select! {
            outcome = serve => { let Err(fault): Result<Infallible, Fault> = outcome; fault }
            () = released => Fault::Network("closed by this end".into()),
        };
        self.finish(remote, &fault).await;
    }

    async fn finish(self, remote: &Address, fault: &Fault) {
        if let Some(connection) = self.established.get() {
            match fault {
                Fault::WrongVersion(..) | Fault::Oversized(..) | Fault::Garbage(_) => {
                    connection.close(BLAME.into(), fault.to_string().as_bytes());
                }
                _ => connection.close(0u8.into(), b""),
            }
        }
        if !matches!(fault, Fault::Network(_)) && self.warnings.allow() {
            warn!(address = %remote, "connection refused: {fault}");
        } else {
            debug!(address = %remote, "connection ended: {fault}");
        }
        let _ = self.events.send(Input::Closed(self.conn, fault.to_string())).await;
    }
}

async fn admit<T>(step: impl Future<Output = T>) -> Result<T, Fault> {
    timeout(ADMISSION_TIMEOUT, step)
        .await
        .map_err(|_| Fault::Network("the handshake timed out".into()))
}

/// Resolves `address` afresh, and takes whichever of its addresses answers first.
async fn connect(
    endpoint: &quinn::Endpoint,
    local: SocketAddr,
    address: &Address,
) -> Result<Connection, Fault> {
    let resolved = tokio::net::lookup_host(address.as_str()).await;
    let resolved =
        resolved.map_err(|error| Fault::Network(format!("cannot resolve {address}: {error}")))?;
    let dual_stack = local.is_ipv6() && local.ip().is_unspecified();
    let mut attempts: JoinSet<_> = resolved
        .filter(|target| dual_stack || target.is_ipv4() == local.is_ipv4())
        .take(MAX_CANDIDATES)
        .filter_map(|target| endpoint.connect(target, "gaussmesh").ok())
        .collect();
    let mut fault = Fault::Network(format!(
        "{address} has no address of the same family as {local}; listen on [::] to use IPv4 and IPv6"
    ));
    while let Some(Ok(attempt)) = attempts.join_next().await {
        match attempt {
            Ok(connection) => return Ok(connection),
            Err(error) => fault = error.into(),
        }
    }
    Err(fault)
}

/// The version that ALPN has chosen.
fn negotiated(connection: &Connection) -> Option<Version> {
    let protocol = connection.handshake_data()?.downcast::<HandshakeData>().ok()?.protocol?;
    Version::ALL.into_iter().find(|version| version.alpn() == protocol)
}

/// Opens the connection's one stream, and states the version on it.
async fn open(
    connection: &Connection,
    conn: ConnId,
    version: Version,
) -> Result<(SendStream, RecvStream), Fault> {
    let (mut send, receive) = if conn.is_outgoing() {
        connection.open_bi().await?
    } else {
        admit(connection.accept_bi()).await??
    };
    send.write_all(&version.number().to_le_bytes())
        .await
        .map_err(|_| Fault::of_stream(connection))?;
    Ok((send, receive))
}

async fn read_frames(
    connection: &Connection,
    mut stream: RecvStream,
    version: Version,
    conn: ConnId,
    events: &mpsc::Sender<Input>,
) -> Result<Infallible, Fault> {
    let broken = |_: ReadExactError| Fault::of_stream(connection);
    let mut stated = [0; 2];
    stream.read_exact(&mut stated).await.map_err(broken)?;
    if u16::from_le_bytes(stated) != version.number() {
        return Err(Fault::WrongVersion(u16::from_le_bytes(stated), version.number()));
    }
    loop {
        let mut length = [0; LENGTH_BYTES];
        stream.read_exact(&mut length).await.map_err(broken)?;
        let length = u32::from_le_bytes(length) as usize;
        if length > version.max_frame_bytes() {
            return Err(Fault::Oversized(length, version.max_frame_bytes()));
        }
        // The buffer grows only as the bytes come.
        let mut bytes = Vec::new();
        while bytes.len() < length {
            let start = bytes.len();
            bytes.resize(length.min(start + MAX_FRAME_BYTES), 0);
            stream.read_exact(&mut bytes[start..]).await.map_err(broken)?;
        }
        let payload = version.decode_frame(&bytes)?;
        let is_last = matches!(payload, Payload::Frame(Frame::Bye(_)));
        let _ = events.send(Input::Payload(conn, payload)).await;
        if is_last {
            // Closing tells the other end that its farewell has arrived.
            return Err(Fault::Network("it said goodbye".into()));
        }
    }
}

async fn read_datagrams(
    connection: &Connection,
    version: Version,
    conn: ConnId,
    events: &mpsc::Sender<Input>,
) -> Result<Infallible, Fault> {
    // When the connection ends it is for the stream's reader to say so, after its last frame.
    while let Ok(bytes) = connection.read_datagram().await {
        let _ = events.send(Input::Payload(conn, version.decode_datagram(&bytes)?)).await;
    }
    std::future::pending().await
}

async fn write_frames(
    mut stream: SendStream,
    version: Version,
    frames: &mut mpsc::Receiver<Payload>,
) -> Result<Infallible, Fault> {
    while let Some(payload) = frames.recv().await {
        let too_new = Fault::WrongVersion(version.number(), Version::ALL[0].number());
        let mut bytes = vec![0; LENGTH_BYTES];
        codec::append(&version.express(payload).ok_or(too_new)?, &mut bytes);
        let length = (bytes.len() - LENGTH_BYTES) as u32;
        bytes[..LENGTH_BYTES].copy_from_slice(&length.to_le_bytes());
        if stream.write_all(&bytes).await.is_err() {
            break;
        }
    }
    // It is for the stream's reader to say why the connection has ended.
    std::future::pending().await
}

//! Connections to an MQTT broker.
//!
//! The source and the publisher have one each, so a payload that breaks the first does not set off
//! the last will of the second.

mod broker;
mod tls;

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use gaussmesh_peers::{Backoff, BackoffPolicy};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use rumqttc::{
    AsyncClient, ConnectReturnCode, ConnectionError, Event, EventLoop, LastWill, MqttOptions,
    Packet, Publish, QoS, StateError, SubscribeReasonCode,
};

pub use self::broker::{Broker, Password};
pub use self::tls::{Pem, TlsFiles};
use super::monitor::Monitor;

const KEEP_ALIVE_SECONDS: u16 = 15;
/// A larger packet cannot be skipped, and costs the connection.
const MAX_PACKET_BYTES: usize = 4 << 20;
/// The most that MQTT allows. All of a graph node's estimates are one message.
const MAX_SENT_BYTES: usize = (256 << 20) - 1;
const MAX_TOPIC_BYTES: usize = 1024;
const RECONNECT: BackoffPolicy =
    BackoffPolicy::doubling(Duration::from_millis(100), Duration::from_secs(10));
/// A session that lasted this long was a success, and clears the count of failures.
const STABLE: Duration = Duration::from_secs(10);

/// What a connection is for.
pub(super) enum Role {
    Reader,
    Writer(LastWill),
}

/// A connection that the broker has accepted. Nothing of an earlier one is carried over.
pub(super) struct Session {
    pub(super) client: AsyncClient,
    pub(super) events: EventLoop,
}

impl Session {
    pub(super) fn subscribe(&self, filter: &str, qos: QoS) -> Result<(), String> {
        self.client.try_subscribe(filter, qos).map_err(|error| error.to_string())
    }

    /// The next message of the subscription to `filter`, or why the session has ended.
    pub(super) async fn next_message(
        &mut self,
        filter: &str,
        monitor: &Monitor,
    ) -> Result<Publish, String> {
        loop {
            // Buffered messages come without a wait, and the node shares this thread.
            tokio::task::coop::consume_budget().await;
            match self.events.poll().await.map_err(|error| explain(&error))? {
                Event::Incoming(Packet::SubAck(answer)) => {
                    if answer.return_codes.contains(&SubscribeReasonCode::Failure) {
                        return Err(format!("it refuses {filter:?}; check its access list"));
                    }
                    monitor.connected();
                }
                Event::Incoming(Packet::Publish(message)) => return Ok(message),
                _ => {}
            }
        }
    }
}

/// Makes sessions, and backs off between them.
pub(super) struct Dialler {
    options: MqttOptions,
    address: String,
    monitor: Monitor,
    backoff: Backoff,
    connected_at: Option<Instant>,
}

impl Dialler {
    pub(super) fn new(broker: &Broker, role: Role, monitor: Monitor) -> Self {
        let mut options = broker.options(client_id(broker, &role));
        options.set_keep_alive(KEEP_ALIVE_SECONDS);
        options.set_max_packet_size(MAX_PACKET_BYTES, MAX_SENT_BYTES);
        if let Role::Writer(will) = role {
            options.set_last_will(will);
        }
        monitor.disconnected();
        Self {
            options,
            address: broker.address(),
            monitor,
            backoff: Backoff::default(),
            connected_at: None,
        }
    }

    /// Tries until it succeeds.
    pub(super) async fn connect(&mut self) -> Session {
        loop {
            let (client, mut events) = AsyncClient::builder(self.options.clone()).build();
            match events.poll().await {
                Ok(_) => {
                    self.connected_at = Some(Instant::now());
                    return Session { client, events };
                }
                Err(error) => self.pause(&explain(&error)).await,
            }
        }
    }

    /// Reports a failure, and waits. Jitter keeps a restarted broker's clients out of step.
    pub(super) async fn pause(&mut self, cause: &str) {
        self.monitor.disconnected();
        self.monitor.fault(format!("broker {}: {cause}", self.address));
        if self.connected_at.take().is_some_and(|at| at.elapsed() >= STABLE) {
            self.backoff.reset();
        }
        let wait =
            self.backoff.fail_with_jitter(&RECONNECT, &mut Pcg64Mcg::seed_from_u64(random()));
        tokio::time::sleep(wait).await;
    }
}

/// The standard library seeds its hashers from the system's random source.
fn random() -> u64 {
    RandomState::new().hash_one(())
}

/// Unless the operator chose one, 23 letters and digits, which every broker must accept.
///
/// A writer's follows from its topic and name. After a power cut it then displaces its own dead
/// connection, whose will would otherwise come later and overwrite a live estimate.
fn client_id(broker: &Broker, role: &Role) -> String {
    let fnv = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let (suffix, number) = match role {
        Role::Reader => ("in", random()),
        Role::Writer(will) => {
            let bytes = will.topic.bytes().chain(will.message.iter().copied());
            ("out", bytes.fold(0xcbf2_9ce4_8422_2325, fnv))
        }
    };
    match &broker.client_id {
        Some(stem) => format!("{stem}-{suffix}"),
        None => format!("gaussmesh{:014x}", number >> 8),
    }
}

/// Brokers hang up on a topic with a control character, and do not say why.
pub(super) fn check_topic(topic: &str) -> Result<(), String> {
    if topic.is_empty() || topic.len() > MAX_TOPIC_BYTES {
        Err(format!("a topic takes 1 to {MAX_TOPIC_BYTES} bytes, not {}", topic.len()))
    } else if topic.contains(char::is_control) {
        Err(format!("the topic {topic:?} holds a control character"))
    } else {
        Ok(())
    }
}

/// Checks what `--source mqtt:TOPIC` names, and that there is a broker.
pub(super) fn check_source(filter: &str, broker: Option<Broker>) -> Result<Broker, String> {
    if filter.starts_with("//") {
        return Err("the source names the topic only: --source mqtt:TOPIC --mqtt URL".into());
    }
    check_topic(filter)?;
    if !rumqttc::valid_filter(filter) {
        return Err(format!("in the topic {filter:?}, + or a final # must be a whole level"));
    }
    broker.ok_or_else(|| "an MQTT source needs a broker; pass --mqtt URL".into())
}

pub(super) fn explain(error: &ConnectionError) -> String {
    use ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
    match error {
        ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => {
            "it refuses the login; check --mqtt-user and the password".into()
        }
        ConnectionError::MqttState(StateError::Deserialization(
            rumqttc::Error::PayloadSizeLimitExceeded(bytes),
        )) => format!("a packet of {bytes} bytes is past the limit of {MAX_PACKET_BYTES}"),
        ConnectionError::MqttState(StateError::ConnectionAborted) => {
            "it closed the connection".into()
        }
        ConnectionError::Tls(cause) => {
            format!("TLS failed ({cause}); check the host name, the port, --mqtt-ca and the clock")
        }
        ConnectionError::Io(cause) | ConnectionError::MqttState(StateError::Io(cause)) => {
            cause.to_string()
        }
        _ => error.to_string(),
    }
}

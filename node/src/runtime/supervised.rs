//! A node run by a parent process, which talks to it in lines of JSON on its standard streams.
//!
//! The node leaves when its standard input closes. The system closes it however the parent ends,
//! so no child outlives its parent. The key travels the same way, and never touches the disk.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::PathBuf;

use gaussmesh_proto::quic::Impairment;
use gaussmesh_proto::{ClusterKey, Conditions, StartError};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

use super::{CALL_QUEUE, Daemon, DaemonSetup};
use crate::field::ExitReason;
use crate::field::{Answer, Request};
use crate::field::{Config, Setup};

/// A line from the parent.
#[derive(Serialize, Deserialize)]
pub enum Order {
    /// The first line. Answered by [`Reply::Listening`].
    Start(Box<Start>),
    /// A request under a ticket. Answered by [`Reply::Answer`].
    Ask(u64, Request),
    /// Let only this fraction of the packets for an address through.
    Deliver(SocketAddr, f64),
}

/// What a supervised node starts with.
#[derive(Serialize, Deserialize)]
pub struct Start {
    /// Its configuration.
    pub config: Config,
    /// The text of the cluster key.
    pub key: String,
    /// The UDP address to bind.
    pub listen: SocketAddr,
    /// Where to keep its state, if anywhere.
    pub state_dir: Option<PathBuf>,
    /// What happens to its packets.
    pub conditions: Conditions,
    /// The first [`Order::Deliver`]s, in force before it dials anyone.
    pub deliveries: Vec<(SocketAddr, f64)>,
    /// Seeds the losses and delays.
    pub seed: u64,
}

/// A [`Start`] with a [`Setup`] in place of the configuration. As the first line, it stands by
/// itself in place of [`Order::Start`].
#[derive(Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProcessSetup {
    /// The node's setup.
    pub setup: Setup,
    key: String,
    listen: SocketAddr,
    state_dir: Option<PathBuf>,
    conditions: Conditions,
    deliveries: Vec<(SocketAddr, f64)>,
    seed: u64,
}

impl From<Start> for ProcessSetup {
    fn from(start: Start) -> Self {
        let Start { config, key, listen, state_dir, conditions, deliveries, seed } = start;
        Self { setup: config.into(), key, listen, state_dir, conditions, deliveries, seed }
    }
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Line {
    Order(Order),
    Setup(Box<ProcessSetup>),
}

/// A line to the parent.
#[derive(Debug, Serialize, Deserialize)]
pub enum Reply {
    /// The node has bound this address.
    Listening(SocketAddr),
    /// The answer under a ticket.
    Answer(u64, Answer),
}

/// Runs a node on the orders from standard input, until they end or `stop` resolves.
pub async fn run(stop: impl Future<Output = ()>) -> Result<ExitReason, StartError> {
    let mut orders = read_orders();
    let start = match orders.recv().await {
        Some(Line::Setup(start)) => *start,
        Some(Line::Order(Order::Start(start))) => (*start).into(),
        _ => return Err(misuse("--supervised")),
    };
    let ProcessSetup { setup, key, listen, state_dir, conditions, deliveries, seed } = start;
    let impairment = impair(conditions, seed, deliveries);
    let mut options = DaemonSetup::new(setup, parse_key(&key)?, listen);
    (options.state_dir, options.impairment) = (state_dir, Some(impairment.clone()));
    let daemon = Daemon::with_setup(options).await?;
    reply(&Reply::Listening(daemon.transport.local_address()));

    let node = daemon.handle.clone();
    let obey = async move {
        while let Some(Line::Order(order)) = orders.recv().await {
            match order {
                Order::Start(_) => break,
                Order::Deliver(to, delivery) => impairment.set_delivery(to, delivery),
                Order::Ask(ticket, request) => {
                    let node = node.clone();
                    tokio::spawn(async move {
                        node.ask(request).await.map(|answer| reply(&Reply::Answer(ticket, answer)))
                    });
                }
            }
        }
    };
    Ok(daemon.run(until_either(obey, stop)).await)
}

pub(super) fn misuse(flag: &str) -> StartError {
    StartError::Invalid(format!("{flag} is for nodes that gaussmesh starts itself"))
}

pub(super) fn parse_key(text: &str) -> Result<ClusterKey, StartError> {
    text.parse().map_err(|error| StartError::Invalid(format!("{error}")))
}

pub(super) fn impair(
    conditions: Conditions,
    seed: u64,
    deliveries: Vec<(SocketAddr, f64)>,
) -> Impairment {
    let impairment = Impairment::new(conditions, seed);
    deliveries.into_iter().for_each(|(to, delivery)| impairment.set_delivery(to, delivery));
    impairment
}

pub(super) async fn until_either(one: impl Future<Output = ()>, other: impl Future<Output = ()>) {
    tokio::select! {
        () = one => {}
        () = other => {}
    }
}

pub(super) fn read_orders<T: DeserializeOwned + Send + 'static>() -> mpsc::Receiver<T> {
    let (sender, orders) = mpsc::channel(CALL_QUEUE);
    std::thread::spawn(move || {
        let mut parsed =
            io::stdin().lines().map_while(|line| serde_json::from_str(&line.ok()?).ok());
        parsed.try_for_each(|order| sender.blocking_send(order).ok())
    });
    orders
}

pub(super) fn reply(reply: &impl Serialize) {
    let line = serde_json::to_string(reply).expect("replies hold only what JSON encodes") + "\n";
    // If the parent is gone, so is standard input, and the node is about to leave.
    let _ = io::stdout().write_all(line.as_bytes());
}

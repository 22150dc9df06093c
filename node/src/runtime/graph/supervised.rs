//! A graph node run by a parent process, in the way of a [field's node](crate::runtime::supervised).

use std::net::SocketAddr;
use std::path::PathBuf;

use gaussmesh_graph::Part;
use gaussmesh_proto::{Conditions, StartError};
use serde::{Deserialize, Serialize};

use super::{Daemon, Options};
use crate::field::ExitReason;
use crate::graph::{Answer, Config, Request};
use crate::runtime::supervised::{impair, misuse, parse_key, read_orders, reply, until_either};

/// A line from the parent.
#[derive(Serialize, Deserialize)]
#[non_exhaustive]
pub enum Order {
    /// The first line. Answered by [`Reply::Listening`].
    Start(Box<Start>),
    /// A request under a ticket. Answered by [`Reply::GraphAnswer`].
    Ask(u64, Request),
    /// Let only this fraction of the packets for an address through.
    Deliver(SocketAddr, f64),
}

/// What a supervised graph node starts with.
#[derive(Serialize, Deserialize)]
#[non_exhaustive]
pub struct Start {
    /// Its configuration.
    pub config: Config,
    /// Its variables and factors.
    pub part: Part,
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

impl Start {
    /// A node without a state directory, on a perfect network.
    pub fn new(config: Config, part: Part, key: String, listen: SocketAddr) -> Self {
        let (state_dir, conditions, deliveries, seed) = Default::default();
        Self { config, part, key, listen, state_dir, conditions, deliveries, seed }
    }
}

/// A line to the parent.
#[derive(Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reply {
    /// The node has bound this address.
    Listening(SocketAddr),
    /// The answer under a ticket. Its name tells it from the answer of a field's node.
    GraphAnswer(u64, Answer),
}

/// Runs a node on the orders from standard input, until they end or `stop` resolves.
pub async fn run(stop: impl Future<Output = ()>) -> Result<ExitReason, StartError> {
    let mut orders = read_orders();
    let Some(Order::Start(start)) = orders.recv().await else {
        return Err(misuse("--supervised-graph"));
    };
    let Start { config, part, key, listen, state_dir, conditions, deliveries, seed } = *start;
    let impairment = impair(conditions, seed, deliveries);
    let options = Options {
        part: Some(part),
        state_dir,
        impairment: Some(impairment.clone()),
        ..Options::new(config, parse_key(&key)?, listen)
    };
    let daemon = Daemon::start(options).await?;
    reply(&Reply::Listening(daemon.transport.local_address()));

    let node = daemon.handle.clone();
    let obey = async move {
        while let Some(order) = orders.recv().await {
            match order {
                Order::Start(_) => break,
                Order::Deliver(to, delivery) => impairment.set_delivery(to, delivery),
                Order::Ask(ticket, request) => {
                    let node = node.clone();
                    tokio::spawn(async move {
                        let answer = node.ask(request).await?;
                        if matches!(answer, Answer::Done) {
                            // The parent may kill the node next. The writer logs a failure.
                            let _ = node.save().await;
                        }
                        let answer = Reply::GraphAnswer(ticket, answer);
                        // An answer may take many megabytes.
                        tokio::task::spawn_blocking(move || reply(&answer)).await.ok()
                    });
                }
            }
        }
    };
    Ok(daemon.run(until_either(obey, stop)).await)
}

//! A job node run by a parent process. Neither the key nor the shard touches the disk.
//!
//! The parent writes a [`Start`] as a line of JSON, and then the shard. The node answers with its
//! address on a line. The parent writes a line with the addresses to dial, and keeps standard input
//! open for as long as the node is to live.

use std::io::{self, BufRead, Read, Write};
use std::net::Ipv4Addr;

use gaussmesh_proto::StartError;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::sync::{mpsc, oneshot};

use super::{bind, serve};
use crate::job::{Shard, Timeouts};

/// The first line.
#[derive(Serialize, Deserialize)]
pub struct Start {
    /// The text of the cluster key.
    pub key: String,
    /// How long the node waits.
    pub patience: Timeouts,
    /// The length of the shard's file.
    pub shard_bytes: u64,
}

/// Runs a node on the orders from standard input, until that closes.
pub async fn run() -> Result<(), StartError> {
    let misuse =
        || StartError::Invalid("--supervised-job is for nodes that gaussmesh starts itself".into());
    let Start { key, patience: timeouts, shard_bytes } = read_line().ok_or_else(misuse)?;
    let mut bytes = Vec::new();
    io::stdin().take(shard_bytes).read_to_end(&mut bytes).map_err(|_| misuse())?;
    let (shard, key) = Shard::from_bytes(&bytes).ok().zip(key.parse().ok()).ok_or_else(misuse)?;
    drop(bytes);
    let transport = bind(&key, (Ipv4Addr::LOCALHOST, 0).into(), &shard.name(), shard.links())?;
    // If the parent is gone, the next read says so.
    let _ = writeln!(io::stdout(), "{}", transport.local_address());
    let Some(addresses) = read_line() else { return Ok(()) };

    let (hold, closed) = oneshot::channel::<()>();
    std::thread::spawn(move || drop((io::copy(&mut io::stdin(), &mut io::sink()), hold)));
    let (stop, (_, questions)) = (async { drop(closed.await) }, mpsc::channel(1));
    // The parent hears of a failure as any collector does.
    let _ = serve(transport, shard, addresses, timeouts, questions, stop).await;
    Ok(())
}

fn read_line<T: DeserializeOwned>() -> Option<T> {
    serde_json::from_str(&io::stdin().lock().lines().next()?.ok()?).ok()
}

//! Runs a job on node processes that are linked over QUIC on loopback.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::time::Duration;

use gaussmesh_jobs::{Failed, Failure, node_name};
use gaussmesh_node::job::runtime::Collection;
use gaussmesh_node::job::runtime::supervised::Start;
use gaussmesh_node::job::{JobResult, Shard, Timeouts};
use gaussmesh_proto::{Address, ClusterKey};
use serde::Serialize;

use crate::error::{Error, system};
use crate::supervisor::Supervisor;

/// Long, since on one machine a silent node is only busy: a death shows in its exit status.
const SILENCE: Duration = Duration::from_secs(300);
/// The collector waits this much longer than the nodes, so that they can report their timeout.
const MARGIN: Duration = Duration::from_secs(1);

/// The nodes by rank. Each writes one line: its address.
type Children = Supervisor<usize, Address>;

/// Starts a node for each shard from `program`, the `gaussmesh` binary, and collects the outcome.
pub fn run(program: &Path, shards: Vec<Shard>, timeout: Duration) -> Result<JobResult, Error> {
    let key = ClusterKey::generate().map_err(|error| system("cannot make a key", &error))?;
    let (job, timeouts) = (shards[0].job(), Timeouts { job: timeout, silence: SILENCE });
    let mut children =
        Children::new(program.into(), "--supervised-job", |line| line.trim().parse().ok());
    let addresses = start(&mut children, shards, &key, timeouts);
    let addresses = addresses.map_err(|error| system("cannot start the nodes", &error))?;
    let timeouts = Timeouts { job: timeout + MARGIN, ..timeouts };
    let collection = Collection::open(&key, job, addresses, timeouts);
    let mut collection = collection.map_err(|error| Error::System(error.to_string()))?;
    Ok(collection.wait(|| lost_node(&mut children)))
}

/// Starts the nodes, and gives each its shard and the addresses to dial. Returns all the addresses.
fn start(
    children: &mut Children,
    shards: Vec<Shard>,
    key: &ClusterKey,
    timeouts: Timeouts,
) -> io::Result<Vec<Address>> {
    // All are spawned first, so that they start up while the shards are being written.
    for (rank, shard) in shards.iter().enumerate() {
        children.spawn(rank, &shard.name())?;
    }
    let mut dialled = Vec::new();
    for (rank, shard) in shards.into_iter().enumerate() {
        let bytes = shard.to_bytes();
        let start =
            Start { key: key.reveal(), patience: timeouts, shard_bytes: bytes.len() as u64 };
        children.write(&rank, &json_line(&start)?)?;
        children.write(&rank, &bytes)?;
        dialled.push(shard.dialled().to_vec());
    }
    let mut by_rank = BTreeMap::new();
    while by_rank.len() < dialled.len() {
        let (rank, address) =
            children.receive(None).map_err(|_| io::Error::other("a process has ended"))?;
        by_rank.insert(rank, address);
    }
    let addresses: Vec<Address> = by_rank.into_values().collect();
    for (rank, dialled) in dialled.into_iter().enumerate() {
        let dialled: Vec<&Address> = dialled.into_iter().map(|other| &addresses[other]).collect();
        children.write(&rank, &json_line(&dialled)?)?;
    }
    Ok(addresses)
}

fn json_line(value: &impl Serialize) -> io::Result<Vec<u8>> {
    Ok((serde_json::to_string(value)? + "\n").into_bytes())
}

/// Only a failed exit counts: a node that exits with success has told the collector why.
fn lost_node(children: &mut Children) -> Option<Failed> {
    let (&rank, status) = children.first_failure()?;
    let reason = format!("the process of {} has died ({status})", node_name(rank));
    Some(Failure::NodeLost.because(reason))
}

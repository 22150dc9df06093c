//! Runs a job on node processes that are linked over QUIC on loopback.

use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;
use std::process::Child;
use std::time::Duration;

use gaussmesh_jobs::{Failed, Failure, node_name};
use gaussmesh_node::job::runtime::Collection;
use gaussmesh_node::job::runtime::supervised::Start;
use gaussmesh_node::job::{JobResult, Shard, Timeouts};
use gaussmesh_proto::{Address, ClusterKey};

use crate::child::{self, system};
use crate::error::Error;

/// On one machine silence means load, and a death is seen directly.
const SILENCE: Duration = Duration::from_secs(300);
/// The nodes time out first, and get this long to say so.
const MARGIN: Duration = Duration::from_secs(1);

/// Processes that live no longer than this value, or than this process.
struct Children(Vec<Child>);

/// Starts a node for each shard from `program`, the `gaussmesh` binary, and collects the outcome.
pub fn run(program: &Path, shards: Vec<Shard>, timeout: Duration) -> Result<JobResult, Error> {
    let key = ClusterKey::generate().map_err(|error| system("cannot make a key", &error))?;
    let (job, timeouts) = (shards[0].job(), Timeouts { job: timeout, silence: SILENCE });
    let mut children = Children(Vec::new());
    let addresses = children.start(program, shards, &key, timeouts);
    let addresses = addresses.map_err(|error| system("cannot start the nodes", &error))?;
    let timeouts = Timeouts { job: timeout + MARGIN, ..timeouts };
    let collection = Collection::open(&key, job, addresses, timeouts);
    let mut collection = collection.map_err(|error| Error::System(error.to_string()))?;
    Ok(collection.wait(|| children.death()))
}

impl Children {
    fn start(
        &mut self,
        program: &Path,
        shards: Vec<Shard>,
        key: &ClusterKey,
        timeouts: Timeouts,
    ) -> io::Result<Vec<Address>> {
        for shard in &shards {
            self.0.push(child::spawn(program, "--supervised-job", &shard.name())?);
        }
        let mut dialled = Vec::new();
        for (rank, shard) in shards.into_iter().enumerate() {
            let bytes = shard.to_bytes();
            let start =
                Start { key: key.reveal(), patience: timeouts, shard_bytes: bytes.len() as u64 };
            self.tell(rank, &[&serde_json::to_vec(&start)?, b"\n", &bytes])?;
            dialled.push(shard.dialled().to_vec());
        }
        let addresses = self.0.iter_mut().map(|child| {
            let mut line = String::new();
            BufReader::new(child.stdout.take().expect("the output is piped"))
                .read_line(&mut line)?;
            line.trim().parse().map_err(|_| io::Error::other("a process has ended"))
        });
        let addresses: Vec<Address> = addresses.collect::<io::Result<_>>()?;
        for (rank, dialled) in dialled.into_iter().enumerate() {
            let dialled: Vec<&Address> =
                dialled.into_iter().map(|other| &addresses[other]).collect();
            self.tell(rank, &[&serde_json::to_vec(&dialled)?, b"\n"])?;
        }
        Ok(addresses)
    }

    fn tell(&mut self, rank: usize, pieces: &[&[u8]]) -> io::Result<()> {
        let input = self.0[rank].stdin.as_mut().expect("the input is piped");
        pieces.iter().try_for_each(|piece| input.write_all(piece))
    }

    /// A node that exits in good order has told the collector why.
    fn death(&mut self) -> Option<Failed> {
        self.0.iter_mut().enumerate().find_map(|(rank, child)| {
            let status = child.try_wait().ok()?.filter(|status| !status.success())?;
            Some(
                Failure::NodeLost
                    .because(format!("the process of {} has died ({status})", node_name(rank))),
            )
        })
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|child| drop(child.kill()));
        self.0.iter_mut().for_each(|child| drop(child.wait()));
    }
}

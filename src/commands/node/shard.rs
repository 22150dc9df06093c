//! The flags of a node that works on a job.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use gaussmesh_jobs::node_name;
use gaussmesh_node::Peer;
use gaussmesh_node::job::{Shard, Timeouts};
use gaussmesh_proto::Address;

use crate::exit::Exit;
use crate::job::record::read_sealed;
use crate::parse;

/// The flags that mean something only to a sensor.
const SENSOR_FLAGS: [&str; 13] = [
    "id",
    "advertise",
    "coordinator",
    "position",
    "location",
    "scatter",
    "reading",
    "sigma",
    "huber",
    "max_age",
    "algorithm",
    "tolerance",
    "source",
];

#[derive(Args)]
#[group(skip)]
pub(super) struct Flags {
    /// Work on this shard of a job, which --plan has written, rather than on a field
    #[arg(long, value_name = "FILE", conflicts_with_all = SENSOR_FLAGS, help_heading = "Jobs")]
    shard: Option<PathBuf>,
    /// Give the job up after this long [default: 10m]
    #[arg(long, value_name = "TIME", value_parser = parse::duration, help_heading = "Jobs")]
    timeout: Option<Duration>,
}

impl Flags {
    /// The shard, if there is one, and the addresses of the nodes that it dials.
    pub(super) fn load(&self, peers: &[Peer]) -> Result<Option<(Shard, Vec<Address>)>, Exit> {
        let Some(path) = &self.shard else {
            let misplaced = |_| Err(Exit::usage("--timeout is for a job, so it needs a --shard"));
            return self.timeout.map_or(Ok(None), misplaced);
        };
        let shard = read_sealed(path, Shard::from_bytes)?;
        let address = |name: String| match peers.iter().find(|peer| peer.id.as_str() == name) {
            Some(peer) => Ok(peer.address.clone()),
            None => Err(Exit::Usage(format!(
                "{} dials {name}; add --peer {name}=HOST:PORT",
                shard.name()
            ))),
        };
        let addresses = shard
            .dialled()
            .iter()
            .map(|rank| address(node_name(*rank)))
            .collect::<Result<_, _>>()?;
        Ok(Some((shard, addresses)))
    }

    /// Each flag, and whether it is given.
    pub(super) fn given(&self) -> [(&'static str, bool); 2] {
        [("--shard", self.shard.is_some()), ("--timeout", self.timeout.is_some())]
    }

    pub(super) fn timeouts(&self, silence: Option<Duration>) -> Timeouts {
        Timeouts {
            job: self.timeout.unwrap_or(Timeouts::JOB),
            silence: silence.unwrap_or(Timeouts::SILENCE),
        }
    }
}

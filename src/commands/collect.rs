//! `gaussmesh collect`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use gaussmesh_formats::{Error, Placement, read_hosts};
use gaussmesh_jobs::node_name;
use gaussmesh_lab::plan::job::{ADDRESSES, COLLECTOR, JOB_FILE, KEY};
use gaussmesh_node::job::Timeouts;
use gaussmesh_node::job::runtime::Collection;
use gaussmesh_node::{Peer, job_kinds};
use gaussmesh_proto::Address;

use crate::daemon::read_secret;
use crate::exit::Exit;
use crate::job::record::Record;
use crate::job::{Assembler, HasAssembler, output};
use crate::{logging, parse};

/// Each kind's name, and the function that collects its answer.
const COLLECTORS: &[(&str, Collect)] = &job_kinds!(collector_entry);

type Collect = fn(&Flags, &Path, &Record) -> Result<(), Exit>;

const fn collector_entry<J: HasAssembler>() -> (&'static str, Collect) {
    (J::KIND, collect::<J::Assembler>)
}

#[derive(Args)]
pub(crate) struct Flags {
    /// The directory that --plan wrote, or only its folder `collect`
    directory: PathBuf,
    /// Reach a node here, rather than where the plan's nodes.csv says; repeat for each
    #[arg(long, value_name = "NAME=HOST:PORT")]
    peer: Vec<Peer>,
    /// Give up after this long [default: the plan's]
    #[arg(long, value_name = "TIME", value_parser = parse::duration)]
    timeout: Option<Duration>,
    /// Leave the nodes running, to collect again. Otherwise they exit once the result is written
    #[arg(long)]
    keep: bool,
    #[command(flatten)]
    output: output::Flags,
    #[command(flatten)]
    logs: logging::Flags,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    logging::start(&flags.logs);
    let inner = flags.directory.join(COLLECTOR);
    let folder = if inner.is_dir() { &inner } else { &flags.directory };
    let record = Record::read(&folder.join(JOB_FILE))?;
    let unknown =
        || Error::in_file(&folder.join(JOB_FILE), "its job is from a newer gaussmesh; upgrade");
    let (_, collect) =
        COLLECTORS.iter().find(|(name, _)| *name == record.kind).ok_or_else(unknown)?;
    collect(flags, folder, &record)
}

fn collect<A: Assembler>(flags: &Flags, folder: &Path, record: &Record) -> Result<(), Exit> {
    let assembler: A =
        record.assembler().map_err(|cause| Error::in_file(&folder.join(JOB_FILE), cause))?;
    let output = flags.output.prepare(A::FORMATS)?;
    let (key, addresses) =
        (read_secret(&folder.join(KEY))?, addresses(flags, folder, record.nodes)?);
    let timeouts =
        Timeouts { job: flags.timeout.unwrap_or(record.timeout), silence: Timeouts::SILENCE };
    let mut collection = Collection::open(&key, record.job, addresses, timeouts)?;
    let result = collection.wait(|| None);
    let presented = output.present(assembler, &result, record.nodes);
    // Nodes stay for another try if they are still working, or if the answer was not written.
    let is_over = matches!(presented, Ok(()) | Err(Exit::NoAnswer(..))) && !result.is_overdue();
    collection.close(is_over && !flags.keep);
    presented
}

/// Each node's address, by rank.
fn addresses(flags: &Flags, folder: &Path, nodes: usize) -> Result<Vec<Address>, Exit> {
    let (path, mut known) = (folder.join(ADDRESSES), HashMap::new());
    for Placement { name, host, port, line } in read_hosts(&path)? {
        let address = port.map_or(host.clone(), |port| format!("{host}:{port}")).parse();
        known.insert(name, address.map_err(|cause: String| Error::at(&path, line, cause))?);
    }
    for Peer { id, address, .. } in &flags.peer {
        if known.insert(id.to_string(), address.clone()).is_none() {
            return Err(Exit::Usage(format!("--peer {id}: the plan has no such node")));
        }
    }
    let address = |name: String| {
        known
            .remove(&name)
            .ok_or_else(|| Error::in_file(&path, format!("it has no row for {name}")).into())
    };
    (0..nodes).map(node_name).map(address).collect()
}

//! What the commands that run a job share: their flags, and running or planning the shards.

pub(crate) mod newton;
pub(crate) mod output;
pub(crate) mod record;

use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use gaussmesh_jobs::{Failed, Job};
use gaussmesh_lab::Cluster;
use gaussmesh_lab::plan::job::{MAX_NODES as MAX_PLANNED_NODES, Plan};
use gaussmesh_node::job::{Shard, Timeouts};
use serde::Serialize;
use serde::de::DeserializeOwned;

use self::record::Record;
use crate::exit::Exit;
use crate::logging::note;
use crate::{launch, parse};

const DEFAULT_NODES: usize = 4;
const MAX_SIMULATED_NODES: usize = 100_000;

/// Builds the answer from the nodes' parts. It holds what no node sees: names, owners, scales.
/// A plan stores it for `gaussmesh collect`, so its fields, in order, are a file format.
pub(crate) trait Assembler: Serialize + DeserializeOwned {
    /// The values of `--format` besides `json`, which are also file extensions. The first is the default.
    const FORMATS: &'static [&'static str];

    type Shard: Job;
    type Answer: Answer;

    /// Joins the `parts`, which are in the order of their ranks. `None` if they do not fit
    /// together.
    fn assemble(self, parts: Vec<<Self::Shard as Job>::Part>) -> Option<Self::Answer>;
}

/// Leads from a kind of job to its assembler. `gaussmesh collect` compiles only if every kind in
/// [`gaussmesh_node::job_kinds`] implements this.
pub(crate) trait HasAssembler: Job {
    type Assembler: Assembler<Shard = Self>;
}

/// A job's result. It serialises to the command's own fields of the JSON object.
pub(crate) trait Answer: Serialize {
    /// Why the job failed, if it did. Only the JSON is then written.
    fn failed(&self) -> Option<&Failed>;

    /// Writes it in one of [`Assembler::FORMATS`].
    fn write(&self, format: &str, out: &mut dyn Write) -> io::Result<()>;

    /// A line for standard error, to which the traffic and the time are added.
    fn summary(&self) -> String;

    /// Writes any further files, with or without an answer.
    fn write_extra_files(&self) -> Result<(), Exit> {
        Ok(())
    }
}

#[derive(Args)]
#[group(skip)]
pub(crate) struct Flags {
    /// How many nodes share the problem [default: 4]
    #[arg(long, value_name = "N", value_parser = parse::count, help_heading = "Nodes")]
    pub(crate) nodes: Option<usize>,
    /// Give up after this long [default: 10m]
    #[arg(long, value_name = "TIME", value_parser = parse::duration, help_heading = "Nodes")]
    pub(crate) timeout: Option<Duration>,
    /// Run the nodes in the simulator rather than as processes
    #[arg(long, help_heading = "Nodes")]
    pub(crate) simulate: bool,
    /// Run nothing, but write a folder for each node and a Compose file here
    #[arg(long, value_name = "DIR", conflicts_with_all = ["simulate", "out", "format"], help_heading = "Nodes")]
    pub(crate) plan: Option<PathBuf>,
    /// The plan's machines, over which the nodes take turns; an n in braces is the node's number [default: 127.0.0.1]
    #[arg(
        long,
        value_name = "HOST[:PORT],...",
        value_delimiter = ',',
        requires = "plan",
        help_heading = "Nodes"
    )]
    hosts: Vec<String>,
    #[command(flatten)]
    pub(crate) output: output::Flags,
}

impl Flags {
    /// Refuses to write the answer over one of these `inputs`.
    pub(crate) fn refuse_to_overwrite(&self, inputs: &[Option<&Path>]) -> Result<(), Exit> {
        let real = |path: &Path| path.canonicalize().ok().filter(|path| path.is_file());
        let out = self.output.out.as_deref().and_then(real);
        match inputs.iter().flatten().find(|input| out.is_some() && real(input) == out) {
            Some(input) => Err(Exit::Usage(format!(
                "--out would replace {}, which is an input; name another file",
                input.display()
            ))),
            None => Ok(()),
        }
    }

    /// How many nodes to use, which is also the number of shards.
    pub(crate) fn nodes(&self) -> Result<usize, Exit> {
        self.nodes_for(usize::MAX)
    }

    /// Like [`Self::nodes`], but with no more nodes than `variables`.
    pub(crate) fn nodes_for(&self, variables: usize) -> Result<usize, Exit> {
        let nodes = self.nodes.unwrap_or(DEFAULT_NODES).min(variables.max(1));
        if self.nodes.is_some_and(|asked| asked > nodes) {
            note(format!("There are only {variables} variables, so each gets a node."));
        }
        self.check_count(nodes).map(|()| nodes)
    }

    /// Refuses more `nodes` than can be run or planned.
    pub(crate) fn check_count(&self, nodes: usize) -> Result<(), Exit> {
        let (most, what) = match (&self.plan, self.simulate) {
            (Some(_), _) => (MAX_PLANNED_NODES, "a plan"),
            (None, true) => (MAX_SIMULATED_NODES, "the simulator"),
            (None, false) => return Ok(Cluster::check_size(nodes)?),
        };
        let refusal = || Exit::Usage(format!("--nodes {nodes}: {what} takes at most {most}"));
        if nodes <= most { Ok(()) } else { Err(refusal()) }
    }

    /// The machines of a plan.
    pub(crate) fn hosts(&self) -> Vec<String> {
        if self.hosts.is_empty() { vec!["127.0.0.1".into()] } else { self.hosts.clone() }
    }
}

/// Runs or plans the `shards`, which are in the order of their ranks, and writes the result.
pub(crate) fn run<A: Assembler>(
    flags: &Flags,
    shards: Vec<A::Shard>,
    assembler: A,
) -> Result<(), Exit> {
    // The standard library seeds its hashers from the system's random source.
    let shards = Shard::pack(RandomState::new().hash_one(()), shards);
    let timeout = flags.timeout.unwrap_or(Timeouts::JOB);
    if let Some(directory) = &flags.plan {
        let record = Record::of(&shards, timeout, &assembler);
        return write_plan(flags, directory, &shards, &record);
    }
    let output = flags.output.prepare(A::FORMATS)?;
    let (processes, result) = if flags.simulate {
        (0, gaussmesh_lab::job::simulate(shards, timeout))
    } else {
        (shards.len(), gaussmesh_lab::job::run(&launch::program()?, shards, timeout)?)
    };
    output.present(assembler, &result, processes)
}

fn write_plan(
    flags: &Flags,
    directory: &Path,
    shards: &[Shard],
    record: &Record,
) -> Result<(), Exit> {
    let hosts = &flags.hosts();
    Plan { shards, sheet: &record.to_bytes(), hosts, timeout: record.timeout }.write(directory)?;
    let (nodes, directory) = (shards.len(), directory.display().to_string());
    if flags.output.json {
        let planned =
            serde_json::json!({ "status": "planned", "nodes": nodes, "directory": directory });
        writeln!(io::stdout(), "{planned}")?;
    }
    note(format!(
        "Wrote the plan to {directory}. Run `gaussmesh node --config node.toml` in each node's folder, on its \
         host, and then `gaussmesh collect {directory}`; or see compose.yaml."
    ));
    Ok(())
}

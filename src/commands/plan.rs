//! `gaussmesh plan`.

use std::path::PathBuf;

use clap::Args;
use gaussmesh_formats::read_sensors;
use gaussmesh_lab::plan::{self, Host, Hosts, Options, Plan};

use crate::exit::Exit;
use crate::json::Warnings;
use crate::logging::note;
use crate::sensors::ModelFlags;

const MACHINES: &str =
    "Machines (with any of these, a TOML file for each daemon instead of Compose)";

#[derive(Args)]
pub(crate) struct Flags {
    /// A table of names and positions, as for `gaussmesh field`
    sensors: PathBuf,
    /// The directory to write to. No file in it is replaced
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    model: ModelFlags,

    /// Where the coordinator will run [default: none, and each node lists its peers]
    #[arg(long, value_name = "HOST[:PORT]", help_heading = MACHINES)]
    coordinator: Option<Host>,
    /// Each node's HOST[:PORT], where {name} is the sensor's name, and an n in braces its number from 1
    #[arg(long, value_name = "PATTERN", help_heading = MACHINES)]
    hosts: Option<String>,
    /// A table of each sensor's name and HOST[:PORT]
    #[arg(long, value_name = "FILE", conflicts_with = "hosts", help_heading = MACHINES)]
    host_table: Option<PathBuf>,
}

pub(crate) fn run(flags: Flags) -> Result<(), Exit> {
    let ModelFlags { sigma, algorithm, tolerance, .. } = flags.model;
    let sensors = read_sensors(&flags.sensors)?;
    let rule = flags.model.rule()?;
    let options = Options { rule, sigma, algorithm: algorithm.nearest_scalar(), tolerance };
    let plan = Plan::new(&flags.sensors, &sensors, options)?.with_algorithm(algorithm);
    let hosts = flags.hosts.map(Hosts::Pattern).or(flags.host_table.map(Hosts::Table));
    let copy = "Copy each file to its machine, next to one cluster.key from `gaussmesh keygen`.";
    let (documents, next_step) = match (&flags.coordinator, &hosts) {
        (None, None) => (plan.compose()?, "Run `docker compose up -d` there."),
        (None, Some(hosts)) => (plan.listed(hosts)?, copy),
        (Some(coordinator), hosts) => (plan.coordinated(coordinator, hosts.as_ref())?, copy),
    };
    plan::write(&flags.out, &documents)?;

    flags.model.describe(sensors.len(), plan.shape(), &mut Warnings::default());
    note(format!("Wrote the plan to {}. {next_step}", flags.out.display()));
    Ok(())
}

//! The flags of a graph node.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::Args;
use gaussmesh_formats::{Error, read_text};
use gaussmesh_graph::{Model, ModelError, Part, SendPolicy};
use gaussmesh_node::graph::Config;
use gaussmesh_node::runtime::graph::Options;
use gaussmesh_proto::{Address, NodeId};

use super::values::PeerFlag;
use crate::exit::Exit;
use crate::parse;
use crate::settings::refuse_without;

#[derive(Args)]
#[group(skip)]
#[command(next_help_heading = "Graph nodes")]
pub(super) struct Flags {
    /// Own variables and factors of any quadratic objective, rather than a sensor of a field
    #[arg(long)]
    graph: bool,
    /// The same, and start with this part of a model, or with this node's part of a whole one
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// The share of its last message that each new one keeps [default: 0]
    #[arg(long, value_name = "D", value_parser = damping, allow_hyphen_values = true)]
    damping: Option<f64>,
}

impl Flags {
    /// Whether the node is a graph node.
    pub(super) fn is_chosen(&self) -> Result<bool, Exit> {
        if self.graph || self.model.is_some() {
            return Ok(true);
        }
        refuse_without("--graph or --model", &[("--damping", self.damping.is_some())])
            .map(|()| false)
    }
}

pub(super) fn options(flags: super::Flags) -> Result<Options, Exit> {
    refuse_foreign_flags(&flags)?;
    let mut config = Config::new(flags.name()?);
    config.position = flags.position(&config.id);
    config.peers = addresses(&flags.peer)?;
    config.advertise = flags.advertise;
    config.coordinator = flags.coordinator;
    config.algorithm = flags.algorithm.map(|name| name.of_graph()).transpose()?.unwrap_or_default();
    config.damping = flags.graph.damping.unwrap_or_default();
    config.tolerance = flags.tolerance;
    config.failure_timeout = flags.failure_timeout;
    config.validate().map_err(Exit::Usage)?;

    let part = flags.graph.model.as_deref().map(|path| read_part(path, &config)).transpose()?;
    let mut options = Options::new(config, flags.daemon.key()?, flags.listen);
    options.part = part;
    options.http = flags.http.map(|listen| flags.token.serve_on(listen)).transpose()?;
    options.state_dir = flags.daemon.state_dir;
    flags.feeds.add_to(&mut options)?;
    Ok(options)
}

fn refuse_foreign_flags(flags: &super::Flags) -> Result<(), Exit> {
    let in_a_factor = [
        ("--reading", flags.reading.is_some(), "a factor of kind prior"),
        ("--sigma", flags.sigma.is_some(), "a factor's sigma"),
        ("--huber", flags.huber.is_some(), "a factor's huber"),
        ("--max-age", flags.max_age.is_some(), "a factor's max_age"),
    ];
    if let Some((flag, _, instead)) = in_a_factor.iter().find(|(_, is_given, _)| *is_given) {
        return Err(Exit::Usage(format!("{flag} is not for a graph node; use {instead}")));
    }
    let mut others = flags.feeds.for_readings().into_iter().chain(flags.job.given());
    others.find(|(_, is_given)| *is_given).map_or(Ok(()), |(flag, _)| {
        Err(Exit::Usage(format!("{flag} is not for a graph node; drop it")))
    })
}

fn addresses(peers: &[PeerFlag]) -> Result<BTreeMap<NodeId, Address>, Exit> {
    let mut addresses = BTreeMap::new();
    for PeerFlag { peer, term } in peers {
        if let Some(term) = term {
            return Err(Exit::Usage(format!(
                "--peer {}: {term}= is not for a graph node, whose --peer only says where a node is; use a factor of kind between",
                peer.id
            )));
        }
        if addresses.insert(peer.id.clone(), peer.address.clone()).is_some() {
            return Err(Exit::Usage(format!("--peer {} is given twice; keep one", peer.id)));
        }
    }
    Ok(addresses)
}

/// Reads a part, or takes the node's from a whole model.
fn read_part(path: &Path, Config { id, algorithm, .. }: &Config) -> Result<Part, Error> {
    let (text, invalid) = (read_text(path)?, |error: ModelError| Error::in_file(path, error));
    let part = match Part::from_json(id.as_str(), &text) {
        Err(error) if error.code() == "unknown_key" && error.place() == "nodes" => {
            let mut parts = Model::from_json(&text).map_err(invalid)?.into_parts();
            let absent = || format!("the model has no node {:?}; name one with --id", id.as_str());
            let own = parts.find(|(node, _)| node == id.as_str());
            own.ok_or_else(|| Error::in_file(path, absent()))?.1
        }
        part => part.map_err(invalid)?,
    };
    algorithm.check_part(&part).map_err(invalid)?;
    Ok(part)
}

fn damping(text: &str) -> Result<f64, String> {
    let most = SendPolicy::MAX_DAMPING;
    let damping = Some(parse::value(text)?).filter(|damping| (0.0..=most).contains(damping));
    damping.ok_or_else(|| format!("it must be from 0 to {most}"))
}

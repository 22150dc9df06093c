//! `gaussmesh node`.

mod feeds;
mod graph;
mod mqtt;
mod shard;
mod values;

use std::net::SocketAddr;
use std::time::Duration;

use clap::{ArgMatches, Args};
use gaussmesh_node::runtime::{Daemon, DaemonSetup, Source, supervised};
use gaussmesh_node::{Config, ExitReason, Peer, Setup, job, runtime};
use gaussmesh_proto::{Address, NodeId};
use gaussmesh_solver::{Loss, Position};
use tracing::{info, warn};

use self::values::{AlgorithmName, PeerFlag};
use crate::exit::Exit;
use crate::{daemon, logging, parse, settings};

#[derive(Args)]
pub(crate) struct Flags {
    /// This node's name, unique in the cluster [default: the host name]
    #[arg(long, value_name = "NAME")]
    id: Option<NodeId>,
    #[command(flatten)]
    daemon: daemon::Flags,

    /// The UDP address for QUIC; [::]:PORT takes IPv4 and IPv6
    #[arg(long, value_name = "ADDR", default_value = "0.0.0.0:7400", value_parser = parse::socket, help_heading = "Links")]
    listen: SocketAddr,
    /// Where others should dial this node [default: wherever its packets come from]
    #[arg(long, value_name = "HOST:PORT", help_heading = "Links")]
    advertise: Option<Address>,
    /// The coordinator to get settings and neighbours from
    #[arg(long, value_name = "HOST:PORT", help_heading = "Links")]
    coordinator: Option<Address>,
    /// Where this node stands on a plane
    #[arg(long, value_name = "X,Y", value_parser = parse::position, allow_hyphen_values = true, help_heading = "Links")]
    position: Option<Position>,
    /// Where this node stands on the Earth, in degrees
    #[arg(long, value_name = "LAT,LON", value_parser = parse::location, allow_hyphen_values = true)]
    #[arg(conflicts_with = "position", help_heading = "Links")]
    location: Option<Position>,
    /// Stand at a point that follows from the name, in a square of this side. For replicas that share their settings
    #[arg(long, value_name = "SIDE", value_parser = parse::positive)]
    #[arg(conflicts_with_all = ["position", "location"], help_heading = "Links")]
    scatter: Option<f64>,
    /// A neighbour; repeat for each. The offset is this node's value minus the peer's. For a graph node, only where a node is
    #[arg(
        long,
        alias = "peers",
        value_name = "NAME=HOST:PORT[,weight=W][,offset=D]",
        help_heading = "Links"
    )]
    peer: Vec<PeerFlag>,
    /// How long a neighbour may be silent before it counts as failed [default: the coordinator's, or 3s]
    #[arg(long, value_name = "TIME", value_parser = parse::failure_timeout, help_heading = "Links")]
    failure_timeout: Option<Duration>,

    /// The first reading. Without one the node is interpolated
    #[arg(long, value_name = "V", value_parser = parse::value, allow_hyphen_values = true, help_heading = "Model")]
    reading: Option<f64>,
    /// The standard deviation of the readings' noise [default: 1]
    #[arg(long, value_name = "S", value_parser = parse::sigma)]
    #[arg(allow_hyphen_values = true, help_heading = "Model")]
    sigma: Option<f64>,
    /// Limit a faulty sensor's pull: use Huber's loss beyond this many sigmas
    #[arg(long, value_name = "SIGMAS", value_parser = parse::huber, help_heading = "Model")]
    huber: Option<Loss>,
    /// Drop a reading that gets this old
    #[arg(long, value_name = "TIME", value_parser = parse::duration, help_heading = "Model")]
    max_age: Option<Duration>,
    #[arg(help = AlgorithmName::help())]
    #[arg(long, value_name = "NAME", help_heading = "Model")]
    algorithm: Option<AlgorithmName>,
    /// The absolute accuracy wanted, in the readings' unit [default: the coordinator's, or 1e-6]
    #[arg(long, value_name = "T", value_parser = parse::positive, help_heading = "Model")]
    tolerance: Option<f64>,

    #[command(flatten)]
    graph: graph::Flags,
    #[command(flatten)]
    feeds: feeds::Flags,
    #[command(flatten)]
    job: shard::Flags,

    /// Serve HTTP here; a port alone means loopback
    #[arg(long, value_name = "ADDR", value_parser = parse::http_socket, help_heading = "HTTP")]
    http: Option<SocketAddr>,
    #[command(flatten, next_help_heading = "HTTP")]
    token: daemon::TokenFlags,
    #[command(flatten)]
    logs: logging::Flags,

    /// Take everything from the parent process, over the standard streams
    #[arg(long, hide = true)]
    supervised: bool,
    /// The same, for a job
    #[arg(long, hide = true)]
    supervised_job: bool,
    /// The same, for a graph node
    #[arg(long, hide = true)]
    supervised_graph: bool,
}

impl Flags {
    fn name(&self) -> Result<NodeId, Exit> {
        self.id.clone().map_or_else(host_name, Ok)
    }

    fn position(&self, id: &NodeId) -> Option<Position> {
        let scattered = self.scatter.map(|side| Position::scattered(id.as_str(), side));
        self.position.or(self.location).or(scattered)
    }

    fn peers(&self) -> Vec<Peer> {
        self.peer.iter().map(|flag| flag.peer.clone()).collect()
    }
}

/// Whether a node is a sensor of a field, a node of a graph or a shard of a job, with its options.
enum Role {
    Sensor(Box<DaemonSetup>),
    Graph(Box<runtime::graph::Options>),
    Shard(Box<job::runtime::Options>),
}

pub(crate) fn run(flags: &Flags, matches: &ArgMatches) -> Result<(), Exit> {
    if flags.supervised_job {
        return daemon::block_on(async { Ok(job::runtime::supervised::run().await?) });
    } else if flags.supervised {
        let run = async { Ok(supervised::run(daemon::stop_signal()?).await?) };
        return report_exit(daemon::block_on_yielding(run)?);
    } else if flags.supervised_graph {
        let run = async { Ok(runtime::graph::supervised::run(daemon::stop_signal()?).await?) };
        return report_exit(daemon::block_on_yielding(run)?);
    }
    let role = configure(matches)?;
    daemon::block_on(async {
        let stop = daemon::stop_signal()?;
        match role {
            Role::Sensor(options) => {
                report_exit(Daemon::with_setup(*options).await?.run(stop).await)
            }
            Role::Graph(options) => {
                report_exit(runtime::graph::Daemon::start(*options).await?.run(stop).await)
            }
            Role::Shard(options) => Ok(job::runtime::run(*options, stop).await??),
        }
    })
}

fn report_exit(exit_reason: ExitReason) -> Result<(), Exit> {
    if exit_reason == ExitReason::Displaced {
        return Err(Exit::usage(
            "another live process has taken this node's name; give each node its own --id",
        ));
    }
    info!("left the mesh");
    Ok(())
}

/// Checks the settings and probes the reading source, although a node would start without that.
/// Returns the node's name and address.
pub(crate) fn validate(matches: &ArgMatches) -> Result<(String, SocketAddr), Exit> {
    match configure(matches)? {
        Role::Shard(options) => Ok((options.shard.name(), options.listen)),
        Role::Graph(options) => Ok((options.config.id.to_string(), options.listen)),
        Role::Sensor(options) => {
            options.feeds.source.as_ref().map_or(Ok(()), Source::probe).map_err(Exit::Usage)?;
            Ok((options.setup.config.id.to_string(), options.listen))
        }
    }
}

/// Gathers and checks every setting, and starts the log.
fn configure(matches: &ArgMatches) -> Result<Role, Exit> {
    let (flags, unknown_variables) = settings::load::<Flags>(matches)?;
    logging::start(&flags.logs);
    daemon::warn_of_unknown_variables(&unknown_variables);
    if flags.graph.is_chosen()? {
        return Ok(Role::Graph(Box::new(graph::options(flags)?)));
    }
    let Some((shard, addresses)) = flags.job.load(&flags.peers())? else {
        return Ok(Role::Sensor(Box::new(sensor(flags)?)));
    };
    Ok(Role::Shard(Box::new(job::runtime::Options {
        shard,
        addresses,
        patience: flags.job.timeouts(flags.failure_timeout),
        key: flags.daemon.key()?,
        listen: flags.listen,
        http: flags.http.map(|listen| flags.token.serve_on(listen)).transpose()?,
    })))
}

fn sensor(flags: Flags) -> Result<DaemonSetup, Exit> {
    let id = flags.name()?;
    let config = Config {
        position: flags.position(&id),
        peers: flags.peers(),
        advertise: flags.advertise,
        coordinator: flags.coordinator,
        reading: flags.reading,
        sigma: flags.sigma.unwrap_or(1.0),
        loss: flags.huber.unwrap_or_default(),
        max_age: flags.max_age,
        tolerance: flags.tolerance,
        failure_timeout: flags.failure_timeout,
        ..Config::new(id)
    };
    let mut setup = Setup::from(config);
    setup.algorithm = flags.algorithm.map(|name| name.of_field()).transpose()?;
    setup.validate().map_err(Exit::Usage)?;
    let config = &setup.config;
    match (&config.coordinator, config.position) {
        (None, Some(_)) => warn!("a position leads to links only with a --coordinator"),
        (Some(_), None) if config.peers.is_empty() => {
            warn!("the coordinator links only nodes that have a --position or --location");
        }
        _ => {}
    }
    let feeds = flags.feeds.feeds(config)?;
    let mut options = DaemonSetup::new(setup, flags.daemon.key()?, flags.listen);
    options.feeds = feeds;
    options.http = flags.http.map(|listen| flags.token.serve_on(listen)).transpose()?;
    options.state_dir = flags.daemon.state_dir;
    Ok(options)
}

fn host_name() -> Result<NodeId, Exit> {
    let name = rustix::system::uname().nodename().to_string_lossy().parse();
    name.map_err(|cause| {
        Exit::Usage(format!("the host name will not do ({cause}); pass --id NAME"))
    })
}

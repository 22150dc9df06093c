//! `gaussmesh coordinator`.

use std::net::SocketAddr;
use std::time::Duration;

use clap::{ArgMatches, Args};
use gaussmesh_coordinator::Config;
use gaussmesh_coordinator::runtime::{Daemon, DaemonSetup, Options};
use gaussmesh_proto::wire::Settings;
use gaussmesh_proto::{FieldAlgorithm, http};
use gaussmesh_solver::{LinkRule, Radius};

use crate::exit::Exit;
use crate::{daemon, logging, parse, settings};

#[derive(Args)]
pub(crate) struct Flags {
    /// The UDP address that nodes register at; [::]:PORT takes IPv4 and IPv6
    #[arg(long, value_name = "ADDR", default_value = "0.0.0.0:7300", value_parser = parse::socket)]
    listen: SocketAddr,
    /// Serve the dashboard and the HTTP routes here; a port alone means loopback
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7301", value_parser = parse::http_socket)]
    http: SocketAddr,
    #[command(flatten)]
    daemon: daemon::Flags,

    /// Link nodes that are at most this far apart, such as 12.5 or 30km [default: link none]
    #[arg(long, value_name = "R", help_heading = "Cluster")]
    radius: Option<Radius>,
    /// The weight of a link between nodes at the same spot
    #[arg(long, value_name = "C", default_value = "1", value_parser = parse::positive, help_heading = "Cluster")]
    coupling: f64,
    #[arg(help = format!("For nodes that name none: {}", parse::algorithms()))]
    #[arg(long, value_name = "NAME", default_value_t, help_heading = "Cluster")]
    algorithm: FieldAlgorithm,
    /// The absolute accuracy wanted, for nodes that name none
    #[arg(long, value_name = "T", default_value = "1e-6", value_parser = parse::positive, help_heading = "Cluster")]
    tolerance: f64,
    /// How long a node may be silent before it counts as failed
    #[arg(long, value_name = "TIME", default_value = "3s", value_parser = parse::failure_timeout, help_heading = "Cluster")]
    failure_timeout: Duration,

    #[command(flatten)]
    logs: logging::Flags,
}

pub(crate) fn run(matches: &ArgMatches) -> Result<(), Exit> {
    let options = configure(matches)?;
    daemon::block_on(async {
        let stop = daemon::stop_signal()?;
        Daemon::with_setup(options).await?.run(stop).await;
        Ok(())
    })
}

/// Gathers and checks every setting, and starts the log.
pub(crate) fn configure(matches: &ArgMatches) -> Result<DaemonSetup, Exit> {
    let (flags, unknown_variables) = settings::load::<Flags>(matches)?;
    logging::start(&flags.logs);
    daemon::warn_of_unknown_variables(&unknown_variables);
    let Flags { listen, radius, coupling, algorithm, tolerance, failure_timeout, .. } = flags;
    let rule = radius.map(|radius| LinkRule::new(radius, coupling)).transpose()?;
    let settings = Settings { tolerance, failure_timeout, ..Settings::default() };
    let mut options = DaemonSetup::from(Options {
        config: Config { settings, rule },
        key: flags.daemon.key()?,
        listen,
        // No route of the coordinator writes, so it needs no token.
        http: http::Options { listen: flags.http, token: None },
        state_dir: flags.daemon.state_dir,
    });
    options.setup.algorithm = Some(algorithm);
    Ok(options)
}

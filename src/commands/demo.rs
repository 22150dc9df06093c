//! `gaussmesh demo`.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::sync::mpsc;

use clap::Args;
use gaussmesh_coordinator::runtime::{Daemon, DaemonSetup, Options};
use gaussmesh_coordinator::{Config, Setup};
use gaussmesh_lab::demo::{Comparison, Cost, Demo, Measurement};
use gaussmesh_lab::{Cluster, Departure, Mesh, Simulator, WireTraffic};
use gaussmesh_proto::wire::Settings;
use gaussmesh_proto::{Address, Conditions, FieldAlgorithm, http};

use crate::exit::Exit;
use crate::{daemon, launch, parse};

#[derive(Args)]
pub(crate) struct Flags {
    /// Keep the mesh running afterwards, with a drifting field, and print its dashboard's address
    #[arg(long, conflicts_with = "simulate")]
    watch: bool,
    /// Where the dashboard is served; a port alone means loopback
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0", value_parser = parse::http_socket)]
    http: SocketAddr,
    #[arg(help = format!("One of {}", parse::algorithms()))]
    #[arg(long, value_name = "NAME", default_value_t)]
    algorithm: FieldAlgorithm,
    /// Run the nodes in the simulator rather than as processes
    #[arg(long)]
    simulate: bool,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    let config = Config { settings: Settings::default(), rule: Some(Demo::rule()) };
    let mut setup = Setup::from(config);
    setup.algorithm = Some(flags.algorithm);
    let mut out = io::stdout();
    let (mut mesh, coordinator, dashboard): (Box<dyn Mesh>, Address, _) = if flags.simulate {
        let mut simulator = Simulator::new(Conditions::default(), 0);
        let coordinator =
            simulator.start_coordinator_with(&"coordinator".parse().map_err(Exit::Other)?, setup);
        writeln!(out, "25 simulated nodes estimate a temperature field by {}.", flags.algorithm)?;
        (Box::new(simulator), coordinator, None)
    } else {
        let cluster = Cluster::new(launch::program()?, Conditions::default(), 0)?;
        let (listen, http) =
            (([127, 0, 0, 1], 0).into(), http::Options { listen: flags.http, token: None });
        let mut options = DaemonSetup::from(Options {
            config,
            key: cluster.key().clone(),
            listen,
            http,
            state_dir: None,
        });
        options.setup = setup;
        let (address, http) = spawn_coordinator(options)?;
        writeln!(
            out,
            "25 node processes, linked over QUIC, estimate a temperature field by {}.",
            flags.algorithm
        )?;
        (Box::new(cluster), address.into(), flags.watch.then_some(http))
    };

    let mut demo = Demo::start(&mut *mesh, coordinator)?;
    writeln!(
        out,
        "\n{:<16}{:>6}{:>9}{:>12}{:>7}{:>9}{:>10}{:>14}",
        "step", "nodes", "updates", "cold start", "cost", "time", "error", "proven bound"
    )?;
    let cold = demo.measure_cold_start()?;
    print_step("cold start", cold, cold)?;
    demo.remove("s03", Departure::Crash)?;
    print_step("s03 is killed", demo.measure()?, demo.measure_cold_start()?)?;
    demo.add("s26", (76.0, 14.0), true)?;
    print_step("s26 joins", demo.measure()?, demo.measure_cold_start()?)?;
    writeln!(
        out,
        "\nCost is the solver updates of a step against a cold start of the same nodes. A change\n\
         reaches all of a mesh this small; among 10,000 nodes a departure costs min-sum under 1%.\n\
         A killed node's neighbours miss it one by one within 3 s, and each starts a repair. The\n\
         error is against a direct solve, which no node sees."
    )?;
    print_comparison(&demo.compare()?)?;

    if let Some(address) = dashboard {
        writeln!(out, "\nThe mesh keeps running at http://{address}/ until you press Ctrl-C.")?;
        demo.run_forever()?;
    }
    Ok(())
}

fn print_step(name: &str, step: Measurement, cold: Measurement) -> io::Result<()> {
    let Measurement { nodes, updates, time, error, bound } = step;
    let (cold, seconds) = (cold.updates, time.as_secs_f64());
    let cost = 100.0 * updates as f64 / cold as f64;
    writeln!(
        io::stdout(),
        "{name:<16}{nodes:>6}{updates:>9}{cold:>12}{cost:>6.0}%{seconds:>7.2} s{error:>10.1e}{bound:>14.1e}"
    )
}

fn print_comparison(Comparison { nodes, costs, server, .. }: &Comparison) -> io::Result<()> {
    let mut out = io::stdout();
    let cells = |wire: &WireTraffic| format!("{:>9}{:>10}", wire.packets, wire.bytes);
    writeln!(out, "\nThe algorithms on these {nodes} nodes, with all that they put on the wire:")?;
    writeln!(out, "\n{:<16}{:>19}{:>19}", "", "from the start", "new readings")?;
    let units = format!("{:>9}{:>10}", "packets", "bytes");
    writeln!(out, "{:<16}{units}{units}{:>10}", "algorithm", "error")?;
    for Cost { algorithm, start, next, error, .. } in costs {
        writeln!(out, "{:<16}{}{}{error:>10.1e}", algorithm.name(), cells(start), cells(next))?;
    }
    writeln!(out, "{:<16}{:>19}{}", "a server", "", cells(server))?;
    writeln!(
        out,
        "\nThe simulator counts these, with headers and proofs but without QUIC's acknowledgements.\n\
         A server takes 2(n - 1) packets, for each reading and each answer, if all nodes reach it."
    )
}

/// Runs a coordinator on a thread of this process. Returns its QUIC and HTTP addresses.
fn spawn_coordinator(options: DaemonSetup) -> Result<(SocketAddr, SocketAddr), Exit> {
    let (report, started) = mpsc::channel();
    std::thread::spawn(move || {
        let outcome = daemon::block_on(async {
            let daemon = Daemon::with_setup(options).await?;
            let _ = report.send(Ok((daemon.address(), daemon.http_address())));
            daemon.run(std::future::pending()).await;
            Ok(())
        });
        outcome.map_err(|error| report.send(Err(error)))
    });
    started.recv().map_err(|_| Exit::Other("the coordinator did not start".into()))?
}

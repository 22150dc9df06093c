//! The subcommands. Each has a file with its `Flags` and its `run`.

mod analyze;
mod collect;
mod completions;
mod coordinator;
mod demo;
mod experiment;
mod field;
mod graph;
mod health;
mod infer;
mod keygen;
mod lp;
mod lstsq;
mod node;
mod num;
mod plan;
mod solve;
mod status;
mod validate;

use clap::{ArgMatches, Subcommand};

use crate::exit::Exit;
use crate::settings;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Run a small mesh of real processes, and show what changes cost it
    Demo(demo::Flags),
    /// Estimate a field from tables of sensors and readings, with one node for each sensor
    Field(field::Flags),
    /// Solve a model of variables and factors, with one node for each of its parts
    Graph(graph::Flags),
    /// Write a Compose file, or configuration files for machines, from a table of sensors
    Plan(plan::Flags),
    /// Run a scenario of churn, loss and motion, and write figures of how the mesh recovers
    Experiment(experiment::Flags),
    /// Solve a positive definite linear system across nodes
    Solve(solve::Flags),
    /// Find a least-squares fit across nodes
    Lstsq(lstsq::Flags),
    /// Solve a linear program across nodes
    Lp(lp::Flags),
    /// Say what kind of matrix a file holds, and which command and method will solve it
    Analyze(analyze::Flags),
    /// Share the capacities of links among flows, for the greatest total utility
    Num(num::Flags),
    /// Find the marginals of a discrete model, by belief propagation or CCCP
    Infer(infer::Flags),
    /// Fetch the answer from the nodes of a job that was planned with --plan
    Collect(collect::Flags),
    /// Make a cluster key
    Keygen(keygen::Flags),
    /// Run a node: a sensor, or a shard of a planned job
    #[command(after_help = settings::HELP)]
    Node(Box<node::Flags>),
    /// Introduce nodes to each other, and watch them
    #[command(after_help = settings::HELP)]
    Coordinator(Box<coordinator::Flags>),
    /// Show what a coordinator or a node sees
    Status(status::Flags),
    /// Exit with 0 if a daemon answers over HTTP, for health checks
    Health(health::Flags),
    /// Check a daemon's configuration without starting it
    #[command(subcommand)]
    Validate(validate::Daemon),
    /// Print a shell's completion script
    Completions(completions::Flags),
}

/// Runs `command`, whose own arguments are `matches`. `cli` builds the whole command line.
pub(crate) fn run(
    command: Command,
    matches: &ArgMatches,
    cli: fn() -> clap::Command,
) -> Result<(), Exit> {
    match command {
        Command::Demo(flags) => demo::run(&flags),
        Command::Field(flags) => field::run(&flags),
        Command::Graph(flags) => graph::run(&flags),
        Command::Plan(flags) => plan::run(flags),
        Command::Experiment(flags) => experiment::run(&flags),
        Command::Solve(flags) => solve::run(&flags),
        Command::Lstsq(flags) => lstsq::run(&flags),
        Command::Num(flags) => num::run(&flags),
        Command::Infer(flags) => infer::run(&flags),
        Command::Lp(flags) => lp::run(&flags),
        Command::Collect(flags) => collect::run(&flags),
        Command::Analyze(flags) => analyze::run(&flags),
        Command::Keygen(flags) => keygen::run(&flags),
        Command::Node(flags) => node::run(&flags, matches),
        Command::Coordinator(_) => coordinator::run(matches),
        Command::Status(flags) => status::run(&flags),
        Command::Health(flags) => health::run(&flags),
        Command::Validate(daemon) => validate::run(&daemon, matches),
        Command::Completions(flags) => completions::run(&flags, cli()),
    }
}

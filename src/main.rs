//! The `gaussmesh` command: [`commands`] has a thin file for each subcommand. The other modules are
//! helpers that commands share, and none of them imports a command.

mod client;
mod commands;
mod daemon;
mod exit;
mod job;
mod json;
mod launch;
mod linear;
mod logging;
mod parse;
mod sensors;
mod settings;
mod table;

use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser};

use crate::commands::Command;

/// A daemon for sensor networks: nodes minimise a shared quadratic objective over QUIC.
#[derive(Parser)]
#[command(name = "gaussmesh", version, after_help = "Start with `gaussmesh demo`.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

fn main() -> ExitCode {
    let matches = Cli::command().get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    exit::report(commands::run(cli.command, subcommand_matches(&matches), Cli::command))
}

fn subcommand_matches(matches: &ArgMatches) -> &ArgMatches {
    matches.subcommand().map_or(matches, |(_, inner)| subcommand_matches(inner))
}

#[test]
fn the_flags_are_consistent() {
    Cli::command().debug_assert();
}

//! `gaussmesh validate`.

use std::io::{self, Write};

use clap::{ArgMatches, Subcommand};

use super::{coordinator, node};
use crate::exit::Exit;

#[derive(Subcommand)]
pub(crate) enum Daemon {
    /// Check the flags, variables and files that `gaussmesh node` would get
    Node(Box<node::Flags>),
    /// Check those that `gaussmesh coordinator` would get
    Coordinator(Box<coordinator::Flags>),
}

pub(crate) fn run(daemon: &Daemon, matches: &ArgMatches) -> Result<(), Exit> {
    let (what, listen) = match daemon {
        Daemon::Node(_) => {
            node::validate(matches).map(|(name, listen)| (format!("node {name}"), listen))?
        }
        Daemon::Coordinator(_) => coordinator::configure(matches)
            .map(|options| ("a coordinator".into(), options.listen))?,
    };
    Ok(writeln!(io::stdout(), "valid: {what} on {listen}")?)
}

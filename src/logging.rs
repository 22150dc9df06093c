//! Logs go to standard error, as text or as one JSON object a line.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;

use clap::{Args, ValueEnum};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

static FORMAT: OnceLock<Format> = OnceLock::new();

#[derive(Args)]
#[group(skip)]
#[command(next_help_heading = "Logs")]
pub(crate) struct Flags {
    /// How to write logs
    #[arg(long, value_name = "FORMAT", default_value = "text", ignore_case = true)]
    log_format: Format,
    /// The least important messages to log: error, warn, info or debug
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: LevelFilter,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    Text,
    Json,
}

pub(crate) fn start(flags: &Flags) {
    // Libraries log what is routine to a mesh, such as an unreachable peer, as warnings.
    let filter = Targets::new()
        .with_target("gaussmesh", flags.log_level)
        .with_default(flags.log_level.min(LevelFilter::ERROR));
    // A log that cannot be written must not take the daemon down.
    let layer = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    let layer = match FORMAT.get_or_init(|| flags.log_format) {
        Format::Text => layer
            .with_ansi(io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none())
            .boxed(),
        Format::Json => layer.json().flatten_event(true).boxed(),
    };
    tracing_subscriber::registry().with(layer).with(filter).init();
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic on a closed pipe.
pub(crate) fn note(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}

pub(crate) fn is_json() -> bool {
    FORMAT.get() == Some(&Format::Json)
}

//! What the two daemons share: their common flags, secrets, runtime and signals.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, ValueHint};
use gaussmesh_formats::read_text;
use gaussmesh_proto::ClusterKey;
use gaussmesh_proto::http::{self, Token};
use tokio::runtime::Builder;
use tokio::signal::unix::{SignalKind, signal};
use tracing::warn;

use crate::exit::Exit;
use crate::parse;

#[derive(Args)]
#[group(skip)]
pub(crate) struct Flags {
    /// The cluster key, from `gaussmesh keygen`
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Keep state here, to carry on from it after a restart
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    #[arg(value_parser = PathBufValueParser::new().try_map(parse::directory))]
    pub(crate) state_dir: Option<PathBuf>,
    /// Read settings from this TOML file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

impl Flags {
    pub(crate) fn key(&self) -> Result<ClusterKey, Exit> {
        let missing = || {
            Exit::usage(
                "no cluster key; make one with `gaussmesh keygen FILE`, and pass it as --key FILE",
            )
        };
        read_secret(self.key.as_ref().ok_or_else(missing)?)
    }
}

#[derive(Args)]
#[group(skip)]
pub(crate) struct TokenFlags {
    /// A file with the bearer token that HTTP writes must carry. Off loopback there are no writes without one
    #[arg(long, value_name = "FILE", conflicts_with = "token")]
    token_file: Option<PathBuf>,
    /// The token itself. Other users can see a flag, so prefer the variable or the file
    #[arg(long, value_name = "TEXT")]
    token: Option<Token>,
}

impl TokenFlags {
    pub(crate) fn serve_on(&self, listen: SocketAddr) -> Result<http::Options, Exit> {
        let from_file = self.token_file.as_deref().map(read_secret).transpose()?;
        Ok(http::Options { listen, token: from_file.or_else(|| self.token.clone()) })
    }
}

/// Parses a file that only its owner should be able to read. `T`'s errors must not repeat the text.
pub(crate) fn read_secret<T: std::str::FromStr<Err: std::fmt::Display>>(
    path: &Path,
) -> Result<T, Exit> {
    use std::os::unix::fs::PermissionsExt;
    let secret =
        read_text(path)?.parse().map_err(|cause| gaussmesh_formats::Error::in_file(path, cause))?;
    if path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o007 != 0) {
        warn!("other users can read {0}; run `chmod 600 {0}`", path.display());
    }
    Ok(secret)
}

pub(crate) fn warn_of_unknown_variables(variables: &[String]) {
    if !variables.is_empty() {
        warn!("ignoring variables that match no flag of this command: {}", variables.join(", "));
    }
}

/// Runs a daemon on this thread.
pub(crate) fn block_on<T>(daemon: impl Future<Output = Result<T, Exit>>) -> Result<T, Exit> {
    run_on(&mut Builder::new_current_thread(), daemon)
}

/// Like [`block_on`], for one of many nodes that share a few cores. It yields the processor before
/// it sleeps, so that it finds more of the others' updates waiting and answers them all at once.
pub(crate) fn block_on_yielding<T>(
    daemon: impl Future<Output = Result<T, Exit>>,
) -> Result<T, Exit> {
    run_on(Builder::new_current_thread().on_thread_park(std::thread::yield_now), daemon)
}

fn run_on<T>(
    builder: &mut Builder,
    daemon: impl Future<Output = Result<T, Exit>>,
) -> Result<T, Exit> {
    let runtime = builder.enable_all().max_blocking_threads(32).build();
    let runtime =
        runtime.map_err(|error| Exit::Other(format!("cannot start the runtime: {error}")))?;
    let outcome = runtime.block_on(daemon);
    // A lookup of a host name may still be hanging.
    runtime.shutdown_background();
    outcome
}

/// Catches SIGTERM and Ctrl-C from now on. The future resolves at the first of them.
pub(crate) fn stop_signal() -> Result<impl Future<Output = ()>, Exit> {
    let catch =
        |kind| signal(kind).map_err(|error| Exit::Other(format!("cannot catch signals: {error}")));
    let (mut terminate, mut interrupt) =
        (catch(SignalKind::terminate())?, catch(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

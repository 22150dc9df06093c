//! A scratch directory with a cluster key, and the `gaussmesh` commands that run in it.

use std::ffi::OsStr;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;

use gaussmesh_proto::ClusterKey;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tempfile::TempDir;

use crate::Outcome;
use crate::process::Process;

/// A port of the system's choice, on loopback.
pub(crate) const ANY_PORT: &str = "127.0.0.1:0";
pub(crate) const KEY_FILE: &str = "cluster.key";

pub(crate) struct Site {
    directory: TempDir,
    pub(crate) key: ClusterKey,
    pub(crate) program: PathBuf,
    /// Whether to run DISROPT and PETSc too.
    pub(crate) has_peers: bool,
}

impl Site {
    pub(crate) fn new(program: &OsStr, has_peers: bool) -> Outcome<Self> {
        let program = std::fs::canonicalize(program)
            .map_err(|error| format!("cannot find {}: {error}", program.display()))?;
        let site = Self {
            directory: TempDir::with_prefix_in("bench-", env!("CARGO_TARGET_TMPDIR"))?,
            key: ClusterKey::generate()?,
            program,
            has_peers,
        };
        site.key.create_file(&site.path(KEY_FILE))?;
        Ok(site)
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub(crate) fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(&self.program);
        command.current_dir(self.directory.path()).args(arguments);
        command
    }

    /// Starts a node or a coordinator as an operator would, and waits until it listens.
    pub(crate) fn daemon(&self, arguments: &[&str]) -> Outcome<Daemon> {
        #[derive(Deserialize)]
        struct Started {
            listen: SocketAddr,
            http: SocketAddr,
        }
        let mut command = self.command(arguments);
        command.args(["--key", KEY_FILE, "--log-format", "json"]);
        let process = Process::start(command.args(["--listen", ANY_PORT, "--http", ANY_PORT]))?;
        let (_, Started { listen, http }) =
            process.log.find(|line| serde_json::from_str(line).ok())?;
        let client = ureq::Agent::config_builder().proxy(None).build().into();
        Ok(Daemon { process, listen, http, client })
    }
}

pub(crate) struct Daemon {
    pub(crate) process: Process,
    pub(crate) listen: SocketAddr,
    http: SocketAddr,
    client: ureq::Agent,
}

impl Daemon {
    pub(crate) fn get<T: DeserializeOwned>(&self, route: &str) -> Outcome<T> {
        let mut response = self.client.get(format!("http://{}{route}", self.http)).call()?;
        Ok(serde_json::from_slice(&response.body_mut().read_to_vec()?)?)
    }
}

//! Writes the folders from which a job runs on other machines, or in containers. It starts nothing.

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use gaussmesh_jobs::node_name;
use gaussmesh_node::job::Shard;

use super::folders::{self, Folders};
use super::machines::{Endpoint, NODE_PORT, bind_address, lines};
use crate::error::Error;

/// The collector's folder.
pub const COLLECTOR: &str = "collect";
/// The file in [`COLLECTOR`] that says how to assemble the nodes' parts into an answer.
pub const JOB_FILE: &str = "job";
/// The file in [`COLLECTOR`] with each node's name and address.
pub const ADDRESSES: &str = "nodes.csv";
/// The file with the cluster key, in every folder.
pub const KEY: &str = "cluster.key";
/// The most nodes of a plan. A Linux bridge has 1,024 ports.
pub const MAX_NODES: usize = 1000;

/// A job, and where it is to run.
pub struct Plan<'a> {
    /// The shards, by rank.
    pub shards: &'a [Shard],
    /// The bytes of the file [`JOB_FILE`].
    pub sheet: &'a [u8],
    /// The hosts, assigned to the nodes round-robin. `{n}` in one is the node's number.
    pub hosts: &'a [String],
    /// How long each node waits for the job's end.
    pub timeout: Duration,
}

impl Plan<'_> {
    /// Writes the plan into `directory`, which must be new or empty. On failure it is left as it
    /// was.
    pub fn write(&self, directory: &Path) -> Result<(), Error> {
        let names: Vec<String> = self.shards.iter().map(Shard::name).collect();
        let endpoints = folders::endpoints(self.hosts, &names)?;
        folders::write(directory, |folders| self.fill(folders, &endpoints))
    }

    fn fill(&self, folders: &mut Folders, endpoints: &[Endpoint]) -> io::Result<()> {
        let (mut addresses, bind) = ("name,host\n".to_owned(), bind_address(endpoints));
        for (shard, endpoint) in self.shards.iter().zip(endpoints) {
            let settings = self.settings(shard, SocketAddr::new(bind, endpoint.port), endpoints);
            let settings = format!(
                "# {}, for {}. Run: gaussmesh node --config node.toml\n{settings}",
                shard.name(),
                endpoint.address()
            );
            folders.add(
                &shard.name(),
                &[("node.toml", settings.as_bytes()), ("shard", &shard.to_bytes())],
            )?;
            addresses += &format!("{},{}\n", shard.name(), endpoint.address());
        }
        folders.add(COLLECTOR, &[(JOB_FILE, self.sheet), (ADDRESSES, addresses.as_bytes())])?;
        folders.add_compose(|user| self.compose(user))
    }

    fn settings(&self, shard: &Shard, listen: SocketAddr, endpoints: &[Endpoint]) -> String {
        let mut text = lines(&[
            ("shard", "shard".into()),
            ("key", KEY.into()),
            ("listen", listen.to_string().into()),
            ("timeout", humantime::format_duration(self.timeout).to_string().into()),
        ]);
        for &rank in shard.dialled() {
            text += &folders::peer(&node_name(rank), &endpoints[rank]);
        }
        text
    }

    /// The Compose file. Each container's host name is its node's name, so flags override the
    /// addresses in the nodes' files.
    fn compose(&self, user: &str) -> String {
        let service = |name: &str, command: &str, dialled: &[usize]| {
            let peers = dialled.iter().map(|rank| node_name(*rank));
            let peers: String =
                peers.map(|peer| format!("      - --peer={peer}={peer}:{NODE_PORT}\n")).collect();
            let words: String =
                command.split(' ').map(|word| format!("      - {word}\n")).collect();
            format!(
                "  {name}:\n    <<: *confined\n    volumes: [\"./{name}:/job:ro\"]\n    command:\n{words}{peers}"
            )
        };
        let mut text = include_str!("job/preamble.yaml").replace("{user}", user);
        let node =
            format!("node --config=/job/node.toml --key=/job/{KEY} --listen=0.0.0.0:{NODE_PORT}");
        text.extend(
            self.shards.iter().map(|shard| service(&shard.name(), &node, shard.dialled()) + "\n"),
        );
        let all: Vec<usize> = (0..self.shards.len()).collect();
        // The command is the entry point, so that arguments after `run collect` are further flags.
        text +=
            &service(COLLECTOR, "/gaussmesh collect /job", &all).replace("command:", "entrypoint:");
        text + "    profiles: [collect]\n    healthcheck: { disable: true }\n"
    }
}

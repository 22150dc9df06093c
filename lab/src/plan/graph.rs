//! Writes the folders from which a model's nodes run on other machines, or in containers.

use std::collections::HashMap;
use std::fs;
use std::io;
use std::net::IpAddr;
use std::path::Path;

use gaussmesh_formats::{Cell, CsvWriter};
use gaussmesh_graph::Part;
use serde::Serialize;

use super::folders::{self, Folders};
use super::job::KEY;
use super::machines::{Endpoint, NODE_PORT, bind_address, lines, sockets};
use super::text::{compose_string, label};
use crate::error::Error;
use crate::graph::{Graph, Options};

const PART: &str = "part.json";
const STATE: &str = "state";

struct Plan<'a> {
    graph: &'a Graph,
    options: Options,
    /// What each node's folder and service are called.
    labels: Vec<String>,
    endpoints: Vec<Endpoint>,
}

impl Graph {
    /// Writes a folder for each node and a Compose file into `directory`, which must be new or
    /// empty. The nodes take turns over the `hosts`, in which `{n}` is a node's number.
    pub fn plan(&self, directory: &Path, hosts: &[String], options: Options) -> Result<(), Error> {
        if hosts.is_empty() {
            return Err(Error::Input("a plan needs at least one host".into()));
        }
        let names: Vec<&str> = self.nodes.iter().map(|node| node.id.as_str()).collect();
        let label = |name: &&str| if self.is_grouped { (*name).to_owned() } else { label(name) };
        let labels: Vec<String> = names.iter().map(label).collect();
        let mut filed = HashMap::new();
        for (name, label) in names.iter().zip(&labels) {
            if let Some(other) = filed.insert(label, name) {
                return Err(Error::Input(format!(
                    "the nodes {other:?} and {name:?} would both be filed as {label}; rename one"
                )));
            }
        }
        let endpoints = folders::endpoints(hosts, &names)?;
        let plan = Plan { graph: self, options, labels, endpoints };
        folders::write(directory, |folders| plan.fill(folders))
    }
}

impl Plan<'_> {
    fn fill(&self, folders: &mut Folders) -> io::Result<()> {
        let bind = bind_address(&self.endpoints);
        for (at, node) in self.graph.nodes.iter().enumerate() {
            let (settings, part) = (self.settings(at, bind), part_text(&node.part)?);
            let files = [("node.toml", settings.as_bytes()), (PART, part.as_bytes())];
            // Docker would make a missing directory for root.
            fs::create_dir(folders.add(&self.labels[at], &files)?.join(STATE))?;
        }
        folders.add_compose(|user| self.compose(user))?;
        folders.add_file("variables.csv", &self.variables()?)
    }

    fn settings(&self, at: usize, bind: IpAddr) -> String {
        let (nodes, endpoint) = (&self.graph.nodes, &self.endpoints[at]);
        let mut settings = vec![
            ("id", nodes[at].id.as_str().into()),
            ("model", PART.into()),
            ("state_dir", STATE.into()),
            ("algorithm", self.options.algorithm.name().into()),
            ("damping", self.options.damping.into()),
            ("tolerance", self.options.tolerance.into()),
        ];
        settings.extend(sockets(bind, endpoint.port));
        let address = endpoint.address();
        let mut text = format!("# For {address}. Run: gaussmesh node --config node.toml\n");
        text += &lines(&settings);
        for &peer in &nodes[at].neighbours {
            text += &folders::peer(nodes[peer].id.as_str(), &self.endpoints[peer]);
        }
        text
    }

    /// Each container's host name is its label, so flags override the addresses in the nodes' files.
    fn compose(&self, user: &str) -> String {
        let mut text = include_str!("graph/preamble.yaml").replace("{user}", user);
        for (node, label) in self.graph.nodes.iter().zip(&self.labels) {
            text += &format!("  {label}:\n    <<: *node\n");
            text += &format!(
                "    volumes: [\"./{label}:/node:ro\", \"./{label}/{STATE}:/node/{STATE}\"]\n"
            );
            text += "    command:\n      - node\n      - --config=/node/node.toml\n";
            text += &format!("      - --key=/node/{KEY}\n      - --listen=0.0.0.0:{NODE_PORT}\n");
            for &peer in &node.neighbours {
                let (id, host) = (&self.graph.nodes[peer].id, &self.labels[peer]);
                let flag = compose_string(&format!("--peer={id}={host}:{NODE_PORT}"));
                text += &format!("      - {flag}\n");
            }
            text += "\n";
        }
        text
    }

    /// Where to find each of the model's variables.
    fn variables(&self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut csv = CsvWriter::new(&mut bytes);
        csv.row(["variable", "node", "name", "folder", "host"].map(Cell::Text))?;
        for variable in &self.graph.variables {
            let (id, label) = (&self.graph.nodes[variable.node].id, &self.labels[variable.node]);
            let host = self.endpoints[variable.node].address();
            csv.row([&variable.name, id.as_str(), &variable.local, label, &host].map(Cell::Text))?;
        }
        Ok(bytes)
    }
}

/// A part as JSON, with a line for each variable and factor.
fn part_text(part: &Part) -> io::Result<String> {
    fn entries<'a>(all: impl Iterator<Item = (&'a str, impl Serialize)>) -> io::Result<String> {
        let lines = all.map(|(name, body)| {
            Ok(format!("\n  {}: {}", serde_json::to_string(name)?, serde_json::to_string(&body)?))
        });
        Ok(lines.collect::<io::Result<Vec<_>>>()?.join(","))
    }
    let (variables, factors) = (entries(part.variables())?, entries(part.factors())?);
    Ok(format!("{{\"variables\": {{{variables}}},\n \"factors\": {{{factors}}}}}\n"))
}

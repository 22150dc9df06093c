//! The values of flags that a field's node and a graph node read differently.

use std::str::FromStr;

use gaussmesh_node::{FieldAlgorithm, Peer};

use crate::exit::Exit;
use crate::parse;

/// The value of `--peer`.
#[derive(Clone)]
pub(super) struct PeerFlag {
    pub(super) peer: Peer,
    /// `weight` or `offset`, if one is written out.
    pub(super) term: Option<&'static str>,
}

impl FromStr for PeerFlag {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // A name may hold anything, but an address is never a number.
        let last = text.rsplit_once(',').and_then(|(_, last)| last.split_once('='));
        let key = last.filter(|(_, number)| number.trim().parse::<f64>().is_ok());
        let term = ["weight", "offset"]
            .into_iter()
            .find(|term| key.is_some_and(|(key, _)| key.trim() == *term));
        Ok(Self { peer: text.parse()?, term })
    }
}

/// The value of `--algorithm`: one that some kind of node runs.
#[derive(Clone)]
pub(super) struct AlgorithmName(String);

impl AlgorithmName {
    pub(super) fn help() -> String {
        format!(
            "One of {} [default: the coordinator's, or min-sum]. For a graph node, one of {} [default: {}]",
            parse::algorithms(),
            graph_algorithms(),
            gaussmesh_graph::Algorithm::default()
        )
    }

    pub(super) fn of_field(&self) -> Result<FieldAlgorithm, Exit> {
        let Self(name) = self;
        name.parse().map_err(|_| {
            Exit::Usage(format!(
                "--algorithm {name} needs --graph or --model; a field's node takes {}",
                parse::algorithms()
            ))
        })
    }

    pub(super) fn of_graph(&self) -> Result<gaussmesh_graph::Algorithm, Exit> {
        let Self(name) = self;
        name.parse().map_err(|_| {
            Exit::Usage(format!(
                "--algorithm {name} is not for a graph node; choose {}",
                graph_algorithms()
            ))
        })
    }
}

impl FromStr for AlgorithmName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let name = Self(text.trim().replace('_', "-").to_ascii_lowercase());
        match text.parse::<FieldAlgorithm>() {
            Err(error) if name.of_graph().is_err() => {
                Err(format!("{error}; for a graph node, {}", graph_algorithms()))
            }
            _ => Ok(name),
        }
    }
}

fn graph_algorithms() -> String {
    let names = gaussmesh_graph::Algorithm::ALL.iter().map(|algorithm| algorithm.name());
    names.collect::<Vec<_>>().join(", ")
}

//! A model laid out on nodes: who owns what, and who is linked to whom.

use std::collections::{BTreeSet, HashMap};

use gaussmesh_graph::{Model, Part};
use gaussmesh_proto::NodeId;
use gaussmesh_proto::wire::MAX_PEERS;

use super::grouping;
use crate::error::Error;

/// A model's parts as nodes, and the links between them.
#[derive(Debug)]
pub struct Graph {
    pub(crate) nodes: Vec<Node>,
    pub(crate) variables: Vec<Placed>,
    /// Whether the nodes hold several parts each, under names that are not the user's.
    pub(crate) is_grouped: bool,
}

#[derive(Debug)]
pub(crate) struct Node {
    pub(crate) id: NodeId,
    pub(crate) part: Part,
    /// The other nodes whose variables its factors name.
    pub(crate) needs: BTreeSet<usize>,
    /// Those, and the nodes that need it.
    pub(crate) neighbours: BTreeSet<usize>,
}

/// Where one of the model's variables is.
#[derive(Debug)]
pub(crate) struct Placed {
    /// What the model calls it, as `NODE/VARIABLE`.
    pub(crate) name: String,
    size: usize,
    pub(crate) node: usize,
    /// What its node calls it.
    pub(crate) local: String,
}

impl Graph {
    /// Gives each part a node or, if there are more parts than `most_nodes`, shares them out among
    /// that many. Refuses a node with too many neighbours.
    pub fn new(model: Model, most_nodes: Option<usize>) -> Result<Self, Error> {
        let mut parts: Vec<(String, Part)> = model.into_parts().collect();
        parts.sort_by_cached_key(|(name, _)| natural_order(name));
        let mut variables = Vec::new();
        for (node, (owner, part)) in parts.iter().enumerate() {
            let mut own: Vec<_> = part.variables().collect();
            own.sort_by_cached_key(|(name, _)| natural_order(name));
            for (local, variable) in own {
                let (name, size) = (format!("{owner}/{local}"), variable.size());
                variables.push(Placed { name, size, node, local: local.into() });
            }
        }
        let groups = most_nodes.filter(|nodes| *nodes < parts.len());
        if let Some(groups) = groups {
            parts = grouping::group(&parts, &mut variables, groups.max(1))?;
        }
        let nodes = link(parts)?;
        if let Some(node) = nodes.iter().find(|node| node.neighbours.len() > MAX_PEERS) {
            return Err(Error::Input(format!(
                "node {} would have {} neighbours, and a node takes at most {MAX_PEERS}; share the \
                 model among fewer nodes, as with --nodes {MAX_PEERS}",
                node.id,
                node.neighbours.len()
            )));
        }
        Ok(Self { nodes, variables, is_grouped: groups.is_some() })
    }

    /// How many nodes it takes.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// The model's variables as `NODE/VARIABLE` with their sizes, `bus2` before `bus10`.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = (&str, usize)> {
        self.variables.iter().map(|variable| (variable.name.as_str(), variable.size))
    }

    /// The connected components, as indices of nodes.
    pub(super) fn components(&self) -> Vec<Vec<usize>> {
        let (mut components, mut is_seen) = (Vec::new(), vec![false; self.nodes.len()]);
        for first in 0..self.nodes.len() {
            if std::mem::replace(&mut is_seen[first], true) {
                continue;
            }
            let (mut members, mut next) = (vec![first], 0);
            while let Some(&node) = members.get(next) {
                let neighbours = self.nodes[node].neighbours.iter();
                members
                    .extend(neighbours.filter(|it| !std::mem::replace(&mut is_seen[**it], true)));
                next += 1;
            }
            components.push(members);
        }
        components
    }
}

/// For each part, the other parts whose variables its factors name: once for each mention.
pub(super) fn mentions(parts: &[(String, Part)]) -> Vec<Vec<usize>> {
    let index: HashMap<&str, usize> = parts.iter().map(|(name, _)| &**name).zip(0..).collect();
    let of_part = |(name, part): &(String, Part)| {
        let references = part.factors().flat_map(|(_, factor)| factor.references(name));
        references.filter(|(owner, _)| owner != name).map(|(owner, _)| index[owner]).collect()
    };
    parts.iter().map(of_part).collect()
}

fn link(parts: Vec<(String, Part)>) -> Result<Vec<Node>, Error> {
    let (mentions, mut nodes) = (mentions(&parts), Vec::new());
    for ((name, part), needs) in parts.into_iter().zip(&mentions) {
        let (id, needs) = (name.parse().map_err(Error::Input)?, BTreeSet::from_iter(needs.clone()));
        nodes.push(Node { id, part, neighbours: needs.clone(), needs });
    }
    for (user, owners) in mentions.into_iter().enumerate() {
        for owner in owners {
            nodes[owner].neighbours.insert(user);
        }
    }
    Ok(nodes)
}

/// A key under which runs of digits sort as numbers.
fn natural_order(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run.to_vec()))
        .collect()
}

//! The node's local problem by index: its part and its links at one moment, with names resolved.

use std::fmt;
use std::sync::Arc;

use gaussmesh_graph::{Factor, Key, ModelError, Part};
use gaussmesh_proto::wire::graph::Port;
use gaussmesh_proto::{ConnId, NodeId};

use super::neighbour::{Declared, Neighbour};

/// Why a factor does not count.
#[derive(Clone, Debug)]
pub(crate) enum Waiting {
    Absent(NodeId),
    Undeclared(NodeId),
    NoSuchVariable(NodeId, String),
    WrongSize(ModelError),
    /// The node is still working on an earlier change.
    Queued,
}

impl fmt::Display for Waiting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absent(node) => write!(f, "node {node} is absent"),
            Self::Undeclared(node) => write!(f, "the link to node {node} is being set up"),
            Self::NoSuchVariable(node, name) => write!(f, "node {node} has no variable {name:?}"),
            Self::WrongSize(error) => error.fmt(f),
            Self::Queued => f.write_str("the node is still solving for an earlier change"),
        }
    }
}

/// A factor that counts.
pub(super) struct Term {
    pub(super) name: String,
    pub(super) factor: Arc<Factor>,
    pub(super) slots: Vec<usize>,
}

/// This end of an edge whose variable exists.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) conn: ConnId,
    pub(super) port: Port,
    pub(super) slot: usize,
}

/// The first slots are the node's own variables, and the rest copies of its neighbours'.
#[derive(Default)]
pub(super) struct Structure {
    /// How many changes of the part and the links it holds.
    pub(super) version: u64,
    /// The own variables in the order of their names, each with any initial value.
    pub(super) own: Vec<(String, Option<Vec<f64>>)>,
    pub(super) sizes: Vec<usize>,
    pub(super) keys: Vec<Key>,
    /// In the order of their connections and ports.
    pub(super) edges: Vec<Edge>,
    pub(super) links: Vec<ConnId>,
    /// Both in the order of their names.
    pub(super) terms: Vec<Term>,
    pub(super) waiting: Vec<(String, Waiting)>,
    /// Whether both ends of every link knew what they share.
    pub(super) is_set_up: bool,
}

impl Structure {
    /// The `neighbours` are in the order of their names.
    pub(super) fn new(version: u64, owner: &NodeId, part: &Part, neighbours: &[Neighbour]) -> Self {
        let own = part.variables().map(|(name, it)| (name.to_owned(), it.initial().map(Vec::from)));
        let mut structure = Self {
            version,
            own: own.collect(),
            sizes: part.variables().map(|(_, variable)| variable.size()).collect(),
            keys: part.variables().map(|(name, _)| Key::new(owner.as_str(), name)).collect(),
            links: neighbours.iter().map(|neighbour| neighbour.conn).collect(),
            is_set_up: neighbours.iter().all(Neighbour::is_set_up),
            ..Self::default()
        };
        neighbours.iter().for_each(|neighbour| structure.add_edges(neighbour));
        structure.edges.sort_by_key(|edge| (edge.conn, edge.port));
        for (name, factor) in part.factors() {
            match structure.resolve(owner, factor, neighbours) {
                Ok(slots) => {
                    structure.terms.push(Term { name: name.into(), factor: factor.clone(), slots })
                }
                Err(why) => structure.waiting.push((name.into(), why)),
            }
        }
        structure
    }

    /// The slot of an own variable.
    pub(super) fn slot(&self, name: &str) -> Option<usize> {
        self.own.binary_search_by(|(other, _)| other.as_str().cmp(name)).ok()
    }

    /// The index of an edge.
    pub(super) fn edge(&self, conn: ConnId, port: Port) -> Option<usize> {
        self.edges.binary_search_by_key(&(conn, port), |edge| (edge.conn, edge.port)).ok()
    }

    /// The edges of one link, with their indices.
    pub(super) fn edges_on(&self, conn: ConnId) -> impl Iterator<Item = (usize, &Edge)> {
        let first = self.edges.partition_point(|edge| edge.conn < conn);
        (first..).zip(self.edges[first..].iter().take_while(move |edge| edge.conn == conn))
    }

    /// The index of a term.
    pub(super) fn term(&self, name: &str) -> Option<usize> {
        self.terms.binary_search_by(|term| term.name.as_str().cmp(name)).ok()
    }

    /// For each of this structure's slots, the same variable's slot in `other`.
    pub(super) fn slots_in(&self, other: &Self) -> Vec<Option<usize>> {
        let mut slots: Vec<_> = self.own.iter().map(|(name, _)| other.slot(name)).collect();
        slots.resize(self.sizes.len(), None);
        for edge in self.edges.iter().filter(|edge| matches!(edge.port, Port::User(_))) {
            slots[edge.slot] = other.edge(edge.conn, edge.port).map(|at| other.edges[at].slot);
        }
        let same_size =
            |(slot, size): (Option<usize>, &usize)| slot.filter(|it| other.sizes[*it] == *size);
        slots.into_iter().zip(&self.sizes).map(same_size).collect()
    }

    fn add_edges(&mut self, neighbour: &Neighbour) {
        for (&port, end) in &neighbour.ports {
            let slot = match (port, end.declared) {
                (Port::Owner(_), Declared::Size(_)) => self.slot(&end.variable),
                (Port::User(_), Declared::Size(size)) => {
                    self.sizes.push(size);
                    self.keys.push(Key::new(neighbour.id.as_str(), &end.variable));
                    Some(self.sizes.len() - 1)
                }
                _ => None,
            };
            self.edges.extend(slot.map(|slot| Edge { conn: neighbour.conn, port, slot }));
        }
    }

    /// The slots of a factor's variables.
    fn resolve(
        &self,
        owner: &NodeId,
        factor: &Factor,
        neighbours: &[Neighbour],
    ) -> Result<Vec<usize>, Waiting> {
        let slot = |(node, name): (&str, &str)| {
            if node == owner.as_str() {
                return Ok(self
                    .slot(name)
                    .expect("a part has the own variables that its factors name"));
            }
            let Ok(at) = neighbours.binary_search_by(|it| it.id.as_str().cmp(node)) else {
                return Err(Waiting::Absent(node.parse().expect("a model's names are valid")));
            };
            let Neighbour { id, conn, .. } = &neighbours[at];
            match neighbours[at].subscription(name) {
                Some((_, Declared::Missing)) => {
                    Err(Waiting::NoSuchVariable(id.clone(), name.into()))
                }
                subscription => subscription
                    .and_then(|(port, _)| Some(self.edges[self.edge(*conn, port)?].slot))
                    .ok_or_else(|| Waiting::Undeclared(id.clone())),
            }
        };
        let slots: Vec<usize> =
            factor.references(owner.as_str()).map(slot).collect::<Result<_, _>>()?;
        let sizes: Vec<usize> = slots.iter().map(|slot| self.sizes[*slot]).collect();
        factor.check_sizes(&sizes).map(|()| slots).map_err(Waiting::WrongSize)
    }
}

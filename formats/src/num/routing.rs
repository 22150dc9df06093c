//! Makes an SNDlib network a utility problem: each demand is a flow on a path with the fewest
//! links.

use std::collections::VecDeque;
use std::path::Path;

use gaussmesh_jobs::num::{CapacitatedLink, Flow, Problem, Utility};
use gaussmesh_solver::limits;

use super::sndlib::{self, Demand, Network, Token};
use super::{check_entries, repeated};
use crate::error::quoted;
use crate::{Error, read_text};

/// The limit on demand sources × (nodes + links), since each source searches the whole network.
const MAX_SEARCH: usize = 1_000_000_000;

/// Which of a link's numbers is its capacity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Capacity {
    /// The pre-installed capacity.
    Installed,
    /// The capacity of the largest module that could be installed.
    Module,
}

/// The choices that an SNDlib file leaves to its reader.
#[derive(Clone, Copy, Debug)]
pub struct Conventions {
    /// Where capacities come from.
    pub capacity: Capacity,
    /// Whether each direction of a link has the capacity to itself.
    pub is_duplex: bool,
    /// Whether a demand's value is its flow's weight, which otherwise is 1.
    pub weighs_by_demand: bool,
    /// The α of every flow's utility.
    pub alpha: f64,
}

/// A link, and whether it is crossed from its target to its source.
type Hop = (u32, bool);

/// Reads a network in SNDlib's native format, with at least one demand.
pub fn read_sndlib(path: &Path, conventions: Conventions) -> Result<Problem, Error> {
    let text = read_text(path)?;
    let network = sndlib::parse(path, &text)?;
    if network.demands.is_empty() {
        return Err(Error::in_file(path, "there are no demands; add a section DEMANDS"));
    }
    let mut links = Vec::new();
    for link in &network.links {
        let capacity = capacity(link, conventions.capacity)
            .map_err(|cause| fault(path, "link", link.name, cause))?;
        let ways: &[&str] = if conventions.is_duplex { &[":forward", ":back"] } else { &[""] };
        links.extend(
            ways.iter()
                .map(|way| CapacitatedLink { name: link.name.text.to_owned() + way, capacity }),
        );
    }
    let flows = network.demands.iter().zip(routes(path, &network)?).map(|(demand, hops)| {
        flow(demand, &hops, conventions).map_err(|cause| fault(path, "demand", demand.name, cause))
    });
    Ok(Problem { links, flows: flows.collect::<Result<_, _>>()? })
}

fn fault(path: &Path, kind: &str, name: Token, cause: impl AsRef<str>) -> Error {
    Error::at(path, name.line, format!("{kind} {} {}", quoted(name.text), cause.as_ref()))
}

fn capacity(link: &sndlib::LinkRecord, choice: Capacity) -> Result<f64, String> {
    let (capacity, lack) = match choice {
        Capacity::Installed => (link.installed, "zero installed capacity; try --capacity module"),
        Capacity::Module => (link.largest_module, "no module; try --capacity installed"),
    };
    if capacity == 0.0 {
        return Err(format!("has {lack}"));
    }
    limits::weight("a capacity", capacity)
        .map_err(|error| format!("is out of range: {error}; correct it"))
}

fn flow(demand: &Demand, hops: &[Hop], conventions: Conventions) -> Result<Flow, String> {
    let Conventions { is_duplex, weighs_by_demand, alpha, .. } = conventions;
    if hops.is_empty() {
        return Err("has an empty route, as it ends where it starts; remove it".into());
    } else if hops.len() > demand.most_links {
        let (needed, most) = (hops.len(), demand.most_links);
        return Err(format!("needs {needed} links, but may have {most}; raise its limit"));
    }
    let weight = limits::weight("a weight", if weighs_by_demand { demand.value } else { 1.0 })
        .map_err(|error| format!("cannot be weighed by its value: {error}; remove it"))?;
    let index =
        |(link, is_back): &Hop| if is_duplex { 2 * link + u32::from(*is_back) } else { *link };
    let (name, route) = (demand.name.text.to_owned(), hops.iter().map(index).collect());
    Ok(Flow { name, route, utility: Utility { alpha, weight } })
}

/// Each demand's shortest admissible path, or where none is listed, a shortest of all.
fn routes(path: &Path, network: &Network) -> Result<Vec<Vec<Hop>>, Error> {
    let (demands, mut search) = (&network.demands, Search::new(network));
    let source = |demand: &usize| demands[*demand].ends[0];
    let mut order: Vec<usize> = (0..demands.len()).collect();
    order.sort_by_key(source);
    let groups = order.chunk_by(|a, b| source(a) == source(b));
    if groups.clone().count() * (network.nodes + network.links.len()) > MAX_SEARCH {
        let cause = format!(
            "sources times nodes and links are above the limit of {MAX_SEARCH}; \
             give the routes in a table of flows"
        );
        return Err(Error::in_file(path, cause));
    }
    let (mut routes, mut entries) = (vec![Vec::new(); demands.len()], 0);
    for group in groups {
        search.explore(source(&group[0]));
        for (at, demand) in group.iter().map(|at| (*at, &demands[*at])) {
            let found = match &demand.path {
                Some((links, line)) => follow(network, demand.ends, links).ok_or((
                    Token { line: *line, ..demand.name },
                    "has a path that does not join its ends, or repeats a link; correct it",
                )),
                None => search.route_to(demand.ends[1]).ok_or((
                    demand.name,
                    "has no route, as no links join its ends; add some, or remove it",
                )),
            };
            routes[at] = found.map_err(|(name, cause)| fault(path, "demand", name, cause))?;
            entries += routes[at].len();
            check_entries(entries).map_err(|cause| Error::in_file(path, cause))?;
        }
    }
    Ok(routes)
}

/// The hops of a listed path, which may be listed from either of its `ends`.
fn follow(network: &Network, [source, target]: [u32; 2], links: &[u32]) -> Option<Vec<Hop>> {
    let walk = |links: &mut dyn Iterator<Item = &u32>| {
        let mut node = source;
        let hops = links.map(|link| {
            let ends = network.links[*link as usize].ends;
            let side = ends.iter().position(|end| *end == node)?;
            node = ends[1 - side];
            Some((*link, side == 1))
        });
        hops.collect::<Option<Vec<Hop>>>().filter(|_| node == target)
    };
    let hops = walk(&mut links.iter()).or_else(|| walk(&mut links.iter().rev()));
    hops.filter(|_| repeated(links).is_none())
}

/// Breadth-first search, which tries links in the file's order.
struct Search {
    /// For each node, its neighbours and the hops to them.
    exits: Vec<Vec<(u32, Hop)>>,
    source: u32,
    /// For each node reached but the source, the node before it and the hop from there.
    arrivals: Vec<Option<(u32, Hop)>>,
}

impl Search {
    fn new(network: &Network) -> Self {
        let mut exits = vec![Vec::new(); network.nodes];
        for (sndlib::LinkRecord { ends: [source, target], .. }, link) in
            network.links.iter().zip(0..)
        {
            exits[*source as usize].push((*target, (link, false)));
            exits[*target as usize].push((*source, (link, true)));
        }
        Self { exits, source: 0, arrivals: vec![None; network.nodes] }
    }

    fn explore(&mut self, source: u32) {
        self.source = source;
        self.arrivals.fill(None);
        let mut queue = VecDeque::from([source]);
        while let Some(node) = queue.pop_front() {
            for (next, hop) in &self.exits[node as usize] {
                if *next != source && self.arrivals[*next as usize].is_none() {
                    self.arrivals[*next as usize] = Some((node, *hop));
                    queue.push_back(*next);
                }
            }
        }
    }

    fn route_to(&self, mut node: u32) -> Option<Vec<Hop>> {
        let mut hops = Vec::new();
        while node != self.source {
            let (before, hop) = self.arrivals[node as usize]?;
            hops.push(hop);
            node = before;
        }
        hops.reverse();
        Some(hops)
    }
}

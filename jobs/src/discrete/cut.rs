//! Splits a model into a shard for each node.

use std::collections::BTreeSet;

use super::answer::Assembly;
use super::branches::Branches;
use super::model::{Evidence, Model, Potential};
use super::options::{Method, Options};
use super::regions::{RegionGraph, TooLarge};
use super::shard::{InnerRegion, OuterRegion, Shard};
use super::table::Shape;
use crate::partition::partition;
use crate::sparse::Sparse;

impl Model {
    /// The shards of this many `nodes`. `evidence` names only variables and states that exist.
    pub fn cut(
        &self,
        evidence: &Evidence,
        options: Options,
        nodes: usize,
    ) -> Result<(Vec<Shard>, Assembly), TooLarge> {
        let (cardinalities, known) = (self.cardinalities.clone(), self.known_states(evidence));
        let potentials = self.potentials(&known);
        let scopes = potentials.iter().map(|potential| potential.scope.clone()).collect();
        let graph = match options.method.is_some_and(Method::is_kikuchi) {
            true => RegionGraph::kikuchi(scopes, &cardinalities, options.region_states)?,
            false => RegionGraph::bethe(scopes, &cardinalities)?,
        };
        let branches = Branches::of(&graph);
        let has_loops = branches.inwards.len() < graph.inner.len();
        let has_evidence = !evidence.is_empty();
        let empty = |_| Shard { options, has_evidence, has_loops, outer: vec![], inner: vec![] };
        let mut shards: Vec<_> = (0..nodes).map(empty).collect();

        let outer = outer_regions(&graph, potentials, &cardinalities);
        let owners = owners(&graph, &outer, nodes);
        let placement = |(region, owner): (OuterRegion, u32)| {
            let (rank, regions) = (owner as usize, &mut shards[owner as usize].outer);
            regions.push(region);
            Placement { rank, place: regions.len() - 1, colours: Vec::new() }
        };
        let mut placements: Vec<_> = outer.into_iter().zip(owners).map(placement).collect();
        distribute_inner_regions(&graph, &branches, &cardinalities, &mut placements, &mut shards);

        let (outer_regions, inner_regions) = (graph.outer.len(), graph.inner.len());
        let (is_exact, skipped_states) = (!has_loops, graph.skipped_states);
        Ok((
            shards,
            Assembly {
                cardinalities,
                known,
                is_exact,
                outer_regions,
                inner_regions,
                skipped_states,
            },
        ))
    }
}

/// The node that holds an outer region, and the region's index there.
struct Placement {
    rank: usize,
    place: usize,
    /// The colours that its children have taken.
    colours: Vec<usize>,
}

/// The graph's outer regions with their factors, and then a region for each constant factor.
fn outer_regions(
    graph: &RegionGraph,
    potentials: Vec<Potential>,
    cardinalities: &[usize],
) -> Vec<OuterRegion> {
    let flat = |scope: &[usize]| {
        let shape = Shape::of(scope, cardinalities);
        OuterRegion {
            potential: vec![0.0; shape.states()],
            shape,
            reported: vec![],
            observed: vec![],
        }
    };
    let mut regions: Vec<_> = graph.outer.iter().map(|scope| flat(scope)).collect();
    for Potential { scope, logs, observed } in potentials {
        let home = graph.covering_region(&scope).unwrap_or_else(|| {
            regions.push(flat(&[]));
            regions.len() - 1
        });
        let region = &mut regions[home];
        for (sum, entry) in region.potential.iter_mut().zip(region.shape.projection(&scope)) {
            *sum += logs[entry as usize];
        }
        region.observed.extend(observed);
    }
    for variable in 0..cardinalities.len() {
        if let Some(home) = graph.covering_region(&[variable]) {
            regions[home].reported.push(variable);
        }
    }
    regions
}

/// Balances the work of a sweep, and keeps the parents of an inner region together.
fn owners(graph: &RegionGraph, outer: &[OuterRegion], nodes: usize) -> Vec<u32> {
    /// Each parent gets an edge to this many of the next. All pairs would be too many for a hub.
    const REACH: usize = 3;
    let (mut ties, mut weights) = (Vec::new(), vec![1; outer.len()]);
    for inner in &graph.inner {
        for (at, &parent) in inner.parents.iter().enumerate() {
            weights[parent] += outer[parent].potential.len() as u32;
            for &other in inner.parents[at + 1..].iter().take(REACH) {
                ties.extend([
                    (parent as u32, other as u32, 1.0),
                    (other as u32, parent as u32, 1.0),
                ]);
            }
        }
    }
    partition(&Sparse::from_entries(outer.len(), outer.len(), &ties), Some(&weights), nodes)
}

fn distribute_inner_regions(
    graph: &RegionGraph,
    branches: &Branches,
    cardinalities: &[usize],
    placements: &mut [Placement],
    shards: &mut [Shard],
) {
    let on_loops = (0..graph.inner.len()).filter(|&at| branches.loop_links[at] > 0);
    for at in branches.inwards.iter().copied().chain(on_loops) {
        let inner = &graph.inner[at];
        let ranks: BTreeSet<_> =
            inner.parents.iter().map(|&parent| placements[parent].rank).collect();
        let colour = if ranks.len() > 1 { take_colour(&inner.parents, placements) } else { 0 };
        for &rank in &ranks {
            let here = inner
                .parents
                .iter()
                .map(|&at| &placements[at])
                .filter(|placement| placement.rank == rank);
            shards[rank].inner.push(InnerRegion {
                shape: Shape::of(&inner.scope, cardinalities),
                counting: inner.counting,
                parents: here.map(|placement| placement.place).collect(),
                links: inner.parents.len(),
                loop_links: branches.loop_links[at],
                peers: ranks.iter().copied().filter(|&other| other != rank).collect(),
                colour,
            });
        }
    }
}

/// The first colour that no other child of these parents has.
fn take_colour(parents: &[usize], placements: &mut [Placement]) -> usize {
    let taken: BTreeSet<_> =
        parents.iter().flat_map(|&parent| &placements[parent].colours).collect();
    let colour = taken.iter().zip(0..).take_while(|(taken, colour)| **taken == colour).count();
    parents.iter().for_each(|&parent| placements[parent].colours.push(colour));
    colour
}

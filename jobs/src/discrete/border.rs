//! The inner regions that a node shares with others. Only their values are sent between nodes.
//!
//! An update is sure to improve the objective only if no other update changes one of its parents
//! meanwhile. A node updates its private regions one by one, so only shared ones need a graph
//! colouring. Each colour takes one exchange.

use std::collections::BTreeMap;
use std::ops::Range;

use super::shard::Shard;
use crate::team::Team;

/// A node's shared regions, by colour.
pub(super) struct Border {
    pub(super) colours: Vec<Colour>,
}

/// Shared regions that may be updated at once.
#[derive(Default)]
pub(super) struct Colour {
    /// Indices into [`Shard::inner`].
    pub(super) regions: Vec<usize>,
    /// Which of them each node has, this one included.
    by_rank: BTreeMap<usize, Vec<usize>>,
}

impl Border {
    pub(super) fn new(shard: &Shard, rank: usize) -> Self {
        let mut colours = BTreeMap::<usize, Colour>::new();
        for (at, inner) in
            shard.inner.iter().enumerate().filter(|(_, inner)| !inner.peers.is_empty())
        {
            let colour = colours.entry(inner.colour).or_default();
            colour.regions.push(at);
            for &holder in inner.peers.iter().chain([&rank]) {
                colour.by_rank.entry(holder).or_default().push(at);
            }
        }
        Self { colours: colours.into_values().collect() }
    }
}

impl Colour {
    /// Replaces each region's `span` of `values` by its sum over the nodes that have the region.
    /// They all add in the order of their ranks, so their copies stay equal to the last bit.
    pub(super) async fn sum_over_nodes(
        &self,
        team: &mut Team,
        values: &mut [f64],
        span: impl Fn(usize) -> Range<usize>,
    ) {
        let places = |regions: &[usize]| Vec::from_iter(regions.iter().flat_map(|&at| span(at)));
        let mut own = Vec::new();
        for (&rank, regions) in &self.by_rank {
            let parcel = places(regions).into_iter().map(|place| values[place]).collect();
            if rank == team.rank() {
                own = parcel;
            } else {
                team.send(rank, parcel);
            }
        }
        self.regions.iter().for_each(|&at| values[span(at)].fill(0.0));
        for (&rank, regions) in &self.by_rank {
            let places = places(regions);
            let parcel = match rank == team.rank() {
                true => std::mem::take(&mut own),
                false => team.receive(rank, places.len()).await,
            };
            places.into_iter().zip(parcel).for_each(|(place, term)| values[place] += term);
        }
    }
}

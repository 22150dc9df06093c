//! Initialises a node's beliefs, and splits the free energy into its convex and concave parts.
//!
//! The paper gives every region the same weight in the convex part, and remarks that other splits
//! are possible. Here the concave part takes only what must be, the negative counting numbers on
//! loops. The bound is then tighter, and each step longer.

use std::ops::Range;

use super::{Beliefs, InnerBelief};
use crate::discrete::border::Border;
use crate::discrete::options::Method;
use crate::discrete::outer::{ChildEdge, OuterBelief};
use crate::discrete::shard::{InnerRegion, Shard};
use crate::discrete::support::Support;

impl<'a> Beliefs<'a> {
    /// Starts with no messages, and with tangents at uniform distributions.
    pub(in crate::discrete) fn new(
        shard: &Shard,
        support: &Support,
        border: &'a Border,
        method: Method,
        rank: usize,
    ) -> Self {
        let potentials = shard.outer.iter().map(|outer| outer.potential.iter().copied());
        let mut outer: Vec<_> = potentials
            .enumerate()
            .map(|(at, logs)| OuterBelief::new(support.keep(at, logs)))
            .collect();
        let (mut inner, mut logs, mut multipliers) = (Vec::new(), Vec::new(), Vec::new());
        for (at, region) in shard.inner.iter().enumerate() {
            let states = support.states(at);
            let link = |&parent: &usize| {
                let span = append(&mut multipliers, states, 0.0);
                outer[parent]
                    .links
                    .push(ChildEdge { states: support.projection(parent, at), span });
                (parent, outer[parent].links.len() - 1)
            };
            let parents = region.parents.iter().map(link).collect();
            let span = append(&mut logs, states, -(states as f64).ln());
            inner.push(InnerBelief::new(region, method, rank, span, parents));
        }
        let before: Vec<_> =
            (0..inner.len()).filter(|&at| shard.inner[at].peers.is_empty()).collect();
        Self {
            border,
            has_loops: shard.has_loops,
            after: before.iter().rev().copied().filter(|&at| !inner[at].is_on_loop).collect(),
            before,
            outer,
            inner,
            parent_marginals: multipliers.clone(),
            parent_logs: multipliers.clone(),
            multipliers,
            probabilities: logs.iter().map(|log| log.exp()).collect(),
            tangents: logs.clone(),
            logs,
        }
    }
}

impl InnerBelief {
    fn new(
        region: &InnerRegion,
        method: Method,
        rank: usize,
        span: Range<usize>,
        parents: Vec<(usize, usize)>,
    ) -> Self {
        let (links, counting) = (region.links as f64, region.counting as f64);
        let lowest_kept = match method {
            // Only rare, deeply nested regions fall below this, where the update would divide by
            // zero.
            Method::Bp | Method::Gbp => 1.0 - links,
            // Each branch makes up for one unit, since a conditional entropy is concave.
            Method::CccpBethe | Method::CccpKikuchi => region.loop_links as f64 - links,
        };
        let concavity = (lowest_kept - counting).max(0.0);
        Self {
            span,
            parents,
            counting,
            concavity,
            divisor: links + counting + concavity,
            is_on_loop: region.loop_links > 0,
            is_first: region.peers.iter().all(|&peer| peer > rank),
        }
    }
}

fn append(values: &mut Vec<f64>, count: usize, value: f64) -> Range<usize> {
    values.resize(values.len() + count, value);
    values.len() - count..values.len()
}

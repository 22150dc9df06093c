//! One node's share of the region graph.
//!
//! An outer region lives on one node. An inner region has a copy wherever one of its parents lives.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::answer::{Part, Report};
use super::beliefs::Beliefs;
use super::border::Border;
use super::options::{Method, Options};
use super::support::Support;
use super::table::Shape;
use super::{cccp, propagation};
use crate::job::{Failed, Job};
use crate::team::Team;

/// One node's share of a region graph.
#[derive(Debug, Serialize, Deserialize)]
pub struct Shard {
    pub(super) options: Options,
    pub(super) has_evidence: bool,
    /// Whether the whole graph has a loop.
    pub(super) has_loops: bool,
    pub(super) outer: Vec<OuterRegion>,
    /// In the same order on every node: branches from the leaves inwards, and then the rest.
    pub(super) inner: Vec<InnerRegion>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct OuterRegion {
    pub(super) shape: Shape,
    /// The logarithm of the product of its factors.
    pub(super) potential: Vec<f64>,
    /// The variables whose marginals are read from it.
    pub(super) reported: Vec<usize>,
    /// Observed variables in those of its factors that have zeros.
    pub(super) observed: Vec<usize>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct InnerRegion {
    pub(super) shape: Shape,
    pub(super) counting: i64,
    /// Its parents on this node, as indices into [`Shard::outer`].
    pub(super) parents: Vec<usize>,
    /// How many parents it has on all nodes.
    pub(super) links: usize,
    /// How many of those links lead to loops: none on a branch.
    pub(super) loop_links: usize,
    /// The other nodes that have a copy.
    pub(super) peers: Vec<usize>,
    /// Regions that have peers and the same colour share no parent.
    pub(super) colour: usize,
}

impl Job for Shard {
    const KIND: &'static str = "infer";
    type Part = Part;

    fn neighbours(&self) -> Vec<usize> {
        let peers = self.inner.iter().flat_map(|inner| inner.peers.iter().copied());
        Vec::from_iter(BTreeSet::from_iter(peers))
    }

    async fn run(&self, team: &mut Team) -> Result<Part, Failed> {
        let border = Border::new(self, team.rank());
        let support = Support::find(team, self, &border).await?;
        let solve = async |team: &mut Team, method| {
            let mut beliefs = Beliefs::new(self, &support, &border, method, team.rank());
            let mut report = Report::new(method);
            let outcome = match method {
                Method::Bp | Method::Gbp => {
                    propagation::run(team, &mut beliefs, &self.options, &mut report).await
                }
                Method::CccpBethe | Method::CccpKikuchi => {
                    cccp::run(team, &mut beliefs, &self.options, &mut report).await
                }
            };
            report.failed = outcome.err();
            Part { marginals: beliefs.marginals(self, &support), report }
        };
        let first = solve(team, self.options.method.unwrap_or(Method::Bp)).await;
        if first.report.failed.is_none() || self.options.method.is_some() {
            return Ok(first);
        }
        let mut second = solve(team, Method::CccpBethe).await;
        second.report.abandoned_sweeps = first.report.sweeps;
        Ok(second)
    }
}

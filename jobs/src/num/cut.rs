//! Cuts a problem into shards, and puts the nodes' parts together again.

use serde::{Deserialize, Serialize};

use super::network::Routes;
use super::{Part, Problem, Report, Settings, Shard, Start};
use crate::{Layout, Sparse, merge, partition};

/// Which node holds each flow and each link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cut {
    nodes: usize,
    flow_owners: Vec<u32>,
    /// A link that no flow crosses is free whatever the rates are, so no node holds it. It is given
    /// to the rank after the last.
    link_owners: Vec<u32>,
}

/// The whole answer, in the problem's order.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    /// For each flow.
    pub rates: Vec<f64>,
    /// For each link.
    pub prices: Vec<f64>,
    /// The sum of the rates on each link, which is never above its capacity.
    pub loads: Vec<f64>,
    /// The objective, the gap and the steps.
    pub report: Report,
}

impl Cut {
    /// Gives each node about as many route entries, and keeps flows with their links where it can.
    pub fn new(problem: &Problem, nodes: usize) -> Self {
        let (flows, graph) = (problem.flows.len(), crossings(problem));
        // The messages on a route lie with its flow.
        let work = |vertex| if vertex < flows { graph.span(vertex).len() as u32 } else { 1 };
        let weights: Vec<u32> = (0..graph.height()).map(work).collect();
        let mut flow_owners = partition(&graph, Some(&weights), nodes);
        let mut link_owners = flow_owners.split_off(flows);
        for (link, owner) in link_owners.iter_mut().enumerate() {
            if graph.span(flows + link).is_empty() {
                *owner = nodes as u32;
            }
        }
        Self { nodes, flow_owners, link_owners }
    }

    /// The shards, by rank. Some may be empty.
    pub fn shards(
        &self,
        problem: &Problem,
        settings: Settings,
        start: Option<&Start>,
    ) -> Vec<Shard> {
        let needs = problem.flows.iter().zip(&self.flow_owners).flat_map(|(flow, owner)| {
            flow.route.iter().map(|link| (*owner as usize, *link as usize))
        });
        let links = Layout::new(&self.link_owners, self.nodes + 1, needs);
        let flows = Layout::new(&self.flow_owners, self.nodes, []);
        let capacities: Vec<f64> = problem.links.iter().map(|link| link.capacity).collect();
        let shards = links.halos().into_iter().zip(0..self.nodes).map(|(halo, rank)| {
            let (mut routes, mut utilities) = (Routes::default(), Vec::new());
            for flow in flows.own(rank).iter().map(|flow| &problem.flows[*flow as usize]) {
                routes.push(flow.route.iter().map(|link| links.local(rank, *link as usize)));
                utilities.push(flow.utility);
            }
            let start = start.map(|start| Start {
                rates: flows.pick(rank, &start.rates),
                prices: links.pick(rank, &start.prices),
            });
            let capacities = links.pick(rank, &capacities);
            Shard { settings, halo, capacities, routes, utilities, start }
        });
        shards.collect()
    }

    /// The answer, from the parts by rank. `None` if they are not of this cut.
    pub fn assemble(&self, parts: &[Part]) -> Option<Answer> {
        let unused = self.link_owners.iter().filter(|owner| **owner as usize == self.nodes).count();
        let per_link = |values: fn(&Part) -> Vec<f64>| {
            merge(&self.link_owners, parts.iter().map(values).chain([vec![0.0; unused]]))
        };
        Some(Answer {
            rates: merge(&self.flow_owners, parts.iter().map(|part| part.rates.clone()))?,
            prices: per_link(|part| part.prices.clone())?,
            loads: per_link(|part| part.loads.clone())?,
            report: parts.first()?.report.clone(),
        })
    }
}

/// The graph that joins each flow to its links. The flows are its first vertices.
fn crossings(problem: &Problem) -> Sparse {
    let flows = problem.flows.len();
    let entries = problem.flows.iter().zip(0..).flat_map(|(flow, at)| {
        let links = flow.route.iter().map(move |link| flows as u32 + link);
        links.flat_map(move |link| [(at, link, 1.0), (link, at, 1.0)])
    });
    let size = flows + problem.links.len();
    Sparse::from_entries(size, size, &entries.collect::<Vec<_>>())
}

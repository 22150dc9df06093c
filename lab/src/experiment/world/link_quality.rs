//! Measured delivery rates, and the links that are too poor to keep.

use std::collections::{BTreeMap, HashMap};

use gaussmesh_formats::{Delivery, Error, read_deliveries};
use gaussmesh_proto::NodeId;

use super::{Edge, Site};
use crate::experiment::scenario::Network;

/// How many links a remark names.
const MAX_NAMED: usize = 50;

#[derive(Debug, Default)]
pub(super) struct LinkQuality {
    /// By sender and receiver. Other pairs deliver everything.
    rates: BTreeMap<(usize, usize), f64>,
    minimum: f64,
    /// The lines of rows that name no two nodes of the field, or give no rate.
    skipped: Vec<usize>,
}

impl LinkQuality {
    pub(super) fn read(network: &Network, numbers: &HashMap<NodeId, usize>) -> Result<Self, Error> {
        let mut link_quality = Self { minimum: network.min_delivery, ..Self::default() };
        let Some(path) = &network.deliveries else { return Ok(link_quality) };
        let number = |name: &str| numbers.get(&name.parse().ok()?).copied();
        for Delivery { from, to, probability, line } in read_deliveries(path)? {
            // Measured tables also cover base stations, and nodes that the experiment leaves out.
            let Some((pair, rate)) = number(&from).zip(number(&to)).zip(probability) else {
                link_quality.skipped.push(line);
                continue;
            };
            if link_quality.rates.insert(pair, rate).is_some_and(|earlier| earlier != rate) {
                let cause = format!("{from:?} to {to:?} has another rate above; keep one row");
                return Err(Error::at(path, line, cause));
            }
        }
        if link_quality.rates.is_empty() {
            let cause = "no row gives a rate between two nodes of the field; check the names";
            return Err(Error::in_file(path, cause));
        }
        Ok(link_quality)
    }

    pub(super) fn of(&self, from: usize, to: usize) -> f64 {
        self.rates.get(&(from, to)).copied().unwrap_or(1.0)
    }

    /// A link needs both directions, since updates are acknowledged.
    pub(super) fn is_usable(&self, a: usize, b: usize) -> bool {
        self.of(a, b).min(self.of(b, a)) >= self.minimum
    }

    /// Says which rows, and which of `links`, are left out.
    pub(super) fn remarks(&self, sites: &[Site], links: &[Edge]) -> Vec<String> {
        let mut remarks = Vec::new();
        if let Some(first) = self.skipped.first() {
            remarks.push(format!(
                "rows of the deliveries that name an unknown node or give no rate are skipped: \
                 {}, the first on line {first}",
                self.skipped.len()
            ));
        }
        let poor: Vec<_> = links.iter().filter(|(a, b, _)| !self.is_usable(*a, *b)).collect();
        if !poor.is_empty() {
            let name = |(a, b, _): &&Edge| format!("{}–{}", sites[*b].id, sites[*a].id);
            remarks.push(format!(
                "{} of {} links deliver less than min_delivery = {} one way, and are left out: {}{}",
                poor.len(),
                links.len(),
                self.minimum,
                poor.iter().take(MAX_NAMED).map(name).collect::<Vec<_>>().join(", "),
                if poor.len() > MAX_NAMED { ", …" } else { "" }
            ));
        }
        remarks
    }
}

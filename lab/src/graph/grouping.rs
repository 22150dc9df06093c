//! Puts several parts on each node.
//!
//! The variable `a/x` becomes its node's `a.x`, since a variable's name holds no slash, and the
//! factor `f` of part `a` becomes `a.f`.

use std::collections::{HashMap, HashSet};

use gaussmesh_graph::limits::MAX_NAME_BYTES;
use gaussmesh_graph::{Factor, ModelError, Part, Patch};
use gaussmesh_jobs::{Sparse, node_name, partition};
use serde_json::{Map, Value};

use super::layout::{Placed, mentions};
use crate::error::Error;

/// Joins the `parts` into `count`, with few links between them, and moves the `variables` there.
pub(super) fn group(
    parts: &[(String, Part)],
    variables: &mut [Placed],
    count: usize,
) -> Result<Vec<(String, Part)>, Error> {
    let (owners, mut patches) = (owners(parts, count), vec![Patch::default(); count]);
    let refuse = |node: usize, error: ModelError| {
        Error::Input(format!("on {}, {error}; use more --nodes", node_name(node)))
    };

    let (mut places, mut names) = (HashMap::new(), Names::default());
    for placed in variables {
        let ((owner, part), node) = (&parts[placed.node], owners[placed.node] as usize);
        let variable = part.variable(&placed.local).expect("it was listed from this part");
        (placed.local, placed.node) = (names.take(owner, &placed.local), node);
        patches[node]
            .set_variable(&placed.local, variable.clone())
            .map_err(|it| refuse(node, it))?;
        places.insert(placed.name.as_str(), (node, placed.local.as_str()));
    }

    let mut names = Names::default();
    for ((owner, part), node) in parts.iter().zip(owners.iter().map(|node| *node as usize)) {
        let rename = |(owner, name)| match places[&*format!("{owner}/{name}")] {
            (there, local) if there == node => local.to_owned(),
            (there, local) => format!("{}/{local}", node_name(there)),
        };
        for (name, factor) in part.factors() {
            let references = factor.references(owner).map(rename).collect();
            let factor = edited(factor, |body| body["variables"] = references);
            patches[node]
                .set_factor(&names.take(owner, name), factor)
                .map_err(|it| refuse(node, it))?;
        }
    }

    let joined = patches.into_iter().enumerate().map(|(node, patch)| {
        let (name, mut part) = (node_name(node), Part::default());
        part.apply(&name, &patch).map_err(|error| refuse(node, error))?;
        Ok((name, part))
    });
    joined.collect()
}

/// A factor after an `edit` of its JSON that keeps it valid.
pub(super) fn edited(factor: &Factor, edit: impl FnOnce(&mut Map<String, Value>)) -> Factor {
    let mut body = serde_json::to_value(factor).expect("a factor has only text keys");
    edit(body.as_object_mut().expect("a factor is an object"));
    serde_json::from_value(body).expect("the edit keeps the factor valid")
}

/// The node of each part. A part weighs as much as its variables have numbers.
fn owners(parts: &[(String, Part)], count: usize) -> Vec<u32> {
    let mut entries = Vec::new();
    for (user, owners) in (0..).zip(mentions(parts)) {
        let both_ways = |owner| [(user, owner as u32, 1.0), (owner as u32, user, 1.0)];
        entries.extend(owners.into_iter().flat_map(both_ways));
    }
    let weight = |(_, part): &(_, Part)| part.variables().map(|(_, it)| it.size() as u32).sum();
    let weights: Vec<u32> = parts.iter().map(weight).collect();
    partition(&Sparse::from_entries(parts.len(), parts.len(), &entries), Some(&weights), count)
}

/// The names that are in use.
#[derive(Default)]
struct Names(HashSet<String>);

impl Names {
    /// `PART.NAME`; or, if that is too long or taken, its start with `~` and a number.
    fn take(&mut self, part: &str, name: &str) -> String {
        const MAX_SUFFIX_BYTES: usize = 21;
        let mut name = format!("{part}.{name}").replace('/', ".");
        let mut stem = name.clone();
        while stem.len() > MAX_NAME_BYTES - MAX_SUFFIX_BYTES {
            stem.pop();
        }
        let mut number = self.0.len();
        while name.len() > MAX_NAME_BYTES || !self.0.insert(name.clone()) {
            name = format!("{stem}~{number}");
            number += 1;
        }
        name
    }
}

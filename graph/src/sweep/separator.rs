//! Counting the holders of each variable, to find where it can be eliminated.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Key, SweepError, Upward};
use crate::sparse::Layout;

/// A variable, and how many of the nodes that hold it are in a subtree.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Shared {
    pub(super) key: Key,
    size: u32,
    pub(super) holders: u32,
    pub(super) seen: u32,
}

impl Shared {
    pub(super) fn size(&self) -> usize {
        self.size as usize
    }
}

/// The variables that meet at a node: its slots, and then those that only its children hold.
#[derive(Clone, Debug)]
pub(super) struct Meeting {
    pub(super) variables: Vec<Shared>,
    /// The variables of each child's separator.
    pub(super) children: Vec<Vec<usize>>,
    /// Those with holders outside this subtree, in the order of their keys.
    pub(super) separator: Vec<usize>,
}

impl Meeting {
    pub(super) fn new(
        slots: &Layout,
        keys: &[(Key, u32)],
        children: &[Upward],
    ) -> Result<Self, SweepError> {
        if keys.len() != slots.variables() {
            return Err(SweepError::Slot(keys.len().min(slots.variables())));
        }
        let (mut variables, mut indices) = (Vec::new(), BTreeMap::new());
        for (slot, &(key, holders)) in keys.iter().enumerate() {
            if holders == 0 || indices.insert(key, slot).is_some() {
                return Err(SweepError::Slot(slot));
            }
            variables.push(Shared { key, size: slots.size(slot) as u32, holders, seen: 1 });
        }
        let mut count = |shared: &Shared| {
            let index = *indices.entry(shared.key).or_insert_with(|| {
                variables.push(Shared { seen: 0, ..*shared });
                variables.len() - 1
            });
            let known = &mut variables[index];
            if (known.size, known.holders) != (shared.size, shared.holders)
                || shared.seen > known.holders - known.seen
            {
                return Err(SweepError::Inconsistent(shared.key));
            }
            known.seen += shared.seen;
            Ok(index)
        };
        let scope = |child: &Upward| match child.is_valid() {
            true => child.separator.iter().map(&mut count).collect(),
            false => Err(SweepError::Message),
        };
        let children = children.iter().map(scope).collect::<Result<_, _>>()?;
        let is_open = |&index: &usize| variables[index].seen < variables[index].holders;
        let separator = indices.into_values().filter(is_open).collect();
        Ok(Self { variables, children, separator })
    }

    pub(super) fn keys(&self, variables: &[usize]) -> Vec<Key> {
        variables.iter().map(|&variable| self.variables[variable].key).collect()
    }

    /// A number that differs between nodes that eliminate anything.
    pub(super) fn seed(&self) -> u64 {
        let eliminated = self.variables.iter().find(|shared| shared.seen == shared.holders);
        eliminated.map_or(0, |shared| {
            let Key(owner, index) = shared.key;
            owner.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ u64::from(index) << 32
        })
    }
}

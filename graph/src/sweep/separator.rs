//! Counting the holders of each variable, to find where it can be eliminated.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Key, SweepError};
use crate::Problem;

/// A variable as a subtree sees it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Shared {
    pub(super) key: Key,
    size: u32,
    /// The owner adds the number of nodes that have a copy, and each of those takes one away. So
    /// this is zero just when the subtree has all the holders.
    pub(super) balance: i32,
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
    pub(super) fn new<'a>(
        problem: &Problem,
        keys: &[Key],
        children: impl Iterator<Item = &'a [Shared]>,
    ) -> Result<Self, SweepError> {
        let slots = problem.layout();
        if keys.len() != slots.variables() {
            return Err(SweepError::Slot(keys.len().min(slots.variables())));
        }
        let (mut variables, mut indices) = (Vec::new(), BTreeMap::new());
        for (slot, &key) in keys.iter().enumerate() {
            if indices.insert(key, slot).is_some() {
                return Err(SweepError::Slot(slot));
            }
            variables.push(Shared { key, size: slots.size(slot) as u32, balance: 0 });
        }
        for &slot in &problem.edges {
            variables[slot].balance += if problem.is_own(slot) { 1 } else { -1 };
        }
        let mut count = |shared: &Shared| {
            let index = *indices.entry(shared.key).or_insert_with(|| {
                variables.push(Shared { balance: 0, ..*shared });
                variables.len() - 1
            });
            let known = &mut variables[index];
            let balance = known.balance.checked_add(shared.balance);
            known.balance = balance
                .filter(|_| known.size == shared.size)
                .ok_or(SweepError::Inconsistent(shared.key))?;
            Ok(index)
        };
        let scopes = children.map(|separator| separator.iter().map(&mut count).collect());
        let children = scopes.collect::<Result<_, SweepError>>()?;
        let is_open = |&index: &usize| variables[index].balance != 0;
        let separator = indices.into_values().filter(is_open).collect();
        Ok(Self { variables, children, separator })
    }

    /// A number that differs between nodes that eliminate anything.
    pub(super) fn seed(&self) -> u64 {
        let eliminated = self.variables.iter().find(|shared| shared.balance == 0);
        eliminated.map_or(0, |shared| shared.key.bits())
    }
}

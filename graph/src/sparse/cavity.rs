//! The pass down a clique tree for *cavities*: for each leaf, the sum of all other potentials,
//! minimised over all variables but its own.
//!
//! Taking the leaf from the marginal would cancel digits, so each cavity is summed afresh. The
//! targets in a clique are halved again and again, and each half is given the sum of the other.
//! That takes `n log n` additions at a hub of `n` targets.

use std::mem::take;

use super::elimination::locate;
use super::{CliqueTree, Elimination};
use crate::dense::Potential;

impl Elimination {
    /// The cavity of each of the `leaves`, for an elimination that was made with them.
    pub(crate) fn cavities(&self, tree: &CliqueTree, leaves: &[Potential]) -> Vec<Potential> {
        let terms = tree.scopes - leaves.len();
        let numbers = tree.layout.numbers();
        let mut halving = Halving {
            position: vec![0; numbers],
            is_listed: vec![false; numbers],
            cavities: vec![Potential::default(); leaves.len() + tree.cliques.len()],
        };
        for (index, clique) in tree.cliques.iter().enumerate().rev() {
            let Some(summands) = &self.summands[index] else { continue };
            let own = clique.scopes.iter().filter_map(|scope| scope.checked_sub(terms));
            let children = clique.children.iter().filter_map(|&child| {
                let message = &self.summands[child].as_ref()?.message;
                // Another component has no bearing on this child's.
                (message.size() > 0).then_some((leaves.len() + child, message))
            });
            let targets: Vec<_> = own.map(|leaf| (leaf, &leaves[leaf])).chain(children).collect();
            let from_parent = take(&mut halving.cavities[leaves.len() + index]);
            halving.descend(&summands.base, &[(index, &from_parent)], &targets);
        }
        halving.cavities.truncate(leaves.len());
        halving.cavities
    }
}

/// A potential, and the index of its cavity.
type Target<'a> = (usize, &'a Potential);

struct Halving {
    position: Vec<usize>,
    is_listed: Vec<bool>,
    /// Those of the leaves, and then those of the cliques.
    cavities: Vec<Potential>,
}

impl Halving {
    /// Finds the cavities of the `targets`, where all else is `outside` or among the `others`.
    fn descend(&mut self, outside: &Potential, others: &[Target<'_>], targets: &[Target<'_>]) {
        if targets.is_empty() {
            return;
        }
        let addends = || others.iter().map(|other| other.1).chain([outside]);
        let mut coordinates = Vec::with_capacity(outside.size());
        targets.iter().for_each(|target| self.list(target.1, &mut coordinates));
        let kept = coordinates.len();
        addends().for_each(|addend| self.list(addend, &mut coordinates));
        coordinates.iter().for_each(|&coordinate| self.is_listed[coordinate] = false);
        coordinates.rotate_left(kept);
        locate(&coordinates, &mut self.position);

        let mut sum = Potential::zero(coordinates);
        addends().for_each(|addend| sum.add(addend, &self.position));
        sum.marginalise(sum.size() - kept);
        if let [(index, _)] = targets {
            sum.entries.shrink_to_fit();
            self.cavities[*index] = sum;
        } else {
            let (first, second) = targets.split_at(targets.len() / 2);
            self.descend(&sum, second, first);
            self.descend(&sum, first, second);
        }
    }

    /// Appends those coordinates of a potential that are not listed yet.
    fn list(&mut self, potential: &Potential, coordinates: &mut Vec<usize>) {
        for &coordinate in &potential.coordinates {
            if !std::mem::replace(&mut self.is_listed[coordinate], true) {
                coordinates.push(coordinate);
            }
        }
    }
}

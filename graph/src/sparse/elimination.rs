//! The pass up a clique tree. Each clique adds up its potentials and its children's messages,
//! eliminates its frontal variables, and passes what is left to its parent.

use std::mem::take;

use super::CliqueTree;
use crate::dense::{Conditional, Pivot, Potential};

/// A factorised sum of potentials.
#[derive(Clone, Debug)]
pub(crate) struct Elimination {
    /// One for each clique.
    pub(super) conditionals: Vec<Conditional>,
    /// For each clique with a leaf in or below it: what the cavities are made of.
    pub(super) summands: Vec<Option<Summands>>,
}

#[derive(Clone, Debug)]
pub(super) struct Summands {
    /// The sum of all in the clique that has no leaf in it.
    pub(super) base: Potential,
    /// What the clique passed to its parent.
    pub(super) message: Potential,
}

impl Elimination {
    /// Eliminates a sum with a potential on each of the tree's scopes, and also returns what is
    /// left of it. The last scopes are the `leaves`, whose cavities may be asked for if
    /// `with_cavities`. `term` gives the potential on any other.
    pub(crate) fn new(
        tree: &CliqueTree,
        mut term: impl FnMut(usize) -> Potential,
        leaves: &[Potential],
        with_cavities: bool,
    ) -> (Self, Potential) {
        let (count, terms) = (tree.cliques.len(), tree.scopes - leaves.len());
        let mut position = vec![0; tree.layout.numbers()];
        let mut conditionals = Vec::with_capacity(count);
        let mut summands: Vec<Option<Summands>> = Vec::with_capacity(count);
        let mut messages = vec![Potential::default(); count];
        for (index, clique) in tree.cliques.iter().enumerate() {
            let mut sum = Potential::zero(tree.layout.coordinates(&clique.variables));
            locate(&sum.coordinates, &mut position);
            let mut targets = Vec::new();
            for &scope in &clique.scopes {
                match scope.checked_sub(terms) {
                    Some(leaf) => targets.push(&leaves[leaf]),
                    None => sum.add(&term(scope), &position),
                }
            }
            for &child in &clique.children {
                match &summands[child] {
                    Some(summands) => targets.push(&summands.message),
                    None => sum.add(&take(&mut messages[child]), &position),
                }
            }
            let base = (with_cavities && !targets.is_empty()).then(|| sum.clone());
            targets.into_iter().for_each(|target| sum.add(target, &position));
            let (conditional, message) = sum.eliminate(tree.layout.width(clique.frontals()));
            conditionals.push(conditional);
            summands.push(match base {
                Some(base) => Some(Summands { base, message }),
                None => {
                    messages[index] = message;
                    None
                }
            });
        }
        let root = summands[count - 1].as_ref().map(|root| root.message.clone());
        (Self { conditionals, summands }, root.unwrap_or_else(|| take(&mut messages[count - 1])))
    }

    pub(crate) fn is_indefinite(&self) -> bool {
        self.conditionals.iter().any(Conditional::is_indefinite)
    }

    pub(crate) fn pivots(&self) -> impl Iterator<Item = Pivot> {
        self.conditionals.iter().flat_map(Conditional::pivots)
    }

    /// `trace(R H⁻¹)`: at least the relative error that rounding has put into the factorisation.
    pub(crate) fn distortion(&self) -> f64 {
        let pivots = self.pivots().filter(|pivot| pivot.precision > 0.0);
        pivots.map(|pivot| pivot.tolerance / pivot.precision).sum()
    }
}

/// Notes in `position` where each of the `coordinates` is among them.
pub(super) fn locate(coordinates: &[usize], position: &mut [usize]) {
    coordinates.iter().enumerate().for_each(|(place, &coordinate)| position[coordinate] = place);
}

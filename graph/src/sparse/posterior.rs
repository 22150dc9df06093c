//! The pass down a clique tree for the minimiser and the marginal covariances.
//!
//! A singular sum has many minimisers. They differ by vectors of the null space, and a number is
//! *undetermined* if a generic such vector moves it. That vector is scaled so that rounding keeps
//! it well within a standard deviation of zero elsewhere, which makes the test free of units.

use std::mem::take;

use super::elimination::locate;
use super::{CliqueTree, Elimination, Layout};
use crate::dense::Covariance;

/// What is known of the numbers of a separator.
#[derive(Clone, Debug, Default)]
pub(crate) struct Boundary {
    pub(crate) step: Vec<f64>,
    pub(crate) null: Vec<f64>,
    pub(crate) covariance: Covariance,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Posterior {
    /// A minimiser, by coordinate.
    pub(crate) step: Vec<f64>,
    /// A generic vector of the null space.
    pub(crate) null: Vec<f64>,
    /// Of each variable, row after row. A generalised inverse where it is undetermined.
    pub(crate) covariances: Vec<Vec<f64>>,
}

impl Posterior {
    /// The variance of the number at `index` in a variable.
    pub(crate) fn variance(&self, layout: &Layout, variable: usize, index: usize) -> f64 {
        self.covariances[variable][index * (layout.size(variable) + 1)].abs()
    }

    pub(crate) fn is_free(&self, layout: &Layout, variable: usize, index: usize) -> bool {
        self.null[layout.range(variable).start + index].powi(2)
            > self.variance(layout, variable, index)
    }

    pub(crate) fn is_determined(&self, layout: &Layout, variable: usize) -> bool {
        !(0..layout.size(variable)).any(|index| self.is_free(layout, variable, index))
    }
}

impl Elimination {
    /// The minimiser alone, where no variable was kept.
    pub(crate) fn minimiser(&self, tree: &CliqueTree) -> Vec<f64> {
        self.substitute(tree, &Boundary::default(), 0).0
    }

    /// The posterior, given that of the `kept` variables. Also the boundary of each of the last
    /// scopes, whose variables are listed in `wanted`.
    pub(crate) fn posterior(
        &self,
        tree: &CliqueTree,
        kept: Boundary,
        wanted: &[Vec<usize>],
        seed: u64,
    ) -> (Posterior, Vec<Boundary>) {
        let (layout, root) = (&tree.layout, tree.cliques.len() - 1);
        let (step, null) = self.substitute(tree, &kept, seed);
        let mut covariances = vec![Vec::new(); layout.variables()];
        let mut boundaries = vec![Boundary::default(); wanted.len()];
        let mut position = vec![0; layout.numbers()];
        let mut given = vec![Covariance::default(); root];
        given.push(kept.covariance);
        for (index, clique) in tree.cliques.iter().enumerate().rev() {
            let joint = take(&mut given[index]).extend(&self.conditionals[index]);
            locate(self.conditionals[index].coordinates(), &mut position);
            for &variable in if index == root { clique.separator() } else { clique.frontals() } {
                let places = &position[layout.range(variable)];
                let pairs = places.iter().flat_map(|&i| places.iter().map(move |&j| (i, j)));
                covariances[variable] = pairs.map(|(i, j)| joint.get(i, j).value()).collect();
            }
            for &child in &clique.children {
                let frontal = layout.width(tree.cliques[child].frontals());
                given[child] =
                    joint.select(&self.conditionals[child].coordinates()[frontal..], &position);
            }
            for scope in &clique.scopes {
                let Some(leaf) = scope.checked_sub(tree.scopes - wanted.len()) else { continue };
                boundaries[leaf] = Boundary {
                    step: layout.gather(&wanted[leaf], &step),
                    null: layout.gather(&wanted[leaf], &null),
                    covariance: joint.select(&layout.coordinates(&wanted[leaf]), &position),
                };
            }
        }
        (Posterior { step, null, covariances }, boundaries)
    }

    fn substitute(&self, tree: &CliqueTree, kept: &Boundary, seed: u64) -> (Vec<f64>, Vec<f64>) {
        let numbers = tree.layout.numbers();
        let (mut step, mut null) = (vec![0.0; numbers], vec![0.0; numbers]);
        let root = &self.conditionals[self.conditionals.len() - 1];
        for (index, &coordinate) in root.coordinates().iter().enumerate() {
            (step[coordinate], null[coordinate]) = (kept.step[index], kept.null[index]);
        }
        for conditional in self.conditionals.iter().rev() {
            conditional.substitute(seed, &mut step, &mut null);
        }
        (step, null)
    }
}

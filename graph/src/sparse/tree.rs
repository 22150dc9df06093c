//! The clique tree of an elimination.
//!
//! Eliminating a variable couples all its remaining neighbours, its *separator*. The variable and
//! its separator are a clique, whose parent is the clique of the separator's first variable. A
//! child that couples nearly the same variables as its parent joins it, to make a *supernode*.

use std::mem::take;

use super::{Layout, ordering};
use crate::dense::{NARROW, packed_len};
use crate::limits::{MAX_CLIQUE_WIDTH, MAX_FILL};

/// A node's variables are coupled too densely to be eliminated within the [`limits`](crate::limits).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "eliminating this node's variables takes more than {limit} {what}; spread the model over more nodes"
)]
pub struct TooWide {
    what: &'static str,
    limit: usize,
}

impl TooWide {
    fn width() -> Self {
        Self { what: "numbers in one dense block", limit: MAX_CLIQUE_WIDTH }
    }

    pub(super) fn fill() -> Self {
        Self { what: "matrix entries", limit: MAX_FILL }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Clique {
    /// The variables that are eliminated here, and then the separator.
    pub(super) variables: Vec<usize>,
    /// How many are eliminated here.
    pub(super) frontal: usize,
    /// The scopes whose potentials are added here.
    pub(super) scopes: Vec<usize>,
    pub(super) children: Vec<usize>,
}

impl Clique {
    pub(super) fn frontals(&self) -> &[usize] {
        &self.variables[..self.frontal]
    }

    pub(super) fn separator(&self) -> &[usize] {
        &self.variables[self.frontal..]
    }

    /// Takes over the work of a child.
    fn absorb(&mut self, mut child: Self) {
        child.variables.truncate(child.frontal);
        child.variables.append(&mut self.variables);
        child.scopes.append(&mut self.scopes);
        child.children.append(&mut self.children);
        *self = Self { frontal: child.frontal + self.frontal, ..child };
    }
}

#[derive(Clone, Debug)]
pub(crate) struct CliqueTree {
    pub(crate) layout: Layout,
    /// Children come before parents. The last is the root: it eliminates nothing, and its
    /// separator is the variables that are kept.
    pub(super) cliques: Vec<Clique>,
    pub(super) scopes: usize,
}

impl CliqueTree {
    /// Plans to eliminate all but the `kept` variables from potentials on these `scopes`.
    pub(crate) fn new(
        layout: Layout,
        scopes: &[&[usize]],
        kept: &[usize],
    ) -> Result<Self, TooWide> {
        let count = layout.variables();
        let mut rank = vec![0; count];
        let mut order = ordering::minimum_degree(count, scopes)?;
        kept.iter().for_each(|&variable| rank[variable] = usize::MAX);
        order.retain(|&variable| rank[variable] == 0);
        order.iter().enumerate().for_each(|(place, &variable)| rank[variable] = place);
        let root = order.len();
        let home =
            |scope: &[usize]| scope.iter().map(|&variable| rank[variable]).fold(root, usize::min);

        let mut cliques = vec![Clique::default(); root + 1];
        cliques[root].variables = kept.to_vec();
        for (index, scope) in scopes.iter().enumerate() {
            cliques[home(scope)].scopes.push(index);
        }
        let (mut last_seen_in, mut fill) = (vec![usize::MAX; count], 0);
        for (place, &variable) in order.iter().enumerate() {
            let mut clique = take(&mut cliques[place]);
            let from_scopes = clique.scopes.iter().flat_map(|&scope| scopes[scope]);
            let from_children =
                clique.children.iter().flat_map(|&child| cliques[child].separator());
            let all = std::iter::once(&variable).chain(from_scopes).chain(from_children).copied();
            clique.variables = all
                .filter(|&other| std::mem::replace(&mut last_seen_in[other], place) != place)
                .collect();
            clique.frontal = 1;
            let width = layout.width(&clique.variables);
            fill += packed_len(width) - packed_len(width - layout.size(variable));
            if width > MAX_CLIQUE_WIDTH {
                return Err(TooWide::width());
            } else if fill > MAX_FILL {
                return Err(TooWide::fill());
            }
            amalgamate(&layout, &mut clique, &mut cliques);
            cliques[home(clique.separator())].children.push(place);
            cliques[place] = clique;
        }
        Ok(Self { layout, cliques: without_absorbed(cliques), scopes: scopes.len() })
    }

    /// About how many multiplications in `f64` a pass up and a pass down take.
    pub(crate) fn cost(&self) -> f64 {
        let cost = |clique: &Clique| {
            let (width, rest) =
                (self.layout.width(&clique.variables), self.layout.width(clique.separator()));
            block_cost(width, rest)
        };
        self.cliques.iter().map(cost).sum()
    }

    /// The same for the cavities of the last `leaves` scopes.
    pub(crate) fn cavity_cost(&self, leaves: usize) -> f64 {
        let mut wants_cavity = vec![false; self.cliques.len()];
        let mut cost = 0.0;
        for (index, clique) in self.cliques.iter().enumerate() {
            let own = clique.scopes.iter().filter(|&&scope| scope >= self.scopes - leaves).count();
            let targets =
                own + clique.children.iter().filter(|&&child| wants_cavity[child]).count();
            wants_cavity[index] = targets > 0;
            cost += (targets as f64).sqrt() * block_cost(self.layout.width(&clique.variables), 0);
        }
        cost
    }
}

fn block_cost(width: usize, rest: usize) -> f64 {
    let arithmetic = if width > NARROW { 1.0 } else { 20.0 };
    arithmetic * ((width as f64).powi(3) - (rest as f64).powi(3)) + 100.0 * (width as f64).powi(2)
}

/// Merges into `clique` the children that are cheaper to eliminate there.
fn amalgamate(layout: &Layout, clique: &mut Clique, cliques: &mut [Clique]) {
    /// How many multiplications in faer's kernels take as long as passing on one entry.
    const PASSING_COST: f64 = 64.0;
    let mut width = layout.width(&clique.variables);
    for index in take(&mut clique.children) {
        let child = &mut cliques[index];
        let (frontal, rest) = (layout.width(child.frontals()), layout.width(child.separator()));
        let square = |width: usize| (width as f64).powi(2);
        let waste = frontal as f64 * (square(frontal + width) - square(frontal + rest));
        let allowed = if rest > NARROW { PASSING_COST * square(rest) } else { 0.0 };
        if waste <= allowed && frontal + width <= MAX_CLIQUE_WIDTH {
            clique.absorb(take(child));
            width += frontal;
        } else {
            clique.children.push(index);
        }
    }
}

/// Drops the empty places that absorbed cliques have left.
fn without_absorbed(cliques: Vec<Clique>) -> Vec<Clique> {
    let (root, mut renumbered, mut kept) = (cliques.len() - 1, Vec::new(), Vec::new());
    for (index, mut clique) in cliques.into_iter().enumerate() {
        renumbered.push(kept.len());
        if clique.frontal > 0 || index == root {
            clique.children.iter_mut().for_each(|child| *child = renumbered[*child]);
            kept.push(clique);
        }
    }
    kept.shrink_to_fit();
    kept
}

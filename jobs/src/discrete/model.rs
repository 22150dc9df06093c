//! A discrete model, `p(x) ∝ Π_f ψ_f(x_f)`, and its conditioning on evidence.

use std::collections::BTreeMap;

use super::table::Shape;

/// Variables with finitely many states, and the factors over them.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    /// How many states each variable has, at least one.
    pub cardinalities: Vec<usize>,
    /// The factors.
    pub factors: Vec<Factor>,
}

/// A non-negative function of a few variables.
#[derive(Clone, Debug, PartialEq)]
pub struct Factor {
    /// Its variables, each named once.
    pub scope: Vec<usize>,
    /// A finite, non-negative entry for each joint state. The last variable changes fastest.
    pub table: Vec<f64>,
}

/// The observed state of some variables: variable → state.
pub type Evidence = BTreeMap<usize, usize>;

/// The logarithm of a factor, over those of its variables that are still free.
pub(super) struct Potential {
    pub(super) scope: Vec<usize>,
    /// `−∞` marks a hard zero.
    pub(super) logs: Vec<f64>,
    /// If it has a zero, the observed variables that were conditioned out: they may be the cause.
    pub(super) observed: Vec<usize>,
}

impl Model {
    /// Each variable's state, if it is observed or has only one.
    pub(super) fn known_states(&self, evidence: &Evidence) -> Vec<Option<usize>> {
        let known = |(variable, &states): (usize, &usize)| {
            evidence.get(&variable).copied().or((states == 1).then_some(0))
        };
        self.cardinalities.iter().enumerate().map(known).collect()
    }

    /// A potential for each factor, in order, and then a flat one for each free variable that no
    /// factor mentions. Known variables vanish, which cuts the loops through them.
    pub(super) fn potentials(&self, known: &[Option<usize>]) -> Vec<Potential> {
        let mut potentials: Vec<_> =
            self.factors.iter().map(|factor| self.condition(factor, known)).collect();
        let mut mentioned = vec![false; known.len()];
        for &variable in self.factors.iter().flat_map(|factor| &factor.scope) {
            mentioned[variable] = true;
        }
        let lone = (0..known.len()).filter(|&at| !mentioned[at] && known[at].is_none());
        potentials.extend(lone.map(|variable| Potential {
            scope: vec![variable],
            logs: vec![0.0; self.cardinalities[variable]],
            observed: Vec::new(),
        }));
        potentials
    }

    fn condition(&self, factor: &Factor, known: &[Option<usize>]) -> Potential {
        let (mut first, mut stride, mut free) = (0, 1, Vec::new());
        for &variable in factor.scope.iter().rev() {
            match known[variable] {
                Some(state) => first += state * stride,
                None => free.push((variable, stride)),
            }
            stride *= self.cardinalities[variable];
        }
        free.sort_unstable();
        let (scope, strides): (Vec<_>, Vec<_>) = free.into_iter().unzip();
        let entries = Shape::of(&scope, &self.cardinalities).offsets(&strides);
        let logs: Vec<_> =
            entries.iter().map(|&at| factor.table[first + at as usize].ln()).collect();
        let has_zero = logs.contains(&f64::NEG_INFINITY);
        let is_suspect = |&variable: &usize| {
            has_zero && known[variable].is_some() && self.cardinalities[variable] > 1
        };
        Potential {
            scope,
            logs,
            observed: factor.scope.iter().copied().filter(is_suspect).collect(),
        }
    }
}

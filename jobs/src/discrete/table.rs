//! Tables over sets of variables, and distributions kept as logarithms.

use serde::{Deserialize, Serialize};

/// The shape of a table. Its variables ascend, and the last changes fastest.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Shape {
    pub(super) scope: Vec<usize>,
    pub(super) cardinalities: Vec<usize>,
}

impl Shape {
    pub(super) fn of(scope: &[usize], cardinalities: &[usize]) -> Self {
        let cardinalities = scope.iter().map(|&variable| cardinalities[variable]).collect();
        Self { scope: scope.to_vec(), cardinalities }
    }

    pub(super) fn states(&self) -> usize {
        self.cardinalities.iter().product()
    }

    /// For each entry, the entry that agrees with it in a table over `part` of the variables.
    pub(super) fn projection(&self, part: &[usize]) -> Vec<u32> {
        let (mut strides, mut stride) = (vec![0; self.scope.len()], 1);
        for (at, variable) in self.scope.iter().enumerate().rev() {
            if part.contains(variable) {
                strides[at] = stride;
                stride *= self.cardinalities[at];
            }
        }
        self.offsets(&strides)
    }

    /// For each entry, `Σ state · stride` over the variables.
    pub(super) fn offsets(&self, strides: &[usize]) -> Vec<u32> {
        let extend = |offsets: Vec<u32>, (&states, &stride): (&usize, &usize)| {
            let steps = |offset| (0..states).map(move |state| offset + (state * stride) as u32);
            offsets.into_iter().flat_map(steps).collect()
        };
        self.cardinalities.iter().zip(strides).fold(vec![0], extend)
    }
}

/// How many joint states some variables have, or `usize::MAX` if that is more.
pub(super) fn states(scope: &[usize], cardinalities: &[usize]) -> usize {
    scope.iter().fold(1, |states, &variable| states.saturating_mul(cardinalities[variable]))
}

/// Whether an ascending set of variables holds all of `part`.
pub(super) fn covers(whole: &[usize], part: &[usize]) -> bool {
    part.iter().all(|variable| whole.binary_search(variable).is_ok())
}

pub(super) fn max_log(logs: &[f64]) -> f64 {
    logs.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

/// Shifts logarithms so that they describe a distribution, which goes to `probabilities`.
pub(super) fn normalise(logs: &mut [f64], probabilities: &mut [f64]) {
    let peak = max_log(logs);
    let mut total = 0.0;
    for (log, probability) in logs.iter_mut().zip(&mut *probabilities) {
        *log -= peak;
        *probability = log.exp();
        total += *probability;
    }
    let shift = total.ln();
    for (log, probability) in logs.iter_mut().zip(probabilities) {
        *log -= shift;
        *probability /= total;
    }
}

//! Double-double numbers as they travel, and the test of whether `f64` would do for a matrix.

use serde::{Deserialize, Serialize};

use super::{Double, NARROW, column, packed_entries};

/// A list of double-double numbers, without the low halves if all of those are zero.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Doubles {
    high: Vec<f64>,
    low: Vec<f64>,
}

impl Doubles {
    pub(crate) fn len(&self) -> usize {
        self.high.len()
    }

    /// The nearest floats.
    pub(crate) fn values(&self) -> &[f64] {
        &self.high
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Double> {
        let low = self.low.iter().copied().chain(std::iter::repeat(0.0));
        self.high.iter().zip(low).map(|(&high, low)| Double::from_halves(high, low))
    }

    pub(crate) fn round(&mut self) {
        self.low = Vec::new();
    }

    /// Whether it is well formed, and no number exceeds `limit` in magnitude.
    pub(crate) fn is_within(&self, limit: f64) -> bool {
        (self.low.is_empty() || self.low.len() == self.len())
            && self.iter().all(|number| number.is_within(limit))
    }
}

impl FromIterator<Double> for Doubles {
    fn from_iter<I: IntoIterator<Item = Double>>(numbers: I) -> Self {
        let (high, low): (Vec<_>, Vec<_>) = numbers.into_iter().map(Double::halves).unzip();
        let is_exact = low.iter().all(|half| *half == 0.0);
        Self { high, low: if is_exact { Vec::new() } else { low } }
    }
}

/// At least the condition number of a packed matrix `A`, once it is scaled to a unit diagonal. An
/// error of `e √(A_ii A_jj)` in each entry then lies between `±e · condition · A`.
///
/// Rows of zeros are left out. `None` if the rest is not positive definite, or too wide to tell
/// cheaply.
pub(crate) fn condition(size: usize, entries: &[f64]) -> Option<f64> {
    if size > NARROW {
        return None;
    }
    let scales: Vec<f64> = (0..size).map(|k| entries[column(size, k).start].sqrt()).collect();
    let scaled = |((i, j), &entry): ((usize, usize), &f64)| match entry {
        0.0 => f64::from(i == j),
        _ => entry / (scales[i] * scales[j]),
    };
    let mut factor: Vec<f64> = packed_entries(size).zip(entries).map(scaled).collect();
    for k in 0..size {
        let (head, rest) = factor.split_at_mut(column(size, k).end);
        let own = &mut head[column(size, k)];
        let root = Some(own[0]).filter(|pivot| *pivot > 1e-9 && pivot.is_finite())?.sqrt();
        own.iter_mut().for_each(|entry| *entry /= root);
        for j in 1..own.len() {
            subtract(&mut rest[column(own.len() - 1, j - 1)], own[j], &own[j..]);
        }
    }
    // The trace of the inverse is the sum of the squares of the inverse of Cholesky's factor.
    let (mut trace, mut unit) = (0.0, vec![0.0; size]);
    for first in 0..size {
        unit.fill(0.0);
        unit[first] = 1.0;
        for k in first..size {
            let own = &factor[column(size, k)];
            let entry = unit[k] / own[0];
            subtract(&mut unit[k + 1..], entry, &own[1..]);
            trace += entry * entry;
        }
    }
    Some(size as f64 * trace).filter(|condition| condition.is_finite())
}

fn subtract(from: &mut [f64], multiple: f64, of: &[f64]) {
    from.iter_mut().zip(of).for_each(|(entry, other)| *entry -= multiple * other);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_condition_ignores_scales_and_empty_rows_and_needs_a_definite_matrix() {
        let found = condition(3, &[4.0, 0.0, 1e4, 0.0, 0.0, 1e8]).unwrap();
        assert!((found - 3.0 * (1.0 + 8.0 / 3.0)).abs() < 1e-12, "{found}");
        for entries in [[1.0, -1.0, 1.0], [1.0, 2.0, 1.0], [-1.0, 0.0, 1.0], [0.0, 1.0, 1.0]] {
            assert_eq!(condition(2, &entries), None, "{entries:?}");
        }
    }
}

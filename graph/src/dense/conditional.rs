//! What elimination leaves behind: the best value of each *frontal* number, given the later ones.
//!
//! ```text
//! δ_k = f_k / d_k − Σ_{j>k} l_jk δ_j
//! ```

use super::{Entry, Potential, column};

/// The first columns of an `L D Lᵀ` factorisation.
#[derive(Clone, Debug)]
pub(crate) struct Conditional {
    /// All the coordinates, but only the frontal columns and forces.
    reduced: Potential,
    is_indefinite: bool,
}

/// One eliminated number.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pivot {
    /// `d_k`: positive, or exactly zero.
    pub(crate) precision: f64,
    /// How far rounding may have moved it.
    pub(crate) tolerance: f64,
    /// `f_k`.
    pub(crate) force: f64,
}

impl Conditional {
    pub(super) fn new(reduced: Potential, is_indefinite: bool) -> Self {
        Self { reduced, is_indefinite }
    }

    pub(crate) fn is_indefinite(&self) -> bool {
        self.is_indefinite
    }

    /// The number of pivots that are not zero.
    pub(crate) fn rank(&self) -> usize {
        self.pivots().filter(|pivot| pivot.precision > 0.0).count()
    }

    pub(crate) fn pivots(&self) -> impl Iterator<Item = Pivot> {
        (0..self.frontal()).map(|k| self.pivot(k))
    }

    /// Entry `(i, j)` of `L D Lᵀ`.
    pub(crate) fn product(&self, i: usize, j: usize) -> f64 {
        let l = |i, k| if i == k { 1.0 } else { self.reduced.entry(i, k).precision.value() };
        (0..=i.min(j)).map(|k| l(i, k) * self.pivot(k).precision * l(j, k)).sum()
    }

    /// Back-substitution: fills in the frontal coordinates of `step`, and of the vector `null`.
    ///
    /// That is a generic vector of the null space. Each zero pivot adds the standard deviation
    /// that it would give if it were as large as its rounding. Nodes that build one such
    /// vector together need different `seed`s.
    pub(crate) fn substitute(&self, seed: u64, step: &mut [f64], null: &mut [f64]) {
        for k in (0..self.frontal()).rev() {
            let (pivot, own) = (self.pivot(k), self.coordinates()[k]);
            if pivot.precision == 0.0 {
                (step[own], null[own]) =
                    (0.0, generic(seed.wrapping_add(own as u64)) / pivot.tolerance.sqrt());
                continue;
            }
            let (mut best, mut free) = (pivot.force / pivot.precision, 0.0);
            for (entry, &later) in self.multipliers(k).iter().zip(&self.coordinates()[k + 1..]) {
                best -= entry.precision.value() * step[later];
                free -= entry.precision.value() * null[later];
            }
            (step[own], null[own]) = (best, free);
        }
    }

    pub(crate) fn coordinates(&self) -> &[usize] {
        &self.reduced.coordinates
    }

    pub(super) fn frontal(&self) -> usize {
        self.reduced.force.len()
    }

    pub(super) fn pivot(&self, k: usize) -> Pivot {
        let entry = self.reduced.entry(k, k);
        Pivot {
            precision: entry.precision.value(),
            tolerance: entry.tolerance(),
            force: self.reduced.force[k].value(),
        }
    }

    /// Column `k` of `L`, below the diagonal.
    pub(super) fn multipliers(&self, k: usize) -> &[Entry] {
        &self.reduced.entries[column(self.reduced.size(), k)][1..]
    }
}

/// Bits that have no simple relation to those of other seeds (SplitMix64).
pub(crate) fn mix(seed: u64) -> u64 {
    let mut bits = seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// The same as a number from 1 to 2.
fn generic(seed: u64) -> f64 {
    1.0 + (mix(seed) >> 11) as f64 / (1_u64 << 53) as f64
}

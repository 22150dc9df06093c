//! Covariances from an `L D Lᵀ` factorisation, last column first (Takahashi's equations):
//!
//! ```text
//! Σ_ik = −Σ_{j>k} Σ_ij l_jk        Σ_kk = 1/d_k − Σ_{j>k} Σ_kj l_jk
//! ```
//!
//! A number with a zero pivot is held fixed, which gives a generalised inverse.

use super::{Conditional, Double, NARROW, column, packed, packed_entries, packed_len, wide};

/// A joint covariance.
#[derive(Clone, Debug, Default)]
pub(crate) struct Covariance {
    pub(crate) size: usize,
    /// Packed.
    pub(crate) entries: Vec<Double>,
}

impl Covariance {
    /// The covariance of all of a conditional's numbers, from that of those that it is given.
    pub(crate) fn extend(&self, conditional: &Conditional) -> Self {
        let size = conditional.coordinates().len();
        if size > NARROW && conditional.frontal() > 0 {
            return wide::extend(self, conditional);
        }
        let mut entries = vec![Double::ZERO; packed_len(size) - self.entries.len()];
        entries.extend(&self.entries);
        for k in (0..conditional.frontal()).rev() {
            let (pivot, multipliers) = (conditional.pivot(k).precision, conditional.multipliers(k));
            if pivot == 0.0 {
                continue;
            }
            let (head, later) = entries.split_at_mut(column(size, k).end);
            let mut variance = Double::from(pivot.recip());
            for (i, own) in multipliers.iter().enumerate() {
                let terms = multipliers.iter().enumerate();
                let sum: Double =
                    terms.map(|(j, l)| later[packed(multipliers.len(), i, j)] * l.precision).sum();
                head[packed(size, k + 1 + i, k)] = -sum;
                variance += sum * own.precision;
            }
            head[packed(size, k, k)] = variance;
        }
        Self { size, entries }
    }

    pub(crate) fn get(&self, i: usize, j: usize) -> Double {
        self.entries[packed(self.size, i, j)]
    }

    /// The covariance of some `coordinates`. `position` says where each is here.
    pub(crate) fn select(&self, coordinates: &[usize], position: &[usize]) -> Self {
        let entry =
            |(i, j): (usize, usize)| self.get(position[coordinates[i]], position[coordinates[j]]);
        Self {
            size: coordinates.len(),
            entries: packed_entries(coordinates.len()).map(entry).collect(),
        }
    }
}

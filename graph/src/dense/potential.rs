//! Gaussian potentials in information form: quadratics in the step `δ` from the current point,
//!
//! ```text
//! ½ δᵀ H δ − fᵀ δ
//! ```
//!
//! with *precision* `H` and *force* `f`. Eliminating a number with pivot `d = H_kk` and
//! multipliers `l = H_·k / d` leaves `H − d l lᵀ` and `f − f_k l`.
//!
//! A potential also carries its *rounding*: a matrix `R` with `−R ⪯ error of H ⪯ R`. It starts as
//! a small multiple of the diagonal, and elimination transforms it as it does `H`. A pivot within
//! `R_kk` of zero is taken for zero. The diagonal of `R` alone would not do: carried along a
//! chain, it shrinks or grows exponentially where the true error does neither.

use super::{Conditional, Double, NARROW, column, packed, packed_entries, packed_len, wide};

/// The relative rounding of a sum of squares in double-double arithmetic. The margin of 1e8
/// covers long sums, and multipliers that are used as `f64`.
pub(crate) const ROUNDING: f64 = 1e-24;

/// Pivots up to this are zero whatever their rounding, so that no variance overflows.
const LEAST_PIVOT: f64 = 1e-100;

/// One entry of `H`, and of `R`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Entry {
    pub(crate) precision: Double,
    pub(crate) rounding: f64,
}

impl Entry {
    /// For a pivot: how far from zero it must be to count.
    pub(crate) fn tolerance(self) -> f64 {
        self.rounding.abs().max(LEAST_PIVOT)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Potential {
    /// Which of the node's numbers it is a function of.
    pub(crate) coordinates: Vec<usize>,
    /// Packed.
    pub(crate) entries: Vec<Entry>,
    pub(crate) force: Vec<Double>,
}

impl Potential {
    pub(crate) fn zero(coordinates: Vec<usize>) -> Self {
        let size = coordinates.len();
        Self {
            coordinates,
            entries: vec![Entry::default(); packed_len(size)],
            force: vec![Double::ZERO; size],
        }
    }

    /// A potential without force, whose precision has been rounded to `f64`.
    pub(crate) fn from_rounded(
        coordinates: Vec<usize>,
        precision: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let mut potential = Self::zero(coordinates);
        let size = potential.size();
        for (entry, (i, j)) in potential.entries.iter_mut().zip(packed_entries(size)) {
            entry.precision = precision(i, j).into();
            if i == j {
                entry.rounding = 2.0 * size as f64 * f64::EPSILON * entry.precision.value().abs();
            }
        }
        potential
    }

    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.coordinates.len()
    }

    #[inline]
    pub(crate) fn entry(&self, i: usize, j: usize) -> Entry {
        self.entries[packed(self.size(), i, j)]
    }

    /// Adds `weight · row rowᵀ` to the precision, and `pull · row` to the force.
    pub(crate) fn add_square(&mut self, row: &[Double], weight: f64, pull: Double) {
        for (j, &coefficient) in row.iter().enumerate().filter(|(_, entry)| !entry.is_zero()) {
            let (entries, weighted) =
                (&mut self.entries[column(row.len(), j)], coefficient * weight);
            entries[0].rounding += ROUNDING * weighted.value() * coefficient.value();
            for (entry, &other) in entries.iter_mut().zip(&row[j..]) {
                entry.precision += weighted * other;
            }
            self.force[j] += pull * coefficient;
        }
    }

    /// Adds a potential on some of the same coordinates. `position` says where each is here.
    pub(crate) fn add(&mut self, other: &Self, position: &[usize]) {
        let size = self.size();
        for (j, &second) in other.coordinates.iter().enumerate() {
            for (addend, &first) in
                other.entries[column(other.size(), j)].iter().zip(&other.coordinates[j..])
            {
                let entry = &mut self.entries[packed(size, position[first], position[second])];
                entry.precision += addend.precision;
                entry.rounding += addend.rounding;
            }
            self.force[position[second]] += other.force[j];
        }
    }

    /// Makes it a function of the step from the point `to`, instead of from `from`. Returns the
    /// square of their distance, in the norm of `H`.
    pub(crate) fn rebase(&mut self, from: &[f64], to: &[f64]) -> f64 {
        let shift: Vec<_> =
            from.iter().zip(to).map(|(&from, &to)| Double::from(to) - from).collect();
        let mut square = 0.0;
        for (i, own) in shift.iter().enumerate() {
            let terms = shift.iter().enumerate().filter(|(_, shift)| !shift.is_zero());
            let pull: Double = terms.map(|(j, &shift)| self.entry(i, j).precision * shift).sum();
            self.force[i] -= pull;
            square += pull.value() * own.value();
        }
        square.abs()
    }

    /// Splits off the first `count` numbers: their best values given the others, and what is left.
    pub(crate) fn eliminate(mut self, count: usize) -> (Conditional, Self) {
        let is_indefinite = self.reduce(count);
        let rest = Self {
            coordinates: self.coordinates[count..].to_vec(),
            entries: self.entries.split_off(self.entries.len() - packed_len(self.size() - count)),
            force: self.force.split_off(count),
        };
        self.entries.shrink_to_fit();
        (Conditional::new(self, is_indefinite), rest)
    }

    /// `H = L D Lᵀ`.
    pub(crate) fn factorise(self) -> Conditional {
        let size = self.size();
        self.eliminate(size).0
    }

    /// Minimises over the first `count` numbers.
    pub(crate) fn marginalise(&mut self, count: usize) {
        self.reduce(count);
        self.entries.drain(..self.entries.len() - packed_len(self.size() - count));
        self.coordinates.drain(..count);
        self.force.drain(..count);
    }

    /// Eliminates in place, leaving pivots and multipliers in the first `count` columns. A number
    /// whose pivot is not positive is held where it is. Returns whether `H` proved indefinite.
    fn reduce(&mut self, count: usize) -> bool {
        if self.size() > NARROW && count > 0 {
            return wide::reduce(self, count);
        }
        let mut is_indefinite = false;
        for k in 0..count {
            if self.has_pivot(k) {
                self.eliminate_column(k);
            } else {
                is_indefinite |= self.clear_column(k);
            }
        }
        is_indefinite
    }

    pub(super) fn has_pivot(&self, k: usize) -> bool {
        let pivot = self.entry(k, k);
        pivot.precision.value() > pivot.tolerance()
    }

    /// Zeroes a column that has no pivot. Returns whether no semidefinite matrix could have it.
    pub(super) fn clear_column(&mut self, k: usize) -> bool {
        let (size, pivot) = (self.size(), self.entry(k, k));
        let is_coupled = |j: usize| {
            let diagonal = self.entry(j, j);
            let most = 16.0
                * pivot.tolerance()
                * (diagonal.precision.value().abs() + diagonal.tolerance());
            self.entry(j, k).precision.value().powi(2) > most
        };
        let is_indefinite =
            pivot.precision.value() < -pivot.tolerance() || (k + 1..size).any(is_coupled);
        let entries = &mut self.entries[column(size, k)];
        entries.fill(Entry::default());
        entries[0].rounding = pivot.rounding;
        is_indefinite
    }

    fn eliminate_column(&mut self, k: usize) {
        let size = self.size();
        let (head, rest) = self.entries.split_at_mut(column(size, k).end);
        let (pivot, below) = head[column(size, k)].split_at_mut(1);
        let inverse = pivot[0].precision.recip();
        // From the last row up, so that each column finds the multipliers that it needs.
        for j in (0..below.len()).rev() {
            let coupling = below[j].precision;
            let multiplier = coupling * inverse;
            // R becomes R − l uᵀ − u lᵀ, with u = R_·k − ½ R_kk l.
            let (l, u) = (
                multiplier.value(),
                below[j].rounding - 0.5 * pivot[0].rounding * multiplier.value(),
            );
            below[j] = Entry { precision: multiplier, rounding: u };
            for (entry, row) in rest[column(below.len(), j)].iter_mut().zip(&below[j..]) {
                entry.precision -= row.precision * coupling;
                entry.rounding -= row.precision.value() * u + row.rounding * l;
            }
            let force = self.force[k];
            self.force[k + 1 + j] -= multiplier * force;
        }
    }
}

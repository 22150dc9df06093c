//! The sparse `L D Lᵀ` factorisation of a node's own block, by faer.
//!
//! The block is scaled to a diagonal of ±1, so a pivot is the share of a diagonal entry that
//! elimination leaves. There is no pivoting, which suits definite and quasi-definite matrices.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::{LdltError, LdltRegularization};
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use crate::sparse::Sparse;

/// The most entries in a factor: 3 GiB.
const MAX_ENTRIES: usize = 400_000_000;
/// A smaller pivot is zero to working precision.
const LEAST_PIVOT: f64 = 1e-14;
/// Rounding can take a zero pivot this far below zero.
const PIVOT_NOISE: f64 = 1e-9;

/// Pivot regularisation: a positive semidefinite block is factorised as a nearby definite one.
#[derive(Clone, Copy, Debug)]
pub struct Floor {
    /// A pivot up to this is replaced. It is relative to the diagonal.
    pub below: f64,
    /// What takes its place.
    pub replacement: f64,
}

/// Why a block has no usable factor, with the row at which that showed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Breakdown {
    /// A pivot vanished.
    Singular(usize),
    /// A pivot's sign is not that of the matrix's diagonal.
    Indefinite(usize),
}

/// The factor of the leading square block of a matrix whose pattern holds that block's diagonal.
pub(crate) struct Factor {
    /// The block's lower triangle by rows, which faer reads as the upper one by columns.
    starts: Vec<u32>,
    columns: Vec<u32>,
    /// `None` for a diagonal block, whose pivots are then all of `values`.
    symbolic: Option<SymbolicCholesky<u32>>,
    values: Vec<f64>,
    scales: Vec<f64>,
    scratch: Option<MemBuffer>,
}

impl Factor {
    /// Orders the block and sizes its factor, or gives `None` if that would be too large.
    pub(crate) fn analyse(matrix: &Sparse) -> Option<Self> {
        let order = matrix.height();
        let (mut starts, mut columns) = (vec![0], Vec::new());
        for i in 0..order {
            columns.extend(matrix.row(i).map_while(|(j, _)| (j <= i).then_some(j as u32)));
            starts.push(u32::try_from(columns.len()).ok()?);
        }
        let pattern = SymbolicSparseColMatRef::new_checked(order, order, &starts, None, &columns);
        let analyse = || {
            let ordering = SymmetricOrdering::Amd;
            factorize_symbolic_cholesky(pattern, Side::Upper, ordering, Default::default())
        };
        let symbolic = (columns.len() > order).then(analyse).transpose().ok()?;
        let (values, scales) = (Vec::new(), Vec::new());
        let factor = Self { starts, columns, symbolic, values, scales, scratch: None };
        (factor.entries() <= MAX_ENTRIES).then_some(factor)
    }

    /// The size of the factor. A solve takes twice as many multiplications.
    pub(crate) fn entries(&self) -> usize {
        self.symbolic.as_ref().map_or(self.columns.len(), SymbolicCholesky::len_val)
    }

    /// About how many multiplications [`Self::update`] takes.
    pub(crate) fn work(&self) -> f64 {
        match self.symbolic.as_ref().map(SymbolicCholesky::raw) {
            None => self.entries() as f64,
            Some(SymbolicCholeskyRaw::Simplicial(shape)) => {
                shape.col_ptr().windows(2).map(|ends| f64::from(ends[1] - ends[0]).powi(2)).sum()
            }
            Some(SymbolicCholeskyRaw::Supernodal(shape)) => (0..shape.n_supernodes())
                .map(|s| {
                    let width = f64::from(shape.supernode_end()[s] - shape.supernode_begin()[s]);
                    width * (shape.supernode(s).pattern().len() as f64 + 0.6 * width).powi(2)
                })
                .sum(),
        }
    }

    /// Factorises the block of `matrix`, with `shift(i)` added to each diagonal entry.
    pub(crate) fn update(
        &mut self,
        matrix: &Sparse,
        shift: impl Fn(usize) -> f64,
        floor: Option<Floor>,
    ) -> Result<(), Breakdown> {
        let diagonal = matrix.diagonal();
        let scale = |entry: &f64| if *entry == 0.0 { 1.0 } else { entry.abs().sqrt().recip() };
        self.scales = diagonal.iter().map(scale).collect();
        let mut lower = Vec::with_capacity(self.columns.len());
        for (i, scale) in self.scales.iter().enumerate() {
            let before = matrix.row(i).take_while(|(j, _)| *j < i);
            lower.extend(before.map(|(j, value)| value * scale * self.scales[j]));
            lower.push((diagonal[i] + shift(i)) * scale * scale);
        }
        let finished = self.eliminate(lower, floor);
        // The first fault is the cause of any later one, or of the elimination's own failure.
        let pivots = self.pivots().into_iter().take(finished.err().unwrap_or(usize::MAX));
        for (step, pivot) in pivots.enumerate() {
            let row = self.row_at(step);
            let pivot = if diagonal[row] < 0.0 { -pivot } else { pivot };
            if pivot < -PIVOT_NOISE {
                return Err(Breakdown::Indefinite(row));
            } else if pivot.is_nan() || (floor.is_none() && pivot < LEAST_PIVOT) {
                return Err(Breakdown::Singular(row));
            }
        }
        finished.map_err(|step| Breakdown::Singular(self.row_at(step.min(diagonal.len() - 1))))
    }

    /// The error is the step at which a pivot was zero or not finite.
    fn eliminate(&mut self, lower: Vec<f64>, floor: Option<Floor>) -> Result<(), usize> {
        let Some(symbolic) = &self.symbolic else {
            let floored = |pivot: f64| match floor {
                Some(floor) if pivot <= floor.below => floor.replacement,
                _ => pivot,
            };
            self.values = lower.into_iter().map(floored).collect();
            return Ok(());
        };
        let order = self.scales.len();
        let pattern =
            SymbolicSparseColMatRef::new_checked(order, order, &self.starts, None, &self.columns);
        let signs = floor.map(|_| vec![1; order]);
        let regularisation = LdltRegularization {
            dynamic_regularization_signs: signs.as_deref(),
            dynamic_regularization_delta: floor.map_or(0.0, |floor| floor.replacement),
            dynamic_regularization_epsilon: floor.map_or(0.0, |floor| floor.below),
        };
        let needs = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        self.values.resize(symbolic.len_val(), 0.0);
        let factorised = symbolic.factorize_numeric_ldlt(
            &mut self.values,
            SparseColMatRef::new(pattern, &lower),
            Side::Upper,
            regularisation,
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(needs)),
            Default::default(),
        );
        // faer counts from 1 in its simplicial code, and from 0 in the other.
        let first = usize::from(matches!(symbolic.raw(), SymbolicCholeskyRaw::Simplicial(_)));
        factorised.map(drop).map_err(|LdltError::ZeroPivot { index }| index.saturating_sub(first))
    }

    /// `D`, in the order of elimination.
    fn pivots(&self) -> Vec<f64> {
        match self.symbolic.as_ref().map(SymbolicCholesky::raw) {
            None => self.values.clone(),
            Some(SymbolicCholeskyRaw::Simplicial(shape)) => {
                let starts = &shape.col_ptr()[..shape.ncols()];
                starts.iter().map(|start| self.values[*start as usize]).collect()
            }
            Some(SymbolicCholeskyRaw::Supernodal(shape)) => {
                let factor = SupernodalLdltRef::new(shape, &self.values);
                let panels = (0..shape.n_supernodes()).map(|s| factor.supernode(s).val());
                panels.flat_map(|panel| (0..panel.ncols()).map(move |k| panel[(k, k)])).collect()
            }
        }
    }

    fn row_at(&self, step: usize) -> usize {
        let order = self.symbolic.as_ref().and_then(SymbolicCholesky::perm);
        order.map_or(step, |order| order.arrays().0[step] as usize)
    }

    /// Replaces `x` by the block's inverse times `x`.
    pub(crate) fn solve(&mut self, x: &mut [f64]) {
        x.iter_mut().zip(&self.scales).for_each(|(x, scale)| *x *= scale);
        match &self.symbolic {
            None => x.iter_mut().zip(&self.values).for_each(|(x, pivot)| *x /= pivot),
            Some(symbolic) => {
                let needs = || MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
                let stack = MemStack::new(self.scratch.get_or_insert_with(needs));
                let column = MatMut::from_column_major_slice_mut(x, self.scales.len(), 1);
                let factor = LdltRef::new(symbolic, &self.values);
                factor.solve_in_place_with_conj(Conj::No, column, Par::Seq, stack);
            }
        }
        x.iter_mut().zip(&self.scales).for_each(|(x, scale)| *x *= scale);
    }
}

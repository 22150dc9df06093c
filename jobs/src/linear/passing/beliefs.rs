//! A node's block together with the messages on its cut edges.
//!
//! The estimate solves `(B + P) μ = h + H`. Min-sum's precisions `P` keep changing for a while, and
//! refactorising each time would be costly. So the factor holds an earlier `P̃`, and the difference
//! acts on the last estimate: `(B + P̃) μ = h + H + (P̃ − P) μ_last`, which has the same fixed
//! point.

use super::rules::Edge;
use crate::linear::factor::{Breakdown, Factor, Floor};
use crate::sparse::Sparse;

/// The multiplications that fit in the time of one message.
const WORK_OF_A_MESSAGE: f64 = 2e5;
/// The most multiplications for exact marginal precisions. Beyond it the diagonal approximates
/// them.
const WORK_OF_MARGINALS: f64 = 2e7;
/// A precision that has moved by less than this share of the diagonal has settled.
const SETTLED: f64 = 1e-12;

pub(super) struct Beliefs {
    pub(super) edges: Vec<Edge>,
    pub(super) means: Vec<f64>,
    /// The own variables that have a cut edge.
    boundary: Vec<usize>,
    /// `P̃` of each edge, once any has been factorised.
    factored: Option<Vec<f64>>,
    /// The multiplications budgeted so far for the next factorisation, and its cost.
    credit: f64,
    cost: f64,
    has_marginals: bool,
}

impl Beliefs {
    pub(super) fn new(edges: Vec<Edge>, own: usize, factor: &Factor) -> Self {
        let mut boundary: Vec<usize> = edges.iter().map(|edge| edge.row).collect();
        boundary.sort_unstable();
        boundary.dedup();
        let marginals = 2.0 * boundary.len() as f64 * factor.entries() as f64;
        let has_marginals = marginals <= WORK_OF_MARGINALS;
        let cost = factor.work() + if has_marginals { marginals } else { 0.0 };
        let means = vec![0.0; own];
        Self { edges, means, boundary, factored: None, credit: 0.0, cost, has_marginals }
    }

    /// Whether the factor is no longer that of the plain block.
    pub(super) fn has_shifted(&self) -> bool {
        self.factored.is_some()
    }

    /// Updates the factor and the cavities, if a precision has changed and `credit` covers the
    /// cost.
    pub(super) fn refresh(
        &mut self,
        matrix: &Sparse,
        factor: &mut Factor,
        floor: Option<Floor>,
    ) -> Result<(), Breakdown> {
        self.credit += WORK_OF_A_MESSAGE + 2.0 * factor.entries() as f64;
        let has_moved = |(at, edge): (usize, &Edge)| {
            (edge.precision - self.held(at)).abs() > SETTLED * edge.own_diagonal.abs()
        };
        if self.credit < self.cost || !self.edges.iter().enumerate().any(has_moved) {
            return Ok(());
        }
        self.credit = 0.0;
        let mut precisions = vec![0.0; self.means.len()];
        self.edges.iter().for_each(|edge| precisions[edge.row] += edge.precision);
        self.factored = Some(self.edges.iter().map(|edge| edge.precision).collect());
        factor.update(matrix, |i| precisions[i], floor)?;

        for &i in &self.boundary {
            precisions[i] = if self.has_marginals {
                let mut column = vec![0.0; self.means.len()];
                column[i] = 1.0;
                factor.solve(&mut column);
                column[i].recip()
            } else {
                precisions[i] + matrix.get(i, i)
            };
        }
        self.edges.iter_mut().for_each(|edge| edge.cavity = precisions[edge.row] - edge.precision);
        Ok(())
    }

    /// Solves for the means.
    pub(super) fn estimate(&mut self, factor: &mut Factor, rhs: &[f64], scratch: &mut Vec<f64>) {
        scratch.clear();
        scratch.extend_from_slice(rhs);
        for (at, edge) in self.edges.iter().enumerate() {
            let lag = (self.held(at) - edge.precision) * self.means[edge.row];
            scratch[edge.row] += edge.information + lag;
        }
        factor.solve(scratch);
        std::mem::swap(&mut self.means, scratch);
    }

    fn held(&self, edge: usize) -> f64 {
        self.factored.as_ref().map_or(0.0, |factored| factored[edge])
    }
}

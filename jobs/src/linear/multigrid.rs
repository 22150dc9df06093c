//! A preconditioner for large, stiff fields: multigrid by aggregation, across the nodes.
//!
//! A sweep of Gauss–Seidel on each node leaves only smooth errors. Those are solved for with one
//! unknown for each small *aggregate* of variables, on a coarse matrix that keeps the couplings
//! between nodes, and a backward sweep follows. The coarse system gets two steps of conjugate
//! gradients around the same preconditioner (Notay's K-cycle), until its blocks are small.

mod aggregates;

use self::aggregates::{NONE, aggregate, coarsen};
use super::conjugate::{Limits, Operator, conjugate_gradients};
use super::rows::Rows;
use crate::job::Failed;
use crate::sparse::Sparse;
use crate::team::Team;
use crate::vector::dot;

/// The coarsest system is solved to this share of its residual, in at most so many steps.
const COARSEST_TOLERANCE: f64 = 0.2;
pub(super) const COARSEST_STEPS: usize = 30;

/// One level. `C` is the coarse matrix with its own preconditioner, which may be a further level.
pub(super) struct Multigrid<C> {
    /// The block below its diagonal.
    lower: Sparse,
    /// `(row, ghost, value)` of each entry outside the block.
    cut: Vec<(usize, usize, f64)>,
    inverse_diagonal: Vec<f64>,
    /// Variables with no aggregate point to a spare entry after the last.
    aggregates: Vec<u32>,
    coarse: C,
    coarse_steps: usize,
    /// Scratch space: the incoming residual, the ghosts, and the coarse residual and correction.
    buffers: [Vec<f64>; 4],
}

/// Each own variable's aggregate, and the node's rows of the coarse matrix.
pub(super) async fn coarse_level(
    team: &mut Team,
    rows: &Rows,
    diagonal: &[f64],
) -> (Vec<u32>, Rows) {
    let (mut aggregates, count) = aggregate(&rows.matrix, diagonal);
    let coarse = coarsen(team, rows, &aggregates, count).await;
    aggregates
        .iter_mut()
        .filter(|aggregate| **aggregate == NONE)
        .for_each(|spare| *spare = count as u32);
    (aggregates, coarse)
}

impl<C: Operator> Multigrid<C> {
    /// From the `aggregates` of [`coarse_level`], and an operator for its coarse matrix.
    pub(super) fn new(
        rows: &Rows,
        diagonal: &[f64],
        aggregates: Vec<u32>,
        coarse: C,
        coarse_steps: usize,
    ) -> Self {
        let own = rows.own();
        let outside = |i: usize| {
            rows.matrix
                .row(i)
                .rev()
                .map_while(move |(j, value)| Some((i, j.checked_sub(own)?, value)))
        };
        Self {
            lower: rows.matrix.lower(),
            cut: (0..own).flat_map(outside).collect(),
            inverse_diagonal: diagonal
                .iter()
                .map(|entry| if *entry > 0.0 { entry.recip() } else { 0.0 })
                .collect(),
            aggregates,
            coarse,
            coarse_steps,
            buffers: Default::default(),
        }
    }

    /// Applies one cycle: replaces `x` by an approximation of `J⁻¹ x`, where `rows` are those of
    /// `J`.
    pub(super) async fn cycle(
        &mut self,
        team: &mut Team,
        rows: &Rows,
        x: &mut [f64],
    ) -> Result<(), Failed> {
        let [mut rhs, mut ghosts, mut left, mut correction] = std::mem::take(&mut self.buffers);
        let count = self.coarse.diagonal().len();
        x.clone_into(&mut rhs);
        for vector in [&mut left, &mut correction] {
            vector.clear();
            vector.resize(count + 1, 0.0);
        }

        self.forward(x, &mut left);
        rows.halo.fetch(team, x, &mut ghosts).await;
        for &(i, ghost, value) in &self.cut {
            left[self.aggregates[i] as usize] -= value * ghosts[ghost];
        }
        self.solve_coarse(team, &mut correction[..count], &mut left[..count]).await?;
        x.iter_mut()
            .zip(&self.aggregates)
            .for_each(|(x, aggregate)| *x += correction[*aggregate as usize]);
        rows.halo.fetch(team, x, &mut ghosts).await;
        self.cut.iter().for_each(|&(i, ghost, value)| rhs[i] -= value * ghosts[ghost]);
        self.backward(x, &mut rhs);

        self.buffers = [rhs, ghosts, left, correction];
        Ok(())
    }

    /// Solves `(D + L) x = r` in place. The residual within the block is then `−Lᵀ x`, which is
    /// added up over each aggregate in `left`.
    fn forward(&self, x: &mut [f64], left: &mut [f64]) {
        for (i, inverse) in self.inverse_diagonal.iter().enumerate() {
            let solved = self.lower.subtract_row_product(x[i], i, x) * inverse;
            x[i] = solved;
            for (j, value) in self.lower.row(i) {
                left[self.aggregates[j] as usize] -= value * solved;
            }
        }
    }

    /// Replaces `x` by the solution of `(D + Lᵀ) x' = rhs − L x`.
    fn backward(&self, x: &mut [f64], rhs: &mut [f64]) {
        for (i, inverse) in self.inverse_diagonal.iter().enumerate().rev() {
            let solved = self.lower.subtract_row_product(rhs[i], i, x) * inverse;
            x[i] = solved;
            for (j, value) in self.lower.row(i) {
                rhs[j] -= value * solved;
            }
        }
    }

    async fn solve_coarse(
        &mut self,
        team: &mut Team,
        x: &mut [f64],
        residual: &mut [f64],
    ) -> Result<(), Failed> {
        let steps = self.coarse_steps;
        let mut limits = Limits { target: 0.0, is_scaled: false, steps, memory: 1, flatness: 0.0 };
        if steps == COARSEST_STEPS {
            limits.target =
                COARSEST_TOLERANCE * team.sum([dot(residual, residual)]).await[0].sqrt();
        }
        Box::pin(conjugate_gradients(team, &mut self.coarse, x, residual, limits)).await.map(drop)
    }
}

//! `AᵀA` as an operator: two products with the augmented matrix.

use std::borrow::Cow;

use super::loading::LoadedSystem;
use crate::halo::Halo;
use crate::job::Failed;
use crate::linear::conjugate::Operator;
use crate::linear::factor::Floor;
use crate::linear::gram::{gram, longest_affordable};
use crate::linear::preconditioner::{Preconditioned, Preconditioner};
use crate::linear::rows::Rows;
use crate::sparse::Sparse;
use crate::team::Team;
use crate::vector::dot;

/// A dependent column still gets a preconditioner, so that conjugate gradients can detect it.
const FLOOR: Floor = Floor { below: 1e-14, replacement: 1.0 };
/// The multiplications that forming a block of `AᵀA` may take. Past them, long rows are left out.
const MAX_WORK: usize = 50_000_000;

pub(super) enum NormalPreconditioner {
    Unready,
    /// The node's own block of `AᵀA`.
    Block(Box<Preconditioned<'static>>),
    Loaded(Box<LoadedSystem>),
}

pub(super) struct NormalEquations<'a> {
    augmented: &'a Rows,
    /// Zeros for the own unknowns, and then the own entries of `b`.
    b: Vec<f64>,
    /// `Aᵀb` if `uses_normal_rhs`, and residuals are then computed from it in place of `b`.
    /// Otherwise zeros.
    normal_rhs: Vec<f64>,
    uses_normal_rhs: bool,
    diagonal: Vec<f64>,
    pub(super) preconditioner: NormalPreconditioner,
    local: Vec<f64>,
    half: Vec<f64>,
}

impl<'a> NormalEquations<'a> {
    pub(super) async fn new(
        team: &mut Team,
        augmented: &'a Rows,
        b: Vec<f64>,
        unknowns: usize,
    ) -> Self {
        let square = |i: usize| augmented.matrix.row(i).map(|(_, value)| value * value).sum();
        let mut normal = Self {
            augmented,
            half: vec![0.0; b.len()],
            b,
            normal_rhs: vec![0.0; unknowns],
            uses_normal_rhs: false,
            diagonal: (0..unknowns).map(square).collect(),
            preconditioner: NormalPreconditioner::Unready,
            local: Vec::new(),
        };
        // If `b` is all but orthogonal to the columns, `A x` would be lost in `b − A x`.
        let normal_rhs = normal.residual(team, &[]).await;
        if normal.scaled_norm(team, &normal_rhs).await < 1e-4 * normal.misfit(team, &[]).await {
            (normal.normal_rhs, normal.uses_normal_rhs) = (normal_rhs, true);
        }
        normal
    }

    /// The own entries of `Aᵀ(b − A x)`. A short `x` is padded with zeros.
    pub(super) async fn residual(&self, team: &mut Team, x: &[f64]) -> Vec<f64> {
        let zero = self.uses_normal_rhs.then(|| vec![0.0; self.b.len()]);
        let mut excess = self.augmented.residual(team, zero.as_ref().unwrap_or(&self.b), x).await;
        excess.iter_mut().for_each(|entry| *entry = -*entry);
        self.augmented.residual(team, &self.normal_rhs, &excess).await
    }

    /// The norm of such a residual, with every column scaled to unit norm.
    pub(super) async fn scaled_norm(&self, team: &mut Team, residual: &[f64]) -> f64 {
        let terms = residual.iter().zip(&self.diagonal).filter(|(_, square)| **square > 0.0);
        team.sum([terms.map(|(entry, square)| entry / square * entry).sum()]).await[0].sqrt()
    }

    /// `‖A x − b‖`.
    pub(super) async fn misfit(&self, team: &mut Team, x: &[f64]) -> f64 {
        let misfit = self.augmented.residual(team, &self.b, x).await;
        team.sum([dot(&misfit, &misfit)]).await[0].sqrt()
    }

    /// Preconditions with the node's own block from now on.
    pub(super) async fn factorise(&mut self, team: &mut Team) -> Result<(), Failed> {
        let matrix = &self.augmented.matrix;
        let (mut columns, mut column) = (Sparse::new(matrix.width()), Vec::new());
        for i in 0..self.diagonal.len() {
            column
                .extend(matrix.row(i).filter(|(j, _)| *j != i).map(|(j, value)| (j as u32, value)));
            columns.push_row(&mut column);
        }
        let rows = columns.transposed();
        let gram = gram(&columns, &rows, longest_affordable(&rows, MAX_WORK));
        let (own, preconditioner) = (gram.height(), Preconditioner::of_block(&gram));
        let (halo, numbers) =
            (Halo { own, borders: Vec::new() }, self.augmented.numbers[..own].to_vec());
        let mut block =
            Preconditioned::new(Cow::Owned(Rows { matrix: gram, halo, numbers }), preconditioner);
        block.update(team, Some(FLOOR)).await?;
        self.preconditioner = NormalPreconditioner::Block(Box::new(block));
        Ok(())
    }
}

impl Operator for NormalEquations<'_> {
    async fn apply(&mut self, team: &mut Team, x: &[f64], out: &mut [f64]) {
        self.augmented.localise(team, x, &mut self.local).await;
        self.augmented.matrix.multiply(&self.local, &mut self.half);
        self.augmented.multiply(team, &self.half, &mut self.local, out).await;
    }

    async fn precondition(&mut self, team: &mut Team, x: &mut [f64]) -> Result<(), Failed> {
        match &mut self.preconditioner {
            NormalPreconditioner::Unready => {}
            NormalPreconditioner::Block(block) => block.precondition(team, x).await?,
            NormalPreconditioner::Loaded(loaded) => loaded.solve(team, x).await?,
        }
        Ok(())
    }

    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }
}

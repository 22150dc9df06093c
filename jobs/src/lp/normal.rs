//! The linear system of a Newton step, which all three methods share.
//!
//! With a weight `D` for each column, a gradient `g` and a primal residual `r`, it is
//!
//! ```text
//! Δx = D (Aᵀ Δy − g)      A Δx + δ Δy = r      so      (A D Aᵀ + δ) Δy = r + A D g
//! ```
//!
//! The small `δ` makes redundant rows harmless. It damps the step, and does not move the optimum.
//!
//! Near the optimum `D` spans twenty orders of magnitude, and the assembled matrix loses its small
//! eigenvalues to rounding. It still serves for message passing and as the preconditioner, but
//! conjugate gradients multiply by `Aᵀ`, `D` and `A` in turn, and the residual that counts is that
//! of the second equation.

use std::borrow::Cow;

use super::constraints::Constraints;
use crate::job::Failed;
use crate::linear::{Correction, Floor, Limits, Operator, RecycledBasis, Report, Settings, Solver};
use crate::team::Team;
use crate::vector::{add_scaled, dot};

/// `δ` is this, and a share of the diagonal. Without the share, a redundant row among large weights
/// leaves a condition number at which even two passes keep no directions conjugate.
const DAMPING: f64 = 1e-10;
const RELATIVE_DAMPING: f64 = 1e-16;
/// The share by which the assembled diagonal is raised, to stay clear of rounding.
const LOADING: f64 = 1e-12;
const FLOOR: Floor = Floor { below: 1e-13, replacement: 1e-6 };
/// The most refinement passes on one solution, and the greatest reduction asked of one pass.
const CORRECTIONS: usize = 4;
const GAIN: f64 = 1e-12;
/// About the most entries of directions that a node keeps. With their images they take 160 MB.
const KEPT_ENTRIES: usize = 10_000_000;

/// One node's side of the system.
pub(super) struct NormalEquations<'a> {
    matrix: Matrix<'a>,
    basis: RecycledBasis,
    rows: usize,
    /// The rounds and steps since [`Self::take_work`].
    work: Report,
}

struct Matrix<'a> {
    constraints: &'a Constraints,
    solver: Solver<'static>,
    /// `D`, for the local columns.
    weights: Vec<f64>,
    /// `δ`, for the own rows.
    damping: Vec<f64>,
}

/// The own entries of `Δx` and `Δy`.
#[derive(Clone)]
pub(super) struct Change {
    pub(super) x: Vec<f64>,
    pub(super) y: Vec<f64>,
}

impl<'a> NormalEquations<'a> {
    pub(super) async fn new(team: &mut Team, constraints: &'a Constraints) -> Result<Self, Failed> {
        let own = constraints.normal_rows();
        let [rows] = team.sum([own.own() as f64]).await;
        let settings = Settings { floor: Some(FLOOR), ..Settings::default() };
        let solver = Solver::new(team, Cow::Owned(own), settings).await?;
        let matrix = Matrix { constraints, solver, weights: Vec::new(), damping: Vec::new() };
        Ok(Self {
            matrix,
            basis: RecycledBasis::default(),
            rows: rows as usize,
            work: Report::default(),
        })
    }

    /// Sets `D` for the own columns, and refactorises.
    pub(super) async fn set_weights(
        &mut self,
        team: &mut Team,
        weights: &[f64],
    ) -> Result<(), Failed> {
        let Matrix { constraints, solver, damping, .. } = &mut self.matrix;
        let weights = constraints.of_local_columns(team, weights).await;
        let mut assembled = constraints.normal_matrix(&weights);
        let diagonal = constraints.normal_diagonal(&weights);
        *damping = diagonal.iter().map(|entry| DAMPING + RELATIVE_DAMPING * entry).collect();
        for (i, (diagonal, damping)) in diagonal.iter().zip(damping).enumerate() {
            let at = assembled.position(i, i).expect("the pattern holds the diagonal");
            assembled.values_mut()[at] += *damping + LOADING * diagonal;
        }
        solver.values_mut().copy_from_slice(assembled.values());
        (self.matrix.weights, self.basis) = (weights, RecycledBasis::default());
        self.matrix.solver.factorise(team).await
    }

    /// Solves until the norm of the remaining residual is at most `target`, or rounding stops it
    /// falling.
    pub(super) async fn solve(
        &mut self,
        team: &mut Team,
        residual: &[f64],
        gradient: &[f64],
        target: f64,
    ) -> Result<Change, Failed> {
        let x = gradient.iter().zip(&self.matrix.weights).map(|(g, weight)| -weight * g).collect();
        let mut best = Change { x, y: vec![0.0; residual.len()] };
        let (mut left, mut norm) = self.matrix.left(team, residual, &best).await;
        for pass in 0..CORRECTIONS {
            if norm <= target || self.rows == 0 {
                break;
            }
            let y = self.correction(team, &mut left, target.max(GAIN * norm), pass == 0).await?;
            let next = self.matrix.corrected(team, &best, &y).await;
            let (next_left, next_norm) = self.matrix.left(team, residual, &next).await;
            // The first correction is the bulk of the answer, so it is kept even if the residual
            // grows.
            let is_fast = pass == 0 || next_norm < norm / 2.0;
            if is_fast || next_norm < norm {
                (best, left, norm) = (next, next_left, next_norm);
            }
            if !is_fast {
                break;
            }
        }
        Ok(best)
    }

    /// By message passing if that contracts well, and otherwise by conjugate gradients.
    async fn correction(
        &mut self,
        team: &mut Team,
        left: &mut [f64],
        target: f64,
        is_first: bool,
    ) -> Result<Vec<f64>, Failed> {
        let mut y = vec![0.0; left.len()];
        if is_first && self.basis.is_empty() {
            let (residual, report) = (&mut left.to_vec(), &mut self.work);
            let mut trial = Correction { x: &mut y, residual, target, report };
            if self.matrix.solver.try_messages(team, &mut trial).await {
                return Ok(y);
            }
            y.fill(0.0);
        }
        let memory = (KEPT_ENTRIES * team.size() / self.rows).clamp(1, self.rows);
        let steps = if memory == self.rows { memory } else { 20 * self.rows };
        let limits = Limits { memory, steps, ..Limits::new(self.rows, target) };
        self.work.steps += self.basis.solve(team, &mut self.matrix, &mut y, left, limits).await?;
        Ok(y)
    }

    /// The rounds of messages and the steps of conjugate gradients since the last call.
    pub(super) fn take_work(&mut self) -> Report {
        std::mem::take(&mut self.work)
    }
}

impl Matrix<'_> {
    /// `sum += sign · δ y`.
    fn damp(&self, sum: &mut [f64], sign: f64, y: &[f64]) {
        for ((sum, damping), y) in sum.iter_mut().zip(&self.damping).zip(y) {
            *sum += sign * damping * y;
        }
    }

    /// `r − A Δx − δ Δy`, and its norm.
    async fn left(&self, team: &mut Team, residual: &[f64], change: &Change) -> (Vec<f64>, f64) {
        let moved = self.constraints.times(team, &change.x).await;
        let mut left: Vec<f64> = residual.iter().zip(moved).map(|(r, sum)| r - sum.value).collect();
        self.damp(&mut left, -1.0, &change.y);
        let [square] = team.sum([dot(&left, &left)]).await;
        (left, square.sqrt())
    }

    /// Updates `Δx` in place of recomputing it, which would bring back the rounding error of `D g`.
    async fn corrected(&self, team: &mut Team, change: &Change, y: &[f64]) -> Change {
        let (mut next, pulls) = (change.clone(), self.constraints.transpose_times(team, y).await);
        for ((x, weight), pull) in next.x.iter_mut().zip(&self.weights).zip(pulls) {
            *x += weight * pull.value;
        }
        add_scaled(&mut next.y, 1.0, y);
        next
    }
}

impl Operator for Matrix<'_> {
    async fn apply(&mut self, team: &mut Team, y: &[f64], out: &mut [f64]) {
        self.constraints.normal_times(team, &self.weights, y, out).await;
        self.damp(out, 1.0, y);
    }

    async fn precondition(&mut self, team: &mut Team, y: &mut [f64]) -> Result<(), Failed> {
        self.solver.precondition(team, y).await
    }

    fn diagonal(&self) -> &[f64] {
        self.solver.diagonal()
    }
}

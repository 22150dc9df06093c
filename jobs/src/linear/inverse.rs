//! Preconditioners for conjugate gradients, and the choice among them by cost.

use std::borrow::Cow;

use super::conjugate::Operator;
use super::definite;
use super::factor::{Factor, Floor};
use super::incomplete::Incomplete;
use super::multigrid::Multigrid;
use super::rows::Rows;
use super::survey::Survey;
use crate::job::Failed;
use crate::sparse::Sparse;
use crate::team::Team;

/// A factorisation's budget of multiplications: a fixed part, and a part for each entry of the
/// block.
const FREE_WORK: f64 = 1e10;
const WORK_PER_ENTRY: f64 = 2e4;

/// Each `Option` is `None` until the first [`Preconditioned::update`].
pub(super) enum Inverse {
    /// The exact factor of the node's own block.
    Exact(Box<Factor>),
    /// An incomplete Cholesky factor of the node's own block.
    Incomplete(Option<Incomplete>),
    /// The same, for a matrix that diagonal dominance proves positive definite. All nodes use it,
    /// or none.
    Easy(Option<Incomplete>),
    /// Multigrid on the whole matrix. All nodes use it, or none.
    Multigrid(Survey, Option<Box<Multigrid>>),
}

impl Inverse {
    /// Chooses for a node's rows, from the statistics of the whole matrix.
    pub(super) fn choose(matrix: &Sparse, survey: Survey) -> Self {
        if survey.is_large_and_easy() {
            Self::Easy(None)
        } else if survey.is_large_and_smooth() {
            Self::Multigrid(survey, None)
        } else {
            Self::of_block(matrix)
        }
    }

    /// The factor of the leading square block of `matrix`, unless that would fill in too much.
    pub(super) fn of_block(matrix: &Sparse) -> Self {
        let budget = FREE_WORK + WORK_PER_ENTRY * matrix.values().len() as f64;
        let factor = Factor::analyse(matrix).filter(|factor| factor.work() <= budget);
        factor.map_or(Self::Incomplete(None), |factor| Self::Exact(Box::new(factor)))
    }
}

/// A node's rows, with their preconditioner.
pub(super) struct Preconditioned<'a> {
    pub(super) rows: Cow<'a, Rows>,
    pub(super) inverse: Inverse,
    diagonal: Vec<f64>,
    ghosts: Vec<f64>,
}

impl<'a> Preconditioned<'a> {
    /// Follow it with [`Self::update`].
    pub(super) fn new(rows: Cow<'a, Rows>, inverse: Inverse) -> Self {
        Self { rows, inverse, diagonal: Vec::new(), ghosts: Vec::new() }
    }

    /// Rebuilds the preconditioner from the rows' current values. If one node's block cannot be
    /// factorised, all nodes fail.
    pub(super) async fn update(
        &mut self,
        team: &mut Team,
        floor: Option<Floor>,
    ) -> Result<(), Failed> {
        self.diagonal = self.rows.diagonal();
        let (rows, diagonal, mut breakdown) = (&*self.rows, &self.diagonal, None);
        match &mut self.inverse {
            Inverse::Exact(factor) => breakdown = factor.update(&rows.matrix, |_| 0.0, floor).err(),
            Inverse::Incomplete(factor) | Inverse::Easy(factor) => {
                *factor = Some(Incomplete::new(&rows.matrix, diagonal));
            }
            Inverse::Multigrid(survey, levels) => {
                *levels = Some(Box::new(Multigrid::new(team, rows, diagonal, *survey).await?));
            }
        }
        definite::agree(team, rows, breakdown).await
    }
}

impl Operator for Preconditioned<'_> {
    async fn apply(&mut self, team: &mut Team, x: &[f64], out: &mut [f64]) {
        self.rows.multiply(team, x, &mut self.ghosts, out).await;
    }

    async fn precondition(&mut self, team: &mut Team, x: &mut [f64]) -> Result<(), Failed> {
        match &mut self.inverse {
            Inverse::Exact(factor) => factor.solve(x),
            Inverse::Incomplete(Some(factor)) | Inverse::Easy(Some(factor)) => factor.solve(x),
            Inverse::Multigrid(_, Some(levels)) => levels.cycle(team, &self.rows, x).await?,
            Inverse::Incomplete(None) | Inverse::Easy(None) | Inverse::Multigrid(_, None) => {}
        }
        Ok(())
    }

    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }
}

//! Preconditioners for conjugate gradients, and the choice among them by cost.

use std::borrow::Cow;

use super::conjugate::Operator;
use super::definite;
use super::factor::{Factor, Floor};
use super::incomplete::IncompleteCholesky;
use super::multigrid::{COARSEST_STEPS, Multigrid, coarse_level};
use super::rows::Rows;
use super::stats::MatrixStats;
use crate::job::Failed;
use crate::sparse::Sparse;
use crate::team::Team;

/// A factorisation's budget of multiplications: a fixed part, and a part for each entry of the
/// block.
const FREE_WORK: f64 = 1e10;
const WORK_PER_ENTRY: f64 = 2e4;
/// Multigrid factorises coarse blocks with no more rows than this.
const COARSEST: usize = 3000;
/// A coarse level gets two steps only if it has at most this share of the finer level's entries,
/// and is itself coarsened only up to the second share. So a cycle's cost stays linear.
const TWO_STEPS: f64 = 0.5;
const WORTH_COARSENING: f64 = 0.75;
/// A singular matrix must give a long direction of tiny curvature, which the outer loop detects.
const COARSE_FLOOR: Floor = Floor { below: 1e-13, replacement: 1e-13 };

/// A multigrid level with all those below it.
type Hierarchy = Multigrid<Preconditioned<'static>>;

/// Each `Option` is `None` until the first [`Preconditioned::update`].
pub(super) enum Preconditioner {
    /// The exact factor of the node's own block.
    Exact(Box<Factor>),
    /// An incomplete Cholesky factor of the node's own block.
    Incomplete(Option<IncompleteCholesky>),
    /// The same, for a matrix that diagonal dominance proves positive definite. All nodes use it,
    /// or none.
    Dominant(Option<IncompleteCholesky>),
    /// Multigrid on the whole matrix. All nodes use it, or none.
    Multigrid(MatrixStats, Option<Box<Hierarchy>>),
}

impl Preconditioner {
    /// Chooses for a node's rows, from the statistics of the whole matrix.
    pub(super) fn choose(matrix: &Sparse, stats: MatrixStats) -> Self {
        if stats.is_large_and_dominant() {
            Self::Dominant(None)
        } else if stats.is_large_and_smooth() {
            Self::Multigrid(stats, None)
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
    pub(super) preconditioner: Preconditioner,
    diagonal: Vec<f64>,
    ghosts: Vec<f64>,
}

impl<'a> Preconditioned<'a> {
    /// Follow it with [`Self::update`].
    pub(super) fn new(rows: Cow<'a, Rows>, preconditioner: Preconditioner) -> Self {
        Self { rows, preconditioner, diagonal: Vec::new(), ghosts: Vec::new() }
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
        match &mut self.preconditioner {
            Preconditioner::Exact(factor) => {
                breakdown = factor.update(&rows.matrix, |_| 0.0, floor).err()
            }
            Preconditioner::Incomplete(factor) | Preconditioner::Dominant(factor) => {
                *factor = Some(IncompleteCholesky::new(&rows.matrix, diagonal));
            }
            Preconditioner::Multigrid(stats, levels) => {
                *levels = Some(Box::new(hierarchy(team, rows, diagonal, *stats).await?));
            }
        }
        definite::share_breakdown(team, rows, breakdown).await
    }
}

impl Operator for Preconditioned<'_> {
    async fn apply(&mut self, team: &mut Team, x: &[f64], out: &mut [f64]) {
        self.rows.multiply(team, x, &mut self.ghosts, out).await;
    }

    async fn precondition(&mut self, team: &mut Team, x: &mut [f64]) -> Result<(), Failed> {
        match &mut self.preconditioner {
            Preconditioner::Exact(factor) => factor.solve(x),
            Preconditioner::Incomplete(Some(factor)) | Preconditioner::Dominant(Some(factor)) => {
                factor.solve(x)
            }
            Preconditioner::Multigrid(_, Some(levels)) => levels.cycle(team, &self.rows, x).await?,
            Preconditioner::Incomplete(None)
            | Preconditioner::Dominant(None)
            | Preconditioner::Multigrid(_, None) => {}
        }
        Ok(())
    }

    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }
}

/// Builds a multigrid level on `rows`, and chooses and builds the preconditioner of the next.
async fn hierarchy(
    team: &mut Team,
    rows: &Rows,
    diagonal: &[f64],
    stats: MatrixStats,
) -> Result<Hierarchy, Failed> {
    let (aggregates, coarse) = coarse_level(team, rows, diagonal).await;
    let below = MatrixStats::gather(team, &coarse.matrix).await;
    let share = below.entries / stats.entries;
    let (preconditioner, coarse_steps) = if below.most_rows > COARSEST && share <= WORTH_COARSENING
    {
        (Preconditioner::Multigrid(below, None), if share <= TWO_STEPS { 2 } else { 1 })
    } else if below.most_rows > COARSEST {
        (Preconditioner::Incomplete(None), 2)
    } else {
        (Preconditioner::of_block(&coarse.matrix), COARSEST_STEPS)
    };
    let mut coarse = Preconditioned::new(Cow::Owned(coarse), preconditioner);
    Box::pin(coarse.update(team, Some(COARSE_FLOOR))).await?;
    Ok(Multigrid::new(rows, diagonal, aggregates, coarse, coarse_steps))
}

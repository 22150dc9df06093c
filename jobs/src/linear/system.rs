//! The job of `gaussmesh solve`: one positive definite system.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::definite;
use super::passing::Schedule;
use super::refinement::rhs_scale;
use super::report::Report;
use super::rows::Rows;
use super::solver::{Settings, Solver};
use super::stats::MatrixStats;
use crate::job::{Failed, Job};
use crate::partition::partition;
use crate::sparse::Sparse;
use crate::team::Team;
use crate::vector::dot;

/// A whole system `J x = h`.
#[derive(Clone, Copy, Debug)]
pub struct Problem<'a> {
    /// `J`, which is symmetric.
    pub matrix: &'a Sparse,
    /// `h`.
    pub rhs: &'a [f64],
    /// Where to start.
    pub initial: &'a [f64],
}

/// The options of a solve.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Options {
    /// As in [`Settings::schedule`].
    pub schedule: Option<Schedule>,
    /// The residual wanted, relative to `h`.
    pub tolerance: f64,
    /// Whether to skip the probe for a singular or indefinite matrix, which this right-hand side
    /// may not reveal.
    pub assumes_definite: bool,
}

/// One node's rows of the system.
#[derive(Debug, Serialize, Deserialize)]
pub struct Shard {
    options: Options,
    rows: Rows,
    rhs: Vec<f64>,
    initial: Vec<f64>,
}

/// One node's share of the answer.
#[derive(Debug, Serialize, Deserialize)]
pub struct Part {
    /// Its own variables.
    pub x: Vec<f64>,
    /// Iteration counts and the final residual.
    pub report: Report,
    /// The further steps that it took to tell whether the matrix is positive definite.
    pub probe_steps: usize,
}

impl Problem<'_> {
    /// The shards of this many `nodes`, and the rank that owns each variable.
    pub fn cut(self, nodes: usize, options: Options) -> (Vec<Shard>, Vec<u32>) {
        let owners = partition(&correlations(self.matrix), None, nodes);
        let layout = Rows::layout(self.matrix, &owners, nodes);
        let shards =
            Rows::cut(self.matrix, &layout).into_iter().enumerate().map(|(rank, rows)| Shard {
                options,
                rows,
                rhs: layout.pick(rank, self.rhs),
                initial: layout.pick(rank, self.initial),
            });
        (shards.collect(), owners)
    }
}

/// `matrix` scaled to a unit diagonal, so that an entry tells how strong a coupling is.
pub(super) fn correlations(matrix: &Sparse) -> Sparse {
    let scale = |entry: f64| if entry == 0.0 { 1.0 } else { entry.abs().sqrt() };
    let scales: Vec<f64> = matrix.diagonal().into_iter().map(scale).collect();
    matrix.mapped(|i, j, value| (value / (scales[i] * scales[j])).clamp(-1.0, 1.0))
}

impl Job for Shard {
    const KIND: &'static str = "solve";
    type Part = Part;

    fn neighbours(&self) -> Vec<usize> {
        self.rows.halo.neighbours()
    }

    async fn run(&self, team: &mut Team) -> Result<Part, Failed> {
        let unit = rhs_scale(team, &self.rhs).await;
        let scaled = |vector: &[f64]| vector.iter().map(|entry| entry / unit).collect::<Vec<_>>();
        let (h, x) = (scaled(&self.rhs), scaled(&self.initial));
        let mut part = Part { x, report: Report::default(), probe_steps: 0 };
        if let Err(failed) = self.solve(team, &h, &mut part).await {
            part.report.failed = Some(failed);
        }
        part.x.iter_mut().for_each(|entry| *entry *= unit);
        Ok(part)
    }
}

impl Shard {
    async fn solve(&self, team: &mut Team, h: &[f64], part: &mut Part) -> Result<(), Failed> {
        let Options { schedule, tolerance, assumes_definite } = self.options;
        let stats = MatrixStats::gather(team, &self.rows.matrix).await;
        if !stats.is_strictly_dominant() {
            definite::check_minors(team, &self.rows).await?;
        }
        let residual = self.rows.residual(team, h, &part.x).await;
        let [size, left] = team.sum([dot(h, h), dot(&residual, &residual)]).await.map(f64::sqrt);
        if size == 0.0 {
            part.x.fill(0.0);
            return Ok(());
        }
        part.report.residual = left / size;
        if part.report.residual <= tolerance {
            return Ok(());
        }

        let settings = Settings { schedule, floor: None };
        let mut solver =
            Solver::with_stats(team, Cow::Borrowed(&self.rows), settings, Some(stats)).await?;
        solver.factorise(team).await?;
        if !assumes_definite && !stats.is_strictly_dominant() {
            part.probe_steps = definite::probe(team, &mut solver, stats.unknowns).await?.steps;
        }
        part.report = solver.solve(team, h, &mut part.x, tolerance).await;
        if let Some(failed) = part.report.failed.as_mut().filter(|_| schedule.is_some()) {
            failed.reason += "; --method auto converges on every positive definite matrix";
        }
        Ok(())
    }
}

//! The mesh's solver for positive definite systems.

use std::borrow::Cow;

use super::conjugate::{Limits, Operator, conjugate_gradients};
use super::definite;
use super::factor::{Factor, Floor};
use super::passing::{LocalSystem, MessagePassing, Schedule};
use super::preconditioner::{Preconditioned, Preconditioner};
use super::refinement::Refinement;
use super::report::{Correction, Report};
use super::rows::Rows;
use super::stats::MatrixStats;
use crate::job::{Failed, Failure};
use crate::rank::node_name;
use crate::team::Team;
use crate::vector::{add_scaled, dot};

/// The solver's settings. They must be the same on every node.
#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// Pass messages in this way and do nothing else. Without it min-sum is tried, and conjugate
    /// gradients take over unless it contracts well.
    pub schedule: Option<Schedule>,
    /// For a matrix that may be only semidefinite. No solve then fails as singular or indefinite.
    pub floor: Option<Floor>,
}

/// One node's side of the solver. It serves many right-hand sides, and many values in one pattern.
pub struct Solver<'a> {
    system: Preconditioned<'a>,
    settings: Settings,
    unknowns: usize,
    /// Whether every node has an exact factor, as message passing needs.
    is_exact: bool,
    /// The solves to skip before min-sum is tried again, and the wait after its next failure.
    wait: usize,
    penalty: usize,
}

impl<'a> Solver<'a> {
    /// Analyses the pattern of the node's block, without its values. Follow it with
    /// [`Self::factorise`].
    pub async fn new(
        team: &mut Team,
        rows: Cow<'a, Rows>,
        settings: Settings,
    ) -> Result<Self, Failed> {
        Self::with_stats(team, rows, settings, None).await
    }

    /// Like [`Self::new`], but `stats` may select a preconditioner that is cheaper than a factor.
    pub(super) async fn with_stats(
        team: &mut Team,
        rows: Cow<'a, Rows>,
        settings: Settings,
        stats: Option<MatrixStats>,
    ) -> Result<Self, Failed> {
        let preconditioner = match (settings.schedule, stats) {
            (Some(_), _) => Preconditioner::Exact(Box::new(exact_factor(team, &rows)?)),
            (None, Some(stats)) => Preconditioner::choose(&rows.matrix, stats),
            (None, None) => Preconditioner::of_block(&rows.matrix),
        };
        let is_inexact = !matches!(preconditioner, Preconditioner::Exact(_));
        let [unknowns, inexact] = team.sum([rows.own() as f64, f64::from(is_inexact)]).await;
        let (system, unknowns) = (Preconditioned::new(rows, preconditioner), unknowns as usize);
        Ok(Self { system, settings, unknowns, is_exact: inexact == 0.0, wait: 0, penalty: 1 })
    }

    /// The node's rows.
    pub fn rows(&self) -> &Rows {
        &self.system.rows
    }

    /// The values of their entries, to rewrite before the next [`Self::factorise`].
    pub fn values_mut(&mut self) -> &mut [f64] {
        self.system.rows.to_mut().matrix.values_mut()
    }

    /// Factorises each node's block. If one cannot be, all nodes fail.
    pub async fn factorise(&mut self, team: &mut Team) -> Result<(), Failed> {
        self.system.update(team, self.settings.floor).await
    }

    /// Improves the own entries `x` until `‖h − J x‖ ≤ tolerance · ‖h‖`.
    pub async fn solve(
        &mut self,
        team: &mut Team,
        h: &[f64],
        x: &mut [f64],
        tolerance: f64,
    ) -> Report {
        let (mut report, mut refinement) =
            (Report::default(), Refinement::new(team, h, tolerance).await);
        if refinement.is_trivial() {
            x.fill(0.0);
            return report;
        }
        let refined = async {
            let mut residual = self.rows().residual(team, h, x).await;
            while !refinement.is_met(team, &residual).await? {
                let (target, report) = (refinement.target(), &mut report);
                self.correct(team, &mut Correction { x, residual: &mut residual, target, report })
                    .await?;
                residual = self.rows().residual(team, h, x).await;
            }
            Ok(())
        };
        let failed = refined.await.err();
        Report { residual: refinement.residual(), failed, ..report }
    }

    async fn correct(&mut self, team: &mut Team, work: &mut Correction<'_>) -> Result<(), Failed> {
        if self.settings.schedule.is_some() {
            return self.pass_messages(team, work).await;
        }
        if let Preconditioner::Dominant(Some(factor)) = &self.system.preconditioner {
            factor.conjugate_gradients(team, &self.rows().halo, self.diagonal(), work).await;
            return Ok(());
        }
        if work.report.steps == 0 && self.try_messages(team, work).await {
            return Ok(());
        }
        let Correction { x, residual, target, report } = work;
        let mut limits = Limits::new(self.unknowns, *target);
        if self.settings.floor.is_some() {
            limits.flatness = 0.0;
        }
        // Summing the steps apart from `x` keeps their rounding relative to the correction's size.
        let mut correction = vec![0.0; x.len()];
        let run =
            conjugate_gradients(team, &mut self.system, &mut correction, residual, limits).await?;
        add_scaled(x, 1.0, &correction);
        report.steps += run.steps;
        if self.settings.floor.is_some() { Ok(()) } else { definite::check_curvature(run.end) }
    }

    /// Tries min-sum, unless it has failed recently. Returns whether it reached the target.
    pub(crate) async fn try_messages(
        &mut self,
        team: &mut Team,
        work: &mut Correction<'_>,
    ) -> bool {
        if !self.is_exact || !self.is_trial_due() {
            return false;
        }
        let has_reached = self.pass_messages(team, work).await.is_ok();
        (self.wait, self.penalty) =
            if has_reached { (0, 1) } else { (self.penalty, 2 * self.penalty) };
        has_reached
    }

    fn is_trial_due(&mut self) -> bool {
        let is_due = self.wait == 0;
        self.wait = self.wait.saturating_sub(1);
        is_due
    }

    /// Whatever the outcome, any improvement of `x` is kept, and the plain block's factor is
    /// restored.
    async fn pass_messages(
        &mut self,
        team: &mut Team,
        work: &mut Correction<'_>,
    ) -> Result<(), Failed> {
        let Correction { x, residual, target, report } = work;
        let (rows, floor) = (&*self.system.rows, self.settings.floor);
        let Preconditioner::Exact(factor) = &mut self.system.preconditioner else {
            unreachable!("every block is exact")
        };
        let mut passing = match self.settings.schedule {
            Some(schedule) => MessagePassing::new(team, rows, factor, schedule).await,
            None => MessagePassing::trial(team, rows, factor, floor).await,
        };
        let outcome =
            passing.solve(team, LocalSystem { rows, factor, rhs: residual }, *target).await;
        report.rounds += passing.rounds;
        if passing.has_shifted() {
            factor.update(&rows.matrix, |_| 0.0, floor).expect("it was factorised before");
        }
        let left = rows.residual(team, residual, passing.means()).await;
        let [before, after] = team.sum([dot(residual, residual), dot(&left, &left)]).await;
        if after < before {
            add_scaled(x, 1.0, passing.means());
            residual.copy_from_slice(&left);
        }
        outcome
    }
}

impl Operator for Solver<'_> {
    async fn apply(&mut self, team: &mut Team, x: &[f64], out: &mut [f64]) {
        self.system.apply(team, x, out).await;
    }

    async fn precondition(&mut self, team: &mut Team, x: &mut [f64]) -> Result<(), Failed> {
        self.system.precondition(team, x).await
    }

    fn diagonal(&self) -> &[f64] {
        self.system.diagonal()
    }
}

/// The factor that message passing needs, whatever it costs.
pub(super) fn exact_factor(team: &Team, rows: &Rows) -> Result<Factor, Failed> {
    Factor::analyse(&rows.matrix).ok_or_else(|| {
        Failure::TooLarge.because(format!(
            "the block of {} is too large to factorise; use more --nodes, or --method auto",
            node_name(team.rank())
        ))
    })
}

//! The outer loops of a least-squares fit, and their stopping criteria.
//!
//! The residual of the normal equations is insensitive to columns and rows of small norm, so it may
//! be tiny while the fit is poor. Once it meets the tolerance, a second test, with the columns
//! scaled to unit norm, decides whether to go on.

use super::loading::LoadedSystem;
use super::normal::{NormalEquations, NormalPreconditioner};
use super::{Options, Part, Shard};
use crate::job::{Failed, Failure};
use crate::linear::conjugate::{End, Limits, Operator, conjugate_gradients};
use crate::linear::definite;
use crate::linear::refinement::Refinement;
use crate::team::Team;
use crate::vector::{add_scaled, dot};

/// Conjugate gradients go this far beyond the tolerance, which costs them little.
const OVERSHOOT: f64 = 1e-3;
/// The plain outer loop is judged after so many steps at a time.
const WINDOW: usize = 20;
/// It is accelerated if it would need more steps than this.
const SLOW: f64 = 1000.0;

pub(super) struct Fit<'a> {
    shard: &'a Shard,
    normal: NormalEquations<'a>,
    part: Part,
    unknowns: usize,
    /// The probe's bound on the norm of the scaled `(AᵀA)⁻¹`, once it has run.
    sensitivity: Option<f64>,
}

impl<'a> Fit<'a> {
    pub(super) async fn new(
        team: &mut Team,
        shard: &'a Shard,
        normal: NormalEquations<'a>,
        x: Vec<f64>,
    ) -> Self {
        let unknowns = team.sum([x.len() as f64]).await[0] as usize;
        Self { shard, normal, part: Part { x, ..Part::default() }, unknowns, sensitivity: None }
    }

    pub(super) async fn run(mut self, team: &mut Team) -> Part {
        let fitted = async {
            self.meet_tolerance(team).await?;
            self.polish(team).await?;
            self.meet_tolerance(team).await
        };
        self.part.report.failed = fitted.await.err();
        if let NormalPreconditioner::Loaded(loaded) = &self.normal.preconditioner {
            (self.part.alpha, self.part.report.rounds) = (Some(loaded.alpha), loaded.rounds());
        }
        Part { misfit: self.normal.misfit(team, &self.part.x).await, ..self.part }
    }

    async fn meet_tolerance(&mut self, team: &mut Team) -> Result<(), Failed> {
        let Options { loading, tolerance } = self.shard.options;
        let normal_rhs = self.normal.residual(team, &[]).await;
        let mut refinement = Refinement::new(team, &normal_rhs, tolerance).await;
        if refinement.is_trivial() {
            self.part.x.fill(0.0);
            return Ok(());
        }
        loop {
            let residual = self.normal.residual(team, &self.part.x).await;
            let is_met = refinement.is_met(team, &residual).await;
            self.part.report.residual = refinement.residual();
            if is_met? {
                return Ok(());
            }
            self.prepare(team).await?;
            let target = refinement.target();
            match loading.filter(|loading| self.part.outer_steps == 0 || !loading.may_accelerate) {
                Some(loading) => self.run_scheme(team, target, loading.may_accelerate).await?,
                None => {
                    self.run_conjugate_gradients(
                        team,
                        residual,
                        Limits::new(self.unknowns, OVERSHOOT * target),
                    )
                    .await?
                }
            }
        }
    }

    /// Iterates while the residual, with columns scaled to unit norm, shows that the fit can
    /// improve.
    async fn polish(&mut self, team: &mut Team) -> Result<(), Failed> {
        let Options { loading, tolerance } = self.shard.options;
        let size = self.normal.misfit(team, &[]).await;
        // With columns of equal norm, meeting the tolerance would give a tenth of this.
        let loosest = 10.0 * (self.unknowns as f64).sqrt() * tolerance * size;
        let mut last_misfit = f64::INFINITY;
        loop {
            let residual = self.normal.residual(team, &self.part.x).await;
            let norm = self.normal.scaled_norm(team, &residual).await;
            let misfit = self.normal.misfit(team, &self.part.x).await;
            // `A x` is within `norm · √sensitivity` of the best fit, orthogonally to that fit's
            // misfit.
            let distance = (tolerance.sqrt() * misfit).max(OVERSHOOT * tolerance * size);
            let wanted = self
                .sensitivity
                .map_or(loosest, |sensitivity| loosest.min(distance / sensitivity.sqrt()));
            let may_go_on = misfit < (1.0 - tolerance) * last_misfit
                && loading.is_none_or(|it| it.may_accelerate);
            if norm <= wanted || (norm <= loosest && !may_go_on) {
                return Ok(());
            } else if !may_go_on {
                let reason = "the fit stalled with some short columns not yet fitted; scale the columns alike, or use --scheme auto";
                return Err(Failure::Stalled.because(reason));
            }
            last_misfit = misfit;
            self.prepare(team).await?;
            let limits = Limits::new(self.unknowns, (0.1 * wanted).max(1e-13 * norm));
            self.run_conjugate_gradients(team, residual, Limits { is_scaled: true, ..limits })
                .await?;
        }
    }

    /// Sets up the preconditioner when it is first needed, so that a good start ends at once.
    async fn prepare(&mut self, team: &mut Team) -> Result<(), Failed> {
        let (shard, normal) = (self.shard, &mut self.normal);
        if !matches!(normal.preconditioner, NormalPreconditioner::Unready) {
            return Ok(());
        } else if let Some(loading) = shard.options.loading {
            let rows = shard.gram.as_ref().unwrap_or(&shard.augmented).clone();
            let loaded = LoadedSystem::new(team, rows, normal.diagonal(), loading).await?;
            normal.preconditioner = NormalPreconditioner::Loaded(Box::new(loaded));
            return Ok(());
        }
        let empty = normal.diagonal().iter().filter(|square| **square == 0.0).count();
        if team.sum([empty as f64]).await != [0.0] {
            return Err(dependent());
        }
        normal.factorise(team).await?;
        let probe = definite::probe(team, normal, self.unknowns).await.map_err(|_| dependent())?;
        self.sensitivity = Some(probe.sensitivity);
        Ok(())
    }

    async fn run_conjugate_gradients(
        &mut self,
        team: &mut Team,
        mut residual: Vec<f64>,
        limits: Limits,
    ) -> Result<(), Failed> {
        let mut correction = vec![0.0; residual.len()];
        let run =
            conjugate_gradients(team, &mut self.normal, &mut correction, &mut residual, limits)
                .await?;
        add_scaled(&mut self.part.x, 1.0, &correction);
        self.part.report.steps += run.steps;
        let is_dependent = self.shard.options.loading.is_none() && matches!(run.end, End::Flat(_));
        if is_dependent { Err(dependent()) } else { Ok(()) }
    }

    /// The papers' outer loop. It ends at `target`, or when it is slow and `may_give_up`.
    async fn run_scheme(
        &mut self,
        team: &mut Team,
        target: f64,
        may_give_up: bool,
    ) -> Result<(), Failed> {
        let mut earlier = f64::INFINITY;
        loop {
            let mut step = self.normal.residual(team, &self.part.x).await;
            let [norm] = team.sum([dot(&step, &step)]).await.map(f64::sqrt);
            if norm <= target || !norm.is_finite() {
                return Ok(());
            }
            if self.part.outer_steps.is_multiple_of(WINDOW) {
                let steps_left = WINDOW as f64 * (norm / target).ln() / (earlier / norm).ln();
                if norm >= earlier || (may_give_up && steps_left > SLOW) {
                    return Ok(());
                }
                earlier = norm;
            }
            self.normal.precondition(team, &mut step).await?;
            add_scaled(&mut self.part.x, 1.0, &step);
            self.part.outer_steps += 1;
        }
    }
}

fn dependent() -> Failed {
    Failure::Singular.because(
        "AᵀA is singular to working precision, so the columns are dependent or nearly so; centre them or drop one, or take any fit that meets the tolerance with --scheme 1",
    )
}

//! Yuille's concave-convex procedure: the outer loop.
//!
//! The concave terms of `F` lie below their tangents, so with the tangents in their place `F` has a
//! convex upper bound that touches it at the present beliefs. The inner loop minimises that bound,
//! which can only lower `F`, and the tangents then move to the new beliefs.
//!
//! Any tangents give a bound, so they are first extrapolated along the last move, with Nesterov's
//! momentum. If `F` does not fall, that trial is discarded and the plain step is taken.

use std::mem::replace;

use super::answer::Report;
use super::beliefs::Beliefs;
use super::inner_loop::maximise_dual;
use super::options::Options;
use crate::job::Failed;
use crate::team::Team;
use crate::vector::max_or_nan;

/// A step within this many times the inner loop's disagreement is mostly that loop's noise.
const NOISE: f64 = 10.0;
/// If such a step gains nothing, the inner tolerance shrinks by this factor, down to near rounding.
const TIGHTENING: f64 = 0.8;
const FINEST_TOLERANCE: f64 = 1e-13;

pub(super) async fn run(
    team: &mut Team,
    beliefs: &mut Beliefs<'_>,
    options: &Options,
    report: &mut Report,
) -> Result<(), Failed> {
    let (mut last, mut momentum) = (Point::of(beliefs), Momentum::default());
    let mut inner_tolerance = options.tolerance;
    loop {
        let swept = maximise_dual(team, beliefs, inner_tolerance, options, report).await?;
        if momentum.coefficient > 0.0 && swept.free_energy > report.free_energy + swept.rounding {
            last.return_to(beliefs);
            momentum = Momentum::default();
            continue;
        }
        report.iterations += 1;
        report.free_energy = swept.free_energy;
        report.free_energies.push(swept.free_energy);

        let mut sums = [beliefs.beliefs_alignment(&last.logs)];
        let mut maxima: [f64; 2] = beliefs.tangent_errors().into();
        team.reduce(&mut sums, &mut maxima).await;
        let ([alignment], [step, slope_error]) = (sums, maxima);
        let before = replace(&mut report.residual, max_or_nan(swept.disagreement, slope_error));
        if beliefs.has_converged(team, &mut report.residual, options.tolerance).await {
            return Ok(());
        }

        let is_noise = step < NOISE * swept.disagreement;
        if is_noise && report.residual >= before && inner_tolerance > FINEST_TOLERANCE {
            inner_tolerance *= TIGHTENING;
        }
        // An inner loop of fixed length leaves `F` too inexact to accept or reject a trial.
        momentum.advance(alignment >= 0.0 && !is_noise && options.inner_sweeps.is_none());
        last = last.extrapolate(beliefs, momentum.coefficient);
    }
}

/// Where an outer step ended.
struct Point {
    logs: Vec<f64>,
    multipliers: Vec<f64>,
}

impl Point {
    fn of(beliefs: &Beliefs) -> Self {
        Self { logs: beliefs.logs.clone(), multipliers: beliefs.multipliers.clone() }
    }

    /// Sets up the plain step from here.
    fn return_to(&self, beliefs: &mut Beliefs) {
        beliefs.multipliers.copy_from_slice(&self.multipliers);
        beliefs.set_tangents(&self.logs);
    }

    /// Sets up a step from the beliefs extrapolated by `coefficient` times their move from this
    /// point. Returns the point before extrapolation.
    fn extrapolate(&self, beliefs: &mut Beliefs, coefficient: f64) -> Self {
        let reached = Self::of(beliefs);
        let ahead =
            reached.logs.iter().zip(&self.logs).map(|(now, then)| now + coefficient * (now - then));
        beliefs.set_tangents(&Vec::from_iter(ahead));
        beliefs.extrapolate_multipliers(&self.multipliers, coefficient);
        reached
    }
}

/// Nesterov's momentum coefficient, `k / (k + 3)` after `k` steps in the same direction.
#[derive(Default)]
struct Momentum {
    streak: f64,
    coefficient: f64,
}

impl Momentum {
    fn advance(&mut self, keeps_course: bool) {
        let streak = if keeps_course { self.streak } else { 0.0 };
        *self = Self { streak: streak + 1.0, coefficient: streak / (streak + 3.0) };
    }
}

//! CCCP's inner loop: with the tangents fixed, sweeps maximise the dual of a convex problem.
//!
//! Around a loop of nearly rigid couplings the dual is almost flat, and plain sweeps converge only
//! as `1/t`. So each sweep starts from the multipliers extrapolated by their whole last move, while
//! successive moves point the same way. An extrapolated sweep that lowers the dual is undone, which
//! keeps the ascent monotone.

use super::answer::Report;
use super::beliefs::{Beliefs, Energies};
use super::options::Options;
use crate::job::{Failed, Failure};
use crate::team::Team;

/// The multiple of the last move by which a sweep's start is extrapolated. Just above one, speed
/// grows exponentially along a flat valley. Much more would make the steep directions oscillate.
const EXTRAPOLATION: f64 = 1.01;

/// A disagreement too large to be rounding or slow convergence.
const FAR_APART: f64 = 1e-3;

/// The energies and the disagreement after a sweep, reduced over all nodes.
pub(super) struct SweepResult {
    pub(super) free_energy: f64,
    /// A bound on the rounding error of the energies.
    pub(super) rounding: f64,
    pub(super) disagreement: f64,
    dual: f64,
    alignment: f64,
}

/// Sweeps until the beliefs agree to `tolerance`, or as often as the options say.
pub(super) async fn maximise_dual(
    team: &mut Team,
    beliefs: &mut Beliefs<'_>,
    tolerance: f64,
    options: &Options,
    report: &mut Report,
) -> Result<SweepResult, Failed> {
    let mut last = beliefs.multipliers.clone();
    let (mut sweeps, mut last_dual, mut is_extrapolated) = (0, f64::NEG_INFINITY, false);
    let mut disagreement = 0.0;
    loop {
        if report.sweeps >= options.max_sweeps {
            return Err(out_of_sweeps(report, disagreement));
        }
        let swept = sweep(team, beliefs, &last).await;
        (sweeps, report.sweeps) = (sweeps + 1, report.sweeps + 1);
        disagreement = swept.disagreement;
        let has_held = swept.dual >= last_dual - swept.rounding;
        if is_extrapolated && !has_held {
            beliefs.multipliers.copy_from_slice(&last);
            is_extrapolated = false;
            continue;
        }
        if !swept.dual.is_finite() {
            return Err(
                Failure::Diverged.because("the multipliers have overflowed; raise --inner-sweeps")
            );
        }
        if disagreement <= tolerance || options.inner_sweeps == Some(sweeps) {
            return Ok(swept);
        }
        last_dual = swept.dual;
        is_extrapolated = options.inner_sweeps.is_none() && sweeps > 1 && swept.alignment >= 0.0;
        let reached = beliefs.multipliers.clone();
        if is_extrapolated {
            beliefs.extrapolate_multipliers(&last, EXTRAPOLATION);
        }
        last = reached;
    }
}

async fn sweep(team: &mut Team, beliefs: &mut Beliefs<'_>, last: &[f64]) -> SweepResult {
    let start = beliefs.multipliers.clone();
    let mut maxima = [beliefs.sweep(team, 1.0).await];
    let Energies { free, excess, rounding } = beliefs.energies();
    let mut sums = [free, free + excess, rounding, beliefs.multipliers_alignment(&start, last)];
    team.reduce(&mut sums, &mut maxima).await;
    let ([free_energy, dual, rounding, alignment], [disagreement]) = (sums, maxima);
    SweepResult { free_energy, rounding, disagreement, dual, alignment }
}

fn out_of_sweeps(report: &Report, disagreement: f64) -> Failed {
    let Report { method, sweeps, iterations, .. } = report;
    let doubt = match *iterations == 0 && *sweeps >= 1000 && disagreement > FAR_APART {
        true => "; if the beliefs never agree, hard zeros around a loop may contradict each other",
        false => "",
    };
    Failure::Stalled.because(format!(
        "{} has not converged after {iterations} steps and {sweeps} sweeps, with beliefs \
         {disagreement:.1e} apart; raise --max-sweeps or --tolerance{doubt}",
        method.name()
    ))
}

//! Belief propagation, plain or generalised: damped sweeps, until they converge or stall.

use super::answer::Report;
use super::beliefs::Beliefs;
use super::options::{Method, Options};
use crate::job::{Failed, Failure};
use crate::team::Team;

/// How many sweeps' worth of undamped movement may pass without the disagreement halving.
const PATIENCE: f64 = 250.0;
/// The same when CCCP is waiting to take over.
const PATIENCE_IN_AUTO: f64 = 50.0;

pub(super) async fn run(
    team: &mut Team,
    beliefs: &mut Beliefs<'_>,
    options: &Options,
    report: &mut Report,
) -> Result<(), Failed> {
    let step = 1.0 - options.damping_of(report.method);
    let patience = if options.method.is_some() { PATIENCE } else { PATIENCE_IN_AUTO } / step;
    let (mut record, mut record_sweep) = (f64::INFINITY, 0);
    loop {
        let disagreement = beliefs.sweep(team, step).await;
        let (mut energy, mut worst) = ([beliefs.energies().free], [disagreement]);
        team.reduce(&mut energy, &mut worst).await;
        report.sweeps += 1;
        (report.iterations, [report.free_energy], [report.residual]) =
            (report.sweeps, energy, worst);
        if beliefs.has_converged(team, &mut report.residual, options.tolerance).await {
            return Ok(());
        }
        if report.residual < record / 2.0 {
            (record, record_sweep) = (report.residual, report.sweeps);
        }
        if !(report.residual.is_finite() && report.free_energy.is_finite()) {
            return Err(give_up(Failure::Diverged, "its messages have overflowed", report));
        }
        if report.sweeps >= options.max_sweeps {
            return Err(give_up(Failure::Stalled, "--max-sweeps allows no more", report));
        }
        // On a tree, messages may take long to cross many nodes, but convergence is certain.
        if beliefs.has_loops && (report.sweeps - record_sweep) as f64 > patience {
            return Err(give_up(Failure::Stalled, "it has stopped gaining", report));
        }
        beliefs.set_tangents(&beliefs.logs.clone());
    }
}

fn give_up(failure: Failure, cause: &str, report: &Report) -> Failed {
    let Report { method, residual, sweeps, .. } = report;
    let remedy = if method.is_kikuchi() { Method::CccpKikuchi } else { Method::CccpBethe };
    failure.because(format!(
        "{} has a residual of {residual:.1e} after {sweeps} sweeps, and {cause}; try --method {}, \
         or more --damping",
        method.name(),
        remedy.name()
    ))
}

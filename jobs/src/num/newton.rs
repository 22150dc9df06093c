//! The primal-dual interior-point method, with each Newton system solved only as far as it helps.

use super::certificate::Certifier;
use super::point::Point;
use super::propagation::Propagation;
use super::step_rule::{ProgressMonitor, StepRule};
use super::system::{Side, Solution, System};
use super::{Part, Start};
use crate::interior::Step;
use crate::{Failed, Team};

/// The errors of a step's system may add this share of the complementarity to the gap.
const FORCING: f64 = 0.3;

/// What solves the Newton systems.
#[derive(Clone, Copy)]
pub(super) enum InnerSolver {
    /// Belief propagation, or where that stops contracting, conjugate gradients on the links.
    Propagation,
    /// Conjugate gradients on the flows.
    Pcg,
}

/// If a warm start or componentwise steps stall, it restarts cold with one common step length.
pub(super) async fn solve(
    team: &mut Team,
    certifier: Certifier<'_>,
    start: Option<&Start>,
    inner: InnerSolver,
) -> Result<Part, Failed> {
    let network = certifier.network;
    let step_rule =
        if network.totals.has_barriers() { StepRule::Common } else { StepRule::Componentwise };
    let mut newton = Newton { certifier, inner, steps: Vec::new() };
    let mut is_done = false;
    if let Some(start) = start {
        is_done = newton.resume(team, start, step_rule).await?;
    } else if step_rule == StepRule::Componentwise {
        let point = Point::cold(team, network).await;
        is_done = newton.descend(team, point, step_rule).await?;
    }
    if !is_done {
        let point = Point::cold(team, network).await;
        newton.descend(team, point, StepRule::Common).await?;
    }
    let advice = match inner {
        InnerSolver::Propagation => "raise --tolerance, or leave it out",
        InnerSolver::Pcg => "raise --tolerance, or use --method newton",
    };
    Ok(newton.certifier.finish(newton.steps, advice))
}

struct Newton<'a> {
    certifier: Certifier<'a>,
    inner: InnerSolver,
    /// All steps, including those of abandoned attempts.
    steps: Vec<Step>,
}

impl Newton<'_> {
    /// An earlier answer lies on the boundary, where Newton steps are short. So it is first moved
    /// inwards, in proportion to its gap in the changed problem.
    async fn resume(
        &mut self,
        team: &mut Team,
        start: &Start,
        step_rule: StepRule,
    ) -> Result<bool, Failed> {
        let network = self.certifier.network;
        let mut point = Point::resumed(team, network, start).await;
        let evaluation = point.evaluate(team, network).await;
        let certificate =
            self.certifier.certify(team, point.rates(), point.prices(), &evaluation).await;
        let least = (certificate.relative_gap / network.totals.links).min(1.0);
        if self.certifier.accepts(0, certificate) {
            return Ok(true);
        }
        point.centre(network, &evaluation, least);
        self.descend(team, point, step_rule).await
    }

    /// Steps from `point` until the gap meets the tolerance (`true`) or progress ends (`false`).
    async fn descend(
        &mut self,
        team: &mut Team,
        mut point: Point,
        step_rule: StepRule,
    ) -> Result<bool, Failed> {
        let network = self.certifier.network;
        let (mut propagation, mut progress) =
            (Propagation::new(network), ProgressMonitor::new(step_rule));
        let mut last: Option<Step> = None;
        loop {
            let evaluation = point.evaluate(team, network).await;
            let found =
                self.certifier.certify(team, point.rates(), point.prices(), &evaluation).await;
            self.steps.extend(last.map(|step| Step { gap: found.gap, ..step }));
            if self.certifier.accepts(self.steps.len(), found) {
                return Ok(true);
            }
            let distance = point.distance(team, network, &evaluation).await;
            let Some(step_rule) = progress.next(distance) else { return Ok(false) };
            let target_mu = step_rule.target_mu(distance, last.map_or(0.5, |step| step.length));
            let system = point.linearise(
                network,
                &evaluation,
                target_mu,
                FORCING * distance.complementarity,
            );
            let (solution, step) = self.solve_system(team, &mut propagation, &system).await?;
            let direction = point.direction(&evaluation, target_mu, solution);
            let length = step_rule.length(team, &point, &direction).await;
            propagation
                .shift_messages(team, point.advance(direction, length, step_rule.floor()))
                .await;
            last = Some(Step { length, ..step });
        }
    }

    /// The solution, and a record of what it cost.
    async fn solve_system(
        &self,
        team: &mut Team,
        propagation: &mut Propagation<'_>,
        system: &System,
    ) -> Result<(Solution, Step), Failed> {
        let ((found, sweeps), side) = match self.inner {
            InnerSolver::Propagation => (propagation.solve(team, system).await, Side::Links),
            InnerSolver::Pcg => ((None, 0), Side::Flows),
        };
        let (solution, cg_iterations) = match found {
            Some(solution) => (solution, 0),
            None => system.solve(team, self.certifier.network, side).await?,
        };
        Ok((solution, Step { gap: f64::NAN, length: 0.0, sweeps, cg_iterations }))
    }
}

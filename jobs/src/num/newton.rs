//! The primal-dual interior-point method, with each Newton system solved only as far as it helps.

use super::certificate::Judge;
use super::point::Point;
use super::propagation::Propagation;
use super::stride::{Pace, Stride};
use super::system::{Side, Solution, System};
use super::{Part, Start};
use crate::interior::Step;
use crate::{Failed, Team};

/// The errors of a step's system may add this share of the complementarity to the gap.
const FORCING: f64 = 0.3;

/// What solves the Newton systems.
#[derive(Clone, Copy)]
pub(super) enum Inner {
    /// Belief propagation, or where that stops contracting, conjugate gradients on the links.
    Propagation,
    /// Conjugate gradients on the flows.
    Pcg,
}

/// If a warm start or componentwise steps stall, it restarts cold with one common step length.
pub(super) async fn solve(
    team: &mut Team,
    judge: Judge<'_>,
    start: Option<&Start>,
    inner: Inner,
) -> Result<Part, Failed> {
    let network = judge.network;
    let stride = if network.whole.has_barriers() { Stride::Common } else { Stride::Own };
    let mut newton = Newton { judge, inner, steps: Vec::new() };
    let mut is_done = false;
    if let Some(start) = start {
        is_done = newton.resume(team, start, stride).await?;
    } else if stride == Stride::Own {
        let point = Point::cold(team, network).await;
        is_done = newton.descend(team, point, stride).await?;
    }
    if !is_done {
        let point = Point::cold(team, network).await;
        newton.descend(team, point, Stride::Common).await?;
    }
    let advice = match inner {
        Inner::Propagation => "raise --tolerance, or leave it out",
        Inner::Pcg => "raise --tolerance, or use --method newton",
    };
    Ok(newton.judge.close(newton.steps, advice))
}

struct Newton<'a> {
    judge: Judge<'a>,
    inner: Inner,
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
        stride: Stride,
    ) -> Result<bool, Failed> {
        let network = self.judge.network;
        let mut point = Point::resumed(team, network, start).await;
        let survey = point.survey(team, network).await;
        let certificate = self.judge.certify(team, point.rates(), point.prices(), &survey).await;
        let least = (certificate.relative_gap / network.whole.links).min(1.0);
        if self.judge.accepts(0, certificate) {
            return Ok(true);
        }
        point.centre(network, &survey, least);
        self.descend(team, point, stride).await
    }

    /// Steps from `point` until the gap meets the tolerance (`true`) or progress ends (`false`).
    async fn descend(
        &mut self,
        team: &mut Team,
        mut point: Point,
        stride: Stride,
    ) -> Result<bool, Failed> {
        let network = self.judge.network;
        let (mut propagation, mut pace) = (Propagation::new(network), Pace::new(stride));
        let mut last: Option<Step> = None;
        loop {
            let survey = point.survey(team, network).await;
            let found = self.judge.certify(team, point.rates(), point.prices(), &survey).await;
            self.steps.extend(last.map(|step| Step { gap: found.gap, ..step }));
            if self.judge.accepts(self.steps.len(), found) {
                return Ok(true);
            }
            let distance = point.distance(team, network, &survey).await;
            let Some(stride) = pace.next(distance) else { return Ok(false) };
            let aim = stride.aim(distance, last.map_or(0.5, |step| step.length));
            let system = point.linearise(network, &survey, aim, FORCING * distance.complementarity);
            let (solution, step) = self.solve_system(team, &mut propagation, &system).await?;
            let direction = point.direction(&survey, aim, solution);
            let length = stride.length(team, &point, &direction).await;
            propagation.follow(team, point.advance(direction, length, stride.floor())).await;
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
            Inner::Propagation => (propagation.solve(team, system).await, Side::Links),
            Inner::Pcg => ((None, 0), Side::Flows),
        };
        let (solution, cg_iterations) = match found {
            Some(solution) => (solution, 0),
            None => system.solve(team, self.judge.network, side).await?,
        };
        Ok((solution, Step { gap: f64::NAN, length: 0.0, sweeps, cg_iterations }))
    }
}

//! The centring and the length of a Newton step, and the detection of stalls.

use super::point::{Distance, Point};
use crate::Team;

/// The complementarity is held when it is this many times below the infeasibility. A point that
/// reached the boundary before it was feasible could no longer move along it.
const LEAD: f64 = 100.0;
/// Products below this are lost in the rounding of the loads.
const LEAST_PRODUCT: f64 = 1e-17;
const MAX_STEPS: usize = 1000;

/// How a step keeps the point positive.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum StepRule {
    /// Each component takes the full step, but keeps at least a tenth of its value. Among many
    /// links some always block a common step, and this lets the others advance. It has no guarantee
    /// of convergence, and fails on linear utilities.
    Componentwise,
    /// All take one length, which stops short of the first boundary on any node.
    Common,
    /// One common length, in short steps close to the central path. Long steps can cycle where the
    /// path bends, as it does when a link passes from a linear flow to a far smaller curved one.
    Cautious,
}

impl StepRule {
    /// The least share of its value that a component keeps in a step.
    pub(super) fn floor(self) -> f64 {
        match self {
            Self::Componentwise => 0.1,
            Self::Common => 0.05,
            Self::Cautious => 0.5,
        }
    }

    /// The `μ` that the next step aims at. A short `length` of the last calls for more centring.
    pub(super) fn target_mu(self, distance: Distance, length: f64) -> f64 {
        let Distance { pairs, complementarity, infeasibility, .. } = distance;
        let least: f64 = if self == Self::Cautious { 0.6 } else { 0.1 };
        let waiting = (infeasibility / (LEAD * complementarity)).min(1.0);
        let centring = least.max((1.0 - length).powi(2)).max(waiting);
        (centring * complementarity / pairs).min(1.0)
    }

    /// The share of `direction` to take.
    pub(super) async fn length(self, team: &mut Team, point: &Point, direction: &Point) -> f64 {
        if self == Self::Componentwise {
            return 1.0;
        }
        let links = point.links.gap_model(&direction.links, team).await;
        let flows = point.flows.gap_model(&direction.flows, team).await;
        let [links, flows] =
            [links, flows].map(|it| it.lengths(1.0 - self.floor()).common().primal);
        links.min(flows)
    }

    /// How many steps may pass without coming nearer the optimum.
    fn patience(self) -> usize {
        match self {
            Self::Componentwise => 5,
            Self::Common => 10,
            Self::Cautious => 40,
        }
    }
}

/// Detects stalls, and falls back from common to cautious steps.
pub(super) struct ProgressMonitor {
    step_rule: StepRule,
    nearest: f64,
    lowest_level: f64,
    steps: usize,
    /// The steps since `nearest` or `lowest_level` last improved.
    idle: usize,
}

impl ProgressMonitor {
    pub(super) fn new(step_rule: StepRule) -> Self {
        Self { step_rule, nearest: f64::INFINITY, lowest_level: f64::INFINITY, steps: 0, idle: 0 }
    }

    /// The rule for a step from this `distance`, or `None` if the method should stop.
    pub(super) fn next(&mut self, distance: Distance) -> Option<StepRule> {
        let total = distance.complementarity + distance.infeasibility;
        (self.steps, self.idle) = (self.steps + 1, self.idle + 1);
        if total < 0.99 * self.nearest {
            (self.nearest, self.idle) = (total, 0);
        }
        if distance.price_level < self.lowest_level - 0.5 {
            (self.lowest_level, self.idle) = (distance.price_level, 0);
        }
        if self.step_rule == StepRule::Common && self.idle >= self.step_rule.patience() {
            (self.step_rule, self.nearest, self.idle) = (StepRule::Cautious, total, 0);
        }
        let has_room =
            total.is_finite() && distance.complementarity > LEAST_PRODUCT * distance.pairs;
        let has_time = self.idle < self.step_rule.patience() && self.steps <= MAX_STEPS;
        (has_room && has_time).then_some(self.step_rule)
    }
}

//! The interface between an interior-point method and the search that drives it.

use super::normal::NormalEquations;
use super::point::{Point, Program};
use crate::job::Failed;
use crate::team::Team;

/// A method, with its iterate.
pub(super) trait Stepper {
    /// How many steps may pass before some error must have halved.
    const MAX_IDLE_STEPS: usize;

    fn point(&self) -> &Point;

    async fn step(
        &mut self,
        team: &mut Team,
        program: &Program<'_>,
        normal: &mut NormalEquations<'_>,
    ) -> Result<StepOutcome, Failed>;
}

/// A step's length, and its best guesses at a ray in `x` and at one in `y`.
pub(super) struct StepOutcome {
    pub(super) length: f64,
    pub(super) x: Vec<f64>,
    pub(super) y: Vec<f64>,
}

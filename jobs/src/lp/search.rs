//! Takes Newton steps until a point is optimal, a ray proves that none is, or progress ends.

use super::normal::NormalEquations;
use super::point::Program;
use super::primal::{Descent, Primal};
use super::primal_dual::PrimalDual;
use super::stepper::Stepper;
use super::termination::{Candidate, Errors, Verifier};
use super::{Account, Column, Ending, Interval, Method, Part, Shard};
use crate::interior::Step;
use crate::job::Failed;
use crate::team::Team;

/// The tolerance of the search for a ray, tight enough that the result passes as a certificate.
const RAY_TOLERANCE: f64 = 1e-12;

pub(super) async fn solve(team: &mut Team, shard: &Shard) -> Result<Part, Failed> {
    if let Some(part) = crossed_bounds(team, shard).await {
        return Ok(part);
    }
    let normal = NormalEquations::new(team, &shard.constraints).await?;
    let mut search = Search { shard, normal, steps: Vec::new() };
    let (ending, found) = search.find_status(team).await;
    let Candidate { x, y, reduced_costs, objective, errors } = found;
    let account = Account { ending, objective, errors, steps: search.steps };
    Ok(Part { account, x, reduced_costs, y })
}

/// The answer for a model with a lower bound above its upper one, which has no interior to start
/// from.
async fn crossed_bounds(team: &mut Team, shard: &Shard) -> Option<Part> {
    let crosses = |column: &Column| f64::from(column.range.lower > column.range.upper);
    let x: Vec<f64> = shard.columns.iter().map(crosses).collect();
    let [count] = team.sum([x.iter().sum()]).await;
    let (ending, errors) = (Ending::CrossedBounds, Errors::UNKNOWN);
    let account = Account { ending, objective: 0.0, errors, steps: Vec::new() };
    let (reduced_costs, y) = (vec![0.0; x.len()], vec![0.0; shard.row_units.len()]);
    (count > 0.0).then_some(Part { account, x, reduced_costs, y })
}

struct Search<'a> {
    shard: &'a Shard,
    normal: NormalEquations<'a>,
    steps: Vec<Step>,
}

impl Search<'_> {
    /// Solves the model. If its status is still open, auxiliary programs settle feasibility and
    /// unboundedness.
    async fn find_status(&mut self, team: &mut Team) -> (Ending, Candidate) {
        let (columns, tolerance) = (&self.shard.columns, self.shard.options.tolerance);
        let (ending, found) = self.minimise(team, columns, tolerance).await;
        if matches!(ending, Ending::Optimal | Ending::Infeasible) {
            return (ending, found);
        }
        // A ray proves unboundedness only if some point is feasible, and a stall may hide that
        // none is. Without costs there is no ray to get in the way.
        let is_feasible = |point: &Candidate| point.errors.primal <= tolerance;
        if !is_feasible(&found) {
            let free: Vec<Column> = columns.iter().map(|it| Column { cost: 0.0, ..*it }).collect();
            match self.minimise(team, &free, tolerance).await {
                (Ending::Infeasible, proof) => return (Ending::Infeasible, proof),
                (_, point) if is_feasible(&point) => {}
                _ => return (Ending::Stalled, found),
            }
        }
        if ending == Ending::Stalled
            && found.errors.dual > tolerance
            && let Some(x) = self.steepest_ray(team).await
        {
            return (Ending::Unbounded, Candidate { x, ..found });
        }
        (ending, found)
    }

    /// Seeks a ray as the optimum of a bounded program, in which no number has to grow.
    async fn steepest_ray(&mut self, team: &mut Team) -> Option<Vec<f64>> {
        let shard = self.shard;
        let opening = |end: f64| if end.is_finite() { 0.0 } else { end.signum() };
        let open = |column: &Column| {
            let Interval { lower, upper } = column.range;
            Column { range: Interval { lower: opening(lower), upper: opening(upper) }, ..*column }
        };
        let columns: Vec<Column> = shard.columns.iter().map(open).collect();
        let (_, steepest) = self.minimise(team, &columns, RAY_TOLERANCE).await;
        let program = &Program::new(&shard.constraints, &shard.columns);
        Verifier { shard, program }.ray(team, &steepest.x).await
    }

    /// Runs the user's method on the model's matrix, with these costs and bounds.
    async fn minimise(
        &mut self,
        team: &mut Team,
        columns: &[Column],
        tolerance: f64,
    ) -> (Ending, Candidate) {
        let program = &Program::new(&self.shard.constraints, columns);
        let descent = match self.shard.options.method {
            Method::PrimalDual => {
                let stepper = PrimalDual::new(team, program);
                return self.iterate(team, program, stepper, tolerance).await;
            }
            Method::Barrier => Descent::Barrier,
            Method::AffineScaling => Descent::Affine,
        };
        self.iterate(team, program, Primal::new(program, descent), tolerance).await
    }

    /// Returns the best point that was met, with any ray in the place of its `x` or `y`.
    async fn iterate<S: Stepper>(
        &mut self,
        team: &mut Team,
        program: &Program<'_>,
        mut stepper: S,
        tolerance: f64,
    ) -> (Ending, Candidate) {
        let verifier = Verifier { shard: self.shard, program };
        let mut best = verifier.measure(team, stepper.point()).await;
        let mut progress = Progress::default();
        loop {
            // Blocks fail to factorise only when the numbers have overflowed, and all nodes agree.
            let Ok(outcome) = stepper.step(team, program, &mut self.normal).await else {
                return (Ending::Stalled, best);
            };
            let (point, work) = (stepper.point(), self.normal.take_work());
            let latest = verifier.measure(team, point).await;
            let (errors, length) = (latest.errors, outcome.length);
            let (sweeps, cg_iterations) = (work.rounds, work.steps);
            self.steps.push(Step { gap: errors.gap, length, sweeps, cg_iterations });
            if errors.worst() < best.errors.worst() {
                best = latest;
            }
            if best.errors.worst() <= tolerance {
                return (Ending::Optimal, best);
            }
            for (x, y) in [(&point.x, &point.y), (&outcome.x, &outcome.y)] {
                if let Some(y) = verifier.farkas_certificate(team, y).await {
                    return (Ending::Infeasible, Candidate { y, ..best });
                } else if let Some(x) = verifier.ray(team, x).await {
                    return (Ending::Unbounded, Candidate { x, ..best });
                }
            }
            if !errors.worst().is_finite()
                || progress.idle_steps(errors, tolerance) >= S::MAX_IDLE_STEPS
            {
                return (Ending::Stalled, best);
            }
        }
    }
}

/// Stall detection: each error's value when it last halved. None can halve for ever, so every
/// search ends.
#[derive(Default)]
struct Progress {
    marks: Option<[f64; 3]>,
    idle_steps: usize,
}

impl Progress {
    /// Records a step's `errors`. Returns the number of steps since an error above the tolerance
    /// halved.
    fn idle_steps(&mut self, Errors { primal, dual, gap }: Errors, tolerance: f64) -> usize {
        self.idle_steps += 1;
        let errors = [primal, dual, gap];
        for (mark, error) in self.marks.get_or_insert(errors).iter_mut().zip(errors) {
            if *mark > tolerance && error < *mark / 2.0 {
                (*mark, self.idle_steps) = (error, 0);
            }
        }
        self.idle_steps
    }
}

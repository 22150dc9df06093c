//! The two primal methods: the logarithmic barrier, and affine scaling.
//!
//! Both keep `x` strictly within its bounds and take `z = μ / s`, which makes `D = s² / μ`, the
//! weights of the paper's equation (13). Neither needs a feasible start. A step has two parts. The
//! *descent* leaves `A x` alone, and lowers
//!
//! ```text
//! c·x − μ Σ log s    (barrier)              c·x    (affine scaling)
//! ```
//!
//! and its multipliers estimate the duals. The *restoration* moves towards `A x = 0`. Where the
//! model is infeasible, its multipliers turn into the proof.

use super::normal::NormalEquations;
use super::point::{FIRST_MU, Newton, Point, Program, Residuals};
use super::stepper::{StepOutcome, Stepper};
use crate::interior::Pairs;
use crate::job::Failed;
use crate::team::Team;
use crate::vector::{add_scaled, max_or_nan};

/// The share of the way to the boundary that restoration and affine scaling go. Up to two thirds,
/// affine scaling converges on degenerate models too (Tsuchiya and Muramatsu).
const STEP_FRACTION: f64 = 0.66;
/// The least ratio of the relative infeasibility to the relative `μ`. A model may have no interior.
/// Its slacks then vanish with the infeasibility, and `μ / s` would grow without bound.
const LEAD: f64 = 1e-3;
/// The barrier's share of the way to the boundary, and the ratio of the lengths that it tries.
const BARRIER_STEP_FRACTION: f64 = 0.9;
const BACKTRACKING: f64 = 0.6;
/// What `μ` is multiplied by once the barrier is near its minimum.
const REDUCTION: f64 = 0.2;
/// The barrier term fades for slacks this large, or it would have no minimum on an unbounded face.
const FAR_SLACK: f64 = 1e4;
/// The largest factor by which one step otherwise changes `μ`, or grows a slack in affine scaling.
const MAX_FACTOR: f64 = 10.0;
/// The first `μ` is too small while Newton's step overshoots the boundary by more than this.
const OVERSHOOT: f64 = 3.0;

/// Which of the two methods.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Descent {
    Barrier,
    Affine,
}

pub(super) struct Primal {
    descent: Descent,
    point: Point,
    /// Affine scaling has no barrier. There `μ` only keeps the direction's length near one.
    mu: f64,
    /// The infeasibility relative to its first value, divided by `μ` relative to its first value.
    lag: f64,
    has_centred: bool,
}

impl Primal {
    pub(super) fn new(program: &Program<'_>, descent: Descent) -> Self {
        Self { descent, point: program.start(), mu: FIRST_MU, lag: 1.0, has_centred: false }
    }

    /// The descent and the restoration.
    async fn directions(
        &self,
        team: &mut Team,
        program: &Program<'_>,
        normal: &mut NormalEquations<'_>,
    ) -> Result<(Point, Point), Failed> {
        let all = program.residuals(team, &self.point).await;
        let mut newton = Newton::at(team, program, normal, (&self.point, &all), self.mu).await?;
        let [rows, bounds, costs] =
            [&all.rows, &all.bounds, &all.costs].map(|it| vec![0.0; it.len()]);
        let infeasibility = Residuals { rows: all.rows, bounds: bounds.clone(), costs };
        let restoration = newton.direction(team, &infeasibility, 1.0, &bounds).await?;

        let shortfall = |slack: &f64| match self.descent {
            Descent::Barrier => -self.mu * slack / (slack + FAR_SLACK),
            Descent::Affine => -self.mu,
        };
        let shortfalls: Vec<f64> = self.point.pairs.slacks.iter().map(shortfall).collect();
        let slope = Residuals { rows, bounds, costs: all.costs };
        Ok((newton.direction(team, &slope, 1.0, &shortfalls).await?, restoration))
    }

    /// The step length along `restoration` that keeps the slacks positive.
    async fn restoration_length(&self, team: &mut Team, restoration: &Point) -> f64 {
        self.point.pairs.gap_model(&restoration.pairs, team).await.lengths(STEP_FRACTION).primal
    }

    fn advance(&mut self, direction: &Point, length: f64) {
        add_scaled(&mut self.point.x, length, &direction.x);
        add_scaled(&mut self.point.pairs.slacks, length, &direction.pairs.slacks);
    }

    /// Sets `μ` for the next step, from the last descent's relative change of the slacks.
    fn update_mu(&mut self, slack_ratios: &SlackRatios) {
        let is_centred = slack_ratios.fall.max(slack_ratios.rise) <= 1.0 && self.lag <= 1.0;
        let factor = match self.descent {
            Descent::Affine => slack_ratios.size().clamp(MAX_FACTOR.recip(), MAX_FACTOR),
            Descent::Barrier if is_centred => REDUCTION,
            Descent::Barrier => 1.0,
        };
        (self.mu, self.lag) = (self.mu * factor, self.lag / factor);
        self.has_centred |= is_centred;
        if self.descent == Descent::Barrier && !self.has_centred {
            self.mu *= (slack_ratios.fall / OVERSHOOT).clamp(1.0, MAX_FACTOR);
        }
        let Pairs { slacks, multipliers } = &mut self.point.pairs;
        *multipliers = slacks.iter().map(|slack| self.mu / slack).collect();
    }
}

impl Stepper for Primal {
    const MAX_IDLE_STEPS: usize = 60;

    fn point(&self) -> &Point {
        &self.point
    }

    async fn step(
        &mut self,
        team: &mut Team,
        program: &Program<'_>,
        normal: &mut NormalEquations<'_>,
    ) -> Result<StepOutcome, Failed> {
        let (descent, restoration) = self.directions(team, program, normal).await?;
        let slack_ratios = SlackRatios::of(team, &self.point.pairs, &descent.pairs).await;
        let length = match self.descent {
            Descent::Barrier => slack_ratios.line_search(team).await,
            // Moving fast to the boundary while restoration is blocked would jam the iterate there.
            Descent::Affine => {
                STEP_FRACTION * self.restoration_length(team, &restoration).await
                    / slack_ratios.size()
            }
        };
        self.advance(&descent, length);
        add_scaled(&mut self.point.y, 1.0, &descent.y);

        let allowed = (1.0 - LEAD / self.lag).max(0.0);
        let restored = self.restoration_length(team, &restoration).await.min(allowed);
        self.advance(&restoration, restored);
        self.lag *= 1.0 - restored;
        self.update_mu(&slack_ratios);
        Ok(StepOutcome { length, x: descent.x, y: restoration.y })
    }
}

/// The relative change of the slacks along a direction.
struct SlackRatios {
    /// `Δs / s`, for the node's own slacks.
    ratios: Vec<f64>,
    /// The greatest decrease and increase on any node.
    fall: f64,
    rise: f64,
}

impl SlackRatios {
    async fn of(team: &mut Team, pairs: &Pairs, change: &Pairs) -> Self {
        let ratios: Vec<f64> =
            change.slacks.iter().zip(&pairs.slacks).map(|(a, b)| a / b).collect();
        let most = |sign: f64| ratios.iter().map(|ratio| sign * ratio).fold(0.0, max_or_nan);
        let [fall, rise] = team.max([most(-1.0), most(1.0)]).await;
        Self { ratios, fall, rise }
    }

    /// The reciprocal of the longest step that affine scaling could take. Where the objective is
    /// flat the direction is only rounding error, which must not be amplified.
    fn size(&self) -> f64 {
        self.fall.max(self.rise / MAX_FACTOR).max(MAX_FACTOR.powi(-3))
    }

    /// The best of a few lengths for the barrier, all tried in one reduction. Along Newton's
    /// direction it changes by `μ Σ (t ρ − log(1 + t ρ) − t ρ²)`, where `ρ` are the ratios.
    async fn line_search(&self, team: &mut Team) -> f64 {
        let longest = (BARRIER_STEP_FRACTION / self.fall.max(BARRIER_STEP_FRACTION)).min(1.0);
        let lengths: [f64; 8] = std::array::from_fn(|k| longest * BACKTRACKING.powi(k as i32));
        let change = |length: f64| {
            let term = |ratio: &f64| length * ratio * (1.0 - ratio) - (length * ratio).ln_1p();
            self.ratios.iter().map(term).sum()
        };
        let changes = lengths.into_iter().zip(team.sum(lengths.map(change)).await);
        changes.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(longest, |(length, _)| length)
    }
}

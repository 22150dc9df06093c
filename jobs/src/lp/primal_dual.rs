//! Mehrotra's predictor and corrector, with Gondzio's further correctors, on the homogeneous
//! self-dual embedding of Xu, Hung and Ye.
//!
//! The embedding multiplies the costs and the bounds by a variable `τ`, and pairs that with `κ`,
//! the amount by which the dual objective exceeds the primal. It always has a solution: an optimum
//! if `τ > 0`, and a proof that there is none if `κ > 0`. Any multiple of an iterate is as good as
//! itself, so each is divided by its `τ`. A proof then shows as `x` or `y` growing along a ray.
//!
//! Write `N(η, q)` for the ordinary Newton direction that removes the share `η` of the residuals
//! `r` and adds `q` to the products `s z`. At the point `v`, the embedding's direction is
//!
//! ```text
//! N(η, q) + Δτ (v + N(1, −2 s z))      Δκ = q_κ − κ Δτ
//!
//!        r∘N(η, q) + η (s·z + κ) + Σ q + q_κ
//! Δτ = ─────────────────────────────────────      r∘v = r_costs·x − r_rows·y − r_bounds·z
//!           s·z + κ − r∘N(1, −2 s z)
//! ```
//!
//! In this form every right-hand side shrinks with the residuals, so inexact solves will do.

use super::normal::NormalEquations;
use super::point::{FIRST_MU, Newton, Point, Program, Residuals};
use super::stepper::{StepOutcome, Stepper};
use crate::interior::{GapModel, Lengths, Pairs};
use crate::job::Failed;
use crate::team::Team;
use crate::vector::dot;

/// The share of the way to the boundary that a step goes.
const STEP_FRACTION: f64 = 0.995;
/// The most of Gondzio's correctors in a step, and the step length above which none is tried.
const CORRECTORS: usize = 2;
const LONG_ENOUGH: f64 = 0.9;
/// They pull each product to within this factor of the target.
const SPREAD: f64 = 10.0;

pub(super) struct PrimalDual {
    /// On the first node, `(τ, κ)` is the last of the pairs.
    point: Point,
}

impl PrimalDual {
    pub(super) fn new(team: &Team, program: &Program<'_>) -> Self {
        let mut point = program.start();
        if team.rank() == 0 {
            point.pairs.slacks.push(1.0);
            point.pairs.multipliers.push(FIRST_MU);
        }
        Self { point }
    }

    fn divide(&mut self, program: &Program<'_>, tau: f64) {
        let Point { x, y, pairs: Pairs { slacks, multipliers } } = &mut self.point;
        [&mut *x, y, slacks, multipliers].into_iter().flatten().for_each(|entry| *entry /= tau);
        // Rounding would let the fixed columns drift.
        for (x, column) in x.iter_mut().zip(program.columns).filter(|it| it.1.range.is_fixed()) {
            *x = column.range.lower;
        }
    }
}

impl Stepper for PrimalDual {
    const MAX_IDLE_STEPS: usize = 30;

    fn point(&self) -> &Point {
        &self.point
    }

    async fn step(
        &mut self,
        team: &mut Team,
        program: &Program<'_>,
        normal: &mut NormalEquations<'_>,
    ) -> Result<StepOutcome, Failed> {
        let residuals = program.residuals(team, &self.point).await;
        let mut embedding = Embedding::at(team, program, normal, &self.point, &residuals).await?;
        let pairs = &self.point.pairs;

        let predictor = embedding.direction(team, 1.0, pairs.shortfalls(0.0, None)).await?;
        let centring = predictor.gap_model.centring(predictor.gap_model.lengths(1.0).common());
        let target = centring * predictor.gap_model.gap / predictor.gap_model.pairs;
        let shortfalls = pairs.shortfalls(target, Some(&predictor.direction.pairs));
        let mut best = embedding.direction(team, 1.0 - centring, shortfalls).await?;
        for _ in 0..CORRECTORS {
            if best.length() >= LONG_ENOUGH {
                break;
            }
            let shortfalls = recentred(team, pairs, &best, target).await;
            let corrected = embedding.direction(team, 1.0 - centring, shortfalls).await?;
            let is_longer = corrected.length() > 1.01 * best.length();
            if !is_longer {
                break;
            }
            best = corrected;
        }

        let (length, before) = (best.length(), self.point.clone());
        self.point.advance(&best.direction, length);
        self.divide(program, 1.0 + length * best.tau);
        let change = |now: &[f64], then: &[f64]| now.iter().zip(then).map(|(a, b)| a - b).collect();
        let (x, y) = (change(&self.point.x, &before.x), change(&self.point.y, &before.y));
        Ok(StepOutcome { length, x, y })
    }
}

/// A direction of the embedding, with its complementarity right-hand side and the gap along it.
struct Direction {
    shortfalls: Vec<f64>,
    direction: Point,
    /// `Δτ`.
    tau: f64,
    gap_model: GapModel,
}

impl Direction {
    fn length(&self) -> f64 {
        self.gap_model.lengths(STEP_FRACTION).common().primal
    }
}

/// The module's equations at one point.
struct Embedding<'a, 'b> {
    newton: Newton<'a, 'b>,
    point: &'a Point,
    residuals: &'a Residuals,
    /// `v + N(1, −2 s z)`, without the pair `(τ, κ)`.
    dilation: Point,
    /// `s·z + κ`.
    gap: f64,
    denominator: f64,
}

impl<'a, 'b> Embedding<'a, 'b> {
    async fn at(
        team: &mut Team,
        program: &'a Program<'a>,
        normal: &'a mut NormalEquations<'b>,
        point: &'a Point,
        residuals: &'a Residuals,
    ) -> Result<Self, Failed> {
        let products: Vec<f64> = point.pairs.products().collect();
        let kappa = products.get(program.bounds.len()).copied().unwrap_or(0.0);
        let [count, gap, kappa] =
            team.sum([products.len() as f64, products.iter().sum(), kappa]).await;
        let mut newton = Newton::at(team, program, normal, (point, residuals), gap / count).await?;
        let shortfalls: Vec<f64> = products.iter().map(|product| -2.0 * product).collect();
        let mut dilation = newton.direction(team, residuals, 1.0, &shortfalls).await?;
        let [overlap] = team.sum([residuals.against(&dilation)]).await;
        dilation.advance(point, 1.0);
        // In exact arithmetic it is at least κ.
        let denominator = (gap - overlap).max(kappa);
        Ok(Self { newton, point, residuals, dilation, gap, denominator })
    }

    /// The direction for `η = share` and `q = shortfalls`.
    async fn direction(
        &mut self,
        team: &mut Team,
        share: f64,
        shortfalls: Vec<f64>,
    ) -> Result<Direction, Failed> {
        let mut direction = self.newton.direction(team, self.residuals, share, &shortfalls).await?;
        let own = self.residuals.against(&direction) + shortfalls.iter().sum::<f64>();
        let [numerator] = team.sum([own]).await;
        let tau = (numerator + share * self.gap) / self.denominator;
        direction.advance(&self.dilation, tau);
        let last = direction.pairs.slacks.len();
        if let Some(kappa) = self.point.pairs.multipliers.get(last) {
            direction.pairs.slacks.push(tau);
            direction.pairs.multipliers.push(shortfalls[last] - kappa * tau);
        }
        let gap_model = self.point.pairs.gap_model(&direction.pairs, team).await;
        Ok(Direction { shortfalls, direction, tau, gap_model })
    }
}

impl Residuals {
    /// A node's share of `r∘v`.
    fn against(&self, v: &Point) -> f64 {
        dot(&self.costs, &v.x) - dot(&self.rows, &v.y) - dot(&self.bounds, &v.pairs.multipliers)
    }
}

/// The shortfalls of `candidate`, changed so that no product strays far from `target` on a longer
/// step. The changes add up to zero, as the gap must fall in step with the residuals.
async fn recentred(team: &mut Team, pairs: &Pairs, candidate: &Direction, target: f64) -> Vec<f64> {
    let (mut trial, length) = (pairs.clone(), (1.5 * candidate.length() + 0.1).min(1.0));
    trial.advance(&candidate.direction.pairs, Lengths { primal: length, dual: length });
    let (least, most) = (target / SPREAD, target * SPREAD);
    let pull = |product: f64| (product.max(least).min(most) - product).max(-most);
    let pulls: Vec<f64> = trial.products().map(pull).collect();
    let [sum] = team.sum([pulls.iter().sum()]).await;
    let mean = sum / candidate.gap_model.pairs;
    candidate
        .shortfalls
        .iter()
        .zip(pulls)
        .map(|(shortfall, pull)| shortfall + pull - mean)
        .collect()
}

//! Tests of optimality, infeasibility and unboundedness. They use only the model, whichever method
//! found the point or the ray.

use serde::{Deserialize, Serialize};

use super::Shard;
use super::point::{Point, Program};
use crate::team::Team;
use crate::vector::{max_abs, max_or_nan};

/// The share of the magnitudes in a sum that is put down to rounding.
const ROUNDING: f64 = 1e-14;
/// A bound this many times further away than the size of its variable is treated as infinite.
const FAR: f64 = 1e4;
/// A certificate must stay valid out to this many times the size of the numbers in it.
const HORIZON: f64 = 1e8;
/// Each sum that a certificate needs to vanish must also cancel to this share of its own terms.
/// Otherwise it may only point at an optimum beyond [`HORIZON`].
const CANCELLATION: f64 = 1e-6;
/// An iterate's entries below one of these shares of its largest may be noise around a true ray.
const NOISE: [f64; 8] = [0.0, 1e-16, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4];

/// How nearly a vector is a certificate.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Grade {
    None,
    /// It is valid out to [`HORIZON`].
    Near,
    /// It is exact for coefficients that differ from the model's by [`CANCELLATION`] of themselves.
    Proof,
}

impl Grade {
    fn of(holds: bool, uncancelled: f64) -> Self {
        match (holds, uncancelled <= CANCELLATION) {
            (false, _) => Self::None,
            (true, false) => Self::Near,
            (true, true) => Self::Proof,
        }
    }
}

/// How far a point within its bounds is from optimal.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Errors {
    /// The most by which a row is violated, in the model's units or in smaller ones.
    pub primal: f64,
    /// The largest reduced cost that no bound accounts for, relative to one plus the cost.
    pub dual: f64,
    /// The duality gap plus the effect of those two errors on the objective, relative to one plus
    /// the objective.
    pub gap: f64,
}

impl Errors {
    pub(super) const UNKNOWN: Self = Self { primal: f64::MAX, dual: f64::MAX, gap: f64::MAX };

    /// The greatest of the three.
    pub fn worst(&self) -> f64 {
        max_or_nan(max_or_nan(self.primal, self.dual), self.gap)
    }
}

/// A point within its bounds, and how good it is.
pub(super) struct Candidate {
    pub(super) x: Vec<f64>,
    pub(super) y: Vec<f64>,
    pub(super) reduced_costs: Vec<f64>,
    pub(super) objective: f64,
    pub(super) errors: Errors,
}

pub(super) struct Verifier<'a> {
    pub(super) shard: &'a Shard,
    pub(super) program: &'a Program<'a>,
}

impl Verifier<'_> {
    /// Moves `x` within its bounds, and measures it and `y`.
    pub(super) async fn measure(&self, team: &mut Team, Point { x, y, .. }: &Point) -> Candidate {
        let Program { constraints, columns, .. } = self.program;
        let x: Vec<f64> =
            columns.iter().zip(x).map(|(column, x)| column.range.nearest(*x)).collect();
        let (mut objective, mut gap, mut primal, mut dual) = (0.0, 0.0, 0.0, 0.0);
        let violations = constraints.times(team, &x).await;
        for ((violation, unit), y) in violations.iter().zip(&self.shard.row_units).zip(y) {
            let excess = max_or_nan(violation.value.abs() - ROUNDING * violation.size, 0.0);
            primal = max_or_nan(primal, excess / unit);
            gap += (excess * y).abs();
        }
        let prices = constraints.transpose_times(team, y).await;
        let mut reduced_costs = Vec::with_capacity(x.len());
        for ((column, price), x) in columns.iter().zip(prices).zip(&x) {
            let reduced = column.cost - price.value;
            let excess = max_or_nan(reduced.abs() - ROUNDING * price.size, 0.0);
            let distance = (x - column.range.minimiser(reduced)).abs();
            if distance <= FAR * (1.0 + x.abs()) {
                gap += excess * distance;
            } else {
                gap += excess * x.abs();
                dual = max_or_nan(dual, excess / (column.unit + column.cost.abs()));
            }
            objective += column.cost * x;
            reduced_costs.push(reduced);
        }
        let (mut sums, mut maxima) = ([objective, gap], [primal, dual]);
        team.reduce(&mut sums, &mut maxima).await;
        let ([varying, gap], [primal, dual]) = (sums, maxima);
        let objective = varying + self.shard.constant;
        let gap = gap / (self.shard.objective_unit + varying.abs().min(objective.abs()));
        Candidate {
            x,
            y: y.to_vec(),
            reduced_costs,
            objective,
            errors: Errors { primal, dual, gap },
        }
    }

    /// A Farkas certificate, the row weights that prove the model infeasible, if `y` is near one.
    pub(super) async fn farkas_certificate(&self, team: &mut Team, y: &[f64]) -> Option<Vec<f64>> {
        proof(team, y, async |team, y| self.grade_farkas(team, y).await).await
    }

    /// The ray that proves the objective unbounded, if the part of `direction` that no bound stops
    /// is near one.
    pub(super) async fn ray(&self, team: &mut Team, direction: &[f64]) -> Option<Vec<f64>> {
        let open = self.program.columns.iter().zip(direction).map(|(column, change)| {
            if column.range.minimiser(-change).is_infinite() { *change } else { 0.0 }
        });
        proof(team, &open.collect::<Vec<_>>(), async |team, ray| self.grade_ray(team, ray).await)
            .await
    }

    /// Farkas's test: whether `y·A x`, which must be zero, is below zero for all `x` within bounds.
    async fn grade_farkas(&self, team: &mut Team, y: &[f64]) -> Grade {
        let Program { constraints, columns, .. } = self.program;
        let (mut margin, mut size, mut leak, mut uncancelled) = (0.0, 0.0, 0.0, 0f64);
        for (column, price) in columns.iter().zip(constraints.transpose_times(team, y).await) {
            let end = column.range.minimiser(-price.value);
            // Rounding times a huge bound would swamp the margin, so such a bound counts as
            // infinite.
            if price.value * end > HORIZON * price.value.abs() || end.is_infinite() {
                leak = max_or_nan(leak, price.value.abs());
                uncancelled = uncancelled.max(price.value.abs() / price.size);
            } else {
                margin -= price.value * end + ROUNDING * price.size * end.abs();
                size += (price.value * end).abs();
            }
        }
        let weighed: Vec<f64> =
            y.iter().zip(&self.shard.row_units).map(|(y, unit)| y * unit).collect();
        let (mut sums, mut maxima) =
            ([margin, size], [leak, max_abs(y), max_abs(&weighed), uncancelled]);
        team.reduce(&mut sums, &mut maxima).await;
        let ([margin, size], [leak, length, unit, uncancelled]) = (sums, maxima);
        let is_wide = margin > self.shard.options.tolerance * unit;
        Grade::of(is_wide && margin > HORIZON * leak * (1.0 + size / length), uncancelled)
    }

    /// Whether the objective falls along `ray`, and no row moves.
    async fn grade_ray(&self, team: &mut Team, ray: &[f64]) -> Grade {
        let Program { constraints, columns, .. } = self.program;
        let moves = constraints.times(team, ray).await;
        let leak = moves.iter().map(|sum| sum.value.abs()).fold(0.0, max_or_nan);
        let uncancelled = moves.iter().map(|sum| sum.value.abs() / sum.size).fold(0.0, f64::max);
        let terms: Vec<f64> = columns.iter().zip(ray).map(|(column, x)| column.cost * x).collect();
        let mut sums = [-terms.iter().sum::<f64>(), terms.iter().map(|term| term.abs()).sum()];
        let mut maxima = [leak, max_abs(ray), uncancelled];
        team.reduce(&mut sums, &mut maxima).await;
        let ([gain, size], [leak, length, uncancelled]) = (sums, maxima);
        let is_gainful = gain > self.shard.options.tolerance * size;
        Grade::of(is_gainful && gain > HORIZON * leak * (1.0 + size / length), uncancelled)
    }
}

/// Makes `guess` a certificate, if it can, by zeroing as few of its smallest entries as possible.
async fn proof(
    team: &mut Team,
    guess: &[f64],
    grade: impl AsyncFn(&mut Team, &[f64]) -> Grade,
) -> Option<Vec<f64>> {
    if grade(team, guess).await == Grade::None {
        return None;
    }
    let [length] = team.max([max_abs(guess)]).await;
    for share in NOISE {
        let cleaned: Vec<f64> = guess
            .iter()
            .map(|entry| if entry.abs() > share * length { *entry } else { 0.0 })
            .collect();
        if grade(team, &cleaned).await == Grade::Proof {
            return Some(cleaned);
        }
    }
    None
}

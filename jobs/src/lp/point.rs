//! An iterate, and Newton's equations at it.
//!
//! The finite bounds are written `G x − s = h`, where each row of `G` is a single 1 or −1. Each has
//! a slack `s > 0` and a multiplier `z > 0`. An optimum has `s z = 0` and none of the residuals
//!
//! ```text
//! r_rows = −A x      r_bounds = h − G x + s      r_costs = c − Aᵀ y − Gᵀ z
//! ```
//!
//! Eliminating `Δs` and `Δz` leaves the system of `normal`, with `1 / D = Gᵀ (z / s) G + ρ`. The
//! small `ρ` gives free variables a weight. It damps the step, and does not move the optimum.

use super::constraints::Constraints;
use super::normal::{Change, NormalEquations};
use super::{Column, Interval};
use crate::interior::{Lengths, Pairs};
use crate::job::Failed;
use crate::team::Team;
use crate::vector::{add_scaled, dot};

/// The first point lies this far inside its bounds, where there is room.
const MARGIN: f64 = 10.0;
/// The value of every product `s z` at the first point.
pub(super) const FIRST_MU: f64 = MARGIN * MARGIN;
/// `ρ` is at least this. It fades for values that are `LARGE`, which must be free to grow fast.
const PRIMAL_DAMPING: f64 = 1e-9;
const LARGE: f64 = 1e4;
/// `ρ` also gets this share of the curvature that a bound as far away as zero would give, so that a
/// free variable's weight does not exceed the others' by more than floating point can resolve.
const SOFT_DAMPING: f64 = 1e-3;
/// The error allowed in an inexact solve, as a share of `r_rows` and of `μ`.
const INEXACTNESS: f64 = 1e-3;

/// A node's own entries of an iterate, or of a direction.
#[derive(Clone)]
pub(super) struct Point {
    pub(super) x: Vec<f64>,
    pub(super) y: Vec<f64>,
    pub(super) pairs: Pairs,
}

impl Point {
    pub(super) fn advance(&mut self, direction: &Point, length: f64) {
        add_scaled(&mut self.x, length, &direction.x);
        add_scaled(&mut self.y, length, &direction.y);
        self.pairs.advance(&direction.pairs, Lengths { primal: length, dual: length });
    }
}

/// A row of `G`, and its `h`.
pub(super) struct Bound {
    pub(super) column: usize,
    pub(super) sign: f64,
    value: f64,
}

/// A node's part of the program that is being solved.
pub(super) struct Program<'a> {
    pub(super) constraints: &'a Constraints,
    pub(super) columns: &'a [Column],
    pub(super) bounds: Vec<Bound>,
}

#[derive(Clone)]
pub(super) struct Residuals {
    pub(super) rows: Vec<f64>,
    pub(super) bounds: Vec<f64>,
    pub(super) costs: Vec<f64>,
}

impl<'a> Program<'a> {
    pub(super) fn new(constraints: &'a Constraints, columns: &'a [Column]) -> Self {
        let moving = columns.iter().enumerate().filter(|(_, column)| !column.range.is_fixed());
        let bounds = moving.flat_map(|(column, Column { range, .. })| {
            [(1.0, range.lower), (-1.0, -range.upper)].map(|(sign, value)| Bound {
                column,
                sign,
                value,
            })
        });
        Self {
            constraints,
            columns,
            bounds: bounds.filter(|bound| bound.value.is_finite()).collect(),
        }
    }

    /// The point nearest zero that is well inside the bounds.
    pub(super) fn start(&self) -> Point {
        let margin = |range: Interval| ((range.upper - range.lower) / 2.0).min(MARGIN);
        let inside = |Column { range, .. }: &Column| {
            0f64.max(range.lower + margin(*range)).min(range.upper - margin(*range))
        };
        let x: Vec<f64> = self.columns.iter().map(inside).collect();
        // Beside a huge bound the margin is lost to rounding.
        let slack = |Bound { column, sign, value }: &Bound| {
            (sign * x[*column] - value).max(margin(self.columns[*column].range))
        };
        let slacks: Vec<f64> = self.bounds.iter().map(slack).collect();
        let multipliers = slacks.iter().map(|slack| FIRST_MU / slack).collect();
        Point { x, y: vec![0.0; self.constraints.own_rows()], pairs: Pairs { slacks, multipliers } }
    }

    pub(super) async fn residuals(&self, team: &mut Team, point: &Point) -> Residuals {
        let rows = self.constraints.times(team, &point.x).await;
        let prices = self.constraints.transpose_times(team, &point.y).await;
        let mut costs: Vec<f64> = self
            .columns
            .iter()
            .zip(prices)
            .map(|(column, price)| column.cost - price.value)
            .collect();
        for (bound, multiplier) in self.bounds.iter().zip(&point.pairs.multipliers) {
            costs[bound.column] -= bound.sign * multiplier;
        }
        let bounds = (self.bounds.iter().zip(&point.pairs.slacks))
            .map(|(bound, slack)| bound.value - bound.sign * point.x[bound.column] + slack);
        Residuals {
            rows: rows.iter().map(|sum| -sum.value).collect(),
            bounds: bounds.collect(),
            costs,
        }
    }

    /// `D` at a point whose products `s z` are about `mu`. A fixed column has none, and stays put.
    fn weights(&self, point: &Point, mu: f64) -> Vec<f64> {
        let damping = |x: &f64| {
            let soft = SOFT_DAMPING * mu.min(FIRST_MU) / (MARGIN + x.abs()).powi(2);
            soft + PRIMAL_DAMPING * LARGE / (LARGE + x.abs())
        };
        let mut curvatures: Vec<f64> = point.x.iter().map(damping).collect();
        let Pairs { slacks, multipliers } = &point.pairs;
        for ((bound, slack), multiplier) in self.bounds.iter().zip(slacks).zip(multipliers) {
            curvatures[bound.column] += multiplier / slack;
        }
        let weight = |(column, curvature): (&Column, f64)| {
            if column.range.is_fixed() { 0.0 } else { curvature.recip() }
        };
        self.columns.iter().zip(curvatures).map(weight).collect()
    }
}

/// Newton's equations at one point, ready for any right-hand side.
pub(super) struct Newton<'a, 'b> {
    program: &'a Program<'a>,
    normal: &'a mut NormalEquations<'b>,
    pairs: &'a Pairs,
    /// The residual norm that a solve may leave in the equation for the rows.
    target: f64,
}

impl<'a, 'b> Newton<'a, 'b> {
    pub(super) async fn at(
        team: &mut Team,
        program: &'a Program<'a>,
        normal: &'a mut NormalEquations<'b>,
        (point, residuals): (&'a Point, &Residuals),
        mu: f64,
    ) -> Result<Self, Failed> {
        normal.set_weights(team, &program.weights(point, mu)).await?;
        let squares = [dot(&residuals.rows, &residuals.rows), dot(&point.y, &point.y)];
        let [infeasibility, prices] = team.sum(squares).await.map(f64::sqrt);
        let target = INEXACTNESS * (infeasibility + mu / (1.0 + prices));
        Ok(Self { program, normal, pairs: &point.pairs, target })
    }

    /// The direction that removes `share` of the `residuals`, and adds `shortfalls` to the
    /// products.
    pub(super) async fn direction(
        &mut self,
        team: &mut Team,
        residuals: &Residuals,
        share: f64,
        shortfalls: &[f64],
    ) -> Result<Point, Failed> {
        let Pairs { slacks, multipliers } = self.pairs;
        let shared = |all: &[f64]| all.iter().map(|entry| share * entry).collect::<Vec<_>>();
        let (rows, bounds) = (shared(&residuals.rows), shared(&residuals.bounds));
        let mut gradient = shared(&residuals.costs);
        for (k, Bound { column, sign, .. }) in self.program.bounds.iter().enumerate() {
            gradient[*column] -= sign * (shortfalls[k] + multipliers[k] * bounds[k]) / slacks[k];
        }
        let Change { x, y } = self.normal.solve(team, &rows, &gradient, self.target).await?;
        let changes = self.program.bounds.iter().enumerate().map(|(k, bound)| {
            let slack = bound.sign * x[bound.column] - bounds[k];
            (slack, (shortfalls[k] - multipliers[k] * slack) / slacks[k])
        });
        let (slacks, multipliers) = changes.unzip();
        Ok(Point { x, y, pairs: Pairs { slacks, multipliers } })
    }
}

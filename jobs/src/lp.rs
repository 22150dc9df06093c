//! The job of `gaussmesh lp`: a linear program, by interior-point methods.
//!
//! After Bickson, Tock, Shental and Dolev (2008), each Newton step is a linear system that the mesh
//! solves. Every row `i` of a [`Model`] gets a variable of its own, for its activity, which takes
//! over the row's bounds. The nodes work only on the resulting standard form:
//!
//! ```text
//! minimise c·x    subject to    A x = 0,    l ≤ x ≤ u
//! ```
//!
//! A node owns some rows, with their duals `y`, and some columns, with their values `x`.

mod constraints;
mod cut;
mod normal;
mod point;
mod primal;
mod primal_dual;
mod scaling;
mod search;
mod stepper;
mod termination;

use serde::{Deserialize, Serialize};

use self::constraints::Constraints;
pub use self::cut::Key;
pub use self::termination::Errors;
use crate::interior::Step;
use crate::job::{Failed, Job};
use crate::sparse::Sparse;
use crate::team::Team;
use crate::vector::max_or_nan;

/// A whole linear program.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    /// Whether the objective is to be made large, rather than small.
    pub maximises: bool,
    /// The objective's coefficient of each column.
    pub costs: Vec<f64>,
    /// The objective's constant.
    pub constant: f64,
    /// A row for each constraint, and a column for each variable.
    pub matrix: Sparse,
    /// Where each row's product with the variables must lie.
    pub rows: Vec<Interval>,
    /// Where each variable must lie.
    pub columns: Vec<Interval>,
}

/// The values from `lower`, which may be −∞, to `upper`, which may be +∞.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    /// The least.
    pub lower: f64,
    /// The greatest.
    pub upper: f64,
}

impl Interval {
    fn is_fixed(self) -> bool {
        self.lower == self.upper
    }

    fn nearest(self, value: f64) -> f64 {
        // Unlike `clamp` it takes crossed bounds, and unlike `max` it does not hide a NaN.
        -max_or_nan(-max_or_nan(value, self.lower), -self.upper)
    }

    /// The bound at which `slope · x` is least.
    fn minimiser(self, slope: f64) -> f64 {
        if slope > 0.0 { self.lower } else { self.upper }
    }
}

/// An interior-point method. The order is the encoding, so only ever append.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// Mehrotra's predictor and corrector, on the homogeneous self-dual embedding.
    PrimalDual,
    /// Newton's method on the logarithmic barrier.
    Barrier,
    /// Dikin's affine scaling, with long steps.
    AffineScaling,
}

/// The options of a linear program's job.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Options {
    /// The method.
    pub method: Method,
    /// The limit on each of the [`Errors`].
    pub tolerance: f64,
}

/// One node's rows and columns, scaled.
#[derive(Debug, Serialize, Deserialize)]
pub struct Shard {
    options: Options,
    constraints: Constraints,
    /// The own columns.
    columns: Vec<Column>,
    /// For each own row, the scale that its violation is divided by.
    row_units: Vec<f64>,
    /// The objective's constant, and the scale of the objective's error when the objective is near
    /// zero.
    constant: f64,
    objective_unit: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Column {
    cost: f64,
    range: Interval,
    /// The scale of an error in its reduced cost, to which the cost's magnitude is added.
    unit: f64,
}

/// The termination status, which says what the vectors mean. The order is the encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ending {
    /// The values and the duals are optimal, within the tolerance.
    Optimal,
    /// The duals are a Farkas certificate: they combine the rows into one that no point within the
    /// bounds can meet.
    Infeasible,
    /// The values are not zero where a lower bound lies above its upper one.
    CrossedBounds,
    /// The model is feasible, and the values are a ray along which the objective improves for ever.
    Unbounded,
    /// The method has stopped getting closer.
    Stalled,
}

/// The status, errors and steps of a solve. It is the same on every node.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Account {
    /// How it ended.
    pub ending: Ending,
    /// The objective at the best point.
    pub objective: f64,
    /// How far that point is from optimal.
    pub errors: Errors,
    /// The Newton steps, with the relative gap after each.
    pub steps: Vec<Step>,
}

/// One node's share of the answer, in scaled units. [`Key::assemble`] joins them.
#[derive(Debug, Serialize, Deserialize)]
pub struct Part {
    account: Account,
    x: Vec<f64>,
    reduced_costs: Vec<f64>,
    y: Vec<f64>,
}

/// The answer, in the model's own units and sense. [`Ending`] says which vectors count.
#[derive(Clone, Debug)]
pub struct Solution {
    /// The status, errors and steps.
    pub account: Account,
    /// The value of each column.
    pub values: Vec<f64>,
    /// For each column, the rate at which the optimum rises with the bound that holds it.
    pub reduced_costs: Vec<f64>,
    /// The value of each row.
    pub activities: Vec<f64>,
    /// For each row, the rate at which the optimum rises with the bound that holds it.
    pub duals: Vec<f64>,
}

impl Job for Shard {
    const KIND: &'static str = "lp";
    type Part = Part;

    fn neighbours(&self) -> Vec<usize> {
        self.constraints.neighbours()
    }

    async fn run(&self, team: &mut Team) -> Result<Part, Failed> {
        search::solve(team, self).await
    }
}

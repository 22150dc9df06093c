//! The job of `gaussmesh lstsq`: the `x` that minimises `‖A x − b‖`.
//!
//! A node holds its rows of the augmented matrix `[0 Aᵀ; A 0]`: some columns of `A`, each with its
//! unknown, and some rows, each with its entry of `b`. That gives it the residual of the normal
//! equations, `Aᵀ(b − A x)`, on which every route stops.

mod cut;
mod fit;
mod loading;
mod normal;

use serde::{Deserialize, Serialize};

pub use self::cut::Problem;
use self::fit::Fit;
use self::normal::NormalEquations;
use super::passing::Schedule;
use super::refinement::rhs_scale;
use super::report::Report;
use super::rows::Rows;
use crate::job::{Failed, Job};
use crate::team::Team;

/// One of the two schemes of Zhang and Heusdens. Both repeat `x += (AᵀA + αI)⁻¹ Aᵀ(b − A x)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Scheme {
    /// Messages pass on `AᵀA + αI`.
    DiagonalLoading,
    /// Messages pass on the augmented matrix, and `AᵀA` is never formed.
    Augmented,
}

/// How to run a scheme.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Loading {
    /// The scheme.
    pub scheme: Scheme,
    /// How its inner loop passes messages.
    pub schedule: Schedule,
    /// Without it, the nodes choose one that makes their matrix walk-summable.
    pub alpha: Option<f64>,
    /// The share of its own residual that an inner loop may leave.
    pub inner_tolerance: f64,
    /// Whether a slow outer loop may turn into conjugate gradients.
    pub may_accelerate: bool,
}

/// The options of a least-squares job.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Options {
    /// Without it, conjugate gradients run on the normal equations, around each node's block.
    pub loading: Option<Loading>,
    /// The residual of the normal equations that is wanted, relative to `Aᵀb`.
    pub tolerance: f64,
}

/// One node's columns and rows.
#[derive(Debug, Serialize, Deserialize)]
pub struct Shard {
    options: Options,
    /// Its unknowns come first.
    augmented: Rows,
    /// Its rows of `AᵀA`, under [`Scheme::DiagonalLoading`].
    gram: Option<Rows>,
    /// An entry for each of its rows of `A`.
    rhs: Vec<f64>,
    /// An entry for each of its unknowns.
    initial: Vec<f64>,
}

/// One node's share of the answer.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Part {
    /// Its own unknowns.
    pub x: Vec<f64>,
    /// Iteration counts and the final residual.
    pub report: Report,
    /// `‖A x − b‖`.
    pub misfit: f64,
    /// The `α` of a scheme.
    pub alpha: Option<f64>,
    /// The plain steps of a scheme's outer loop.
    pub outer_steps: usize,
}

impl Job for Shard {
    const KIND: &'static str = "lstsq";
    type Part = Part;

    fn neighbours(&self) -> Vec<usize> {
        [&self.augmented]
            .into_iter()
            .chain(&self.gram)
            .flat_map(|rows| rows.halo.neighbours())
            .collect()
    }

    async fn run(&self, team: &mut Team) -> Result<Part, Failed> {
        let unit = rhs_scale(team, &self.rhs).await;
        let mut b = vec![0.0; self.initial.len()];
        b.extend(self.rhs.iter().map(|entry| entry / unit));
        let x = self.initial.iter().map(|entry| entry / unit).collect();
        let normal = NormalEquations::new(team, &self.augmented, b, self.initial.len()).await;
        let mut part = Fit::new(team, self, normal, x).await.run(team).await;
        part.misfit *= unit;
        part.x.iter_mut().for_each(|entry| *entry *= unit);
        Ok(part)
    }
}

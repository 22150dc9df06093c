//! Factor graphs for gaussmesh: any quadratic objective on a mesh, free of I/O and clocks.
//!
//! The mesh minimises a sum of [`Factor`]s, each a function of a few vector [`Variable`]s:
//!
//! ```text
//! f(x) = Σ ρ(‖r(x)‖_Σ)  +  Σ (½ xᵀ j x − hᵀ x)        ρ(t) = ½ t², or Huber's loss
//! ```
//!
//! - A [`Model`] gives each node its [`Part`], which a [`Patch`] changes.
//! - A [`Problem`] is one node's factors, by index. It turns the neighbours' last [`Message`]s
//!   into a [`Solution`], which has estimates and says which messages are worth sending.
//! - A [`Sweep`] over a spanning tree of the nodes finds the optimum and its covariances exactly.
//!   Its [`Tally`] proves a bound, on that result or on any other estimates.

mod algorithm;
mod dense;
mod factor;
pub mod limits;
mod local;
mod model;
mod sparse;
mod sweep;

pub use algorithm::Algorithm;
pub use factor::{Factor, NoiseModel};
pub use local::{
    DivergenceDetector, Message, Outgoing, Problem, ProblemError, SendPolicy, Solution, Status,
};
pub use model::{Model, ModelError, Part, Patch, Variable};
pub use sparse::TooWide;
pub use sweep::{
    Assessment, Curvature, Descent, Downward, Key, Marginal, Reweighting, Sweep, SweepError, Tally,
    Upward,
};

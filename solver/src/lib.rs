//! The mathematics of gaussmesh, free of I/O and clocks.
//!
//! The mesh minimises the *field model*
//!
//! ```text
//! f(x) = Σ_i ½ (x_i − y_i)² / σ_i²  +  Σ_links ½ w_ij (x_i − x_j − d_ij)²
//! ```
//!
//! A node knows one [`Reading`] and its own [`Link`]s. [`LocalProblem`] turns those and the neighbours'
//! last [`Message`]s into an estimate and new messages, by one [`Algorithm`]. [`Tally`] adds up
//! residuals into a proven error bound.

mod algorithm;
mod bound;
mod compat;
mod geometry;
mod huber;
pub mod limits;
mod local;
mod model;

pub use algorithm::{Algorithm, Message};
pub use bound::{Frozen, Tally, resistance_through};
pub use compat::{Arm, Atlas, Draft, Heard, Sending, Star};
pub use geometry::{LinkRule, Position, Radius, SpatialIndex};
pub use local::{Belief, Edge, Incoming, LocalProblem, Outgoing, SendPolicy};
pub use model::{Link, Loss, Reading};

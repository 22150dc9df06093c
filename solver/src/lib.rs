//! The mathematics of gaussmesh.

mod geometry;
pub mod limits;

pub use geometry::{Atlas, LinkRule, Position, Radius};

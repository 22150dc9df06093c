//! Tests of the crate as its users see it, against a dense solve and against known answers.

mod conformance;
mod divergence;
mod junction_tree;
mod large;
mod mesh;
mod model;
mod passing;
mod random;
mod reference;
mod sweep;

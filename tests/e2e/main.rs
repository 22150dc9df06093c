//! End-to-end tests against the real binary.
//!
//! Those marked `ignore` need something beyond Rust, and `.ci/run` runs them.

mod harness;

mod mesh;

//! End-to-end tests against the real binary.
//!
//! Those marked `ignore` need something beyond Rust, and `.ci/run` runs them.

mod harness;

mod analyze;
mod cluster;
mod compose;
mod configuration;
mod conformance;
mod dashboard;
mod experiment;
mod feeds;
mod field;
mod field_tree;
mod graph;
mod graph_cluster;
mod graph_node;
mod guards;
mod infer;
mod job;
mod linear;
mod links;
mod lp;
mod mesh;
mod metrics;
mod mqtt;
mod num;
mod plan;
mod restarts;
mod soak;
mod upgrade;

//! The daemons' logic on the simulated network.

mod faults;
mod field_tree;
mod graph_cluster;
mod graph_faults;
mod graph_solving;
mod graph_tree;
mod graph_world;
mod jobs;
mod membership;
mod schedule;
mod solving;
mod stiff;
mod wire;
mod world;

//! The daemons' logic on the simulated network.

mod faults;
mod graph_cluster;
mod jobs;
mod membership;
mod solving;
mod stiff;
mod world;

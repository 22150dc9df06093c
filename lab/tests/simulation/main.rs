//! The daemons' logic on the simulated network.

mod faults;
mod membership;
mod solving;
mod world;

//! Meshes on one machine: launcher, simulator, experiments and the reference solve.

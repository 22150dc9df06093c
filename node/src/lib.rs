//! The gaussmesh node: an I/O-free core and the runtime that drives it.

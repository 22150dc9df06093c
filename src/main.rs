//! The `gaussmesh` command.

fn main() {}

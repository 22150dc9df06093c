//! The gaussmesh coordinator: introduces nodes to each other and watches them.

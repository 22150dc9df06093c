//! The rows of the table, a file for each.

mod beijing;
mod chain;
mod coordinator;
mod graph_change;
mod grid;
mod idle;
mod large_tree;
mod ring;
mod scaling;
mod stiff_field;
mod update;
mod wire;

use crate::Outcome;
use crate::site::Site;
use crate::table::Line;

pub(crate) struct Row {
    pub(crate) name: &'static str,
    pub(crate) measure: fn(&Site) -> Outcome<Vec<Line>>,
}

pub(crate) const ROWS: &[Row] = &[
    Row { name: "ring", measure: ring::measure },
    Row { name: "update", measure: update::measure },
    Row { name: "chain", measure: chain::measure },
    Row { name: "grid", measure: grid::mild },
    Row { name: "stiff-grid", measure: grid::stiff },
    Row { name: "stiff-field", measure: stiff_field::measure },
    Row { name: "idle", measure: idle::measure },
    Row { name: "coordinator", measure: coordinator::measure },
    Row { name: "wire", measure: wire::measure },
    Row { name: "scaling", measure: scaling::measure },
];

/// The rows that release 1 cannot run.
pub(crate) const LATER_ROWS: &[Row] = &[
    Row { name: "graph-change", measure: graph_change::measure },
    Row { name: "beijing", measure: beijing::measure },
    Row { name: "large-tree", measure: large_tree::measure },
];

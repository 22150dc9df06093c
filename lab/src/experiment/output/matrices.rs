//! The last model of the first run, and its estimates, in Matrix Market form.

use std::io::{self, Write};

use gaussmesh_formats::{write_symmetric_matrix, write_vector};

use crate::experiment::record::Snapshot;

/// `Jx = h`, without the components that have no reading, which would make it singular.
pub(super) struct System {
    lower: Vec<(usize, usize, f64)>,
    right_side: Vec<f64>,
    estimates: Vec<f64>,
}

/// Each node's row of the system, if it has one.
pub(super) fn rows(snapshot: &Snapshot) -> Vec<Option<usize>> {
    let mut next = 0..;
    snapshot.reference.optimum.iter().map(|exact| exact.and_then(|_| next.next())).collect()
}

impl System {
    pub(super) fn new(snapshot: &Snapshot) -> Self {
        let (rows, (lower, right_side)) = (rows(snapshot), snapshot.reference.model.system());
        let kept = || (0..rows.len()).filter(|node| rows[*node].is_some());
        let lower = lower.into_iter().filter_map(|(i, j, value)| Some((rows[i]?, rows[j]?, value)));
        Self {
            lower: lower.collect(),
            right_side: kept().map(|node| right_side[node]).collect(),
            estimates: kept().map(|node| snapshot.estimates[node].unwrap_or(f64::NAN)).collect(),
        }
    }

    pub(super) fn write_matrix(&self, out: &mut dyn Write) -> io::Result<()> {
        let comment = "J of the last model Jx = h; nodes.csv names the rows";
        write_symmetric_matrix(out, self.right_side.len(), &self.lower, comment)
    }

    pub(super) fn write_right_side(&self, out: &mut dyn Write) -> io::Result<()> {
        write_vector(out, &self.right_side, "h of the last model Jx = h")
    }

    pub(super) fn write_estimates(&self, out: &mut dyn Write) -> io::Result<()> {
        write_vector(out, &self.estimates, "the nodes' own estimates of x")
    }
}

//! A node's cut edges, in an order on which both ends agree.

use std::ops::Range;

use super::rules::Edge;
use crate::linear::rows::Rows;
use crate::team::Team;

/// The edges to one neighbour, and its latest messages on them.
pub(super) struct Neighbour {
    pub(super) rank: usize,
    pub(super) edges: Range<usize>,
    /// Empty until its first parcel arrives.
    pub(super) latest: Vec<f64>,
    /// The parcels that it has yet to send in this burst.
    pub(super) due: usize,
}

/// The cut edges, with no messages yet, and their grouping by neighbour.
pub(super) async fn cut(team: &mut Team, rows: &Rows) -> (Vec<Edge>, Vec<Neighbour>) {
    let mut diagonal = Vec::new();
    rows.localise(team, &rows.diagonal(), &mut diagonal).await;
    let mut entries: Vec<_> = rows.matrix.entries().filter(|(_, j, _)| *j >= rows.own()).collect();
    entries.sort_by_key(|(_, j, _)| *j);

    let mut neighbours = Vec::new();
    for border in &rows.halo.borders {
        let place = |column: usize| entries.partition_point(|(_, j, _)| *j < column);
        let edges = place(border.ghosts.start)..place(border.ghosts.end);
        // Both ends order by the variables of the lower rank first.
        if team.rank() < border.rank {
            entries[edges.clone()].sort_by_key(|(i, _, _)| *i);
        }
        neighbours.push(Neighbour { rank: border.rank, edges, latest: Vec::new(), due: 0 });
    }
    let edges = entries.into_iter().map(|(row, j, coupling)| Edge {
        row,
        coupling,
        own_diagonal: diagonal[row],
        far_diagonal: diagonal[j],
        cavity: diagonal[row],
        ..Edge::default()
    });
    (edges.collect(), neighbours)
}

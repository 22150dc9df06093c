//! Groups a node's variables into aggregates, and sums the matrix over them.

use crate::halo::{Border, Halo};
use crate::linear::rows::Rows;
use crate::sparse::{RowSum, Sparse};
use crate::team::Team;

/// The aggregate of a variable that has none, since smoothing alone takes care of it.
pub(super) const NONE: u32 = u32::MAX;
/// A coupling is strong if it is at least this share of the strongest at both of its ends.
const STRONG: f64 = 0.25;
/// A variable is left out if its couplings add up to less than this share of its diagonal.
const LOOSE: f64 = 0.2;

/// The aggregate of each own variable, and how many there are. None spans two nodes.
pub(super) fn aggregate(matrix: &Sparse, diagonal: &[f64]) -> (Vec<u32>, usize) {
    let own = matrix.height();
    let couplings =
        |i: usize| matrix.row(i).filter(move |(j, _)| *j != i).map(|(j, value)| (j, -value));
    let strongest = |i: usize| {
        let (sum, most) = couplings(i)
            .fold((0.0, 0f64), |(sum, most), (_, coupling)| (sum + coupling, most.max(coupling)));
        if sum < LOOSE * diagonal[i] { f64::INFINITY } else { most }
    };
    let strongest: Vec<f64> = (0..own).map(strongest).collect();
    let (mut aggregates, mut count) = (vec![NONE; own], 0);

    // A variable whose strong neighbours are all unassigned starts an aggregate with them.
    for i in 0..own {
        let is_strong = |&(j, coupling): &(usize, f64)| {
            j < own && coupling >= STRONG * strongest[i].max(strongest[j])
        };
        let strong = || couplings(i).filter(is_strong).map(|(j, _)| j);
        if aggregates[i] == NONE
            && strong().all(|j| aggregates[j] == NONE)
            && strong().next().is_some()
        {
            strong().chain([i]).for_each(|j| aggregates[j] = count);
            count += 1;
        }
    }
    // The rest join the aggregate to which they are most strongly coupled, or stay alone.
    let founded = aggregates.clone();
    for i in (0..own).filter(|i| founded[*i] == NONE && strongest[*i].is_finite()) {
        let near = couplings(i).filter(|&(j, coupling)| {
            j < own && founded[j] != NONE && coupling >= STRONG * strongest[i]
        });
        aggregates[i] = near.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(count, |(j, _)| founded[j]);
        count += u32::from(aggregates[i] == count);
    }
    (aggregates, count as usize)
}

/// The node's rows of `Pᵀ J P`, where `P` gives each variable the value of its aggregate.
pub(super) async fn coarsen(
    team: &mut Team,
    rows: &Rows,
    aggregates: &[u32],
    count: usize,
) -> Rows {
    let (halo, columns) = coarse_halo(team, &rows.halo, aggregates, count).await;
    let grouped = (0..).zip(aggregates).filter(|(_, aggregate)| **aggregate != NONE);
    let members =
        Sparse::bucketed(count, rows.own(), grouped.map(|(i, aggregate)| (*aggregate, i, 1.0)));
    let (mut matrix, mut row) = (Sparse::new(halo.width()), RowSum::new(halo.width()));
    for aggregate in 0..count {
        for (i, _) in members.row(aggregate) {
            let kept = rows.matrix.row(i).filter(|(j, _)| columns[*j] != NONE);
            kept.for_each(|(j, value)| row.add(columns[j] as usize, value));
        }
        row.push_to(&mut matrix);
    }
    // An aggregate takes the number of its first variable.
    let first =
        |aggregate: usize| rows.numbers[members.columns()[members.span(aggregate).start] as usize];
    Rows { matrix, halo, numbers: (0..count).map(first).collect() }
}

/// The halo of the aggregates, and the place in it of each entry of the fine local vector.
async fn coarse_halo(
    team: &mut Team,
    fine: &Halo,
    aggregates: &[u32],
    count: usize,
) -> (Halo, Vec<u32>) {
    let mut ghosts = Vec::new();
    let own: Vec<f64> = aggregates.iter().map(|aggregate| f64::from(*aggregate)).collect();
    fine.fetch(team, &own, &mut ghosts).await;
    let distinct = |mut aggregates: Vec<u32>| {
        aggregates.sort_unstable();
        aggregates.dedup();
        aggregates.pop_if(|last| *last == NONE);
        aggregates
    };
    let (mut borders, mut columns, mut start) = (Vec::new(), aggregates.to_vec(), count);
    for border in &fine.borders {
        let theirs = &ghosts[border.ghosts.start - own.len()..border.ghosts.end - own.len()];
        let known = distinct(theirs.iter().map(|aggregate| *aggregate as u32).collect());
        let place = |aggregate: &f64| {
            known.binary_search(&(*aggregate as u32)).map_or(NONE, |at| (start + at) as u32)
        };
        columns.extend(theirs.iter().map(place));
        let shared = distinct(border.shared.iter().map(|i| aggregates[*i as usize]).collect());
        borders.push(Border { rank: border.rank, shared, ghosts: start..start + known.len() });
        start += known.len();
    }
    (Halo { own: count, borders }, columns)
}

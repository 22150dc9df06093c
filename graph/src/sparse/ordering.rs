//! Fill-reducing orderings, by faer's approximate minimum degree.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::TooWide;
use crate::limits::MAX_FILL;

/// Up to so many variables, ordering by their first degrees is as good and much quicker.
const FEW: usize = 16;

/// An order in which to eliminate `count` variables, where those of each scope are coupled.
pub(super) fn minimum_degree(count: usize, scopes: &[&[usize]]) -> Result<Vec<usize>, TooWide> {
    let (starts, neighbours) = adjacency(count, scopes)?;
    let mut order: Vec<u32> = (0..count as u32).collect();
    if count <= FEW {
        order.sort_by_key(|&variable| starts[variable as usize + 1] - starts[variable as usize]);
    } else {
        let pattern =
            SymbolicSparseColMatRef::new_checked(count, count, &starts, None, &neighbours);
        let mut scratch = MemBuffer::new(amd::order_scratch::<u32>(count, neighbours.len()));
        let (mut inverse, stack) = (vec![0; count], MemStack::new(&mut scratch));
        amd::order(&mut order, &mut inverse, pattern, amd::Control::default(), stack)
            .map_err(|_| TooWide::fill())?;
    }
    Ok(order.into_iter().map(|variable| variable as usize).collect())
}

/// The sorted neighbours of all variables in one list, and where those of each start.
fn adjacency(count: usize, scopes: &[&[usize]]) -> Result<(Vec<u32>, Vec<u32>), TooWide> {
    let mut scopes_of = vec![Vec::new(); count];
    for &scope in scopes.iter().filter(|scope| scope.len() > 1) {
        scope.iter().for_each(|&variable| scopes_of[variable].push(scope));
    }
    let (mut starts, mut neighbours) = (vec![0], Vec::new());
    let mut last_seen_from = vec![usize::MAX; count];
    for (variable, scopes) in scopes_of.into_iter().enumerate() {
        let start = neighbours.len();
        last_seen_from[variable] = variable;
        for &other in scopes.into_iter().flatten() {
            if std::mem::replace(&mut last_seen_from[other], variable) != variable {
                neighbours.push(other as u32);
            }
        }
        if neighbours.len() > 2 * MAX_FILL {
            return Err(TooWide::fill());
        }
        neighbours[start..].sort_unstable();
        starts.push(neighbours.len() as u32);
    }
    Ok((starts, neighbours))
}

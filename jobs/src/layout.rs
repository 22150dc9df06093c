//! Which node holds which entries of a vector. Used only while a problem is cut, never on a node.

use std::collections::BTreeMap;

use crate::halo::{Border, Halo};

/// The own entries and the ghosts of every node.
#[derive(Debug)]
pub struct Layout<'a> {
    owners: &'a [u32],
    /// Each entry's index among its owner's entries.
    places: Vec<u32>,
    own: Vec<Vec<u32>>,
    /// `(owner, entry)`, sorted.
    ghosts: Vec<Vec<(u32, u32)>>,
}

impl<'a> Layout<'a> {
    /// From the rank that owns each entry, and `(rank, entry)` for every entry that a node needs.
    /// Those may repeat, and may be the node's own.
    pub fn new(
        owners: &'a [u32],
        nodes: usize,
        needs: impl IntoIterator<Item = (usize, usize)>,
    ) -> Self {
        let (mut own, mut ghosts) = (vec![Vec::new(); nodes], vec![Vec::new(); nodes]);
        let mut places = Vec::with_capacity(owners.len());
        for (entry, owner) in owners.iter().enumerate() {
            places.push(own[*owner as usize].len() as u32);
            own[*owner as usize].push(entry as u32);
        }
        let foreign = needs.into_iter().filter(|(rank, entry)| owners[*entry] as usize != *rank);
        foreign.for_each(|(rank, entry)| ghosts[rank].push((owners[entry], entry as u32)));
        for ghosts in &mut ghosts {
            ghosts.sort_unstable();
            ghosts.dedup();
        }
        Self { owners, places, own, ghosts }
    }

    /// The entries that a node owns, in ascending order.
    pub fn own(&self, rank: usize) -> &[u32] {
        &self.own[rank]
    }

    /// The entries of a node's local vector: its own, and then its ghosts.
    pub fn locals(&self, rank: usize) -> impl Iterator<Item = usize> {
        let ghosts = self.ghosts[rank].iter().map(|(_, entry)| entry);
        self.own[rank].iter().chain(ghosts).map(|entry| *entry as usize)
    }

    /// Where an entry that a node owns or needs lies in its local vector.
    pub fn local(&self, rank: usize, entry: usize) -> u32 {
        if self.owners[entry] as usize == rank {
            return self.places[entry];
        }
        let at = self.ghosts[rank].binary_search(&(self.owners[entry], entry as u32));
        (self.own[rank].len() + at.expect("the node was said to need the entry")) as u32
    }

    /// A node's own entries of a whole vector.
    pub fn pick<T: Clone>(&self, rank: usize, whole: &[T]) -> Vec<T> {
        self.own[rank].iter().map(|entry| whole[*entry as usize].clone()).collect()
    }

    /// Every node's halo, by rank.
    pub fn halos(&self) -> Vec<Halo> {
        let mut borders = vec![BTreeMap::<usize, Border>::new(); self.own.len()];
        for (rank, ghosts) in self.ghosts.iter().enumerate() {
            let mut start = self.own[rank].len();
            for run in ghosts.chunk_by(|a, b| a.0 == b.0) {
                let owner = run[0].0 as usize;
                borders[rank].entry(owner).or_default().ghosts = start..start + run.len();
                borders[owner].entry(rank).or_default().shared =
                    run.iter().map(|(_, entry)| self.places[*entry as usize]).collect();
                start += run.len();
            }
        }
        let halos = borders.into_iter().zip(&self.own).map(|(borders, own)| Halo {
            own: own.len(),
            borders: borders.into_iter().map(|(rank, border)| Border { rank, ..border }).collect(),
        });
        halos.collect()
    }
}

/// Puts a vector together from each node's own entries, by rank. `None` if they do not fit
/// `owners`.
pub fn merge<T>(owners: &[u32], parts: impl IntoIterator<Item = Vec<T>>) -> Option<Vec<T>> {
    let mut parts: Vec<_> = parts.into_iter().map(Vec::into_iter).collect();
    let whole: Option<Vec<T>> =
        owners.iter().map(|owner| parts.get_mut(*owner as usize)?.next()).collect();
    whole.filter(|_| parts.iter().all(|rest| rest.len() == 0))
}

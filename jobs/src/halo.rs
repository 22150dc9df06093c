//! Keeps a node's copies of other nodes' values up to date.
//!
//! A node's local vector holds its own entries, and after them *ghosts*: copies of the entries of
//! others that it needs, grouped by owner.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::team::Team;

/// What one node shares with each neighbour. [`Layout`](crate::Layout) makes them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Halo {
    pub(crate) own: usize,
    /// Sorted by rank.
    pub(crate) borders: Vec<Border>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Border {
    pub(crate) rank: usize,
    /// The own entries of which that node has ghosts, in its order.
    pub(crate) shared: Vec<u32>,
    /// Where the ghosts of its entries lie in the local vector.
    pub(crate) ghosts: Range<usize>,
}

impl Halo {
    /// How many entries the node owns.
    pub fn own(&self) -> usize {
        self.own
    }

    /// The length of a local vector, ghosts included.
    pub fn width(&self) -> usize {
        self.own + self.borders.iter().map(|border| border.ghosts.len()).sum::<usize>()
    }

    /// The ranks that it shares entries with.
    pub fn neighbours(&self) -> Vec<usize> {
        self.borders.iter().map(|border| border.rank).collect()
    }

    /// Sets each ghost in a local vector to its owner's value.
    pub async fn spread(&self, team: &mut Team, local: &mut [f64]) {
        let (own, ghosts) = local.split_at_mut(self.own);
        self.exchange(team, own, ghosts).await;
    }

    /// Like [`Self::spread`], with the ghosts in a vector apart from the `own` entries.
    pub(crate) async fn fetch(&self, team: &mut Team, own: &[f64], ghosts: &mut Vec<f64>) {
        ghosts.resize(self.width() - self.own, 0.0);
        self.exchange(team, own, ghosts).await;
    }

    async fn exchange(&self, team: &mut Team, own: &[f64], ghosts: &mut [f64]) {
        for border in self.borders.iter().filter(|border| !border.shared.is_empty()) {
            team.send(border.rank, border.shared.iter().map(|at| own[*at as usize]).collect());
        }
        for border in self.borders.iter().filter(|border| !border.ghosts.is_empty()) {
            let parcel = team.receive(border.rank, border.ghosts.len()).await;
            ghosts[border.ghosts.start - self.own..][..parcel.len()].copy_from_slice(&parcel);
        }
    }

    /// Adds to each own entry of a local vector what other nodes hold in their ghosts of it.
    pub async fn gather(&self, team: &mut Team, local: &mut [f64]) {
        for border in self.borders.iter().filter(|border| !border.ghosts.is_empty()) {
            team.send(border.rank, local[border.ghosts.clone()].to_vec());
        }
        for border in self.borders.iter().filter(|border| !border.shared.is_empty()) {
            let parcel = team.receive(border.rank, border.shared.len()).await;
            border.shared.iter().zip(parcel).for_each(|(at, part)| local[*at as usize] += part);
        }
    }
}

//! One node's rows of a symmetric matrix.

use serde::{Deserialize, Serialize};

use crate::halo::Halo;
use crate::layout::Layout;
use crate::sparse::Sparse;
use crate::team::Team;

/// A row for each variable that the node owns, with a column for each entry of its local vector.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rows {
    /// The pattern is symmetric across the nodes, and holds the whole diagonal.
    pub matrix: Sparse,
    /// The variables that it shares.
    pub halo: Halo,
    /// The number of each own variable in the whole problem, from 0.
    pub numbers: Vec<u32>,
}

impl Rows {
    /// The layout in which each node has the variables that its rows of `matrix` touch.
    pub fn layout<'a>(matrix: &Sparse, owners: &'a [u32], nodes: usize) -> Layout<'a> {
        Layout::new(owners, nodes, matrix.entries().map(|(i, j, _)| (owners[i] as usize, j)))
    }

    /// Every node's rows of `matrix` under its [`Self::layout`], by rank.
    pub fn cut(matrix: &Sparse, layout: &Layout<'_>) -> Vec<Self> {
        let rows = layout.halos().into_iter().enumerate().map(|(rank, halo)| {
            let (mut local, mut row) = (Sparse::new(halo.width()), Vec::new());
            for (place, i) in layout.own(rank).iter().enumerate() {
                row.push((place as u32, 0.0));
                row.extend(
                    matrix.row(*i as usize).map(|(j, entry)| (layout.local(rank, j), entry)),
                );
                local.push_row(&mut row);
            }
            Self { matrix: local, halo, numbers: layout.own(rank).to_vec() }
        });
        rows.collect()
    }

    /// How many variables the node owns.
    pub fn own(&self) -> usize {
        self.halo.own()
    }

    /// The diagonal of its own variables.
    pub fn diagonal(&self) -> Vec<f64> {
        self.matrix.diagonal()
    }

    /// Adds `amount(i)` to the diagonal of each own variable `i`.
    pub(crate) fn load(&mut self, amount: impl Fn(usize) -> f64) {
        for i in 0..self.own() {
            let at = self.matrix.position(i, i).expect("rows hold the whole diagonal");
            self.matrix.values_mut()[at] += amount(i);
        }
    }

    /// Makes `local` the node's local vector: `own`, zeros for any further own variables, and
    /// ghosts.
    pub async fn localise(&self, team: &mut Team, own: &[f64], local: &mut Vec<f64>) {
        local.clear();
        local.extend_from_slice(own);
        local.resize(self.matrix.width(), 0.0);
        self.halo.spread(team, local).await;
    }

    /// Writes the own entries of `J x` to `out`, for as many as that has. `ghosts` is scratch
    /// space.
    pub(crate) async fn multiply(
        &self,
        team: &mut Team,
        x: &[f64],
        ghosts: &mut Vec<f64>,
        out: &mut [f64],
    ) {
        self.halo.fetch(team, x, ghosts).await;
        self.matrix.multiply_parts(x, ghosts, out);
    }

    /// The own entries of `h − J x`, as if worked out in twice the precision.
    ///
    /// With plain sums, rounding errors would swamp the residual of a large `x`.
    pub async fn residual(&self, team: &mut Team, h: &[f64], x: &[f64]) -> Vec<f64> {
        let mut local = Vec::new();
        self.localise(team, x, &mut local).await;
        if local.iter().all(|entry| *entry == 0.0) {
            return h.to_vec();
        }
        let entry = |(i, h): (usize, &f64)| {
            let (mut sum, mut lost) = (*h, 0.0);
            for (j, value) in self.matrix.row(i).filter(|(j, _)| local[*j] != 0.0) {
                let term = -value * local[j];
                let next = sum + term;
                let taken = next - sum;
                lost += (-value).mul_add(local[j], -term) + (sum - (next - taken)) + (term - taken);
                sum = next;
            }
            sum + lost
        };
        h.iter().enumerate().map(entry).collect()
    }
}

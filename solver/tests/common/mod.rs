//! Random field models, synchronous rounds over them, and a dense direct solve to compare with.

use gaussmesh_solver::{
    Algorithm, Belief, Edge, Link, LocalProblem, Loss, Reading, SendPolicy, resistance_through,
};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

#[derive(Clone)]
pub(crate) struct Model {
    pub(crate) loss: Loss,
    pub(crate) readings: Vec<Option<Reading>>,
    /// Per node: each neighbour, and the edge to it.
    pub(crate) edges: Vec<Vec<(usize, Edge)>>,
    pub(crate) resistances: Vec<f64>,
}

impl Model {
    /// A random tree in which node 0 has a reading, with up to `loops` more links.
    pub(crate) fn random(seed: u64, loops: usize) -> (Self, Pcg64Mcg) {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let order = rng.random_range(2..16);
        let readings = (0..order)
            .map(|node| {
                let reading =
                    Reading::new(rng.random_range(-20.0..20.0), rng.random_range(0.3..2.0));
                reading.ok().filter(|_| node == 0 || rng.random_bool(0.6))
            })
            .collect();
        let mut edges: Vec<Vec<(usize, Edge)>> = vec![Vec::new(); order];
        for step in 1..order + loops {
            let i = if step < order { step } else { rng.random_range(1..order) };
            let j = rng.random_range(0..i);
            if edges[i].iter().all(|(other, _)| *other != j) {
                let link =
                    Link::new(rng.random_range(0.1..3.0), rng.random_range(-2.0..2.0)).unwrap();
                edges[i].push((j, Edge { link, ..Edge::default() }));
                edges[j].push((i, Edge { link: link.reversed(), ..Edge::default() }));
            }
        }
        let mut model = Self { loss: Loss::Squared, readings, edges, resistances: Vec::new() };
        model.resistances = model.least_resistances(|node| model.readings[node]);
        (model, rng)
    }

    /// Bellman–Ford, from the nodes at which `anchor` gives a reading.
    pub(crate) fn least_resistances(&self, anchor: impl Fn(usize) -> Option<Reading>) -> Vec<f64> {
        let nodes = 0..self.edges.len();
        let mut resistance: Vec<f64> =
            nodes.clone().map(|i| anchor(i).map_or(1e40, |reading| reading.variance())).collect();
        for i in nodes.clone().flat_map(|_| nodes.clone()) {
            for (j, edge) in &self.edges[i] {
                resistance[i] = resistance[i].min(resistance_through(edge.link, resistance[*j]));
            }
        }
        resistance
    }

    /// Every node solves from what it has heard; then all messages are delivered at once.
    pub(crate) fn round(&mut self, algorithm: Algorithm) -> Vec<Belief> {
        let mut next = self.edges.clone();
        let mut local = LocalProblem::default();
        let mut beliefs = Vec::new();
        for (i, edges) in self.edges.iter().enumerate() {
            let belief = local.solve(
                algorithm,
                self.loss,
                self.readings[i],
                edges.iter().map(|edge| &edge.1),
            );
            let policy = SendPolicy { last: None, threshold: 0.0, resistance: self.resistances[i] };
            for (index, (j, edge)) in edges.iter().enumerate() {
                let back = next[*j].iter_mut().find(|(other, _)| *other == i).unwrap();
                let draft = local.message_to(index, edge, policy);
                back.1.heard.message = draft.map(|draft| draft.message);
                back.1.heard.stiffness = draft.and_then(|draft| draft.stiffness);
            }
            beliefs.push(belief);
        }
        self.edges = next;
        beliefs
    }

    /// `J` and `h` under the squared loss.
    pub(crate) fn system(&self) -> (Vec<Vec<f64>>, Vec<f64>) {
        let order = self.edges.len();
        let (mut matrix, mut right) = (vec![vec![0.0; order]; order], vec![0.0; order]);
        for i in 0..order {
            if let Some(reading) = self.readings[i] {
                matrix[i][i] += 1.0 / reading.variance();
                right[i] += reading.value / reading.variance();
            }
            for (j, edge) in &self.edges[i] {
                matrix[i][i] += edge.link.weight;
                matrix[i][*j] -= edge.link.weight;
                right[i] += edge.link.weight * edge.link.offset;
            }
        }
        (matrix, right)
    }

    /// The minimiser under the squared loss.
    pub(crate) fn optimum(&self) -> Vec<f64> {
        let (matrix, right) = self.system();
        solve(matrix, right)
    }
}

/// Gauss–Jordan elimination, for a positive definite matrix.
pub(crate) fn solve(mut matrix: Vec<Vec<f64>>, mut right: Vec<f64>) -> Vec<f64> {
    for pivot in 0..right.len() {
        let pivot_row = matrix[pivot].clone();
        for row in (0..right.len()).filter(|row| *row != pivot) {
            let factor = matrix[row][pivot] / pivot_row[pivot];
            matrix[row]
                .iter_mut()
                .zip(&pivot_row)
                .for_each(|(entry, above)| *entry -= factor * above);
            right[row] -= factor * right[pivot];
        }
    }
    (0..right.len()).map(|i| right[i] / matrix[i][i]).collect()
}

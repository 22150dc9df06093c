//! A whole mesh in one process, under a random asynchronous schedule.

use std::collections::BTreeMap;

use gaussmesh_graph::{
    Algorithm, Assessment, Curvature, Descent, DivergenceDetector, Downward, Key, Marginal,
    Message, Model, Problem, Reweighting, SendPolicy, Solution, Sweep, Tally, Upward,
};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::reference::{Reference, distance};

pub(crate) struct Node {
    pub(crate) problem: Problem,
    /// The full name of each slot's variable.
    slots: Vec<String>,
    /// For each edge: its slot, and the node and edge at its far end.
    edges: Vec<(usize, usize, usize)>,
    pub(crate) points: Vec<Vec<f64>>,
    incoming: Vec<Option<Message>>,
    sent: Vec<Option<Message>>,
    pub(crate) solution: Option<Solution>,
    detector: DivergenceDetector,
    reweighting: Reweighting,
}

#[derive(Debug, PartialEq)]
pub(crate) enum End {
    Silent,
    Diverged,
    TimedOut,
}

pub(crate) struct Mesh {
    pub(crate) nodes: Vec<Node>,
    /// Each variable's owner, and its slot there.
    homes: BTreeMap<String, (usize, usize)>,
    rng: Pcg64,
    pub(crate) messages: usize,
}

impl Mesh {
    pub(crate) fn new(model: &Value, seed: u64) -> Self {
        let model = Model::from_json(&model.to_string()).unwrap();
        let mut homes = BTreeMap::new();
        let mut slots: Vec<Vec<(String, usize)>> = Vec::new();
        for (index, (node, part)) in model.parts().enumerate() {
            slots.push(
                part.variables()
                    .map(|(name, own)| (format!("{node}/{name}"), own.size()))
                    .collect(),
            );
            homes.extend(
                slots[index]
                    .iter()
                    .enumerate()
                    .map(|(slot, (name, _))| (name.clone(), (index, slot))),
            );
        }
        let (mut edges, mut terms) = (vec![Vec::new(); slots.len()], vec![Vec::new(); slots.len()]);
        for (user, (node, part)) in model.parts().enumerate() {
            let mut copies = BTreeMap::new();
            for (_, factor) in part.factors() {
                let slot = |(node, name)| {
                    let name = format!("{node}/{name}");
                    let (owner, home) = &homes[&name];
                    if *owner == user {
                        return *home;
                    }
                    *copies.entry(name.clone()).or_insert_with(|| {
                        let (copy, here, there) =
                            (slots[user].len(), edges[user].len(), edges[*owner].len());
                        let size = slots[*owner][*home].1;
                        slots[user].push((name, size));
                        edges[user].push((copy, *owner, there));
                        edges[*owner].push((*home, user, here));
                        copy
                    })
                };
                terms[user].push((factor.clone(), factor.references(node).map(slot).collect()));
            }
        }
        let node = |(index, ((slots, edges), terms)): (usize, ((Vec<_>, Vec<_>), _))| {
            let (slots, sizes): (Vec<String>, Vec<usize>) = slots.into_iter().unzip();
            let end =
                |&(slot, _, _): &(usize, usize, usize)| (slot, homes[&slots[slot]].0 == index);
            Node {
                problem: Problem::new(&sizes, terms, &edges.iter().map(end).collect::<Vec<_>>())
                    .unwrap(),
                points: sizes.iter().map(|&size| vec![0.0; size]).collect(),
                incoming: vec![None; edges.len()],
                sent: vec![None; edges.len()],
                solution: None,
                detector: DivergenceDetector::default(),
                reweighting: Reweighting::default(),
                slots,
                edges,
            }
        };
        let nodes = slots.into_iter().zip(edges).zip(terms).enumerate().map(node).collect();
        Self { nodes, homes, rng: Pcg64::seed_from_u64(seed), messages: 0 }
    }

    /// Takes over the points and messages of a mesh with the same slots and edges.
    pub(crate) fn warm_start(&mut self, old: Self) {
        for (node, old) in self.nodes.iter_mut().zip(old.nodes) {
            assert_eq!((&node.slots, &node.edges), (&old.slots, &old.edges));
            (node.points, node.incoming, node.sent) = (old.points, old.incoming, old.sent);
        }
    }

    /// Lets random nodes solve and random messages arrive. A message overtakes one still under way.
    pub(crate) fn run(&mut self, algorithm: Algorithm, policy: SendPolicy) -> End {
        let mut awake: Vec<_> = (0..self.nodes.len()).collect();
        let mut under_way = Vec::<(usize, usize)>::new();
        let mut solves = 0;
        while awake.len() + under_way.len() > 0 {
            let choice = self.rng.random_range(0..awake.len() + 4 * under_way.len());
            if let Some(choice) = choice.checked_sub(awake.len()) {
                let (from, edge) = under_way.swap_remove(choice / 4);
                let (_, to, back) = self.nodes[from].edges[edge];
                self.nodes[to].incoming[back] = self.nodes[from].sent[edge].clone();
                add(&mut awake, to);
                continue;
            }
            let index = awake.swap_remove(choice);
            let node = &mut self.nodes[index];
            let solution = node.problem.solve(algorithm, &node.points, &node.incoming);
            node.points = solution.points().map(<[f64]>::to_vec).collect();
            for edge in 0..node.edges.len() {
                let Some(outgoing) = solution.outgoing(edge, node.sent[edge].as_ref(), policy)
                else {
                    continue;
                };
                assert!(outgoing.message.is_valid());
                node.sent[edge] = Some(outgoing.message);
                self.messages += 1;
                add(&mut under_way, (index, edge));
                if outgoing.is_partial {
                    add(&mut awake, index);
                }
            }
            if solution.needs_another_solve(policy.accuracy()) {
                add(&mut awake, index);
            }
            let has_diverged = node.detector.observe(solution.step());
            node.solution = Some(solution);
            solves += 1;
            if has_diverged {
                return End::Diverged;
            } else if solves > 3_000 * self.nodes.len() {
                return End::TimedOut;
            }
        }
        End::Silent
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.homes.keys().map(String::as_str)
    }

    pub(crate) fn point(&self, name: &str) -> &[f64] {
        let (node, slot) = self.homes[name];
        &self.nodes[node].points[slot]
    }

    pub(crate) fn set_point(&mut self, name: &str, point: Vec<f64>) {
        let (node, slot) = self.homes[name];
        self.nodes[node].points[slot] = point;
    }

    /// Min-sum's covariance, if the owner finds the variable determined.
    pub(crate) fn covariance(&self, name: &str) -> Option<&[f64]> {
        let (node, slot) = self.homes[name];
        self.nodes[node].solution.as_ref()?.covariance(slot)
    }

    pub(crate) fn error(&self, reference: &Reference) -> f64 {
        self.names()
            .map(|name| distance(self.point(name), reference.mean(name)))
            .fold(0.0, f64::max)
    }

    /// Sweeps a random tree of the nodes at the owners' points.
    pub(crate) fn sweep(&mut self, curvature: Curvature) -> (Tally, BTreeMap<String, Marginal>) {
        let (tally, descents) = self.sweep_tree(Some(curvature));
        (tally, self.marginals(&descents))
    }

    /// One sweep of the junction tree from each node's own points, which then move to the result.
    /// Also says whether Huber's loss needs another.
    pub(crate) fn solve(&mut self) -> (Tally, BTreeMap<String, Marginal>, bool) {
        let ((tally, descents), mut needs_another) = (self.sweep_tree(None), false);
        for (node, descent) in self.nodes.iter_mut().zip(descents.values()) {
            node.points = (0..node.slots.len()).map(|slot| descent.point(slot).to_vec()).collect();
            needs_another |= node.reweighting.update(&node.problem, descent, 1e-10);
        }
        (tally, self.marginals(&descents), needs_another)
    }

    /// Measures with this `curvature`, or else solves.
    fn sweep_tree(&mut self, curvature: Option<Curvature>) -> (Tally, BTreeMap<usize, Descent>) {
        let mut order: Vec<_> = (0..self.nodes.len()).collect();
        order.shuffle(&mut self.rng);
        let mut children = vec![Vec::new(); order.len()];
        for place in 1..order.len() {
            children[*order[..place].choose(&mut self.rng).unwrap()].push(order[place]);
        }
        let solves = curvature.is_none();
        let mut ups: BTreeMap<usize, (Upward, Sweep)> = BTreeMap::new();
        for &index in order.iter().rev() {
            let node = &self.nodes[index];
            let slots = node.slots.iter().zip(&node.points);
            let points: Vec<_> =
                slots.map(|(name, own)| if solves { own } else { self.point(name) }).collect();
            let keys: Vec<_> = node.slots.iter().map(|name| Key::new(name, "")).collect();
            let below: Vec<_> =
                children[index].iter().map(|child| over_the_wire(&ups[child].0)).collect();
            let curvature = curvature.unwrap_or(Curvature::Surrogates(&node.reweighting));
            let (up, sweep) = Sweep::up(&node.problem, curvature, &points, &keys, &below).unwrap();
            ups.insert(index, (if solves { up.shortened() } else { up }, sweep));
        }
        let (mut descents, mut downs) = (BTreeMap::new(), BTreeMap::<usize, Downward>::new());
        for &index in &order {
            let descend = if solves { Sweep::solve } else { Sweep::down };
            let descent = descend(&ups[&index].1, downs.get(&index)).unwrap();
            for (&child, down) in children[index].iter().zip(descent.children.clone()) {
                downs.insert(child, over_the_wire(&if solves { down.shortened() } else { down }));
            }
            descents.insert(index, descent);
        }
        let mut assessments: BTreeMap<usize, Assessment> = BTreeMap::new();
        for index in order.iter().rev() {
            let below: Vec<_> =
                children[*index].iter().map(|child| over_the_wire(&assessments[child])).collect();
            let found = ups[index].1.assess(&self.nodes[*index].problem, &descents[index], &below);
            assessments.insert(*index, found.unwrap());
        }
        (*assessments[&order[0]].tally(), descents)
    }

    fn marginals(&self, descents: &BTreeMap<usize, Descent>) -> BTreeMap<String, Marginal> {
        let homes = self.homes.iter();
        homes
            .map(|(name, (node, slot))| (name.clone(), descents[node].marginals[*slot].clone()))
            .collect()
    }
}

fn add<T: PartialEq>(set: &mut Vec<T>, item: T) {
    if !set.contains(&item) {
        set.push(item);
    }
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, bincode::config::standard()).unwrap()
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let config = bincode::config::standard().with_limit::<{ 1 << 28 }>();
    bincode::serde::decode_from_slice(bytes, config).ok().map(|(value, _)| value)
}

fn over_the_wire<T: Serialize + DeserializeOwned>(value: &T) -> T {
    decode(&encode(value)).unwrap()
}

//! Seeded schedules of faults among graph nodes, whose variables and factors change meanwhile.

use gaussmesh_graph::Algorithm;
use gaussmesh_lab::{Departure, Mesh};
use gaussmesh_node::graph::Request;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::graph_world::{Graph, between, entries, prior};
use crate::schedule::{self, conditions, play};
use crate::world::{millis, name};

#[test]
fn every_schedule_of_faults_and_changes_heals_to_the_optimum() {
    let run = |seed| Schedule::new(seed, &[Algorithm::MinSum, Algorithm::Licd], 9).run();
    // A check's findings take over 30 s to cross a lossy link.
    run(4955);
    // An older sweep's result comes between a newer one's and its return.
    run(5881);
    play(0..200, run);
}

#[test]
fn every_schedule_heals_to_the_optimum_on_a_junction_tree() {
    let run = |seed| Schedule::new(seed, &[Algorithm::JunctionTree], 17).run();
    // A node's new address overtakes its last process's farewell.
    run(6184);
    play(0..200, run);
}

struct Schedule {
    rng: Pcg64Mcg,
    graph: Graph,
    /// The parts that the nodes are started with.
    configured: Vec<Value>,
    is_frozen: Vec<bool>,
    /// The size of every `x`. A node may also have a `y`, mostly of that size.
    size: usize,
    /// Whether every variable has a strong prior, and factors are of any kind. If not, they measure
    /// differences and a few values, so that variables are often undetermined.
    is_anchored: bool,
}

impl Schedule {
    /// With one of the `algorithms`, on fewer than so many `nodes`.
    fn new(seed: u64, algorithms: &[Algorithm], nodes: usize) -> Self {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let count = rng.random_range(2..nodes);
        let mut graph = Graph::new(vec![json!({}); count], conditions(&mut rng, Some(3.0)), seed);
        graph.algorithm = *algorithms.choose(&mut rng).unwrap();
        graph.mesh.slow_down_tasks(millis(if seed % 4 == 1 { 30 } else { 0 }));
        graph.damping = *[0.0, 0.0, 0.3].choose(&mut rng).unwrap();
        graph.coordinator = rng.random_bool(0.5).then(|| name("coordinator"));
        let size = if graph.algorithm == Algorithm::Licd { 1 } else { rng.random_range(1..=3) };
        let is_anchored = rng.random();
        let mut schedule = Self {
            rng,
            graph,
            configured: Vec::new(),
            is_frozen: vec![false; count],
            size,
            is_anchored,
        };
        for node in 0..count {
            schedule.graph.parts[node] = schedule.variable("x", size);
            for number in 0..schedule.rng.random_range(0..4) {
                schedule.graph.parts[node]["factors"][format!("f{number}")] = schedule.factor(node);
            }
        }
        schedule.configured = schedule.graph.parts.clone();
        schedule
    }

    fn run(mut self) {
        self.graph = self.graph.started();
        self.start_coordinator();
        for _ in 0..self.rng.random_range(1..30) {
            let pause = *[0, 5, 50, 500, 2000, 5000].choose(&mut self.rng).unwrap();
            self.graph.mesh.pass(millis(self.rng.random_range(0..=pause)));
            if self.graph.algorithm == Algorithm::JunctionTree && self.rng.random_bool(0.3) {
                self.attack_tree();
            } else {
                self.inject();
            }
        }
        self.heal();
        self.graph.demand_optimum(|_, _| true);

        let side = self.partition();
        self.graph.running().into_iter().for_each(|node| self.change(node));
        self.graph.demand_optimum(|i, j| side[i] == side[j]);
        self.reconnect();
        self.graph.demand_optimum(|_, _| true);
    }

    fn inject(&mut self) {
        let [node, other] = [0; 2].map(|_| self.rng.random_range(0..self.graph.ids.len()));
        let (id, other) = (self.graph.ids[node].clone(), self.graph.ids[other].clone());
        let (mesh, coordinator) = (&mut self.graph.mesh, name("coordinator"));
        match self.rng.random_range(0..18) {
            0 => mesh.set_delivery(&id, &other, 0.0).unwrap(),
            1 => drop(self.partition()),
            2 => mesh.set_delivery(&coordinator, &id, 0.0).unwrap(),
            3 => self.reconnect(),
            4 if mesh.is_running(&coordinator) => {
                mesh.stop(&coordinator, Departure::Crash).unwrap()
            }
            4 => self.start_coordinator(),
            _ if !mesh.is_running(&id) => self.restart(node),
            _ if self.is_frozen[node] => self.set_frozen(node, false),
            5 => self.set_frozen(node, true),
            6 => mesh.stop(&id, Departure::Leave).unwrap(),
            7 => mesh.stop(&id, Departure::Crash).unwrap(),
            8 | 9 => {
                for _ in 0..*[1, 1, 3, 20].choose(&mut self.rng).unwrap() {
                    self.graph.mesh.stop(&id, Departure::Crash).unwrap();
                    self.restart(node);
                    self.graph.mesh.pass(millis(self.rng.random_range(0..80)));
                }
            }
            10 => {
                let timeout = millis(self.rng.random_range(0..300));
                self.graph.ask(node, Request::Check { timeout, tolerance: None });
            }
            _ => self.change(node),
        }
    }

    /// Starts a sweep, and in the midst of it kills a root or cuts a link of the tree.
    fn attack_tree(&mut self) {
        let mut awake = self.graph.running();
        awake.retain(|node| !self.is_frozen[*node]);
        let Some(&node) = awake.choose(&mut self.rng) else { return };
        self.change(node);
        let timeout = millis(self.rng.random_range(0..100));
        if self.rng.random() {
            self.graph.ask(node, Request::Check { timeout, tolerance: None });
        } else {
            self.graph.mesh.pass(timeout);
        }
        awake.retain(|node| self.graph.mesh.is_running(&self.graph.ids[*node]));
        let kills_root: bool = self.rng.random();
        let places = awake.into_iter().map(|node| (node, self.graph.status(node).tree.unwrap()));
        let places: Vec<_> =
            places.filter(|(_, tree)| tree.parent.is_none() == kills_root).collect();
        let Some((node, tree)) = places.choose(&mut self.rng) else { return };
        let (id, mesh) = (&self.graph.ids[*node], &mut self.graph.mesh);
        match &tree.parent {
            None => {
                mesh.stop(id, *[Departure::Crash, Departure::Leave].choose(&mut self.rng).unwrap())
            }
            Some(parent) => {
                mesh.set_delivery(id, parent, 0.0).and(mesh.set_delivery(parent, id, 0.0))
            }
        }
        .unwrap();
    }

    /// Sets or removes a factor, or the variable `y`.
    fn change(&mut self, node: usize) {
        let factor = format!("f{}", self.rng.random_range(0..4));
        let patch = match self.rng.random_range(0..8) {
            0 | 1 => json!({"factors": {factor: null}}),
            choice @ (2..=4) => {
                let is_scalar = self.graph.algorithm == Algorithm::Licd;
                let size = self.size + usize::from(!is_scalar && self.rng.random_bool(0.2));
                let mut patch = if choice == 2 {
                    json!({"variables": {"y": null}})
                } else {
                    self.variable("y", size)
                };
                for (name, body) in entries(&self.graph.parts[node], "factors") {
                    if body["variables"].as_array().unwrap().contains(&json!("y")) {
                        patch["factors"][name] = patch["factors"][name].clone();
                    }
                }
                patch
            }
            _ => json!({"factors": {factor: self.factor(node)}}),
        };
        self.graph.patch(node, patch);
    }

    fn variable(&mut self, name: &str, size: usize) -> Value {
        let mut part = json!({"variables": {name: {"size": size}}});
        if self.is_anchored {
            part["factors"][format!("prior of {name}")] =
                prior(name, &self.vector(size, 50.0), 0.3);
        }
        part
    }

    /// A factor of `node` on variables that may or may not be there.
    fn factor(&mut self, node: usize) -> Value {
        let has_y = self.graph.parts[node]["variables"]["y"]["size"] == self.size;
        let owners = (0..self.graph.ids.len()).filter(|owner| *owner != node);
        let others = owners.flat_map(|owner| ["x", "y"].map(|name| format!("{owner}/{name}")));
        let mut names = others
            .filter(|name| name.ends_with('x') || self.rng.random_bool(0.3))
            .collect::<Vec<_>>();
        names.extend(has_y.then(|| "y".into()));
        let mut names = names.into_iter().choose_multiple(&mut self.rng, 2);
        if names.len() < 2 || self.rng.random_bool(0.8) {
            names.insert(0, "x".into());
        }
        let (size, sigma) = (self.size, self.rng.random_range(0.7..2.0));
        match self.rng.random_range(0..6) {
            0 => prior(&names[0], &self.vector(size, 50.0), sigma),
            1 | 2 if self.is_anchored => {
                names.truncate(if self.graph.algorithm == Algorithm::Licd { 2 } else { 3 });
                let a = [(); 2].map(|()| self.vector(size * names.len(), 0.5));
                json!({"kind": "linear", "variables": names, "a": a, "b": self.vector(2, 20.0)})
            }
            3 if self.is_anchored => {
                let (u, width) = (self.vector(2 * size, 0.5), 0..2 * size);
                let row =
                    |i: usize| width.clone().map(|k| f64::from(i != k) * u[i] * u[k]).collect();
                let j: Vec<Vec<f64>> = width.clone().map(row).collect();
                json!({"kind": "quadratic", "variables": names[..2], "j": j, "h": self.vector(2 * size, 5.0)})
            }
            _ => between(&names[0], &names[1], &self.vector(size, 5.0), sigma),
        }
    }

    fn vector(&mut self, size: usize, scale: f64) -> Vec<f64> {
        (0..size).map(|_| self.rng.random_range(-scale..scale)).collect()
    }

    fn heal(&mut self) {
        self.graph.mesh.set_conditions(conditions(&mut self.rng, None));
        self.reconnect();
        self.start_coordinator();
        (0..self.is_frozen.len()).for_each(|node| self.set_frozen(node, false));
        // Locating a node anew stands in for a host name that resolves to its new address.
        let (running, ids) = (self.graph.running(), self.graph.ids.clone());
        for (node, id) in running.iter().flat_map(|node| ids.iter().map(move |id| (*node, id))) {
            if self.graph.coordinator.is_none() {
                let address = self.graph.mesh.address(id);
                self.graph.ask(node, Request::Locate(id.clone(), address));
            }
        }
        self.graph.mesh.pass(millis(20_000));
        assert_eq!(self.graph.running(), running, "a node has exited");
    }

    fn restart(&mut self, node: usize) {
        let id = self.graph.ids[node].clone();
        if self.rng.random_bool(0.3) {
            self.graph.mesh.wipe(&id);
            self.graph.parts[node] = self.configured[node].clone();
        }
        if self.rng.random_bool(0.3) {
            self.graph.mesh.readdress(&id);
        }
        self.graph.start(node, &self.configured[node]);
    }

    fn start_coordinator(&mut self) {
        if let Some(host) =
            self.graph.coordinator.as_ref().filter(|it| !self.graph.mesh.is_running(it))
        {
            self.graph.mesh.start_coordinator(host, Default::default());
        }
    }

    fn set_frozen(&mut self, node: usize, is_frozen: bool) {
        self.is_frozen[node] = is_frozen;
        self.graph.mesh.set_frozen(&self.graph.ids[node], is_frozen);
    }

    fn partition(&mut self) -> Vec<bool> {
        let side: Vec<bool> = self.graph.ids.iter().map(|_| self.rng.random()).collect();
        schedule::partition(&mut self.graph.mesh, &self.graph.ids, &side);
        side
    }

    fn reconnect(&mut self) {
        let hosts = [&self.graph.ids[..], &[name("coordinator")]].concat();
        schedule::reconnect(&mut self.graph.mesh, &hosts);
    }
}

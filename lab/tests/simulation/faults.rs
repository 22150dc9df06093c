//! Seeded schedules of every kind of fault: inject, heal, demand the optimum.
//!
//! `SEEDS=0..10000 cargo test --test simulation faults` runs others than the default few hundred.

use gaussmesh_lab::{Departure, Mesh, Model, Simulator};
use gaussmesh_node::{Config, Peer, Request, Setup};
use gaussmesh_proto::wire::Settings;
use gaussmesh_proto::{FieldAlgorithm, NodeId};
use gaussmesh_solver::{Algorithm, Link, LinkRule, Position, Reading};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::schedule::{self, conditions, play};
use crate::world::{demand_proof, demand_variances, millis, name, rule, settle};

/// Schedules that have found a fault.
const ONCE_FAILED: [u64; 5] = [311, 744, 2624, 3253, 4302];

#[test]
fn every_schedule_of_faults_heals_to_the_optimum() {
    play(0..400, |seed| Schedule::new(seed, 1.0).run());
}

#[test]
fn under_pdmm_they_heal_on_stiff_fields_too() {
    play(0..40, |seed| {
        Schedule { algorithm: Algorithm::Pdmm.into(), ..Schedule::new(seed, 300.0) }.run()
    });
}

#[test]
fn on_the_junction_tree_they_heal_to_exact_means_and_variances() {
    play(0..200, |seed| {
        let coupling = if seed % 4 == 3 { 1e4 } else { 1.0 };
        Schedule { algorithm: FieldAlgorithm::JunctionTree, ..Schedule::new(seed, coupling) }.run()
    });
}

#[test]
fn schedules_that_once_failed_heal_under_every_algorithm() {
    let under_each = |seed| FieldAlgorithm::all().map(move |algorithm| (seed, algorithm));
    for (seed, algorithm) in ONCE_FAILED.into_iter().flat_map(under_each) {
        println!("seed {seed}, {algorithm}");
        Schedule { algorithm, ..Schedule::new(seed, 1.0) }.run();
    }
}

/// What a process believes about itself.
#[derive(Clone, Copy)]
struct Own {
    reading: Option<f64>,
    position: Position,
}

struct Sensor {
    id: NodeId,
    /// Where its process runs.
    host: NodeId,
    configured: Own,
    current: Own,
    is_frozen: bool,
    /// The host of a second process under its name. Such a sensor is otherwise left alone.
    twin: Option<NodeId>,
}

struct Schedule {
    rng: Pcg64Mcg,
    mesh: Simulator,
    algorithm: FieldAlgorithm,
    sensors: Vec<Sensor>,
    /// The coordinator's rule; without one, the listed links and whether both ends list each.
    rule: Option<LinkRule>,
    listed: Vec<(usize, usize, Link, bool)>,
    coordinator: NodeId,
}

impl Schedule {
    fn new(seed: u64, coupling: f64) -> Self {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let mut mesh = Simulator::new(conditions(&mut rng, Some(3.0)), seed);
        mesh.keep_states();
        let count = rng.random_range(2..10);
        let sensors = (0..count).map(|node| {
            let own = Own { reading: reading(&mut rng), position: position(&mut rng) };
            Sensor {
                id: name(node),
                host: name(node),
                configured: own,
                current: own,
                is_frozen: false,
                twin: None,
            }
        });
        let sensors = sensors.collect();
        let rule = rng.random_bool(0.6).then(|| rule(1.0, coupling));
        let mut listed = Vec::new();
        for (i, j) in
            (0..count).flat_map(|i| (0..i).map(move |j| (i, j))).filter(|_| rule.is_none())
        {
            let link = Link {
                weight: coupling * rng.random_range(0.2..2.0),
                offset: rng.random_range(-1.0..1.0),
            };
            if rng.random_bool(0.5) {
                listed.push(if rng.random() {
                    (i, j, link, rng.random())
                } else {
                    (j, i, link, rng.random())
                });
            }
        }
        let algorithm = (*Algorithm::ALL.choose(&mut rng).unwrap()).into();
        Self { rng, mesh, algorithm, sensors, rule, listed, coordinator: name("coordinator") }
    }

    fn run(mut self) {
        (0..self.sensors.len()).for_each(|node| self.start(node));
        self.start_coordinator();
        for _ in 0..self.rng.random_range(1..25) {
            let pause = *[0, 5, 50, 500, 2000, 5000].choose(&mut self.rng).unwrap();
            self.mesh.pass(millis(self.rng.random_range(0..=pause)));
            self.inject();
        }
        self.heal();
        self.demand_optimum(|_, _| true);

        let side: Vec<bool> = self.sensors.iter().map(|_| self.rng.random()).collect();
        self.partition(&side);
        self.demand_optimum(|i, j| side[i] == side[j]);
        self.reconnect();
        self.demand_optimum(|_, _| true);
    }

    fn inject(&mut self) {
        let [node, other] = [0; 2].map(|_| self.rng.random_range(0..self.sensors.len()));
        let (host, other) = (self.sensors[node].host.clone(), self.sensors[other].host.clone());
        let is_running = self.mesh.is_running(&host);
        match self.rng.random_range(0..14) {
            0 => self.mesh.set_delivery(&host, &other, 0.0).unwrap(),
            1 => {
                let side: Vec<bool> = self.sensors.iter().map(|_| self.rng.random()).collect();
                self.partition(&side);
            }
            2 => self.mesh.set_delivery(&self.coordinator, &host, 0.0).unwrap(),
            3 => self.reconnect(),
            4 if self.mesh.is_running(&self.coordinator) => {
                self.mesh.stop(&self.coordinator, Departure::Crash).unwrap()
            }
            4 => self.start_coordinator(),
            _ if self.sensors[node].twin.is_some() => {}
            _ if !is_running => self.restart(node),
            _ if self.sensors[node].is_frozen => self.set_frozen(node, false),
            5 => self.set_frozen(node, true),
            6 => self.mesh.stop(&host, Departure::Leave).unwrap(),
            7 => self.mesh.stop(&host, Departure::Crash).unwrap(),
            8 | 9 => {
                for _ in 0..*[1, 1, 3, 50].choose(&mut self.rng).unwrap() {
                    self.mesh.stop(&host, Departure::Crash).unwrap();
                    self.restart(node);
                    self.mesh.pass(millis(self.rng.random_range(0..80)));
                }
            }
            10 => {
                self.sensors[node].current.position = position(&mut self.rng);
                self.mesh
                    .order(vec![(host, Request::Move(self.sensors[node].current.position))])
                    .unwrap();
            }
            // Twins find out only through someone whom both reach, and a coordinator is sure to be.
            11 if self.rule.is_some() => {
                let (twin, setup) = (name(format!("twin of {node}")), self.setup(node));
                self.mesh.start_on_with(&twin, setup).unwrap();
                self.sensors[node].twin = Some(twin);
            }
            _ => {
                let value = reading(&mut self.rng);
                self.sensors[node].current.reading = value;
                self.mesh.order(vec![(host, Request::SetReading { value, sigma: None })]).unwrap();
            }
        }
    }

    fn heal(&mut self) {
        self.mesh.set_conditions(conditions(&mut self.rng, None));
        self.reconnect();
        self.start_coordinator();
        (0..self.sensors.len()).for_each(|node| self.set_frozen(node, false));
        // Listing a peer anew stands in for a host name that resolves to its new address.
        for node in self.running() {
            let (host, peers) = (self.sensors[node].host.clone(), self.setup(node).config.peers);
            self.mesh
                .order(peers.into_iter().map(|peer| (host.clone(), Request::List(peer))).collect())
                .unwrap();
        }
        let expected: Vec<usize> =
            self.running().into_iter().filter(|node| self.sensors[*node].twin.is_none()).collect();
        self.mesh.pass(millis(90_000));
        assert!(
            expected.iter().all(|node| self.mesh.is_running(&self.sensors[*node].host)),
            "a lone process has exited"
        );
        for sensor in &mut self.sensors {
            let Some(twin) = sensor.twin.take() else { continue };
            assert_ne!(
                self.mesh.is_running(&sensor.host),
                self.mesh.is_running(&twin),
                "exactly one twin stays"
            );
            if self.mesh.is_running(&twin) {
                (sensor.host, sensor.current) = (twin, sensor.configured);
            }
        }
    }

    fn demand_optimum(&mut self, can_link: impl Fn(usize, usize) -> bool) {
        let running = self.running();
        let mut model = Model::default();
        for (a, &i) in running.iter().enumerate() {
            model
                .readings
                .push(self.sensors[i].current.reading.map(|value| Reading { value, sigma: 1.0 }));
            for (b, &j) in running.iter().enumerate().filter(|(_, j)| can_link(i, **j)) {
                let [here, there] = [i, j].map(|node| self.sensors[node].current.position);
                let near = self.rule.filter(|_| j < i).and_then(|rule| rule.weight(here, there));
                let listed =
                    self.listed.iter().find(|link| (link.0, link.1) == (i, j)).map(|link| link.2);
                model.links.extend(
                    near.map(|weight| Link { weight, offset: 0.0 })
                        .or(listed)
                        .map(|link| (a, b, link)),
                );
            }
        }
        let hosts: Vec<NodeId> =
            running.iter().map(|node| self.sensors[*node].host.clone()).collect();
        let unprompted = model.max_error(&settle(&mut self.mesh, &hosts, &model)).unwrap();
        assert!(unprompted <= 1e-6, "settled {unprompted:e} away");
        demand_proof(&mut self.mesh, &hosts, &model, 1e-6);
        if self.algorithm == FieldAlgorithm::JunctionTree {
            demand_variances(&mut self.mesh, &hosts, &model);
            self.demand_proof_during_a_sweep(&running, &hosts, model);
        }
    }

    /// Changes some readings of the `running` nodes, and asks for a proof before they have spread.
    fn demand_proof_during_a_sweep(
        &mut self,
        running: &[usize],
        hosts: &[NodeId],
        mut model: Model,
    ) {
        for (row, (node, host)) in running.iter().zip(hosts).enumerate() {
            if self.rng.random() {
                let value = reading(&mut self.rng);
                self.sensors[*node].current.reading = value;
                model.readings[row] = value.map(|value| Reading { value, sigma: 1.0 });
                let change = Request::SetReading { value, sigma: None };
                self.mesh.order(vec![(host.clone(), change)]).unwrap();
                self.mesh.pass(millis(self.rng.random_range(0..10)));
            }
        }
        demand_proof(&mut self.mesh, hosts, &model, 1e-6);
    }

    fn running(&self) -> Vec<usize> {
        (0..self.sensors.len())
            .filter(|node| self.mesh.is_running(&self.sensors[*node].host))
            .collect()
    }

    fn setup(&mut self, node: usize) -> Setup {
        let peers = self.listed.iter().filter_map(|&(i, j, link, is_mutual)| {
            let (other, link) = if i == node {
                (j, link)
            } else {
                (j == node && is_mutual).then(|| (i, link.reversed()))?
            };
            Some(Peer {
                id: self.sensors[other].id.clone(),
                address: self.mesh.address(&self.sensors[other].host),
                link,
            })
        });
        let Sensor { id, configured, .. } = &self.sensors[node];
        let mut setup = Setup::from(Config {
            peers: peers.collect(),
            coordinator: self.rule.map(|_| self.mesh.address(&self.coordinator)),
            position: Some(configured.position),
            reading: configured.reading,
            ..Config::new(id.clone())
        });
        setup.algorithm = self.rule.is_none().then_some(self.algorithm);
        setup
    }

    fn start(&mut self, node: usize) {
        let setup = self.setup(node);
        self.mesh.start_on_with(&self.sensors[node].host, setup).unwrap();
    }

    fn restart(&mut self, node: usize) {
        let sensor = &mut self.sensors[node];
        if self.rng.random_bool(0.3) {
            self.mesh.wipe(&sensor.host);
            sensor.current = sensor.configured;
        }
        if self.rng.random_bool(0.3) {
            self.mesh.readdress(&sensor.host);
        }
        self.start(node);
    }

    fn start_coordinator(&mut self) {
        if self.rule.is_some() && !self.mesh.is_running(&self.coordinator) {
            let config =
                gaussmesh_coordinator::Config { settings: Settings::default(), rule: self.rule };
            let mut setup = gaussmesh_coordinator::Setup::from(config);
            setup.algorithm = Some(self.algorithm);
            self.mesh.start_coordinator_with(&self.coordinator, setup);
        }
    }

    fn set_frozen(&mut self, node: usize, is_frozen: bool) {
        self.sensors[node].is_frozen = is_frozen;
        self.mesh.set_frozen(&self.sensors[node].host, is_frozen);
    }

    fn partition(&mut self, side: &[bool]) {
        let hosts: Vec<NodeId> = self.sensors.iter().map(|sensor| sensor.host.clone()).collect();
        schedule::partition(&mut self.mesh, &hosts, side);
    }

    fn reconnect(&mut self) {
        let hosts = self.sensors.iter().map(|sensor| &sensor.host).chain([&self.coordinator]);
        schedule::reconnect(&mut self.mesh, &hosts.cloned().collect::<Vec<_>>());
    }
}

fn reading(rng: &mut Pcg64Mcg) -> Option<f64> {
    rng.random_bool(0.7).then(|| rng.random_range(-50.0..50.0))
}

fn position(rng: &mut Pcg64Mcg) -> Position {
    Position::Plane { x: rng.random_range(0.0..2.0), y: rng.random_range(0.0..2.0) }
}

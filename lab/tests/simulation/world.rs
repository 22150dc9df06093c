//! A simulated mesh beside the model that it ought to be solving.

use std::time::Duration;

use gaussmesh_lab::{Mesh, Model, Proof, Simulator, prove};
use gaussmesh_node::{Answer, Config, Peer, Request, Status, Verdict};
use gaussmesh_proto::{Conditions, NodeId};
use gaussmesh_solver::{Algorithm, Link, LinkRule, Position, Radius, Reading};
use rand::Rng;

pub(crate) const PATIENCE: Duration = Duration::from_secs(600);

pub(crate) fn name(text: impl ToString) -> NodeId {
    text.to_string().parse().unwrap()
}

pub(crate) fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub(crate) fn rule(radius: f64, coupling: f64) -> LinkRule {
    LinkRule::new(Radius::new(radius).unwrap(), coupling).unwrap()
}

/// Loses 30% of the packets, reorders them and repeats some.
pub(crate) fn bad_network() -> Conditions {
    Conditions { loss: 0.3, burst: None, delay: millis(2), jitter: millis(20), duplication: 0.1 }
}

/// Nodes scattered to a mean degree of about 7, each with a reading near `level` at that `chance`.
pub(crate) fn geometric(
    rng: &mut impl Rng,
    nodes: usize,
    coupling: f64,
    chance: f64,
    level: f64,
) -> Model {
    let side = (nodes as f64 * std::f64::consts::PI / 7.0).sqrt();
    let mut coordinate = || rng.random_range(0.0..side);
    let positions: Vec<_> =
        (0..nodes).map(|_| Position::Plane { x: coordinate(), y: coordinate() }).collect();
    let mut model = Model::geometric(&positions, rule(1.0, coupling), nodes).unwrap();
    model.readings.fill_with(|| {
        let reading = Reading { value: level + rng.random_range(-10.0..10.0), sigma: 1.0 };
        rng.random_bool(chance).then_some(reading)
    });
    model
}

pub(crate) fn ask(mesh: &mut Simulator, id: &NodeId, request: Request) -> Answer {
    mesh.ask(vec![(id.clone(), request)]).unwrap().remove(0)
}

pub(crate) fn status(mesh: &mut Simulator, id: &NodeId) -> Status {
    let Answer::Status(status) = ask(mesh, id, Request::Status) else { panic!("no status") };
    *status
}

/// Runs until the nodes have the links of `model` and nothing to send. Returns their estimates.
pub(crate) fn settle(mesh: &mut Simulator, ids: &[NodeId], model: &Model) -> Vec<Option<f64>> {
    let (start, mut calm) = (mesh.elapsed(), 0);
    while calm < 8 {
        mesh.pass(millis(250));
        mesh.await_links(ids, &model.degrees(), PATIENCE).unwrap();
        let is_quiet = mesh.sample(ids).unwrap().iter().all(|sample| sample.quiet);
        calm = if is_quiet { calm + u32::from(!mesh.has_frames_pending()) } else { 0 };
        assert!(mesh.elapsed() - start < 10 * PATIENCE, "the mesh does not fall quiet");
    }
    mesh.sample(ids).unwrap().iter().map(|sample| sample.estimate).collect()
}

/// The model whose unknowns are the errors of `estimates`. On a stiff field a direct solve finds
/// those to many more places than it finds the optimum itself.
fn centred(model: &Model, estimates: &[Option<f64>]) -> Model {
    let (mut model, at) = (model.clone(), |node: usize| estimates[node].unwrap_or(0.0));
    for (node, reading) in model.readings.iter_mut().enumerate() {
        reading.iter_mut().for_each(|reading| reading.value -= at(node));
    }
    model.links.iter_mut().for_each(|(i, j, link)| link.offset -= at(*i) - at(*j));
    model
}

/// Has the mesh prove its estimates, and holds them against a direct solve.
pub(crate) fn demand_proof(mesh: &mut Simulator, ids: &[NodeId], model: &Model, tolerance: f64) {
    let Proof { estimates, error_bound } = prove(mesh, ids, &model.components(), None).unwrap();
    let origin: Vec<_> = estimates.iter().map(|estimate| estimate.map(|_| 0.0)).collect();
    let error = centred(model, &estimates).max_error(&origin).unwrap();
    // The direct solve rounds too.
    let rounding = 1e-13 * estimates.iter().flatten().fold(1.0, |most, x| x.abs().max(most));
    assert!(
        error <= error_bound + rounding && error_bound <= tolerance,
        "error {error:e}, bound {error_bound:e}"
    );
}

/// Holds the nodes' variances against a direct solve.
pub(crate) fn demand_variances(mesh: &mut Simulator, ids: &[NodeId], model: &Model) {
    for (id, exact) in ids.iter().zip(model.variances().unwrap()) {
        let found = status(mesh, id).variance;
        let is_close = |(found, exact): (f64, f64)| (found / exact - 1.0).abs() <= 1e-6;
        assert!(
            found.zip(exact).map_or(found == exact, is_close),
            "node {id} has the variance {found:?}, not {exact:?}"
        );
    }
}

/// Nodes named by their number, each listing the earlier ends of its links.
pub(crate) struct World {
    pub(crate) mesh: Simulator,
    pub(crate) ids: Vec<NodeId>,
    pub(crate) model: Model,
    template: Config,
}

impl World {
    pub(crate) fn new(
        model: Model,
        algorithm: Algorithm,
        conditions: Conditions,
        seed: u64,
    ) -> Self {
        Self::like(
            Config { algorithm: Some(algorithm), ..Config::new(name("template")) },
            model,
            conditions,
            seed,
        )
    }

    pub(crate) fn like(template: Config, model: Model, conditions: Conditions, seed: u64) -> Self {
        let ids: Vec<NodeId> = (0..model.readings.len()).map(name).collect();
        let mut world = Self { mesh: Simulator::new(conditions, seed), ids, model, template };
        world.mesh.keep_states();
        (0..world.ids.len()).for_each(|node| world.start(node));
        world
    }

    pub(crate) fn config(&mut self, node: usize) -> Config {
        let own = self.model.links.iter().filter(|(first, ..)| *first == node);
        let peer = |&(_, other, link): &(usize, usize, Link)| Peer {
            id: self.ids[other].clone(),
            address: self.mesh.address(&self.ids[other]),
            link,
        };
        let reading = self.model.readings[node];
        Config {
            id: self.ids[node].clone(),
            peers: own.map(peer).collect(),
            reading: reading.map(|reading| reading.value),
            sigma: reading.map_or(1.0, |reading| reading.sigma),
            ..self.template.clone()
        }
    }

    pub(crate) fn start(&mut self, node: usize) {
        let config = self.config(node);
        self.mesh.start(config).unwrap();
    }

    /// Takes a node that has been stopped out of the model. The later ones move down.
    pub(crate) fn forget(&mut self, node: usize) {
        self.ids.remove(node);
        self.model.readings.remove(node);
        self.model.links.retain(|(i, j, _)| *i != node && *j != node);
        for (i, j, _) in &mut self.model.links {
            (*i, *j) = (*i - usize::from(*i > node), *j - usize::from(*j > node));
        }
    }

    pub(crate) fn set_reading(&mut self, node: usize, reading: Option<Reading>) {
        self.model.readings[node] = reading;
        let (value, sigma) = reading.map(|reading| (reading.value, reading.sigma)).unzip();
        self.mesh
            .order(vec![(self.ids[node].clone(), Request::SetReading { value, sigma })])
            .unwrap();
    }

    /// The error that the mesh settles at, unprompted.
    pub(crate) fn settled_error(&mut self) -> f64 {
        self.model.max_error(&settle(&mut self.mesh, &self.ids, &self.model)).unwrap()
    }

    pub(crate) fn await_links(&mut self) {
        self.mesh.await_links(&self.ids, &self.model.degrees(), PATIENCE).unwrap();
    }

    pub(crate) fn demand_proof(&mut self) {
        self.await_links();
        demand_proof(
            &mut self.mesh,
            &self.ids,
            &self.model,
            self.template.tolerance.unwrap_or(1e-6),
        );
    }

    pub(crate) fn check(&mut self, node: usize, timeout: Duration, tolerance: f64) -> Verdict {
        self.await_links();
        let answer = ask(
            &mut self.mesh,
            &self.ids[node],
            Request::Check { timeout, tolerance: Some(tolerance) },
        );
        let Answer::Verdict(verdict) = answer else { panic!("{answer:?}") };
        *verdict
    }

    pub(crate) fn status(&mut self, node: usize) -> Status {
        status(&mut self.mesh, &self.ids[node])
    }

    pub(crate) fn traffic(&mut self) -> gaussmesh_proto::Traffic {
        self.mesh.sample(&self.ids).unwrap().iter().map(|sample| sample.traffic).sum()
    }
}

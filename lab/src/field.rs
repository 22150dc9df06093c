//! Replays a table of readings through a mesh with one node for each sensor.

use std::path::Path;
use std::time::{Duration, Instant};

use gaussmesh_formats::Sensor;
use gaussmesh_node::{Answer, Config, Peer, Request, Setup};
use gaussmesh_proto::wire::MAX_PEERS;
use gaussmesh_proto::{FieldAlgorithm, NodeId, Traffic};
use gaussmesh_solver::{Algorithm, LinkRule, Loss, Position};

use crate::error::Error;
use crate::mesh::{Mesh, unexpected};
use crate::model::Model;
use crate::proof::{Proof, prove, prove_watched};

/// Long, so that nodes do not take a busy machine for a failure. The launcher sees deaths directly.
const FAILURE_TIMEOUT: Duration = Duration::from_secs(60);
/// How long the links may take to come up.
const LINK_TIMEOUT: Duration = Duration::from_secs(120);
/// A status lists a node's links, so those of a large field would take much memory together.
const STATUSES_AT_ONCE: usize = 1024;

/// What all the nodes of a field share.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Which sensors are linked, and how strongly.
    pub rule: LinkRule,
    /// The noise of sensors that state none.
    pub sigma: f64,
    /// The loss on the readings.
    pub loss: Loss,
    /// The algorithm.
    pub algorithm: Algorithm,
    /// The accuracy to prove at each step.
    pub tolerance: f64,
    /// When to give up on the whole run.
    pub deadline: Option<Instant>,
}

/// Sensors as nodes, and the links between them.
#[derive(Debug)]
pub struct Field {
    options: Options,
    algorithm: FieldAlgorithm,
    ids: Vec<NodeId>,
    sigmas: Vec<f64>,
    model: Model,
    components: Vec<Vec<usize>>,
    readings: Vec<Option<f64>>,
}

impl Field {
    /// Lays out the `sensors`, which were read from `path`.
    pub fn new(path: &Path, sensors: &[Sensor], options: Options) -> Result<Self, Error> {
        let at =
            |sensor: &Sensor, cause: String| gaussmesh_formats::Error::at(path, sensor.line, cause);
        let ids =
            sensors.iter().map(|sensor| sensor.name.parse().map_err(|cause| at(sensor, cause)));
        let ids = ids.collect::<Result<_, _>>()?;
        let positions: Vec<Position> = sensors.iter().map(|sensor| sensor.position).collect();
        let model = Model::geometric(&positions, options.rule, MAX_PEERS).map_err(|crowded| {
            let sensor = &sensors[crowded];
            at(
                sensor,
                format!(
                    "{} has over {MAX_PEERS} sensors within the radius; choose a smaller one",
                    sensor.name
                ),
            )
        })?;
        let sigmas = sensors.iter().map(|sensor| sensor.sigma.unwrap_or(options.sigma)).collect();
        Ok(Self {
            options,
            algorithm: options.algorithm.into(),
            ids,
            sigmas,
            components: model.components(),
            model,
            readings: vec![None; sensors.len()],
        })
    }

    /// Runs this algorithm, in place of the one in its options.
    pub fn with_algorithm(self, algorithm: FieldAlgorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// The nodes' names, in the order of the sensors.
    pub fn ids(&self) -> &[NodeId] {
        &self.ids
    }

    /// How many links there are, and how many components they make.
    pub fn shape(&self) -> (usize, usize) {
        (self.model.links.len(), self.components.len())
    }

    /// Starts the nodes without readings, and waits for their links.
    pub fn start(&self, mesh: &mut dyn Mesh) -> Result<(), Error> {
        let Options { loss, tolerance, deadline, .. } = self.options;
        let (mut addresses, mut links) = (Vec::new(), self.model.links.iter().peekable());
        for (node, id) in self.ids.iter().enumerate() {
            // Each node lists its neighbours that started earlier, and those accept the links.
            let earlier = std::iter::from_fn(|| links.next_if(|(later, ..)| *later == node));
            let peer = |&(_, other, link): &(usize, usize, _)| Peer {
                id: self.ids[other].clone(),
                address: Clone::clone(&addresses[other]),
                link,
            };
            let config = Config {
                peers: earlier.map(peer).collect(),
                sigma: self.sigmas[node],
                loss,
                tolerance: Some(tolerance),
                failure_timeout: Some(FAILURE_TIMEOUT),
                ..Config::new(id.clone())
            };
            let mut setup = Setup::from(config);
            setup.algorithm = Some(self.algorithm);
            addresses.push(mesh.start_with(setup)?);
        }
        let timeout = deadline
            .map_or(LINK_TIMEOUT, |deadline| deadline.saturating_duration_since(Instant::now()));
        mesh.await_links(&self.ids, &self.model.degrees(), timeout)
    }

    /// Gives each listed sensor its value and the others none, and has the mesh prove the result.
    /// The nodes start from the messages of the step before.
    pub fn step(&mut self, mesh: &mut dyn Mesh, values: &[(usize, f64)]) -> Result<Proof, Error> {
        self.set_readings(mesh, values)?;
        prove(mesh, &self.ids, &self.components, self.options.deadline)
    }

    /// As [`Self::step`], but while it takes long, `progress` is told now and then what the nodes
    /// have sent since they started.
    pub fn step_with_progress(
        &mut self,
        mesh: &mut dyn Mesh,
        values: &[(usize, f64)],
        progress: &mut dyn FnMut(Traffic),
    ) -> Result<Proof, Error> {
        self.set_readings(mesh, values)?;
        let watcher = &mut |mesh: &mut dyn Mesh| self.traffic(mesh).map(&mut *progress);
        prove_watched(mesh, &self.ids, &self.components, self.options.deadline, Some(watcher))
    }

    fn set_readings(&mut self, mesh: &mut dyn Mesh, values: &[(usize, f64)]) -> Result<(), Error> {
        let mut readings = vec![None; self.ids.len()];
        values.iter().for_each(|(sensor, value)| readings[*sensor] = Some(*value));
        let changed = (0..readings.len()).filter(|node| readings[*node] != self.readings[*node]);
        let orders = changed.map(|node| {
            (self.ids[node].clone(), Request::SetReading { value: readings[node], sigma: None })
        });
        mesh.order(orders.collect())?;
        self.readings = readings;
        Ok(())
    }

    /// Each node's variance: exact on the junction tree, too small on loops under min-sum, and
    /// `None` under the other algorithms or without an estimate.
    pub fn variances(&self, mesh: &mut dyn Mesh) -> Result<Vec<Option<f64>>, Error> {
        let mut variances = Vec::with_capacity(self.ids.len());
        for ids in self.ids.chunks(STATUSES_AT_ONCE) {
            let answers = mesh.ask(ids.iter().map(|id| (id.clone(), Request::Status)).collect())?;
            for (id, answer) in ids.iter().zip(answers) {
                let Answer::Status(status) = answer else { return Err(unexpected(id, &answer)) };
                variances.push(status.estimate.and(status.variance));
            }
        }
        Ok(variances)
    }

    /// What the nodes have sent so far.
    pub fn traffic(&self, mesh: &mut dyn Mesh) -> Result<Traffic, Error> {
        Ok(mesh.sample(&self.ids)?.into_iter().map(|sample| sample.traffic).sum())
    }
}

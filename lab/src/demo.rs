//! A small temperature field whose nodes find each other through a coordinator, and come and go.

mod comparison;

use std::time::{Duration, Instant};

use gaussmesh_node::{Config, Request};
use gaussmesh_proto::wire::MAX_PEERS;
use gaussmesh_proto::{Address, NodeId};
use gaussmesh_solver::{LinkRule, Position, Radius, Reading};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

pub use self::comparison::{Comparison, Cost};
use crate::error::Error;
use crate::mesh::{Departure, Mesh};
use crate::model::Model;
use crate::proof::prove;

/// The sensors stand along the rows of a long greenhouse, about this many metres apart.
const NODES: usize = 25;
const ROWS: usize = 3;
const SPACING: f64 = 10.0;
const SIGMA: f64 = 0.5;
/// How long one step may take.
const STEP_TIMEOUT: Duration = Duration::from_secs(60);

/// What one step cost, and how well it ended.
#[derive(Clone, Copy, Debug)]
pub struct Measurement {
    /// Nodes running.
    pub nodes: usize,
    /// Solver updates sent.
    pub updates: u64,
    /// From the event to the proof, failure detection included.
    pub time: Duration,
    /// The largest distance from a direct solve.
    pub error: f64,
    /// The bound on it that the nodes proved.
    pub bound: f64,
}

#[derive(Debug)]
struct Sensor {
    id: NodeId,
    spot: (f64, f64),
    reading: Option<f64>,
    /// Updates that it had sent at the last measurement.
    counted: u64,
}

/// The demonstration's field.
pub struct Demo<'a> {
    mesh: &'a mut dyn Mesh,
    coordinator: Address,
    sensors: Vec<Sensor>,
    /// The sensors that were removed, most recent last.
    vacated: Vec<Sensor>,
    rng: Pcg64Mcg,
    last_event: Duration,
}

impl<'a> Demo<'a> {
    /// The rule that the coordinator must link by.
    pub fn rule() -> LinkRule {
        Radius::new(1.6 * SPACING)
            .and_then(|radius| LinkRule::new(radius, 2.0))
            .expect("the constants are in range")
    }

    /// Starts the nodes, one in eight without a reading.
    pub fn start(mesh: &'a mut dyn Mesh, coordinator: Address) -> Result<Self, Error> {
        let (sensors, vacated, rng) = (Vec::new(), Vec::new(), Pcg64Mcg::seed_from_u64(1));
        let mut demo =
            Self { mesh, coordinator, sensors, vacated, rng, last_event: Duration::ZERO };
        for cell in 0..NODES {
            let spot = [cell / ROWS, cell % ROWS]
                .map(|line| (line as f64 + demo.rng.random_range(-0.25..0.25)) * SPACING);
            demo.add(&format!("s{:02}", cell + 1), spot.into(), cell % 8 != 6)?;
        }
        Ok(demo)
    }

    /// Starts a node at `spot`, in metres.
    pub fn add(&mut self, name: &str, spot: (f64, f64), has_reading: bool) -> Result<(), Error> {
        let id: NodeId = name.parse().map_err(Error::Input)?;
        let reading = has_reading.then(|| self.measure_at(spot));
        self.last_event = self.mesh.elapsed();
        self.mesh.start(Config {
            coordinator: Some(self.coordinator.clone()),
            position: Some(position(spot)),
            reading,
            sigma: SIGMA,
            ..Config::new(id.clone())
        })?;
        self.sensors.push(Sensor { id, spot, reading, counted: 0 });
        Ok(())
    }

    /// Stops the node `name`.
    pub fn remove(&mut self, name: &str, departure: Departure) -> Result<(), Error> {
        let at = self.sensors.iter().position(|sensor| sensor.id.as_str() == name);
        let sensor = self
            .sensors
            .remove(at.ok_or_else(|| Error::Input(format!("there is no node {name}")))?);
        self.last_event = self.mesh.elapsed();
        self.mesh.stop(&sensor.id, departure)?;
        self.vacated.push(sensor);
        Ok(())
    }

    /// Waits until the mesh has dealt with the last event, and measures what that took.
    pub fn measure(&mut self) -> Result<Measurement, Error> {
        let (ids, model) = (self.ids(), self.model());
        self.mesh.await_links(&ids, &model.degrees(), STEP_TIMEOUT)?;
        let proof =
            prove(self.mesh, &ids, &model.components(), Some(Instant::now() + STEP_TIMEOUT))?;
        let time = self.mesh.elapsed() - self.last_event;
        // The proof can come before the last updates, which belong to this step's cost too.
        await_quiet(self.mesh, &ids)?;
        let error = model.max_error(&proof.estimates)?;
        Ok(Measurement {
            nodes: ids.len(),
            updates: self.count_updates()?,
            time,
            error,
            bound: proof.error_bound,
        })
    }

    /// Makes every node forget its messages, and measures solving the same field from nothing.
    pub fn measure_cold_start(&mut self) -> Result<Measurement, Error> {
        let ids = self.ids();
        self.mesh.await_links(&ids, &self.model().degrees(), STEP_TIMEOUT)?;
        self.mesh.suspend(&ids, Duration::from_millis(300))?;
        self.count_updates()?;
        self.last_event = self.mesh.elapsed();
        self.mesh.order_all(&ids, &Request::Resume)?;
        self.measure()
    }

    /// Keeps changing the field: the readings drift, and now and then a node goes or comes back.
    pub fn run_forever(&mut self) -> Result<std::convert::Infallible, Error> {
        loop {
            for _ in 0..6 {
                self.mesh.pass(Duration::from_secs(2));
                let mut orders = Vec::new();
                for at in 0..self.sensors.len() {
                    let value =
                        self.sensors[at].reading.map(|_| self.measure_at(self.sensors[at].spot));
                    self.sensors[at].reading = value;
                    orders.push((
                        self.sensors[at].id.clone(),
                        Request::SetReading { value, sigma: None },
                    ));
                }
                self.mesh.order(orders)?;
            }
            if self.vacated.len() > 1 {
                let Sensor { id, spot, reading, .. } = self.vacated.remove(0);
                self.add(id.as_str(), spot, reading.is_some())?;
            } else {
                let id = self.sensors[self.rng.random_range(0..self.sensors.len())].id.clone();
                let departure = if self.rng.random() { Departure::Leave } else { Departure::Crash };
                self.remove(id.as_str(), departure)?;
            }
        }
    }

    /// A noisy reading of a warm patch that circles the field once in two minutes.
    fn measure_at(&mut self, (x, y): (f64, f64)) -> f64 {
        let (sine, cosine) = (self.mesh.elapsed().as_secs_f64() / 20.0).sin_cos();
        let distance = (x / SPACING - 4.0 - 3.0 * cosine).hypot(y / SPACING - 1.0 - sine);
        let exact = 18.0 + 8.0 * (-distance * distance / 4.0).exp();
        ((exact + SIGMA * self.rng.random_range(-1.7..1.7)) * 100.0).round() / 100.0
    }

    fn count_updates(&mut self) -> Result<u64, Error> {
        let samples = self.mesh.sample(&self.ids())?;
        let sent = self.sensors.iter_mut().zip(samples).map(|(sensor, sample)| {
            sample.traffic.updates - std::mem::replace(&mut sensor.counted, sample.traffic.updates)
        });
        Ok(sent.sum())
    }

    fn ids(&self) -> Vec<NodeId> {
        self.sensors.iter().map(|sensor| sensor.id.clone()).collect()
    }

    fn model(&self) -> Model {
        let positions: Vec<Position> =
            self.sensors.iter().map(|sensor| position(sensor.spot)).collect();
        let model =
            Model::geometric(&positions, Self::rule(), MAX_PEERS).expect("the demo has few nodes");
        let readings = self
            .sensors
            .iter()
            .map(|sensor| sensor.reading.map(|value| Reading { value, sigma: SIGMA }));
        Model { readings: readings.collect(), ..model }
    }
}

/// Runs until no node has anything to send, or for as long as a step may take.
fn await_quiet(mesh: &mut dyn Mesh, ids: &[NodeId]) -> Result<(), Error> {
    let start = mesh.elapsed();
    while mesh.elapsed() - start < STEP_TIMEOUT
        && !mesh.sample(ids)?.iter().all(|sample| sample.quiet)
    {
        mesh.pass(Duration::from_millis(10));
    }
    Ok(())
}

fn position((x, y): (f64, f64)) -> Position {
    Position::Plane { x, y }
}

//! What the algorithms put on the wire for the demonstration's field, beside a server.
//!
//! It always runs in the simulator, which alone counts packets.

use std::path::Path;

use gaussmesh_formats::Sensor;
use gaussmesh_proto::wire::Settings;
use gaussmesh_proto::{Conditions, FieldAlgorithm};
use gaussmesh_solver::{Algorithm, Loss, Reading};

use super::{Demo, SIGMA, await_quiet, position};
use crate::field::{Field, Options};
use crate::{Error, Mesh, Simulator, WireTraffic};

const ALGORITHMS: [FieldAlgorithm; 3] = [
    FieldAlgorithm::Scalar(Algorithm::MinSum),
    FieldAlgorithm::Scalar(Algorithm::Licd),
    FieldAlgorithm::JunctionTree,
];

/// The algorithms' costs on the same sensors and readings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The number of sensors.
    pub nodes: usize,
    /// Min-sum, LiCD and the junction tree.
    pub costs: Vec<Cost>,
    /// One of the nodes as a server: a packet with each other's reading, and one with its answer.
    pub server: WireTraffic,
}

/// What one algorithm sent, proofs included.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cost {
    /// The algorithm.
    pub algorithm: FieldAlgorithm,
    /// From starting the nodes until they have proven the first readings, and rest.
    pub start: WireTraffic,
    /// The same for the next readings, which are all new.
    pub next: WireTraffic,
    /// The largest distance from a direct solve, after either.
    pub error: f64,
}

impl Demo<'_> {
    /// Has each algorithm solve two rows of readings from the running sensors, in a mesh of its own.
    pub fn compare(&mut self) -> Result<Comparison, Error> {
        let rows = [self.draw_readings(), self.draw_readings()];
        let costs = ALGORITHMS.into_iter().map(|algorithm| self.cost(algorithm, &rows));
        let (nodes, number) = (self.sensors.len(), WireTraffic::carrying(size_of::<f64>()));
        let server = (1..nodes).fold(WireTraffic::default(), |sum, _| sum + number + number);
        Ok(Comparison { nodes, costs: costs.collect::<Result<_, _>>()?, server })
    }

    fn draw_readings(&mut self) -> Vec<(usize, f64)> {
        let measured = (0..self.sensors.len()).filter_map(|at| {
            self.sensors[at].reading?;
            Some((at, self.measure_at(self.sensors[at].spot)))
        });
        measured.collect()
    }

    fn cost(
        &self,
        algorithm: FieldAlgorithm,
        rows: &[Vec<(usize, f64)>; 2],
    ) -> Result<Cost, Error> {
        let mut field = self.field(algorithm)?;
        let (mut mesh, mut model) = (Simulator::new(Conditions::default(), 0), self.model());
        let (mut sent, mut error) = ([WireTraffic::default(); 2], 0.0);
        field.start(&mut mesh)?;
        for (row, sent) in rows.iter().zip(&mut sent) {
            let proof = field.step(&mut mesh, row)?;
            await_quiet(&mut mesh, field.ids())?;
            *sent = mesh.wire_traffic().expect("the simulator counts packets");
            for &(at, value) in row {
                model.readings[at] = Some(Reading { value, sigma: SIGMA });
            }
            error = model.max_error(&proof.estimates)?.max(error);
        }
        Ok(Cost { algorithm, start: sent[0], next: sent[1] - sent[0], error })
    }

    fn field(&self, algorithm: FieldAlgorithm) -> Result<Field, Error> {
        let sensors = self.sensors.iter().zip(1..).map(|(sensor, line)| Sensor {
            name: sensor.id.to_string(),
            position: position(sensor.spot),
            reading: None,
            sigma: None,
            line,
        });
        let options = Options {
            rule: Self::rule(),
            sigma: SIGMA,
            loss: Loss::default(),
            algorithm: algorithm.nearest_scalar(),
            tolerance: Settings::default().tolerance,
            deadline: None,
        };
        let field = Field::new(Path::new("the demo"), &Vec::from_iter(sensors), options)?;
        Ok(field.with_algorithm(algorithm))
    }
}

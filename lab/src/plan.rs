//! Writes the files that deploy nodes, and starts nothing.
//!
//! [`Plan`] deploys a node for each row of a table of sensors, [`job::Plan`] one for each shard of a
//! job, and [`Graph::plan`](crate::graph::Graph::plan) one for each part of a model.

mod compose;
mod folders;
mod graph;
mod hosts;
pub mod job;
mod machines;
mod text;

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use gaussmesh_formats::Sensor;
use gaussmesh_proto::wire::MAX_PEERS;
use gaussmesh_proto::{FieldAlgorithm, NodeId};
use gaussmesh_solver::{Algorithm, LinkRule, Position};

pub use self::hosts::{Host, Hosts};
use crate::error::Error;
use crate::model::Model;

/// As many as a coordinator admits.
const MAX_SENSORS: usize = 10_000;

/// What all the planned nodes share.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Which sensors are linked, and how strongly.
    pub rule: LinkRule,
    /// The noise of sensors that state none.
    pub sigma: f64,
    /// The algorithm.
    pub algorithm: Algorithm,
    /// The accuracy wanted.
    pub tolerance: f64,
}

/// Sensors as nodes, and the links between them.
#[derive(Debug)]
pub struct Plan<'a> {
    path: &'a Path,
    sensors: &'a [Sensor],
    options: Options,
    algorithm: FieldAlgorithm,
    /// What each node's file, service and volume are called.
    labels: Vec<String>,
    model: Model,
}

/// A file of a plan.
#[derive(Debug)]
pub struct Document {
    name: String,
    text: String,
}

impl<'a> Plan<'a> {
    /// Lays out the `sensors`, which were read from `path`.
    pub fn new(path: &'a Path, sensors: &'a [Sensor], options: Options) -> Result<Self, Error> {
        let labels = sensors.iter().map(|sensor| text::label(&sensor.name)).collect();
        let algorithm = options.algorithm.into();
        let mut plan = Self { path, sensors, options, algorithm, labels, model: Model::default() };
        plan.limit(MAX_SENSORS, "a cluster")?;
        plan.check_names()?;
        let positions: Vec<Position> = sensors.iter().map(|sensor| sensor.position).collect();
        plan.model = Model::geometric(&positions, options.rule, MAX_PEERS).map_err(|node| {
            let cause = format!("has over {MAX_PEERS} others in reach; choose a smaller radius");
            plan.fault(node, cause)
        })?;
        Ok(plan)
    }

    /// Deploys this algorithm, in place of the one in its options.
    pub fn with_algorithm(self, algorithm: FieldAlgorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// How many links there are, and how many components they make.
    pub fn shape(&self) -> (usize, usize) {
        (self.model.links.len(), self.model.components().len())
    }

    fn check_names(&self) -> Result<(), Error> {
        let mut lines = HashMap::new();
        for (node, (sensor, label)) in self.sensors.iter().zip(&self.labels).enumerate() {
            let refuse = |cause| gaussmesh_formats::Error::at(self.path, sensor.line, cause);
            sensor.name.parse::<NodeId>().map_err(refuse)?;
            if let Some(line) = lines.insert(label, sensor.line) {
                let cause = format!("and line {line} would both be filed as {label}; rename one");
                return Err(self.fault(node, cause));
            }
        }
        Ok(())
    }

    fn limit(&self, most: usize, what: &str) -> Result<(), Error> {
        let count = self.sensors.len();
        if count <= most {
            return Ok(());
        }
        let cause = format!("there are {count} sensors, and {what} takes {most}; split the table");
        Err(gaussmesh_formats::Error::in_file(self.path, cause).into())
    }

    /// An error at a node's row. The message is the node's name followed by `cause`.
    fn fault(&self, node: usize, cause: impl std::fmt::Display) -> Error {
        let Sensor { name, line, .. } = &self.sensors[node];
        gaussmesh_formats::Error::at(self.path, *line, format!("{name:?} {cause}")).into()
    }

    /// A node's settings from its own row, under their keys.
    fn own_settings(&self, node: usize, is_placed: bool) -> Vec<Setting> {
        let Sensor { name, position, reading, sigma, .. } = &self.sensors[node];
        let mut settings = vec![("id", name.as_str().into())];
        settings.extend(is_placed.then(|| match *position {
            Position::Plane { x, y } => ("position", vec![x, y].into()),
            Position::Globe { latitude, longitude } => {
                ("location", vec![latitude, longitude].into())
            }
        }));
        settings.extend(reading.map(|reading| ("reading", reading.into())));
        settings.push(("sigma", sigma.unwrap_or(self.options.sigma).into()));
        settings
    }

    /// The settings that a coordinator distributes. Without one, each node's file has them.
    fn solver_settings(&self) -> Vec<Setting> {
        let (algorithm, tolerance) = (self.algorithm, self.options.tolerance);
        vec![("algorithm", algorithm.to_string().into()), ("tolerance", tolerance.into())]
    }

    fn coordinator_settings(&self) -> Vec<Setting> {
        let rule = self.options.rule;
        let own = [("radius", rule.radius().get().into()), ("coupling", rule.coupling().into())];
        own.into_iter().chain(self.solver_settings()).collect()
    }
}

/// A daemon's key and its value.
type Setting = (&'static str, toml::Value);

/// Writes all the `documents` into `directory`, or none. No file is ever replaced.
pub fn write(directory: &Path, documents: &[Document]) -> Result<(), Error> {
    fs::create_dir_all(directory).map_err(|error| {
        let directory = directory.display();
        Error::Input(format!(
            "cannot make the directory {directory}: {error}; choose another --out"
        ))
    })?;
    let mut created: Vec<PathBuf> = Vec::new();
    for Document { name, text } in documents {
        let path = directory.join(name);
        let written = File::create_new(&path).and_then(|mut file| {
            created.push(path.clone());
            file.write_all(text.as_bytes())
        });
        if let Err(error) = written {
            // Half a plan would stand in the way of the next attempt.
            created.iter().for_each(|path| drop(fs::remove_file(path)));
            return Err(write_error(&path, &error));
        }
    }
    Ok(())
}

fn write_error(path: &Path, error: &io::Error) -> Error {
    let path = path.display();
    match error.kind() {
        io::ErrorKind::AlreadyExists => Error::Input(format!(
            "{path} exists, so nothing was written; delete the old plan, or choose another --out"
        )),
        _ => Error::System(format!("cannot write {path}: {error}")),
    }
}

//! The `[field]` table: the nodes and links at the start.

use std::path::{Path, PathBuf};

use gaussmesh_solver::{Radius, limits};

use super::MAX_NODES;
use super::document::{Item, ScenarioError};
use super::section::Section;

/// Leaves room under a node's limit of peers for the spread of random degrees.
const MAX_DEGREE: f64 = 128.0;
const MAX_LINKS: f64 = 10_000_000.0;

const KEYS: &[&str] = &[
    "generate", "nodes", "degree", "rewire", "sensors", "edges", "radius", "coupling", "sigma",
    "observed",
];

#[derive(Debug)]
pub(crate) struct Field {
    pub(crate) line: usize,
    pub(crate) source: Source,
    pub(crate) coupling: f64,
    /// The noise of nodes that state none.
    pub(crate) sigma: f64,
    /// The chance that a node is given a reading, where no table decides.
    pub(crate) observed: f64,
}

#[derive(Debug)]
pub(crate) enum Source {
    Generated { shape: Shape, nodes: usize, degree: f64, rewire: f64 },
    Sensors { path: PathBuf, radius: Radius },
    Edges { path: PathBuf, sensors: Option<PathBuf> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Geometric,
    Grid,
    Ring,
    Tree,
    SmallWorld,
}

impl Field {
    /// Paths are relative to `directory`.
    pub(super) fn parse(item: &Item, directory: &Path) -> Result<Self, ScenarioError> {
        let section = Section::new(item, "[field]", KEYS)?;
        let sigma = |item: &Item| limits::sigma(item.real()?).map_err(|error| error.to_string());
        Ok(Self {
            line: section.line,
            source: match section.item("generate") {
                Some(_) => generated(&section)?,
                None => tabled(&section, directory)?,
            },
            coupling: section.get("coupling", |item| item.number(1e-15, 1e15))?.unwrap_or(1.0),
            sigma: section.get("sigma", sigma)?.unwrap_or(1.0),
            observed: section.get("observed", Item::fraction)?.unwrap_or(1.0),
        })
    }
}

fn generated(section: &Section<'_>) -> Result<Source, ScenarioError> {
    // Each shape with its default degree.
    const SHAPES: &[(&str, (Shape, f64))] = &[
        ("geometric", (Shape::Geometric, 7.0)),
        ("grid", (Shape::Grid, 4.0)),
        ("ring", (Shape::Ring, 2.0)),
        ("tree", (Shape::Tree, 3.0)),
        ("small-world", (Shape::SmallWorld, 4.0)),
    ];
    section.forbid(&["sensors", "edges", "radius"], "it does not go with generate; remove one")?;
    let (shape, usual) = section.get("generate", |item| item.choice(SHAPES))?.expect("it is given");
    let nodes = section.get("nodes", |item| item.count(MAX_NODES))?;
    let nodes =
        nodes.ok_or_else(|| section.fault("generate", "say how many, as in nodes = 100"))?;
    let degree = section.get("degree", |item| item.number(1.0, MAX_DEGREE))?.unwrap_or(usual);
    if nodes as f64 * degree / 2.0 > MAX_LINKS {
        return Err(section.fault("degree", format!("that makes over {MAX_LINKS} links; lower it")));
    }
    let rewire = section.get("rewire", Item::fraction)?.unwrap_or(0.1);
    Ok(Source::Generated { shape, nodes, degree, rewire })
}

fn tabled(section: &Section<'_>, directory: &Path) -> Result<Source, ScenarioError> {
    let path = |key| section.get(key, |item| Ok(directory.join(item.text()?)));
    let radius = section.get("radius", |item| item.to_string().parse::<Radius>())?;
    let source = match (path("edges")?, path("sensors")?, radius) {
        (Some(path), sensors, None) => Source::Edges { path, sensors },
        (None, Some(path), Some(radius)) => Source::Sensors { path, radius },
        (Some(_), _, Some(_)) => {
            return Err(section.fault("radius", "edges already gives the links; remove one"));
        }
        (None, Some(_), None) => {
            return Err(section.fault("sensors", "nothing links them; add a radius, or edges"));
        }
        (None, None, _) => {
            return Err(ScenarioError::new(
                section.line,
                "[field] needs generate, sensors or edges",
            ));
        }
    };
    section.forbid(&["nodes", "degree", "rewire"], "it goes only with generate; remove it")?;
    Ok(source)
}

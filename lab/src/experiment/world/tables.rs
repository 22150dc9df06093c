//! Fields from users' tables of sensors and edges.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use gaussmesh_formats::{Edge, Error, read_edges, read_sensors};
use gaussmesh_proto::NodeId;
use gaussmesh_solver::{Link, LinkRule, Position, Radius};

use super::environment::circle;
use super::{Environment, Layout, Site};
use crate::experiment::scenario::{Field, MAX_NODES};

/// Sensors, linked within `radius`.
pub(super) fn sensors(field: &Field, path: &Path, radius: Radius) -> Result<Layout, Error> {
    let rule = LinkRule::new(radius, field.coupling).expect("the coupling was checked");
    Ok(Layout { rule: Some(rule), ..placed(field, path)? })
}

/// Listed links, between the `sensors` or else between whatever nodes they name.
pub(super) fn edges(field: &Field, path: &Path, sensors: Option<&Path>) -> Result<Layout, Error> {
    let edges = read_edges(path)?;
    let mut layout = match sensors {
        Some(sensors) => placed(field, sensors)?,
        None => named(field, path, &edges)?,
    };
    let numbers: HashMap<&str, usize> =
        layout.sites.iter().map(|site| site.id.as_str()).zip(0..).collect();
    for Edge { from, to, weight, offset, line } in &edges {
        let number = |name: &str| {
            numbers.get(name).copied().ok_or_else(|| {
                Error::at(
                    path,
                    *line,
                    format!("there is no sensor {name:?}; add it to the sensors"),
                )
            })
        };
        let (from, to) = (number(from)?, number(to)?);
        let link = Link::new(field.coupling * weight.unwrap_or(1.0), offset.unwrap_or(0.0))
            .map_err(|error| Error::at(path, *line, format!("times the coupling, {error}")))?;
        layout.links.push(if from > to { (from, to, link) } else { (to, from, link.reversed()) });
    }
    Ok(layout)
}

fn placed(field: &Field, path: &Path) -> Result<Layout, Error> {
    let sensors = read_sensors(path)?;
    check_size(path, sensors.len())?;
    let sites = sensors.iter().map(|sensor| {
        let id = sensor.name.parse().map_err(|cause| Error::at(path, sensor.line, cause))?;
        let (Position::Plane { x, y } | Position::Globe { longitude: x, latitude: y }) =
            sensor.position;
        let site = Site::new(id, [x, y], sensor.sigma.unwrap_or(field.sigma));
        Ok(Site { reading: sensor.reading, table_reading: sensor.reading, ..site })
    });
    let sites: Vec<Site> = sites.collect::<Result<_, Error>>()?;
    let is_globe = matches!(sensors[0].position, Position::Globe { .. });
    let environment = Environment::around(sites.iter().map(|site| site.spot), is_globe);
    Ok(Layout { sites, environment, rule: None, links: Vec::new() })
}

/// Nodes without positions stand on a circle, in the order in which they are first named.
fn named(field: &Field, path: &Path, edges: &[Edge]) -> Result<Layout, Error> {
    let (mut ids, mut seen): (Vec<NodeId>, _) = (Vec::new(), HashSet::new());
    for edge in edges {
        for name in [&edge.from, &edge.to].into_iter().filter(|name| seen.insert(*name)) {
            ids.push(name.parse().map_err(|cause| Error::at(path, edge.line, cause))?);
        }
    }
    check_size(path, ids.len())?;
    let spots = circle(ids.len());
    let sites = ids.into_iter().zip(spots).map(|(id, spot)| Site::new(id, spot, field.sigma));
    Ok(Layout {
        sites: sites.collect(),
        environment: Environment::UNIT_SQUARE,
        rule: None,
        links: Vec::new(),
    })
}

fn check_size(path: &Path, nodes: usize) -> Result<(), Error> {
    let refusal = || Error::in_file(path, format!("a run takes {MAX_NODES} nodes, not {nodes}"));
    if nodes <= MAX_NODES { Ok(()) } else { Err(refusal()) }
}

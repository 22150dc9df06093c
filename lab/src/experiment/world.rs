//! The ground truth of a run: which nodes run, where, and with what readings and links.
//!
//! Nodes are numbered in the order of their first start, and keep their numbers when they go.

mod actions;
mod dynamics;
mod environment;
mod generate;
mod link_quality;
mod tables;

use std::collections::{BTreeSet, HashMap};
use std::f64::consts::TAU;

use gaussmesh_proto::NodeId;
use gaussmesh_proto::wire::MAX_PEERS;
use gaussmesh_solver::{Link, LinkRule, Reading};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

pub(super) use self::environment::{Environment, Spot};
use self::link_quality::LinkQuality;
use super::scenario::{Scenario, ScenarioError, Source};
use crate::{Departure, Error, Model};

/// A link's later node, its earlier node, and its weight and offset as the later sees them.
pub(super) type Edge = (usize, usize, Link);

/// A node, running or not.
#[derive(Debug)]
pub(super) struct Site {
    pub(super) id: NodeId,
    pub(super) spot: Spot,
    pub(super) reading: Option<f64>,
    /// Its reading in the table of sensors. Later readings are this plus noise.
    table_reading: Option<f64>,
    pub(super) sigma: f64,
    /// How it was stopped; `None` while it runs.
    pub(super) gone: Option<Departure>,
    /// Counts its restarts, so that the driver notices one.
    pub(super) restarts: u32,
    /// Packets pass only between nodes on the same side.
    side: usize,
}

impl Site {
    fn new(id: NodeId, spot: Spot, sigma: f64) -> Self {
        Self {
            id,
            spot,
            reading: None,
            table_reading: None,
            sigma,
            gone: None,
            restarts: 0,
            side: 0,
        }
    }
}

/// The nodes and links that a field starts with.
struct Layout {
    sites: Vec<Site>,
    environment: Environment,
    /// The rule, if links follow from positions. `links` is then empty.
    rule: Option<LinkRule>,
    links: Vec<Edge>,
}

#[derive(Debug)]
pub(super) struct World {
    pub(super) sites: Vec<Site>,
    pub(super) environment: Environment,
    /// The nodes that the latest event acted on.
    pub(super) touched: Vec<usize>,
    numbers: HashMap<NodeId, usize>,
    rule: Option<LinkRule>,
    /// Sorted, and including some that are out of use.
    links: Vec<Edge>,
    cuts: BTreeSet<(usize, usize)>,
    partitions: usize,
    link_quality: LinkQuality,
    /// What a new node gets: its noise, its chance of a reading, and the weight of a fixed link.
    sigma: f64,
    observed: f64,
    coupling: f64,
    rng: Pcg64,
}

impl World {
    /// The world at the cold start, and remarks on what was left out of it.
    pub(super) fn new(scenario: &Scenario, seed: u64) -> Result<(Self, Vec<String>), Error> {
        let (field, mut rng) = (&scenario.field, Pcg64::seed_from_u64(seed));
        let Layout { sites, environment, rule, mut links } = match &field.source {
            &Source::Generated { shape, nodes, degree, rewire } => {
                generate::layout(field, shape, nodes, degree, rewire, &mut rng)
            }
            Source::Sensors { path, radius } => tables::sensors(field, path, *radius)?,
            Source::Edges { path, sensors } => tables::edges(field, path, sensors.as_deref())?,
        };
        links.sort_by_key(|(later, earlier, _)| (*later, *earlier));
        let numbers = sites.iter().map(|site| site.id.clone()).zip(0..).collect();
        let mut world = Self {
            link_quality: LinkQuality::read(&scenario.network, &numbers)?,
            sites,
            environment,
            touched: Vec::new(),
            numbers,
            rule,
            links,
            cuts: BTreeSet::new(),
            partitions: 0,
            sigma: field.sigma,
            observed: field.observed,
            coupling: field.coupling,
            rng,
        };
        world
            .relink()
            .map_err(|cause| ScenarioError::new(field.line, cause).in_file(&scenario.path))?;
        let given: Vec<f64> = world.sites.iter().filter_map(|site| site.table_reading).collect();
        if given.is_empty() {
            (0..world.sites.len()).for_each(|node| world.draw_first_reading(node));
        } else {
            world.environment.level = Some(given.iter().sum::<f64>() / given.len() as f64);
        }
        let mut remarks = world.link_quality.remarks(&world.sites, &world.links);
        if world.sites.iter().all(|site| site.reading.is_none()) {
            remarks.push(
                "no node starts with a reading, so the cold start has nothing to solve".into(),
            );
        }
        Ok((world, remarks))
    }

    /// Plays every event without a mesh. Returns the most nodes that ran at once.
    pub(super) fn dry_run(mut self, scenario: &Scenario) -> Result<usize, Error> {
        let (mut most, located) =
            (self.sites.len(), |fault: ScenarioError| fault.in_file(&scenario.path));
        for (_, event) in scenario.timeline() {
            let mut active = self.begin(event).map_err(located)?;
            most = most.max(self.running().len());
            while active.advance(&mut self).map_err(located)? {
                most = most.max(self.running().len());
            }
        }
        Ok(most)
    }

    /// The running nodes, in order.
    pub(super) fn running(&self) -> Vec<usize> {
        (0..self.sites.len()).filter(|node| self.is_running(*node)).collect()
    }

    pub(super) fn is_running(&self, node: usize) -> bool {
        self.sites[node].gone.is_none()
    }

    /// The links that running nodes are told to keep, in order. A partition may block some.
    pub(super) fn edges(&self) -> impl Iterator<Item = Edge> {
        self.links.iter().copied().filter(|&(later, earlier, _)| {
            self.is_running(later)
                && self.is_running(earlier)
                && !self.cuts.contains(&(later, earlier))
                && self.link_quality.is_usable(later, earlier)
        })
    }

    /// The fraction of packets that get from one node to another, before the network's own loss.
    pub(super) fn delivery(&self, from: usize, to: usize) -> f64 {
        if self.sites[from].side == self.sites[to].side {
            self.link_quality.of(from, to)
        } else {
            0.0
        }
    }

    /// The model that the mesh should solve, over [`Self::running`].
    pub(super) fn model(&self) -> Model {
        let (mut rows, mut readings) = (vec![0; self.sites.len()], Vec::new());
        for node in self.running() {
            let Site { reading, sigma, .. } = self.sites[node];
            rows[node] = readings.len();
            readings.push(reading.map(|value| Reading { value, sigma }));
        }
        let open = self.edges().filter(|(later, earlier, _)| self.delivery(*later, *earlier) > 0.0);
        let links = open.map(|(later, earlier, link)| (rows[later], rows[earlier], link)).collect();
        Model { readings, links }
    }

    /// Brings the links up to date after nodes have arrived or moved.
    fn relink(&mut self) -> Result<(), String> {
        let crowded = |site: &Site| {
            format!("node {} would have over {MAX_PEERS} links; thin the field", site.id)
        };
        let running = self.running();
        let Some(rule) = self.rule else {
            let crowd = self.model().degrees().iter().position(|degree| *degree > MAX_PEERS);
            return crowd.map_or(Ok(()), |row| Err(crowded(&self.sites[running[row]])));
        };
        let positions: Vec<_> =
            running.iter().map(|node| self.environment.position(self.sites[*node].spot)).collect();
        let model = Model::geometric(&positions, rule, MAX_PEERS)
            .map_err(|row| crowded(&self.sites[running[row]]))?;
        self.links =
            model.links.into_iter().map(|(i, j, link)| (running[i], running[j], link)).collect();
        Ok(())
    }

    /// Gives a new node a reading, or by chance none.
    fn draw_first_reading(&mut self, node: usize) {
        let reading = self.measure(node);
        self.sites[node].reading = self.rng.random_bool(self.observed).then_some(reading);
    }

    /// The field at a node, with fresh Gaussian noise (by Box and Muller's method).
    fn measure(&mut self, node: usize) -> f64 {
        let (size, angle): (f64, f64) = self.rng.random();
        let noise = (-2.0 * (1.0 - size).ln()).sqrt() * (TAU * angle).cos();
        let Site { table_reading, spot, sigma, .. } = self.sites[node];
        table_reading.unwrap_or_else(|| self.environment.value(spot)) + sigma * noise
    }

    /// Moves a node. Its reading follows the field, and keeps its noise.
    fn place(&mut self, node: usize, spot: Spot) {
        let site = &mut self.sites[node];
        let change = self.environment.value(spot) - self.environment.value(site.spot);
        (site.spot, site.reading) = (spot, site.reading.map(|reading| reading + change));
    }
}

/// The name of a generated node.
fn numeral(number: usize) -> NodeId {
    number.to_string().parse().expect("digits make a name")
}

//! Keeps a mesh in step with the [`World`], and counts what its nodes send.
//!
//! There is no coordinator: the later node of each link lists the earlier. Nobody is told of a
//! departure or a partition, since finding those out is part of what an experiment measures.

use std::collections::BTreeMap;
use std::time::Duration;

use gaussmesh_node::{Config, Peer, Request, Sample, Setup};
use gaussmesh_proto::{Address, NodeId, Traffic};
use gaussmesh_solver::Link;

use super::scenario::{Scenario, Schedule};
use super::world::{Edge, World};
use crate::{Departure, Error, Mesh};

/// What is known of a node that has been started.
struct Host {
    id: NodeId,
    address: Address,
    /// Its site's `restarts` when it was started.
    restarts: u32,
    stopped_at: Option<Duration>,
    /// Whether it was started by the change that is being applied.
    is_fresh: bool,
    /// The reading that it was last given; `None` while its saved state may hold another.
    reading: Option<Option<f64>>,
    /// What its process had sent at the last sample.
    sent: Traffic,
}

pub(super) struct MeshDriver<'a> {
    pub(super) mesh: &'a mut dyn Mesh,
    /// What all nodes have sent, the departed included.
    pub(super) traffic: Traffic,
    /// Whether each node has sent an update since this was last cleared.
    pub(super) woken: Vec<bool>,
    scenario: &'a Scenario,
    hosts: Vec<Host>,
    /// The edges whose later node lists the earlier as a peer, sorted.
    listed: Vec<Edge>,
    /// The deliveries set, by sender and receiver.
    deliveries: BTreeMap<(usize, usize), f64>,
    is_suspended: bool,
}

impl<'a> MeshDriver<'a> {
    /// The first nodes will start suspended.
    pub(super) fn new(mesh: &'a mut dyn Mesh, scenario: &'a Scenario) -> Self {
        Self {
            mesh,
            traffic: Traffic::default(),
            woken: Vec::new(),
            scenario,
            hosts: Vec::new(),
            listed: Vec::new(),
            deliveries: BTreeMap::new(),
            is_suspended: true,
        }
    }

    /// Samples running nodes, and adds what they have sent to the counts.
    pub(super) fn sample(&mut self, nodes: &[usize], ids: &[NodeId]) -> Result<Vec<Sample>, Error> {
        let samples = self.mesh.sample(ids)?;
        for (node, sample) in nodes.iter().zip(&samples) {
            let new =
                sample.traffic - std::mem::replace(&mut self.hosts[*node].sent, sample.traffic);
            self.traffic = self.traffic + new;
            self.woken[*node] |= new.updates > 0;
        }
        Ok(samples)
    }

    /// Makes every node forget its messages, and send nothing until [`Self::resume`].
    pub(super) fn suspend(&mut self) -> Result<(), Error> {
        self.is_suspended = true;
        self.mesh.suspend(&self.running(), self.scenario.network.transit())
    }

    /// Returns whether the nodes were suspended.
    pub(super) fn resume(&mut self) -> Result<bool, Error> {
        let was_suspended = std::mem::take(&mut self.is_suspended);
        if was_suspended {
            self.mesh.order_all(&self.running(), &Request::Resume)?;
        }
        Ok(was_suspended)
    }

    fn running(&self) -> Vec<NodeId> {
        let running = self.hosts.iter().filter(|host| host.stopped_at.is_none());
        running.map(|host| host.id.clone()).collect()
    }

    /// Starts the first nodes. Measured deliveries apply from the first [`Self::sync`] on: setting
    /// up is no part of any phase, and a handshake over a poor link can take many minutes.
    pub(super) fn start_mesh(&mut self, world: &World) -> Result<(), Error> {
        let edges: Vec<Edge> = world.edges().collect();
        self.start_nodes(world, &edges)?;
        self.hosts.iter_mut().for_each(|host| host.is_fresh = false);
        self.listed = edges;
        Ok(())
    }

    /// Stops, starts and instructs nodes until the mesh matches the world.
    pub(super) fn sync(&mut self, world: &World) -> Result<(), Error> {
        let edges: Vec<Edge> = world.edges().collect();
        self.stop_nodes(world)?;
        self.start_nodes(world, &edges)?;
        self.set_deliveries(world, &edges)?;
        let orders = [self.relist(edges), self.new_readings(world)].concat();
        self.mesh.order(orders)?;
        self.hosts.iter_mut().for_each(|host| host.is_fresh = false);
        self.forget_departed(2 * self.scenario.settings.failure_timeout)
    }

    fn stop_nodes(&mut self, world: &World) -> Result<(), Error> {
        let must_stop = |node: &usize| {
            let (host, site) = (&self.hosts[*node], &world.sites[*node]);
            host.stopped_at.is_none() && (site.gone.is_some() || site.restarts != host.restarts)
        };
        let nodes: Vec<usize> = (0..self.hosts.len()).filter(must_stop).collect();
        let ids: Vec<NodeId> = nodes.iter().map(|node| self.hosts[*node].id.clone()).collect();
        self.sample(&nodes, &ids)?;
        for (node, id) in nodes.into_iter().zip(&ids) {
            self.mesh.stop(id, world.sites[node].gone.unwrap_or(Departure::Crash))?;
            self.hosts[node].stopped_at = Some(self.mesh.elapsed());
        }
        Ok(())
    }

    fn start_nodes(&mut self, world: &World, edges: &[Edge]) -> Result<(), Error> {
        self.woken.resize(world.sites.len(), false);
        for (node, site) in world.sites.iter().enumerate() {
            let is_new = node == self.hosts.len();
            if !is_new && (site.gone.is_some() || self.hosts[node].stopped_at.is_none()) {
                continue;
            }
            let own = edges[edges.partition_point(|(later, ..)| *later < node)..].iter();
            let own = own.take_while(|(later, ..)| *later == node);
            let settings = self.scenario.settings;
            let mut setup = Setup::from(Config {
                peers: own.map(|(_, earlier, link)| self.peer(*earlier, *link)).collect(),
                reading: site.reading,
                sigma: site.sigma,
                tolerance: Some(settings.tolerance),
                failure_timeout: Some(settings.failure_timeout),
                suspended: self.is_suspended,
                lockstep: self.scenario.schedule == Schedule::Synchronous,
                ..Config::new(site.id.clone())
            });
            setup.algorithm = Some(self.scenario.algorithm);
            let address = self.mesh.start_with(setup)?;
            let host = Host {
                id: site.id.clone(),
                address,
                restarts: site.restarts,
                stopped_at: None,
                is_fresh: true,
                reading: is_new.then_some(site.reading),
                sent: Traffic::default(),
            };
            if is_new { self.hosts.push(host) } else { self.hosts[node] = host }
        }
        // A node may have joined and gone within one change.
        self.stop_nodes(world)
    }

    fn peer(&self, node: usize, link: Link) -> Peer {
        Peer { id: self.hosts[node].id.clone(), address: self.hosts[node].address.clone(), link }
    }

    fn set_deliveries(&mut self, world: &World, edges: &[Edge]) -> Result<(), Error> {
        for (from, to) in edges.iter().flat_map(|&(a, b, _)| [(a, b), (b, a)]) {
            let delivery = world.delivery(from, to);
            if delivery != self.deliveries.get(&(from, to)).copied().unwrap_or(1.0) {
                self.deliveries.insert((from, to), delivery);
                self.mesh.set_delivery(&self.hosts[from].id, &self.hosts[to].id, delivery)?;
            }
        }
        Ok(())
    }

    /// The requests that make the listed peers match `edges`. Departed nodes stay listed.
    fn relist(&mut self, mut edges: Vec<Edge>) -> Vec<(NodeId, Request)> {
        let (mut orders, mut kept) = (Vec::new(), Vec::new());
        for &(later, earlier, link) in &edges {
            // Listing a restarted node again has it dialled at once.
            let needs_listing = self.hosts[earlier].is_fresh
                || find_link(&self.listed, later, earlier) != Some(link);
            if needs_listing && !self.hosts[later].is_fresh {
                orders
                    .push((self.hosts[later].id.clone(), Request::List(self.peer(earlier, link))));
            }
        }
        for &edge in self.listed.iter().filter(|(a, b, _)| find_link(&edges, *a, *b).is_none()) {
            if self.stopped_at(edge).is_some() {
                kept.push(edge);
            } else {
                orders.extend(self.unlistings(edge));
            }
        }
        edges.extend(kept);
        edges.sort_by_key(|(later, earlier, _)| (*later, *earlier));
        self.listed = edges;
        orders
    }

    fn new_readings(&mut self, world: &World) -> Vec<(NodeId, Request)> {
        let mut orders = Vec::new();
        for (host, site) in self.hosts.iter_mut().zip(&world.sites) {
            if site.gone.is_none() && host.reading.replace(site.reading) != Some(site.reading) {
                let request = Request::SetReading { value: site.reading, sigma: None };
                orders.push((host.id.clone(), request));
            }
        }
        orders
    }

    /// Unlists nodes that stopped at least `age` ago, so that they are no longer redialled. Their
    /// neighbours must have detected the departure by then, or this would reveal it.
    pub(super) fn forget_departed(&mut self, age: Duration) -> Result<(), Error> {
        let now = self.mesh.elapsed();
        let (old, listed): (Vec<Edge>, _) = std::mem::take(&mut self.listed)
            .into_iter()
            .partition(|edge| self.stopped_at(*edge).is_some_and(|then| now - then >= age));
        self.listed = listed;
        let orders = old.into_iter().flat_map(|edge| self.unlistings(edge)).collect();
        self.mesh.order(orders)
    }

    /// When an end of the edge was stopped, if one was.
    fn stopped_at(&self, (a, b, _): Edge) -> Option<Duration> {
        self.hosts[a].stopped_at.max(self.hosts[b].stopped_at)
    }

    /// Both ends are told, since both redial a link that failed.
    fn unlistings(&self, (a, b, _): Edge) -> impl Iterator<Item = (NodeId, Request)> {
        let ends = [(a, b), (b, a)].into_iter().map(|(a, b)| (&self.hosts[a], &self.hosts[b]));
        ends.filter(|(here, _)| here.stopped_at.is_none())
            .map(|(here, there)| (here.id.clone(), Request::Unlist(there.id.clone())))
    }
}

fn find_link(edges: &[Edge], later: usize, earlier: usize) -> Option<Link> {
    let at =
        edges.binary_search_by_key(&(later, earlier), |(later, earlier, _)| (*later, *earlier));
    at.ok().map(|at| edges[at].2)
}

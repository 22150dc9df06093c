//! A plan as one configuration file for each daemon.

use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use super::{Document, Host, Hosts, Plan, Setting};
use crate::error::Error;

const COORDINATOR_PORT: u16 = 7300;
pub(super) const NODE_PORT: u16 = 7400;

/// A host with its port settled.
pub(super) struct Place {
    host: Host,
    pub(super) port: u16,
}

impl Place {
    pub(super) fn address(&self) -> String {
        format!("{}:{}", self.host.name, self.port)
    }
}

impl Plan<'_> {
    /// Files for nodes that find their neighbours through a `coordinator`, and one for it.
    /// Without `hosts`, each node has a machine to itself and is dialled where its packets come from.
    pub fn coordinated(
        &self,
        coordinator: &Host,
        hosts: Option<&Hosts>,
    ) -> Result<Vec<Document>, Error> {
        let port = coordinator.port.unwrap_or(COORDINATOR_PORT);
        let coordinator = Place { host: coordinator.clone(), port };
        let places = hosts.map(|hosts| self.places(hosts, Some(&coordinator))).transpose()?;
        let places = places.unwrap_or_default();
        let bind = bind_address(places.iter().chain([&coordinator]));
        let settings = [self.coordinator_settings(), sockets(bind, port)].concat();
        let nodes = self.labels.iter().enumerate().map(|(node, label)| {
            let place = places.get(node);
            let mut settings = self.own_settings(node, true);
            settings.push(("coordinator", coordinator.address().into()));
            settings.extend(place.map(|place| ("advertise", place.address().into())));
            settings.extend(sockets(bind, place.map_or(NODE_PORT, |place| place.port)));
            document(label, place, &settings)
        });
        Ok([document("coordinator", Some(&coordinator), &settings)]
            .into_iter()
            .chain(nodes)
            .collect())
    }

    /// Files for nodes that list their peers, and need no coordinator.
    pub fn listed(&self, hosts: &Hosts) -> Result<Vec<Document>, Error> {
        let places = self.places(hosts, None)?;
        let bind = bind_address(&places);
        let nodes = places.iter().enumerate().map(|(node, place)| {
            let mut settings = [self.own_settings(node, false), self.solver_settings()].concat();
            settings.push(("advertise", place.address().into()));
            settings.extend(sockets(bind, place.port));
            document(&self.labels[node], Some(place), &settings)
        });
        let mut documents: Vec<Document> = nodes.collect();
        for &(i, j, link) in &self.model.links {
            for (node, peer) in [(i, j), (j, i)] {
                documents[node].text += "\n[[peer]]\n";
                documents[node].text += &lines(&[
                    ("id", self.sensors[peer].name.as_str().into()),
                    ("address", places[peer].address().into()),
                    ("weight", link.weight.into()),
                ]);
            }
        }
        Ok(documents)
    }

    fn places(&self, hosts: &Hosts, coordinator: Option<&Place>) -> Result<Vec<Place>, Error> {
        settle(&self.hosts(hosts)?, coordinator).map_err(|(node, cause)| self.fault(node, cause))
    }
}

/// Gives each node that names no port the first that is free on its host. The error is a node whose
/// port is taken, and words that carry on from its name.
pub(super) fn settle(
    hosts: &[Host],
    coordinator: Option<&Place>,
) -> Result<Vec<Place>, (usize, String)> {
    let mut taken: HashSet<(&str, u16)> =
        coordinator.iter().map(|place| (&*place.host.name, place.port)).collect();
    for (node, Host { name, port }) in hosts.iter().enumerate() {
        if let Some(port) = port.filter(|port| !taken.insert((name, *port))) {
            return Err((
                node,
                format!("would share {name}:{port}; give each daemon its own port"),
            ));
        }
    }
    let mut next = HashMap::new();
    let places = hosts.iter().map(|host| {
        let candidates = next.entry(&host.name).or_insert(NODE_PORT..u16::MAX);
        let port = host.port.or_else(|| candidates.find(|port| taken.insert((&host.name, *port))));
        Place { host: host.clone(), port: port.expect("there are more ports than nodes") }
    });
    Ok(places.collect())
}

/// The wildcard that reaches all the `places`; or loopback, if they are all there.
pub(super) fn bind_address<'a>(places: impl IntoIterator<Item = &'a Place>) -> IpAddr {
    let ips: HashSet<Option<IpAddr>> = places.into_iter().map(|place| place.host.ip()).collect();
    match Vec::from_iter(&ips)[..] {
        [&Some(ip)] if ip.is_loopback() => ip,
        _ if ips.iter().flatten().any(IpAddr::is_ipv6) => Ipv6Addr::UNSPECIFIED.into(),
        _ => Ipv4Addr::UNSPECIFIED.into(),
    }
}

/// QUIC on `port`, and HTTP on the next, on loopback. One is UDP and the other TCP, so the ports
/// of two daemons may overlap.
fn sockets(bind: IpAddr, port: u16) -> Vec<Setting> {
    vec![
        ("listen", SocketAddr::new(bind, port).to_string().into()),
        ("http", format!("127.0.0.1:{}", port + 1).into()),
        ("key", "cluster.key".into()),
    ]
}

fn document(label: &str, place: Option<&Place>, settings: &[Setting]) -> Document {
    let host = place.map(|place| format!(" for {}", place.host.name)).unwrap_or_default();
    let text = format!("# Written by `gaussmesh plan`{host}.\n{}", lines(settings));
    Document { name: format!("{label}.toml"), text }
}

pub(super) fn lines(settings: &[Setting]) -> String {
    settings.iter().map(|(key, value)| format!("{key} = {value}\n")).collect()
}

//! A plan as one configuration file for each daemon.

use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use super::{Document, Host, Hosts, Plan, Setting};
use crate::error::Error;

const COORDINATOR_PORT: u16 = 7300;
pub(super) const NODE_PORT: u16 = 7400;

/// A host and the port assigned to it.
pub(super) struct Endpoint {
    host: Host,
    pub(super) port: u16,
}

impl Endpoint {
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
        let coordinator = Endpoint { host: coordinator.clone(), port };
        let endpoints = hosts.map(|hosts| self.endpoints(hosts, Some(&coordinator))).transpose()?;
        let endpoints = endpoints.unwrap_or_default();
        let bind = bind_address(endpoints.iter().chain([&coordinator]));
        let settings = [self.coordinator_settings(), sockets(bind, port)].concat();
        let nodes = self.labels.iter().enumerate().map(|(node, label)| {
            let endpoint = endpoints.get(node);
            let mut settings = self.own_settings(node, true);
            settings.push(("coordinator", coordinator.address().into()));
            settings.extend(endpoint.map(|endpoint| ("advertise", endpoint.address().into())));
            settings.extend(sockets(bind, endpoint.map_or(NODE_PORT, |endpoint| endpoint.port)));
            document(label, endpoint, &settings)
        });
        Ok([document("coordinator", Some(&coordinator), &settings)]
            .into_iter()
            .chain(nodes)
            .collect())
    }

    /// Files for nodes that list their peers, and need no coordinator.
    pub fn listed(&self, hosts: &Hosts) -> Result<Vec<Document>, Error> {
        let endpoints = self.endpoints(hosts, None)?;
        let bind = bind_address(&endpoints);
        let nodes = endpoints.iter().enumerate().map(|(node, endpoint)| {
            let mut settings = [self.own_settings(node, false), self.solver_settings()].concat();
            settings.push(("advertise", endpoint.address().into()));
            settings.extend(sockets(bind, endpoint.port));
            document(&self.labels[node], Some(endpoint), &settings)
        });
        let mut documents: Vec<Document> = nodes.collect();
        for &(i, j, link) in &self.model.links {
            for (node, peer) in [(i, j), (j, i)] {
                documents[node].text += "\n[[peer]]\n";
                documents[node].text += &lines(&[
                    ("id", self.sensors[peer].name.as_str().into()),
                    ("address", endpoints[peer].address().into()),
                    ("weight", link.weight.into()),
                ]);
            }
        }
        Ok(documents)
    }

    fn endpoints(
        &self,
        hosts: &Hosts,
        coordinator: Option<&Endpoint>,
    ) -> Result<Vec<Endpoint>, Error> {
        assign_ports(&self.hosts(hosts)?, coordinator)
            .map_err(|(node, cause)| self.fault(node, cause))
    }
}

/// Gives each node that names no port the first that is free on its host. The error is a node whose
/// port is taken, and a message to put after its name.
pub(super) fn assign_ports(
    hosts: &[Host],
    coordinator: Option<&Endpoint>,
) -> Result<Vec<Endpoint>, (usize, String)> {
    let mut taken: HashSet<(&str, u16)> =
        coordinator.iter().map(|endpoint| (&*endpoint.host.name, endpoint.port)).collect();
    for (node, Host { name, port }) in hosts.iter().enumerate() {
        if let Some(port) = port.filter(|port| !taken.insert((name, *port))) {
            return Err((
                node,
                format!("would share {name}:{port}; give each daemon its own port"),
            ));
        }
    }
    let mut next = HashMap::new();
    let endpoints = hosts.iter().map(|host| {
        let candidates = next.entry(&host.name).or_insert(NODE_PORT..u16::MAX);
        let port = host.port.or_else(|| candidates.find(|port| taken.insert((&host.name, *port))));
        Endpoint { host: host.clone(), port: port.expect("there are more ports than nodes") }
    });
    Ok(endpoints.collect())
}

/// The wildcard that reaches all the `endpoints`; or loopback, if they are all there.
pub(super) fn bind_address<'a>(endpoints: impl IntoIterator<Item = &'a Endpoint>) -> IpAddr {
    let ips: HashSet<Option<IpAddr>> =
        endpoints.into_iter().map(|endpoint| endpoint.host.ip()).collect();
    match Vec::from_iter(&ips)[..] {
        [&Some(ip)] if ip.is_loopback() => ip,
        _ if ips.iter().flatten().any(IpAddr::is_ipv6) => Ipv6Addr::UNSPECIFIED.into(),
        _ => Ipv4Addr::UNSPECIFIED.into(),
    }
}

/// QUIC on `port`, and HTTP on the next, on loopback. One is UDP and the other TCP, so the ports
/// of two daemons may overlap.
pub(super) fn sockets(bind: IpAddr, port: u16) -> Vec<Setting> {
    vec![
        ("listen", SocketAddr::new(bind, port).to_string().into()),
        ("http", format!("127.0.0.1:{}", port + 1).into()),
        ("key", "cluster.key".into()),
    ]
}

fn document(label: &str, endpoint: Option<&Endpoint>, settings: &[Setting]) -> Document {
    let host = endpoint.map(|endpoint| format!(" for {}", endpoint.host.name)).unwrap_or_default();
    let text = format!("# Written by `gaussmesh plan`{host}.\n{}", lines(settings));
    Document { name: format!("{label}.toml"), text }
}

pub(super) fn lines(settings: &[Setting]) -> String {
    settings.iter().map(|(key, value)| format!("{key} = {value}\n")).collect()
}

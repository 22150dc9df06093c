//! Which machine each node runs on.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use gaussmesh_formats::{Placement, read_hosts};
use gaussmesh_proto::Address;

use super::Plan;
use crate::error::Error;

/// Where the nodes' hosts come from.
#[derive(Clone, Debug)]
pub enum Hosts {
    /// `HOST[:PORT]`, where `{name}` is the sensor's name and `{n}` its number from 1.
    Pattern(String),
    /// A file with rows of a sensor's name and its `HOST[:PORT]`.
    Table(PathBuf),
}

/// A machine, and perhaps a port on it. Parses from `HOST[:PORT]`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Host {
    /// In lower case, and an IPv6 address in brackets.
    pub(super) name: String,
    pub(super) port: Option<u16>,
}

impl Host {
    pub(super) fn ip(&self) -> Option<IpAddr> {
        self.name.trim_matches(['[', ']']).parse().ok()
    }
}

impl FromStr for Host {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let bare_ip = text.parse().map(|ip| SocketAddr::new(ip, 1).to_string());
        let with_port = bare_ip.unwrap_or_else(|_| format!("{text}:1"));
        let parsed =
            [(text, true), (&with_port, false)].into_iter().find_map(|(text, has_port)| {
                let (name, port) = text.parse::<Address>().ok().and(text.rsplit_once(':'))?;
                Some(Self {
                    name: name.to_ascii_lowercase(),
                    port: port.parse().ok().filter(|_| has_port),
                })
            });
        // A resolver would take 007 for the address 0.0.0.7.
        let is_name = |name: &str| {
            let name = name.strip_suffix('.').unwrap_or(name);
            !name.split('.').any(str::is_empty) && name.contains(char::is_alphabetic)
        };
        match parsed.filter(|host| host.ip().is_some() || is_name(&host.name)) {
            None => Err(format!(
                "{text:?} is not HOST or HOST:PORT, such as pi-4.local, 10.0.0.4 or [fd00::4]:7400"
            )),
            Some(Self { port: Some(u16::MAX), .. }) => {
                Err(format!("{text} leaves no next port for HTTP; choose a lower one"))
            }
            Some(host) => Ok(host),
        }
    }
}

impl Plan<'_> {
    /// Each node's host.
    pub(super) fn hosts(&self, hosts: &Hosts) -> Result<Vec<Host>, Error> {
        match hosts {
            Hosts::Pattern(pattern) => self.hosts_by_pattern(pattern),
            Hosts::Table(path) => self.hosts_by_table(path),
        }
    }

    fn hosts_by_pattern(&self, pattern: &str) -> Result<Vec<Host>, Error> {
        let is_by_name = pattern.contains("{name}");
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        let mut lines = HashMap::new();
        let hosts = self.sensors.iter().enumerate().map(|(node, sensor)| {
            let fault = |cause: &str| self.fault(node, format!("{cause}; use --host-table"));
            if is_by_name && !sensor.name.chars().all(is_plain) {
                return Err(fault("cannot be part of a host name"));
            }
            let text = pattern.replace("{n}", &(node + 1).to_string());
            let host: Host = text
                .replace("{name}", &sensor.name)
                .parse()
                .map_err(|cause| self.fault(node, format!("gets no host from --hosts: {cause}")))?;
            match lines.insert(host.clone(), sensor.line).filter(|_| is_by_name) {
                Some(line) => Err(fault(&format!("and line {line} would name the same host"))),
                None => Ok(host),
            }
        });
        hosts.collect()
    }

    fn hosts_by_table(&self, path: &Path) -> Result<Vec<Host>, Error> {
        let nodes: HashMap<&str, usize> =
            self.sensors.iter().enumerate().map(|(node, sensor)| (&*sensor.name, node)).collect();
        let mut hosts = vec![None; self.sensors.len()];
        for Placement { name, host, port, line } in read_hosts(path)? {
            let fault = |cause: String| gaussmesh_formats::Error::at(path, line, cause);
            let Some(&node) = nodes.get(&*name) else {
                let cause = "a row is a name from the table of sensors, then its host";
                return Err(fault(format!("no sensor is named {name:?}; {cause}")).into());
            };
            let mut host: Host = host.parse().map_err(fault)?;
            if let Some(port) = port {
                if host.port.is_some() {
                    return Err(fault(format!("{name:?} has two ports; keep one")).into());
                }
                host = format!("{}:{port}", host.name).parse().map_err(fault)?;
            }
            if hosts[node].replace(host).is_some() {
                return Err(fault(format!("{name:?} has a host already; keep one row")).into());
            }
        }
        let missing = |node| self.fault(node, format!("has no host; add it to {}", path.display()));
        hosts
            .into_iter()
            .enumerate()
            .map(|(node, host)| host.ok_or_else(|| missing(node)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_may_have_a_port() {
        for (text, name, port) in [
            ("Pi-4.local", "pi-4.local", None),
            ("10.0.0.4:9", "10.0.0.4", Some(9)),
            ("fd00::4", "[fd00::4]", None),
            ("[fd00::4]", "[fd00::4]", None),
            ("[fd00::4]:9", "[fd00::4]", Some(9)),
        ] {
            assert_eq!(text.parse(), Ok(Host { name: name.into(), port }));
        }
        for text in ["", "007", "10.0.0.256", "0.0.0.0", "a..b", "a:0", "a:65535", "{id}"] {
            assert!(text.parse::<Host>().is_err(), "{text}");
        }
    }
}

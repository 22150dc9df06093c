//! What an operator tells a node.

use std::collections::BTreeSet;
use std::str::FromStr;
use std::time::Duration;

use gaussmesh_proto::wire::{MAX_PEERS, Settings};
use gaussmesh_proto::{Address, NodeId};
use gaussmesh_solver::{Algorithm, Link, Loss, Position, limits};
use serde::{Deserialize, Serialize};

/// A node's configuration, apart from its sockets and files.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Config {
    /// Its name.
    pub id: NodeId,
    /// Where others should dial it. `None` means wherever its packets come from.
    pub advertise: Option<Address>,
    /// The coordinator to register with.
    pub coordinator: Option<Address>,
    /// Where it stands, for the coordinator to find its neighbours.
    pub position: Option<Position>,
    /// Neighbours that it links to by itself.
    pub peers: Vec<Peer>,
    /// Its first reading.
    pub reading: Option<f64>,
    /// The noise of its readings.
    pub sigma: f64,
    /// How its estimate is charged for straying from its reading.
    pub loss: Loss,
    /// A reading is dropped when it gets this old.
    pub max_age: Option<Duration>,
    /// Overrides the cluster's algorithm.
    pub algorithm: Option<Algorithm>,
    /// Overrides the cluster's tolerance.
    pub tolerance: Option<f64>,
    /// Overrides the cluster's failure timeout.
    pub failure_timeout: Option<Duration>,
    /// For experiments: start as after [`Request::Suspend`](crate::Request::Suspend).
    pub suspended: bool,
    /// For experiments: send without waiting for the neighbour's turn. On a network with one fixed
    /// delay, that makes synchronous rounds.
    pub lockstep: bool,
}

impl Config {
    /// A node with no reading, peers or coordinator.
    pub fn new(id: NodeId) -> Self {
        Self {
            id,
            advertise: None,
            coordinator: None,
            position: None,
            peers: Vec::new(),
            reading: None,
            sigma: 1.0,
            loss: Loss::Squared,
            max_age: None,
            algorithm: None,
            tolerance: None,
            failure_timeout: None,
            suspended: false,
            lockstep: false,
        }
    }

    /// Says what is wrong with it, if anything.
    pub fn validate(&self) -> Result<(), String> {
        let numbers = || {
            self.reading.map(|value| limits::value("the reading", value)).transpose()?;
            self.position.map(Position::checked).transpose()?;
            limits::sigma(self.sigma)?;
            if let Loss::Huber(sigmas) = self.loss {
                limits::huber(sigmas)?;
            }
            self.settings(None).checked()
        };
        numbers().map_err(|error| error.to_string())?;
        if self.max_age.is_some_and(|age| age.is_zero()) {
            return Err("the maximum age of a reading must be above zero".into());
        }
        if self.peers.len() > MAX_PEERS {
            return Err(format!(
                "{} peers are listed, and a node takes {MAX_PEERS}",
                self.peers.len()
            ));
        }
        let mut names = BTreeSet::new();
        self.peers.iter().try_for_each(|peer| {
            peer.validate(&self.id)?;
            names
                .insert(&peer.id)
                .then_some(())
                .ok_or_else(|| format!("peer {} is listed twice", peer.id))
        })
    }

    /// The settings in force: this node's own, or else the cluster's, or else the defaults.
    pub(crate) fn settings(&self, cluster: Option<Settings>) -> Settings {
        let cluster = cluster.unwrap_or_default();
        Settings {
            algorithm: self.algorithm.unwrap_or(cluster.algorithm),
            tolerance: self.tolerance.unwrap_or(cluster.tolerance),
            failure_timeout: self.failure_timeout.unwrap_or(cluster.failure_timeout),
        }
    }
}

/// A listed neighbour. Parses from `NAME=HOST:PORT[,weight=W][,offset=D]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Peer {
    /// Its name.
    pub id: NodeId,
    /// Where to dial it.
    pub address: Address,
    /// The link. Its offset is this node's value minus the peer's.
    pub link: Link,
}

impl Peer {
    pub(crate) fn validate(&self, own: &NodeId) -> Result<(), String> {
        if self.id == *own {
            return Err(format!("{own} is listed as its own peer"));
        }
        Link::new(self.link.weight, self.link.offset)
            .map(drop)
            .map_err(|error| format!("peer {}: {error}", self.id))
    }
}

impl FromStr for Peer {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let form = || format!("{text:?} is not NAME=HOST:PORT[,weight=W][,offset=D]");
        // A name may hold `=` too, so it ends at the first one that an address follows.
        let cuts = || text.match_indices('=').map(|(at, _)| (&text[..at], &text[at + 1..]));
        let is_address = |rest: &str| {
            rest.split(',').next().is_some_and(|first| first.parse::<Address>().is_ok())
        };
        let (name, rest) =
            cuts().find(|(_, rest)| is_address(rest)).or(cuts().next()).ok_or_else(form)?;
        let mut parts = rest.split(',');
        let address = parts.next().unwrap_or_default().parse()?;
        let (mut weight, mut offset) = (None, None);
        for part in parts {
            let (key, number) = part.split_once('=').ok_or_else(form)?;
            let slot = match key.trim() {
                "weight" => &mut weight,
                "offset" => &mut offset,
                _ => return Err(form()),
            };
            let number: f64 =
                number.trim().parse().map_err(|_| format!("{key} {number:?} is not a number"))?;
            if slot.replace(number).is_some() {
                return Err(format!("{text:?} gives {key} twice"));
            }
        }
        let link = Link::new(weight.unwrap_or(1.0), offset.unwrap_or(0.0))
            .map_err(|error| error.to_string())?;
        Ok(Self { id: name.trim().parse()?, address, link })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_takes_a_weight_and_an_offset_in_any_order() {
        let peer: Peer = "007=[::1]:7400,offset=-2.5,weight=3".parse().unwrap();
        assert_eq!((peer.id.as_str(), peer.address.as_str()), ("007", "[::1]:7400"));
        assert_eq!(peer.link, Link { weight: 3.0, offset: -2.5 });
        assert_eq!("b=host:1".parse::<Peer>().unwrap().link, Link { weight: 1.0, offset: 0.0 });
        assert_eq!("x=1,y=2=host:1,weight=3".parse::<Peer>().unwrap().id.as_str(), "x=1,y=2");
        for tail in [
            "",
            "=host",
            "=host:1,weight=0",
            "=host:1,offset=nan",
            "=host:1,w=1",
            "=host:1,weight=1,weight=2",
        ] {
            assert!(format!("b{tail}").parse::<Peer>().is_err(), "{tail}");
        }
    }
}

//! Where a daemon can be dialled.

use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// `HOST:PORT`, never a wildcard. A host name stays a name, to be resolved at every attempt.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Address(Arc<str>);

impl Address {
    /// The address as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<SocketAddr> for Address {
    /// For an address that packets came from. A dual-stack socket's IPv4 peers lose their prefix.
    fn from(mut socket: SocketAddr) -> Self {
        socket.set_ip(socket.ip().to_canonical());
        Self(socket.to_string().into())
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let port = match text.parse::<SocketAddr>() {
            Ok(socket) if socket.ip().to_canonical().is_unspecified() => {
                return Err(format!(
                    "{text} is a wildcard, which cannot be dialled; name the host"
                ));
            }
            Ok(socket) => Some(socket.port()),
            Err(_) => text
                .rsplit_once(':')
                .filter(|(host, _)| is_host_name(host))
                .and_then(|(_, port)| port.parse::<u16>().ok()),
        };
        match port {
            Some(1..) => Ok(Self(text.into())),
            _ => Err(format!(
                "{text:?} is not HOST:PORT, such as pi-4.local:7400, 10.0.0.4:7400 or [fd00::4]:7400"
            )),
        }
    }
}

fn is_host_name(host: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
    (1..=253).contains(&host.len()) && host.bytes().all(is_plain)
}

impl TryFrom<String> for Address {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_can_be_dialled_parses() {
        for text in ["localhost:1", "node_1.mesh:7400", "127.0.0.1:7400", "[::1]:7400"] {
            assert_eq!(text.parse::<Address>().unwrap().as_str(), text);
        }
        for text in
            ["host", "host:0", "host:70000", ":1", "::1:7400", "0.0.0.0:1", "[::]:1", "a b:1"]
        {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_mapped_address_is_plain_ipv4() {
        let mapped: SocketAddr = "[::ffff:127.0.0.1]:9".parse().unwrap();
        assert_eq!(Address::from(mapped).as_str(), "127.0.0.1:9");
    }
}

//! Who a node is.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// A node's name. It is text: `007` is not `7`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct NodeId(Arc<str>);

impl NodeId {
    const MAX_BYTES: usize = 128;

    /// The name as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for NodeId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.is_empty() || text.len() > Self::MAX_BYTES {
            Err(format!("a node's name takes 1 to {} bytes, not {}", Self::MAX_BYTES, text.len()))
        } else if text.contains(char::is_control) {
            Err(format!("the name {text:?} holds a control character"))
        } else if text.trim() != text {
            Err(format!("the name {text:?} starts or ends with a space"))
        } else {
            Ok(Self(text.into()))
        }
    }
}

impl TryFrom<String> for NodeId {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl fmt::Debug for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Tells apart the processes that have run under one name. The greater holds the name.
///
/// No clock is involved, since boards boot in 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Incarnation {
    /// Grows at each start, and when a process learns that a predecessor had counted further.
    pub count: u64,
    /// Random, and fixed for the life of the process.
    pub process: u64,
}

impl Incarnation {
    /// The greatest count. JSON's numbers are exact up to here.
    pub const MAX_COUNT: u64 = 1 << 53;

    /// Counts on from `count`. Only a member that lies can bring it to the limit, where it stays.
    pub fn count_past(&mut self, count: u64) {
        self.count = count.saturating_add(1).min(Self::MAX_COUNT);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_text() {
        assert_ne!("007".parse::<NodeId>().unwrap(), "7".parse().unwrap());
        for name in ["<b>roof & attic</b>", "Küche 2", "-x"] {
            assert_eq!(name.parse::<NodeId>().unwrap().as_str(), name);
        }
        for name in ["", " a", "a\nb", "\u{1b}[2J", &"x".repeat(129)] {
            assert!(name.parse::<NodeId>().is_err(), "{name:?}");
        }
    }
}

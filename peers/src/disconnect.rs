//! Why a connection ends.

use std::fmt;
use std::time::Duration;

use gaussmesh_proto::Address;
use gaussmesh_proto::wire::Farewell;

/// Why a connection, or an attempt at one, has ended. The texts in it are only for display.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Disconnect {
    /// The transport broke, or could not connect, in this way.
    Broken(String),
    /// Nothing at this address finished the handshake in time.
    Unanswered(Address),
    /// The other end was silent for this long.
    Silent(Duration),
    /// This end said goodbye.
    Sent(Farewell),
    /// The other end said goodbye.
    Received(Farewell),
}

impl Disconnect {
    /// The farewell, whichever end said it.
    pub fn farewell(&self) -> Option<&Farewell> {
        match self {
            Self::Sent(farewell) | Self::Received(farewell) => Some(farewell),
            Self::Broken(_) | Self::Unanswered(_) | Self::Silent(_) => None,
        }
    }

    /// Whether the other end shut down in good order.
    pub fn has_left(&self) -> bool {
        *self == Self::Received(Farewell::Leaving)
    }

    /// Whether it is the protocol's own housekeeping, which an operator need not hear of.
    pub fn is_routine(&self) -> bool {
        !self.has_left() && self.farewell().is_some_and(|it| !matches!(it, Farewell::Refused(_)))
    }
}

impl fmt::Display for Disconnect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Broken(how) => write!(f, "failed: {how}"),
            Self::Unanswered(address) => write!(f, "failed: no answer from {address}"),
            Self::Silent(length) => {
                write!(f, "failed: silent for {}", humantime::format_duration(*length))
            }
            Self::Sent(farewell) | Self::Received(farewell) => match farewell {
                Farewell::Leaving => f.write_str("left"),
                Farewell::Refused(why) => write!(f, "refused: {why}"),
                Farewell::Replaced => f.write_str("replaced by another connection"),
                Farewell::Unwanted => f.write_str("no longer wanted"),
                Farewell::Outranked(..) | Farewell::Superseded(_) => {
                    f.write_str("lost to another process under the same name")
                }
            },
        }
    }
}

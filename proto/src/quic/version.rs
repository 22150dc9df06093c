//! The versions of the protocol. Each connection has its own, chosen by ALPN (RFC 7301).

use crate::wire::Payload;

/// A version holds all the messages of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Version {
    One = 1,
    Two = 2,
}

impl Version {
    /// Every version, the preferred one first.
    pub(super) const ALL: [Self; 2] = [Self::Two, Self::One];

    pub(super) fn number(self) -> u16 {
        self as u16
    }

    /// Its name in the TLS handshake.
    pub(super) fn alpn(self) -> &'static [u8] {
        match self {
            Self::One => b"gaussmesh",
            Self::Two => b"gaussmesh/2",
        }
    }

    /// `payload` as this version says it, if it can.
    pub(super) fn express(self, payload: Payload) -> Option<Payload> {
        match (self, payload) {
            (Self::One, Payload::Extension(extension)) => extension.downgrade().map(Payload::Frame),
            (_, payload) => Some(payload),
        }
    }
}

//! The versions of the protocol. Each connection has its own, chosen by ALPN (RFC 7301).

use crate::codec::{self, DecodeError};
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

    pub(super) fn max_frame_bytes(self) -> usize {
        match self {
            Self::One => codec::MAX_FRAME_BYTES,
            Self::Two => codec::MAX_GRAPH_FRAME_BYTES,
        }
    }

    pub(super) fn decode_frame(self, bytes: &[u8]) -> Result<Payload, DecodeError> {
        match self {
            Self::One => codec::decode_frame(bytes).map(Into::into),
            Self::Two => codec::decode_reliable(bytes),
        }
    }

    pub(super) fn decode_datagram(self, bytes: &[u8]) -> Result<Payload, DecodeError> {
        match self {
            Self::One => codec::decode_datagram(bytes).map(Into::into),
            Self::Two => codec::decode_unreliable(bytes),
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

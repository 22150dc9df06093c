//! Packets and bytes on the wire, as the simulator counts them.
//!
//! A datagram is one packet. The frames that one poll sends on one connection are laid end to end,
//! and cut into packets. What is lost counts, and so does each retry. QUIC's own handshakes and
//! acknowledgements are not modelled.

use std::ops::{Add, AddAssign, Sub};

/// The headers of IPv4, UDP and QUIC, with QUIC's framing and authentication tag.
const HEADER_BYTES: u64 = 70;
/// The most that a packet carries behind its headers.
const PAYLOAD_BYTES: u64 = 1200;

/// What a mesh has put on the network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WireTraffic {
    /// Packets of every kind, the lost and the repeated included.
    pub packets: u64,
    /// Their size, with 70 bytes of headers each.
    pub bytes: u64,
}

impl WireTraffic {
    /// The fewest packets that carry a payload of this many `bytes`; one for none.
    pub(crate) fn carrying(bytes: usize) -> Self {
        let packets = (bytes as u64).div_ceil(PAYLOAD_BYTES).max(1);
        Self { packets, bytes: bytes as u64 + packets * HEADER_BYTES }
    }
}

impl Add for WireTraffic {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { packets: self.packets + other.packets, bytes: self.bytes + other.bytes }
    }
}

impl AddAssign for WireTraffic {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for WireTraffic {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            packets: self.packets.saturating_sub(earlier.packets),
            bytes: self.bytes.saturating_sub(earlier.bytes),
        }
    }
}

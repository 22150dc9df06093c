//! Counts of what a process has sent.

use std::iter::Sum;
use std::ops::{Add, Sub};

use serde::{Deserialize, Serialize};

/// How much a process has sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traffic {
    /// Solver updates, repeats included, and the frames of a job's parcels.
    pub updates: u64,
    /// Every other message: acknowledgements, keep-alives, handshakes, waves and reports.
    pub control: u64,
    /// The encoded size of both kinds, without the headers of QUIC, UDP and IP.
    pub bytes: u64,
}

impl Add for Traffic {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            updates: self.updates.saturating_add(other.updates),
            control: self.control.saturating_add(other.control),
            bytes: self.bytes.saturating_add(other.bytes),
        }
    }
}

impl Sub for Traffic {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            updates: self.updates.saturating_sub(earlier.updates),
            control: self.control.saturating_sub(earlier.control),
            bytes: self.bytes.saturating_sub(earlier.bytes),
        }
    }
}

impl Sum for Traffic {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), Add::add)
    }
}

//! Short names that every node can work out for itself.

use serde::{Deserialize, Serialize};

/// A hash of two names: of a variable and its owner, or of the ends of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key([u8; 8]);

impl Key {
    /// The hash is part of the protocol, so it never changes.
    pub fn new(first: &str, second: &str) -> Self {
        // No text has this byte, so no two pairs of names join to the same bytes.
        let bytes = first.bytes().chain([0xff]).chain(second.bytes());
        Self(bytes.fold(0, |bits, byte| crate::dense::mix(bits ^ u64::from(byte))).to_le_bytes())
    }

    /// The hash as a number.
    pub fn bits(self) -> u64 {
        u64::from_le_bytes(self.0)
    }
}

//! Earlier names of public items, kept so that programs written against a release still compile.

use std::time::Duration;

pub use crate::failure_detector::{FailureDetector as Pulse, Liveness as Beat};
use crate::failure_detector::{FailureDetector, Liveness};
#[cfg(feature = "io")]
pub use crate::store::WriteThrottle as Thrift;
use crate::time::Time;

impl FailureDetector {
    /// The earlier name of [`Self::poll`].
    pub fn beat(&mut self, now: Time, timeout: Duration) -> Liveness {
        self.poll(now, timeout)
    }
}

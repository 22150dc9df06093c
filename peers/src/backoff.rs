//! How long to wait before trying again.

use std::time::Duration;

use rand::Rng;

/// How the waits of a [`Backoff`] grow: they double up to a knee, and from there creep up to a
/// ceiling by a tenth of the knee each.
#[derive(Debug)]
pub struct BackoffPolicy {
    first: Duration,
    knee: Duration,
    ceiling: Duration,
}

impl BackoffPolicy {
    /// Waits that double from `first` to `ceiling`.
    pub const fn doubling(first: Duration, ceiling: Duration) -> Self {
        Self { first, knee: ceiling, ceiling }
    }

    /// The same, but growing only slowly beyond `knee`, so that a short outage heals quickly.
    pub(crate) const fn with_knee(self, knee: Duration) -> Self {
        Self { knee, ..self }
    }
}

/// Counts failures in a row.
#[derive(Clone, Copy, Debug, Default)]
pub struct Backoff {
    failures: u32,
}

impl Backoff {
    /// Notes a failure, and returns the wait.
    pub fn fail(&mut self, policy: &BackoffPolicy) -> Duration {
        let doubled = policy.first.saturating_mul(1 << self.failures.min(31));
        self.failures = self.failures.saturating_add(1);
        let crept = (policy.knee / 10).saturating_mul(self.failures).saturating_add(policy.knee);
        doubled.min(crept).min(policy.ceiling)
    }

    /// The same, shortened at random by up to half, so that many processes do not retry in step.
    pub fn fail_with_jitter(&mut self, policy: &BackoffPolicy, rng: &mut impl Rng) -> Duration {
        self.fail(policy).mul_f64(rng.random_range(0.5..1.0))
    }

    /// Notes a success.
    pub fn reset(&mut self) {
        self.failures = 0;
    }

    pub(crate) fn failures(self) -> u32 {
        self.failures
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_to_the_knee_and_then_creep_to_the_ceiling() {
        let [first, knee, ceiling] = [40, 1000, 10_000].map(Duration::from_millis);
        let waits = |policy: BackoffPolicy| {
            let mut backoff = Backoff::default();
            (0..200).map(|_| backoff.fail(&policy).as_millis()).collect::<Vec<_>>()
        };
        let creeping = waits(BackoffPolicy::doubling(first, ceiling).with_knee(knee));
        assert_eq!(creeping[..8], [40, 80, 160, 320, 640, 1280, 1700, 1800]);
        assert_eq!([creeping[88], creeping[89], creeping[199]], [9900, 10_000, 10_000]);
        assert_eq!(waits(BackoffPolicy::doubling(first, ceiling))[6..9], [2560, 5120, 10_000]);
    }
}

//! Failure detection on one connection.
//!
//! Anything heard counts as a sign of life, so a busy link needs no keep-alives. After a third of
//! the timeout in silence an end starts to ping, and pings often: on a link that loses 30% of its
//! packets, the twenty pings before the timeout all go unanswered about once in a million.

use std::time::Duration;

use crate::time::Time;

/// The longest time between pings. A longer timeout thus means more pings, and rides out more loss.
const LONGEST_GAP: Duration = Duration::from_millis(200);
/// A process that has itself been stalled still pings this often before it blames the other end.
const FEWEST_PINGS: u8 = 10;

/// What a [`FailureDetector`] asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Liveness {
    /// Nothing yet.
    Rest,
    /// Send a ping.
    Ping,
    /// The other end has been silent for the whole timeout.
    Dead,
}

/// Tracks when the other end was last heard.
#[derive(Clone, Copy, Debug)]
pub struct FailureDetector {
    heard: Time,
    due: Time,
    pings: u8,
}

impl FailureDetector {
    /// The other end has just been heard.
    pub fn heard(now: Time, timeout: Duration) -> Self {
        Self { heard: now, due: now + timeout / 3, pings: 0 }
    }

    /// How long the other end has been silent.
    pub fn silence(&self, now: Time) -> Duration {
        now - self.heard
    }

    /// How often it has been pinged since.
    pub fn pings(&self) -> u8 {
        self.pings
    }

    /// When [`Self::poll`] next has something to say.
    pub fn deadline(&self) -> Time {
        self.due
    }

    /// What is due now.
    pub fn poll(&mut self, now: Time, timeout: Duration) -> Liveness {
        if now < self.due {
            Liveness::Rest
        } else if self.silence(now) >= timeout && self.pings >= FEWEST_PINGS {
            Liveness::Dead
        } else {
            self.due = now + LONGEST_GAP.min(timeout / 30);
            self.pings = self.pings.saturating_add(1);
            Liveness::Ping
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many pings go out, and when the other end is given up, if polling starts `late`.
    fn silence(timeout: u64, late: Duration) -> (usize, Duration) {
        let timeout = Duration::from_secs(timeout);
        let mut pulse = FailureDetector::heard(Time::ZERO, timeout);
        let mut beat = || {
            let now = pulse.deadline().max(Time::ZERO + late);
            (pulse.poll(now, timeout), now - Time::ZERO)
        };
        let pings =
            std::iter::repeat_with(&mut beat).take_while(|beat| beat.0 == Liveness::Ping).count();
        (pings, beat().1)
    }

    #[test]
    fn silence_is_probed_before_it_counts_even_after_a_stall() {
        assert_eq!(silence(3, Duration::ZERO), (20, Duration::from_secs(3)));
        assert_eq!(silence(60, Duration::ZERO), (200, Duration::from_secs(60)));
        assert_eq!(silence(3, Duration::from_secs(60)), (10, Duration::from_secs(61)));
    }
}

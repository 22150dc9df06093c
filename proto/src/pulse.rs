//! Failure detection on one connection.
//!
//! Anything heard counts as a sign of life, so a busy link needs no keep-alives. After a third of
//! the timeout in silence an end starts to ping, and pings often: on a link that loses 30% of its
//! packets, the twenty pings before the timeout all go unanswered about once in a million.

use std::time::Duration;

use crate::time::Time;

/// What a [`Pulse`] asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Beat {
    /// Nothing yet.
    Rest,
    /// Send a ping.
    Ping,
    /// The other end has been silent for the whole timeout.
    Dead,
}

/// Tracks when the other end was last heard.
#[derive(Clone, Copy, Debug)]
pub struct Pulse {
    heard: Time,
    due: Time,
}

impl Pulse {
    /// The other end has just been heard.
    pub fn heard(now: Time, timeout: Duration) -> Self {
        Self { heard: now, due: now + timeout / 3 }
    }

    /// How long the other end has been silent.
    pub fn silence(&self, now: Time) -> Duration {
        now - self.heard
    }

    /// When [`Self::beat`] next has something to say.
    pub fn deadline(&self) -> Time {
        self.due
    }

    /// What is due now.
    pub fn beat(&mut self, now: Time, timeout: Duration) -> Beat {
        if now < self.due {
            Beat::Rest
        } else if self.silence(now) >= timeout {
            Beat::Dead
        } else {
            self.due = (now + timeout / 30).min(self.heard + timeout);
            Beat::Ping
        }
    }
}

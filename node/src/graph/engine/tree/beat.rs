//! When a change goes up the tree. If each went alone, n changes would cost n² messages.
//!
//! A node waits for a beat, and then for its children: until all have reported, or until a change
//! made at the same moment would have come up from its furthest leaf. After a sweep it also allows
//! for the time that the result takes to get down there. So readings that come together share one
//! sweep with no wait but the beat, and streaming readings fall into step.

use std::time::Duration;

use gaussmesh_proto::Time;

/// Changes within this of each other come together.
const BEAT: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct Beat {
    /// When the oldest change was made that has not gone up.
    changed: Option<Time>,
    /// No change counts as older than this.
    earliest: Time,
}

impl Beat {
    /// Notes a change that was made `age` ago.
    pub(super) fn note_change(&mut self, now: Time, age: Duration) {
        let made = Time::ZERO + (now - Time::ZERO).saturating_sub(age);
        self.changed = Some(self.changed.map_or(made, |oldest| oldest.min(made)));
    }

    pub(super) fn has_change(&self) -> bool {
        self.changed.is_some()
    }

    /// Makes changes wait as if they were made no sooner than `until`.
    pub(super) fn hold(&mut self, until: Time) {
        self.earliest = self.earliest.max(until);
    }

    /// When to send, if children that are yet to report may take `delay` more.
    pub(super) fn due(&self, delay: Duration) -> Time {
        self.changed.map_or(Time::NEVER, |made| made.max(self.earliest) + BEAT + delay)
    }

    /// The changes go up. Returns the age of the oldest.
    pub(super) fn take(&mut self, now: Time) -> Duration {
        self.changed.take().map_or(Duration::ZERO, |made| now - made.max(self.earliest).min(now))
    }
}

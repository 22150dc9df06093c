//! The simulator's clock, and what is yet to happen.

use std::collections::BTreeMap;
use std::time::Duration;

use gaussmesh_proto::Time;
use gaussmesh_proto::wire::Payload;

use super::HostId;

/// The clock's step, which is also that of the real daemon's timers.
pub(super) const TICK: Duration = Duration::from_millis(1);

/// The number of one end of a connection. The other end's differs in the last bit.
pub(super) type EndId = u64;

/// Something that happens at a host.
#[derive(Clone, Debug)]
pub(super) enum Happening {
    /// Its process may want to be polled.
    Wake,
    /// A datagram reaches this end.
    Datagram(EndId, Payload),
    /// The pending frames of this end, on that host, reach the host or are lost once more.
    Stream(HostId, EndId),
    /// This end learns that the other is gone.
    Reset(EndId),
}

type Batch = Vec<(HostId, Happening)>;

#[derive(Debug, Default)]
pub(super) struct Agenda {
    now: Time,
    /// By tick, counted from the start.
    batches: BTreeMap<u64, Batch>,
}

impl Agenda {
    pub(super) fn now(&self) -> Time {
        self.now
    }

    /// Schedules `happening` for the first future tick that is not before `when`.
    pub(super) fn add(&mut self, when: Time, host: HostId, happening: Happening) {
        let tick = nanos(when).div_ceil(TICK_NANOS).max(nanos(self.now) / TICK_NANOS + 1);
        self.batches.entry(tick).or_default().push((host, happening));
    }

    /// Moves the clock to the next busy tick and returns its batch, sorted by host so that a node
    /// reads all that has arrived before it sends. If that is after `limit`, moves it to `limit`.
    pub(super) fn advance(&mut self, limit: Time) -> Option<Batch> {
        let time_of =
            |tick: u64| Time::ZERO + Duration::from_nanos(tick.saturating_mul(TICK_NANOS));
        let Some(next) = self.batches.first_entry().filter(|next| time_of(*next.key()) <= limit)
        else {
            self.now = self.now.max(limit);
            return None;
        };
        let (tick, mut batch) = next.remove_entry();
        self.now = time_of(tick);
        batch.sort_by_key(|(host, _)| *host);
        Some(batch)
    }
}

const TICK_NANOS: u64 = TICK.as_nanos() as u64;

fn nanos(time: Time) -> u64 {
    (time - Time::ZERO).as_nanos() as u64
}

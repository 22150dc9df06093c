//! A deadline in wall time, for a mesh that may run on virtual time.
//!
//! A simulation cannot be interrupted, so it runs in slices. Each is sized from the speed of the
//! last, to take half of the wall time that is left.

use std::time::{Duration, Instant};

use crate::mesh::Mesh;

/// One tick of the simulator.
const SHORTEST_SLICE: Duration = Duration::from_millis(1);

pub(super) struct Deadline {
    end: Instant,
    /// The wall's and the mesh's clocks when the last slice began.
    last: (Instant, Duration),
}

impl Deadline {
    pub(super) fn new(end: Instant, mesh: &dyn Mesh) -> Self {
        Self { end, last: (Instant::now(), mesh.elapsed()) }
    }

    pub(super) fn has_passed(&self) -> bool {
        Instant::now() >= self.end
    }

    /// How long the mesh may run next, on its own clock, and at most for `wanted`.
    pub(super) fn slice(&mut self, mesh: &dyn Mesh, wanted: Duration) -> Duration {
        let (now, elapsed) = (Instant::now(), mesh.elapsed());
        let (then, elapsed_then) = std::mem::replace(&mut self.last, (now, elapsed));
        let left = self.end.saturating_duration_since(now);
        if mesh.processes() > 0 {
            return wanted.min(left);
        }
        let speed = (elapsed - elapsed_then).div_duration_f64(now - then);
        let slice = Duration::try_from_secs_f64(left.as_secs_f64() * speed / 2.0);
        slice.unwrap_or_default().max(SHORTEST_SLICE).min(wanted)
    }
}

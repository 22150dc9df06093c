//! What a node does when its estimates run away.
//!
//! It takes all its messages back and pauses, which breaks the loops through it. Then it tries
//! again, ever more rarely, since another node may have mended the model meanwhile. It counts as
//! diverged until it comes to rest, or its own part changes.

use std::time::Duration;

use gaussmesh_graph::{Algorithm, DivergenceDetector, Solution, Status};
use gaussmesh_peers::{Backoff, BackoffPolicy};
use gaussmesh_proto::Time;

const PAUSES: BackoffPolicy =
    BackoffPolicy::doubling(Duration::from_secs(1), Duration::from_secs(30));
/// How often a node's belief may turn indefinite without coming to rest in between.
const MAX_RELAPSES: u32 = 20;

/// What to tell the operator of a mesh that diverges under `algorithm`.
pub(in crate::graph::engine) fn advice(algorithm: Algorithm) -> String {
    format!(
        "{algorithm} diverges on this model; use --algorithm junction-tree, or try more --damping, add priors on variables that only \
         factors on several others hold, and check that any quadratic factors add up to a positive \
         definite model"
    )
}

#[derive(Default)]
pub(super) struct Divergence {
    detector: DivergenceDetector,
    is_indefinite: bool,
    relapses: u32,
    has_diverged: bool,
    paused_until: Time,
    backoff: Backoff,
}

impl Divergence {
    /// Watches one solve. Returns whether the node must pause now.
    pub(super) fn observe(&mut self, now: Time, solution: &Solution) -> bool {
        let is_indefinite = matches!(solution.status(), Status::Decoupled | Status::Indefinite);
        self.relapses +=
            u32::from(!std::mem::replace(&mut self.is_indefinite, is_indefinite) && is_indefinite);
        let fires = self.detector.observe(solution.step()) || self.relapses > MAX_RELAPSES;
        if fires {
            (self.has_diverged, self.paused_until) = (true, now + self.backoff.fail(&PAUSES));
            self.start_watching_afresh();
        }
        fires
    }

    /// The node's terms or edges have changed, so its steps may jump.
    pub(super) fn start_watching_afresh(&mut self) {
        self.detector.reset();
        self.relapses = 0;
    }

    /// The node has come to rest, or its own part has changed.
    pub(super) fn forgive(&mut self) {
        *self = Self { is_indefinite: self.is_indefinite, ..Self::default() };
    }

    pub(super) fn has_diverged(&self) -> bool {
        self.has_diverged
    }

    /// Whether the last belief was not positive, so that its estimates are not the model's.
    pub(super) fn is_indefinite(&self) -> bool {
        self.is_indefinite
    }

    pub(super) fn paused_until(&self) -> Time {
        self.paused_until
    }
}

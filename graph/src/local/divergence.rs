//! Noticing divergence from the size of a node's steps.
//!
//! A linear iteration that diverges grows by a steady factor, for ever. Other causes of growth do
//! not: a change to the model is one jump, however large, and the front of a distant change slows
//! down as it arrives. So the detector notes when the step sets a record at ten times the last,
//! and fires after a run of records that do not come much more slowly at its end.

use crate::limits::MAX_ESTIMATE;

/// The factor by which a step must beat the record.
const GROWTH: f64 = 10.0;

/// The records in each half of a run.
const HALF: usize = 6;

/// Watches one node's steps for sustained growth.
#[derive(Clone, Debug, Default)]
pub struct DivergenceDetector {
    record: f64,
    /// Steps since it was set.
    waited: u32,
    /// The steps that each of the last records took, oldest first. Zero where there was none.
    waits: [u32; 2 * HALF],
    has_fired: bool,
}

impl DivergenceDetector {
    /// Takes the [step](super::Solution::step) of a solve, and returns [`Self::has_fired`].
    pub fn observe(&mut self, step: f64) -> bool {
        self.waited = self.waited.saturating_add(1);
        if step.is_nan() || step > MAX_ESTIMATE {
            self.has_fired = true;
        } else if step > GROWTH * self.record {
            if self.record > 0.0 {
                self.waits.rotate_left(1);
                self.waits[2 * HALF - 1] = self.waited;
            }
            (self.record, self.waited) = (step, 0);
            let total = |waits: &[u32]| waits.iter().copied().map(u64::from).sum::<u64>();
            let (early, late) = self.waits.split_at(HALF);
            self.has_fired |= early[0] > 0 && 2 * total(late) <= 3 * total(early);
        }
        self.has_fired
    }

    /// Whether the steps have diverged since the last reset.
    pub fn has_fired(&self) -> bool {
        self.has_fired
    }

    /// Forgets all steps, as after a change to the node's own terms or edges.
    pub fn reset(&mut self) {
        *self = Self::default();
    }
}

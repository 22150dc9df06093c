//! Keeps the spanning tree up to date, and the sweeps in line with it.

use std::time::Duration;

use gaussmesh_proto::wire::graph::SweepFailure;
use gaussmesh_proto::{Outbox, Time};

use super::JunctionTree;
use super::spanning::Change;

/// What a root whose tree was whole, and a node that waits for the tree, allow for a repair beyond
/// the time that frames take. After that the root looks for the missing parts itself, and the node
/// tells its subtree that the estimates are out of date.
const PATIENCE: Duration = Duration::from_millis(100);
const SLOW_REPAIR: Duration = Duration::from_millis(500);

impl JunctionTree {
    /// Brings the sweeps in line with the tree.
    pub(super) fn follow_tree(&mut self, now: Time, out: &mut Outbox) {
        if self.costs.take_change() {
            self.spanning.set_links(self.costs.links());
        }
        for change in self.spanning.take_changes() {
            match change {
                Change::Parent => {
                    self.sweeps.start_afresh();
                    self.abandon_proof();
                }
                Change::Adopted(child) => {
                    self.children.adopt(child);
                    self.requests.forget(child);
                }
                Change::Outlined(child) => self.children.mark_stale(child),
                Change::Orphaned(child) => {
                    self.children.remove(child);
                    self.requests.forget(child);
                }
            }
            self.sweeps.is_overtaken = true;
            self.beat.note_change(now, Duration::ZERO);
            self.cancel_round(SweepFailure::Changed, out);
        }
    }

    /// Builds or mends the tree. Returns when that next needs attention.
    pub(super) fn keep_tree(&mut self, now: Time, out: &mut Outbox) -> Time {
        let telling = self.costs.tell(now, self.core.given.expecting_until, out);
        self.follow_tree(now, out);
        if self.is_suspended {
            self.spanning.detach(out);
            return telling;
        }
        let travel = 4 * self.children.delay();
        let building = self.spanning.poll(now, PATIENCE + travel, out);
        self.follow_tree(now, out);
        if self.spanning.is_complete() {
            self.incomplete_since = None;
            return telling.min(building);
        }
        (self.sweeps.is_owed, self.sweeps.is_overtaken) = (true, true);
        self.cancel_round(SweepFailure::Changed, out);
        let slow = *self.incomplete_since.get_or_insert(now) + SLOW_REPAIR + travel;
        if now >= slow {
            self.note_mending(out);
        }
        telling.min(building).min(if now < slow { slow } else { Time::NEVER })
    }

    pub(super) fn note_mending(&mut self, out: &mut Outbox) {
        if self.solution.is_some() {
            self.failure.get_or_insert(SweepFailure::Changed);
            self.children.tell_of_mending(out);
        }
    }
}

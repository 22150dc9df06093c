//! Carries requests for a proof up to the root, and its verdict back to those who asked.
//!
//! A request stands for all who had asked when it went. The root's next proof serves all that have
//! come, so it began after each of them asked.

use std::time::Duration;

use gaussmesh_proto::{ConnId, Time};

/// The least time between two requests on a link, so that those who ask together share them.
const SPACING: Duration = Duration::from_millis(20);

/// Who has asked.
#[derive(Default)]
pub(super) struct Askers {
    /// Each with the serial of its latest request.
    pub(super) children: Vec<(ConnId, u64)>,
    /// Whether this node's own checks have.
    pub(super) has_checks: bool,
    /// The least that any of them wants; `None` if nobody has asked.
    tolerance: Option<f64>,
}

impl Askers {
    fn add(&mut self, later: Self) {
        self.children.retain(|(conn, _)| later.children.iter().all(|(other, _)| other != conn));
        self.children.extend(later.children);
        self.has_checks |= later.has_checks;
        self.tolerance = self.tolerance.into_iter().chain(later.tolerance).reduce(f64::min);
    }
}

#[derive(Default)]
pub(super) struct Requests {
    waiting: Askers,
    /// The requests that are out, by their serials.
    sent: Vec<(u64, Askers)>,
    serial: u64,
    not_before: Time,
}

impl Requests {
    pub(super) fn ask_for_child(&mut self, conn: ConnId, serial: u64, tolerance: f64) {
        let (children, tolerance) = (vec![(conn, serial)], Some(tolerance));
        self.waiting.add(Askers { children, has_checks: false, tolerance });
    }

    /// For this node's checks if it `has_checks`, and otherwise for the sake of the sweeps alone.
    pub(super) fn ask(&mut self, has_checks: bool, tolerance: f64) {
        self.waiting.add(Askers { children: Vec::new(), has_checks, tolerance: Some(tolerance) });
    }

    pub(super) fn has_checks(&self) -> bool {
        self.waiting.has_checks || self.sent.iter().any(|(_, askers)| askers.has_checks)
    }

    /// A child has gone. It will ask its new parent.
    pub(super) fn forget(&mut self, conn: ConnId) {
        for askers in self.sent.iter_mut().map(|(_, askers)| askers).chain([&mut self.waiting]) {
            askers.children.retain(|(child, _)| *child != conn);
        }
    }

    /// The requests that are out will not be answered, so their askers wait for the next.
    pub(super) fn withdraw(&mut self) {
        let mut all = self.end(u64::MAX);
        all.add(std::mem::take(&mut self.waiting));
        self.waiting = all;
    }

    /// When the next request should go.
    pub(super) fn due(&self) -> Time {
        self.waiting.tolerance.map_or(Time::NEVER, |_| self.not_before)
    }

    /// The serial and the tolerance of a new request, if one is due.
    pub(super) fn next(&mut self, now: Time) -> Option<(u64, f64)> {
        let tolerance = self.waiting.tolerance.filter(|_| now >= self.not_before)?;
        (self.serial, self.not_before) = (self.serial + 1, now + SPACING);
        self.sent.push((self.serial, std::mem::take(&mut self.waiting)));
        Some((self.serial, tolerance))
    }

    /// Ends the requests up to this `serial`. Gives those who wait for the verdict.
    pub(super) fn end(&mut self, serial: u64) -> Askers {
        let mut all = Askers::default();
        let ended = self.sent.partition_point(|(other, _)| *other <= serial);
        self.sent.drain(..ended).for_each(|(_, askers)| all.add(askers));
        all
    }
}

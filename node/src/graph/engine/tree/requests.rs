//! Carries requests for a proof up to the root, and its verdict back to those who asked.
//!
//! A node has one request out at a time, for all who had asked by then. The proof that answers it
//! therefore began after each of them asked.

use gaussmesh_proto::ConnId;

/// Who has asked.
#[derive(Default)]
pub(super) struct Askers {
    /// Each with the serial of its request.
    pub(super) children: Vec<(ConnId, u64)>,
    /// This node's checks, and its own estimates, if rounding has spoilt them.
    pub(super) has_checks: bool,
    pub(super) needs_refinement: bool,
    /// The least that any of them wants; `None` if nobody has asked.
    tolerance: Option<f64>,
}

impl Askers {
    fn want(&mut self, tolerance: f64) {
        self.tolerance = Some(self.tolerance.map_or(tolerance, |least| least.min(tolerance)));
    }
}

#[derive(Default)]
pub(super) struct Requests {
    waiting: Askers,
    /// Those for whom the request of this `serial` is out.
    served: Askers,
    serial: u64,
}

impl Requests {
    pub(super) fn ask_for_child(&mut self, conn: ConnId, serial: u64, tolerance: f64) {
        self.forget(conn);
        self.waiting.children.push((conn, serial));
        self.waiting.want(tolerance);
    }

    pub(super) fn ask_for_checks(&mut self, tolerance: f64) {
        self.waiting.has_checks = true;
        self.waiting.want(tolerance);
    }

    pub(super) fn ask_for_refinement(&mut self, tolerance: f64) {
        self.waiting.needs_refinement = true;
        self.waiting.want(tolerance);
    }

    pub(super) fn has_checks(&self) -> bool {
        self.waiting.has_checks || self.served.has_checks
    }

    pub(super) fn needs_refinement(&self) -> bool {
        self.waiting.needs_refinement || self.served.needs_refinement
    }

    /// A child has gone. It will ask its new parent.
    pub(super) fn forget(&mut self, conn: ConnId) {
        for askers in [&mut self.waiting, &mut self.served] {
            askers.children.retain(|(child, _)| *child != conn);
        }
    }

    /// The request that is out will not be answered, so its askers wait for the next.
    pub(super) fn withdraw(&mut self) {
        let Askers { children, has_checks, needs_refinement, tolerance } =
            std::mem::take(&mut self.served);
        self.waiting.children.extend(children);
        self.waiting.has_checks |= has_checks;
        self.waiting.needs_refinement |= needs_refinement;
        tolerance.into_iter().for_each(|tolerance| self.waiting.want(tolerance));
    }

    pub(super) fn is_due(&self) -> bool {
        self.served.tolerance.is_none() && self.waiting.tolerance.is_some()
    }

    /// The serial and the tolerance of a new request, if one is due.
    pub(super) fn next(&mut self) -> Option<(u64, f64)> {
        let tolerance = self.waiting.tolerance.filter(|_| self.is_due())?;
        (self.served, self.serial) = (std::mem::take(&mut self.waiting), self.serial + 1);
        Some((self.serial, tolerance))
    }

    /// Ends the request of this `serial`. Gives those who wait for its verdict.
    pub(super) fn end(&mut self, serial: u64) -> Askers {
        if serial == self.serial { std::mem::take(&mut self.served) } else { Askers::default() }
    }
}

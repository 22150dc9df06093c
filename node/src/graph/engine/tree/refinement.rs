//! Iterative refinement. A long step on a stiff model ends a little off, by rounding. A node that
//! finds this of its estimates has the root run a proof, whose rounds start from those estimates.

use std::time::Duration;

use gaussmesh_proto::Time;

/// How often a node asks for the same terms. After that, rounding is all that is left.
const TRIES: u8 = 2;
/// How long a node waits for a proof's next round, beyond the pause that the root has named.
const MARGIN: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Refinement {
    /// While this node's estimates need it: when to ask.
    own: Option<Time>,
    tries: u8,
    /// Whether this node or one below it has asked, and whether that has been passed on.
    is_wanted: bool,
    is_told: bool,
}

impl Refinement {
    pub(super) fn is_needed(&self) -> bool {
        self.own.is_some()
    }

    /// Takes the judgement on new estimates. If they are a round's, another may follow a `pause`.
    pub(super) fn judge(&mut self, now: Time, is_needed: bool, pause: Option<Duration>) {
        self.tries = pause.map_or(0, |_| self.tries);
        let due = pause.map_or(now, |pause| now + pause + MARGIN);
        self.own = (is_needed && self.tries < TRIES).then_some(due);
    }

    pub(super) fn on_asked(&mut self) {
        self.is_wanted = true;
    }

    /// A round serves all who have asked, unless it is given up.
    pub(super) fn on_round(&mut self, now: Time, pause: Duration) {
        (self.is_wanted, self.is_told) = (false, false);
        self.own = self.own.map(|_| now + 2 * pause + MARGIN);
    }

    /// The parent is another, or may have dropped the wish.
    pub(super) fn tell_again(&mut self) {
        self.is_told = false;
    }

    /// Whether to pass a wish on now.
    pub(super) fn take_wish(&mut self, now: Time) -> bool {
        if now >= self.due() {
            (self.own, self.tries) = (Some(Time::NEVER), self.tries.saturating_add(1));
            self.is_wanted = true;
        }
        self.is_wanted && !std::mem::replace(&mut self.is_told, true)
    }

    pub(super) fn due(&self) -> Time {
        self.own.unwrap_or(Time::NEVER)
    }
}

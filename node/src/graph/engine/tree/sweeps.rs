//! The solver's loop: send changes up, and pass results down.
//!
//! A node sends one message up, and no other until that is answered, unless the tree has changed or
//! a proof calls for one. So a slow link or node slows the sweeps, and no queue builds up.

use std::sync::Arc;
use std::time::Duration;

use gaussmesh_graph::{Downward, Sweep, SweepError, Upward};
use gaussmesh_proto::wire::graph::SweepFailure;
use gaussmesh_proto::wire::tree::{Down, RoundKind, TreeFrame, Up};
use gaussmesh_proto::{Outbox, Time};

use super::JunctionTree;
use super::children::Counted;
use super::local::{Computed, Eliminated, Elimination, Local, Stage, Substituted};
use crate::graph::engine::tasks::Outcome;
use crate::graph::engine::verdict::failure;

/// The fraction of the tolerance by which a subtree may be left out of date.
const SHARE: f64 = 1e-4;
/// The fraction of a tolerance that Huber's loss is reweighted to.
pub(super) const REWEIGHTING_SHARE: f64 = 1e-3;

/// This node's part in the sweeps.
#[derive(Default)]
pub(super) struct Sweeps {
    pub(super) local: Option<Local>,
    /// The latest way up, from when it starts.
    pub(super) latest: Ascent,
    /// The last messages to and from the parent, with nothing left out.
    sent: Option<Upward>,
    received: Option<Downward>,
    /// The answer that is yet to be acted on. A root has none but its own.
    answer: Option<Answer>,
    /// Whether the latest message is unanswered.
    pub(super) is_waiting: bool,
    /// Whether the tree has changed, so that a message is due as soon as that is complete.
    pub(super) is_owed: bool,
    /// Whether a computation is in progress, and whether the tree has changed under it.
    pub(super) is_busy: bool,
    pub(super) is_overtaken: bool,
}

#[derive(Default)]
pub(super) struct Ascent {
    serial: u64,
    round: Option<u32>,
    age: Duration,
    pub(super) counted: Counted,
    pub(super) cost: u64,
    pub(super) sweep: Option<Arc<Sweep>>,
}

struct Answer {
    round: Option<u32>,
    content: Result<Option<Downward>, SweepFailure>,
}

impl Sweeps {
    /// The node has another parent, or none.
    pub(super) fn start_afresh(&mut self) {
        (self.sent, self.received, self.answer, self.is_owed) = (None, None, None, true);
    }

    /// The numbers in the last message to the parent.
    pub(super) fn separator(&self) -> usize {
        self.sent.as_ref().map_or(0, Upward::size)
    }

    pub(super) fn has_answer(&self) -> bool {
        self.answer.is_some()
    }

    /// Takes in the parent's message.
    pub(super) fn on_down(&mut self, Down { serial, round, content }: Down) {
        let content = content.map(|news| news.after(self.received.as_ref()));
        self.received = content.clone().ok().flatten();
        // An answer to an earlier message is followed by one to the latest.
        if serial == self.latest.serial && content != Ok(None) {
            self.answer = Some(Answer { round, content });
        }
    }
}

impl JunctionTree {
    /// Starts the way down or the way up, if either is due. Returns when one will be.
    pub(super) fn sweep(&mut self, now: Time, out: &mut Outbox) -> Time {
        if self.sweeps.is_busy {
            return Time::NEVER;
        }
        if let Some(Answer { round, content }) = self.sweeps.answer.take() {
            (self.sweeps.is_waiting, self.sweeps.latest.round) = (false, round);
            match content {
                Ok(downward) => self.descend(downward),
                Err(failure) => self.fail(now, failure, out),
            }
            return now;
        }
        let due = self.next_ascent();
        if now < due {
            return due;
        }
        self.ascend(now, out);
        now
    }

    fn next_ascent(&self) -> Time {
        if !self.can_sweep() {
            Time::NEVER
        } else if let Some(is_due) = self.is_round_due() {
            if is_due { Time::ZERO } else { Time::NEVER }
        } else if self.sweeps.is_owed || (self.beat.has_change() && self.core.neighbours.is_empty())
        {
            Time::ZERO
        } else if self.sweeps.is_waiting {
            Time::NEVER
        } else {
            self.beat.due(self.children.outstanding_delay())
        }
    }

    fn ascend(&mut self, now: Time, out: &mut Outbox) {
        let (age, (counted, children)) = (self.beat.take(now), self.children.count());
        let (round, pinned) = self.enter_round().unzip();
        let kind = round.map_or(RoundKind::First, |round| round.kind);
        let (structure, earlier) = match pinned.flatten() {
            Some(pinned) => (pinned.plan.structure.clone(), Some(pinned)),
            None => (self.core.structure.clone(), self.sweeps.local.clone()),
        };
        // Such a round leaves the parent with a message that is no good for solving.
        if kind == RoundKind::Inliers || structure.version != self.core.structure.version {
            self.beat.note_change(now, Duration::ZERO);
        }
        let (serial, round) = (self.sweeps.latest.serial + 1, round.map(|round| round.tag));
        self.sweeps.latest = Ascent { serial, round, age, counted, cost: 0, sweep: None };
        (self.sweeps.is_owed, self.sweeps.is_overtaken) = (false, false);
        let children = match children {
            Ok(children) => children,
            Err(failure) => return self.send_up(Err(failure), out),
        };
        let solution = self.solution.clone();
        let elimination = Elimination { structure, earlier, solution, kind, children };
        self.sweeps.latest.cost = elimination.cost();
        self.compute(|| Stage::Eliminated(elimination.run()));
    }

    pub(super) fn on_eliminated(&mut self, eliminated: Eliminated, out: &mut Outbox) {
        let Eliminated { local, result } = eliminated;
        let is_refused = local.plan.refusal.is_some();
        self.sweeps.local = Some(local);
        if self.sweeps.is_overtaken || !self.spanning.is_complete() {
            self.sweeps.is_owed = true;
            return self.cancel_round(SweepFailure::Changed, out);
        }
        let content = match result {
            _ if is_refused => Err(SweepFailure::TooWide(self.core.given.id.clone())),
            Ok((upward, sweep)) => {
                self.sweeps.latest.sweep = Some(sweep);
                Ok(upward)
            }
            Err(error) => Err(failure(error, &self.core.given.id)),
        };
        self.send_up(content, out);
    }

    fn send_up(&mut self, content: Result<Upward, SweepFailure>, out: &mut Outbox) {
        let Sweeps { latest: Ascent { serial, round, age, .. }, sent, .. } = &mut self.sweeps;
        match self.spanning.parent() {
            Some(parent) => {
                let earlier = std::mem::replace(sent, content.clone().ok());
                let content = content.map(|whole| whole.since(earlier.as_ref()));
                let [delay_ms, age_ms] = [self.children.delay(), *age].map(super::millis);
                let up = Up { serial: *serial, round: *round, delay_ms, age_ms, content };
                out.send(parent, TreeFrame::Up(up));
            }
            None => {
                self.sweeps.answer = Some(Answer { round: *round, content: content.map(|_| None) })
            }
        }
        self.sweeps.is_waiting = true;
    }

    fn descend(&mut self, parent: Option<Downward>) {
        let Some((sweep, local)) = self.sweeps.latest.sweep.clone().zip(self.sweeps.local.clone())
        else {
            return;
        };
        let asked = self.round(self.sweeps.latest.round).map_or(f64::INFINITY, |it| it.accuracy);
        let accuracy = asked.min(REWEIGHTING_SHARE * self.core.given.tolerance);
        self.compute(move || {
            Stage::Substituted(local.substitute(&sweep, parent.as_ref(), accuracy))
        });
    }

    pub(super) fn on_substituted(
        &mut self,
        now: Time,
        result: Result<Substituted, SweepError>,
        out: &mut Outbox,
    ) {
        let Substituted { solution, children, reweighted } = match result {
            Ok(substituted) => substituted,
            Err(error) => return self.fail(now, failure(error, &self.core.given.id), out),
        };
        let (round, tolerance) = (self.sweeps.latest.round, self.core.given.tolerance);
        for (&child, downward) in self.sweeps.latest.counted.iter().zip(children) {
            self.children.answer(child, round, Ok(downward), SHARE * tolerance, out);
        }
        self.beat.hold(now + self.children.delay());
        let is_settled = reweighted.is_none();
        if !is_settled {
            self.sweeps.local = reweighted;
            self.beat.note_change(now, Duration::ZERO);
        }
        if solution.descent.takes_step() || solution.fault().is_some() {
            let is_off = is_settled && solution.descent.rounding() > 0.5 * tolerance;
            self.refinement.judge(now, is_off, self.round(round).map(|it| it.pause()));
            self.adopt(now, Ok(solution.clone()), round.is_some());
        }
        self.on_descended(now, round, solution, is_settled, out);
    }

    /// The sweep has failed, here or elsewhere.
    fn fail(&mut self, now: Time, failure: SweepFailure, out: &mut Outbox) {
        for &child in &self.sweeps.latest.counted {
            self.children.answer(child, self.sweeps.latest.round, Err(failure.clone()), 0.0, out);
        }
        self.beat.hold(now + self.children.delay());
        self.cancel_round(failure.clone(), out);
        self.refinement.judge(now, false, None);
        self.adopt(now, Err(failure), false);
    }

    pub(super) fn compute(&mut self, stage: impl FnOnce() -> Stage + Send + 'static) {
        self.sweeps.is_busy = true;
        let cost = self.sweeps.latest.cost;
        self.core.tasks.start(cost, || Outcome::Tree(Box::new(Computed(stage()))));
    }
}

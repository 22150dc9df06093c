//! Min-sum on a junction tree, which is exact after one sweep up a spanning tree and one down.
//!
//! | step | module |
//! |---|---|
//! | build the tree, and mend it | [`repair`], with [`spanning`] and [`cost`] |
//! | send what has changed, and solve | [`sweeps`], with [`beat`], [`children`] and [`local`] |
//! | prove the error | [`proof`], with [`rounds`], [`requests`], [`refinement`] and [`session`] |

mod beat;
mod children;
mod cost;
mod local;
mod proof;
mod refinement;
mod repair;
mod requests;
mod rounds;
mod session;
mod spanning;
mod sweeps;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use gaussmesh_proto::wire::graph::{GraphFrame, SweepFailure};
use gaussmesh_proto::wire::tree::TreeFrame;
use gaussmesh_proto::wire::{Extension, Payload, State, WaveId};
use gaussmesh_proto::{ConnId, NodeId, Outbox, Time};
use tracing::warn;

use self::beat::Beat;
use self::children::Children;
use self::cost::Costs;
pub(super) use self::local::Computed;
use self::local::{Solution, Stage};
use self::proof::Proofs;
use self::refinement::Refinement;
use self::requests::Requests;
use self::rounds::Rounds;
use self::spanning::SpanningTree;
use self::sweeps::Sweeps;
use super::structure::Structure;
use super::tasks::Outcome;
use super::verdict::{self, Evidence};
use super::{CALM, Core, Method};
use crate::checks::Checks;
use crate::graph::api::{Answer, Estimate, TreeStatus};
use crate::remote::NOT_FOR_A_LINK;

/// How often the links' losses are looked at.
const LOSS_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct JunctionTree {
    core: Core,
    /// Names this node's proofs.
    process: u64,
    costs: Costs,
    losses_due: Time,
    spanning: SpanningTree,
    /// Since when the tree has been incomplete.
    incomplete_since: Option<Time>,
    children: Children,
    beat: Beat,
    sweeps: Sweeps,
    /// The last estimates, which stay while the tree is mended.
    solution: Option<Arc<Solution>>,
    /// Why the last sweep gave none. If that is only a change, they are out of date.
    failure: Option<SweepFailure>,
    /// How far and when they last moved, and how often they have been set.
    step: f64,
    last_update: Option<Time>,
    revision: u64,
    requests: Requests,
    refinement: Refinement,
    rounds: Rounds,
    proofs: Proofs,
    checks: Checks<Evidence>,
    is_suspended: bool,
}

impl JunctionTree {
    pub(super) fn new(core: Core, process: u64) -> Self {
        Self {
            process,
            costs: Costs::new(core.given.id.clone()),
            losses_due: Time::ZERO,
            spanning: SpanningTree::new(cost::mark(&core.given.id)),
            incomplete_since: None,
            children: Children::default(),
            beat: Beat::default(),
            sweeps: Sweeps::default(),
            solution: None,
            failure: None,
            step: 0.0,
            last_update: None,
            revision: 0,
            requests: Requests::default(),
            refinement: Refinement::default(),
            rounds: Rounds::default(),
            proofs: Proofs::default(),
            checks: Checks::default(),
            is_suspended: false,
            core,
        }
    }

    /// Whether all is in place for a sweep to count this node and its subtree.
    fn can_sweep(&self) -> bool {
        !self.is_suspended
            && self.core.is_set_up()
            && self.spanning.is_complete()
            && self.children.are_current()
    }

    /// Whether the estimates are those of the latest terms, as far as this node can tell.
    fn is_idle(&self) -> bool {
        let is_sweeping = self.sweeps.is_busy || self.sweeps.is_waiting || self.beat.has_change();
        self.can_sweep()
            && !self.sweeps.is_owed
            && (!is_sweeping || self.rounds.is_routine())
            && self.failure != Some(SweepFailure::Changed)
            && !self.refinement.is_needed()
    }

    fn calm_at(&self) -> Time {
        self.last_update.map_or(Time::ZERO, |last| last + CALM).max(self.core.given.expecting_until)
    }

    fn on_frame(
        &mut self,
        now: Time,
        conn: ConnId,
        frame: TreeFrame,
        out: &mut Outbox,
    ) -> Result<(), &'static str> {
        let (is_parent, is_child) =
            (self.spanning.parent() == Some(conn), self.children.contains(conn));
        match frame {
            TreeFrame::Neighbourhood(neighbourhood) => self.costs.hear(conn, neighbourhood),
            TreeFrame::Attach { turn, serial, outline } => {
                self.spanning.on_attach(conn, turn, serial, outline);
            }
            TreeFrame::Detach => self.spanning.on_detach(conn),
            TreeFrame::Proceed(serial) => self.spanning.on_proceed(conn, serial),
            TreeFrame::Up(up) if is_child => {
                let latency = self.costs.latency(conn);
                // An age must rather be too small, as a delay must rather be too large.
                self.beat.note_change(now, Duration::from_millis(up.age_ms.into()) + latency / 2);
                self.children.on_up(conn, up, latency)?;
            }
            // A child that has yet to get the round in progress is served by that.
            TreeFrame::Refine if is_child && !self.awaits_in_round(conn) => {
                self.refinement.on_asked()
            }
            TreeFrame::Request { serial, tolerance } if is_child => {
                self.requests.ask_for_child(conn, serial, tolerance);
            }
            TreeFrame::Findings(tag, outcome) if is_child => {
                self.on_findings(conn, tag, outcome, out)
            }
            TreeFrame::Down(down) if is_parent => self.sweeps.on_down(down),
            TreeFrame::Mending if is_parent => self.note_mending(out),
            TreeFrame::Collect(round) if is_parent => self.on_collect(now, round, out),
            TreeFrame::Verdict(serial, wave, outcome) if is_parent => {
                self.on_verdict(now, (serial, wave, outcome), out);
            }
            // It has crossed a change of the tree.
            _ => {}
        }
        self.follow_tree(now, out);
        Ok(())
    }

    /// Takes the result of a sweep, which was a round of a proof or not.
    fn adopt(&mut self, now: Time, result: Result<Arc<Solution>, SweepFailure>, is_round: bool) {
        let advice = self.advice();
        self.failure = result.as_ref().err().cloned();
        if let Ok(solution) = result {
            self.step = self.solution.as_ref().map_or(0.0, |earlier| solution.distance(earlier));
            self.solution = Some(solution);
        }
        if !is_round || self.step > self.core.given.tolerance {
            self.last_update = Some(now);
        }
        self.revision += 1;
        if let Some(new) = self.advice().filter(|new| advice.as_ref() != Some(new)) {
            warn!("{new}");
        }
    }

    /// The last estimates, unless the model has proved unsolvable since.
    fn usable_solution(&self) -> Option<&Solution> {
        self.solution
            .as_deref()
            .filter(|_| matches!(self.failure, None | Some(SweepFailure::Changed)))
    }
}

impl Method for JunctionTree {
    fn core(&self) -> &Core {
        &self.core
    }

    fn core_mut(&mut self) -> &mut Core {
        &mut self.core
    }

    fn on_up(&mut self, now: Time, conn: ConnId, id: &NodeId, out: &mut Outbox) {
        self.costs.up(now, conn, id.clone());
        self.follow_tree(now, out);
    }

    fn on_down(&mut self, now: Time, conn: ConnId, out: &mut Outbox) {
        self.costs.down(now, conn);
        self.follow_tree(now, out);
    }

    fn on_payload(
        &mut self,
        now: Time,
        conn: ConnId,
        payload: Payload,
        out: &mut Outbox,
    ) -> Result<(), &'static str> {
        let Payload::Extension(Extension::Graph(frame)) = payload else {
            return Err(NOT_FOR_A_LINK);
        };
        self.costs.time_frame(now, conn);
        match *frame {
            GraphFrame::Tree(frame) => self.on_frame(now, conn, frame, out),
            other => self.core.on_declaration(conn, other),
        }
    }

    fn on_restructured(&mut self, now: Time, _old: &Structure) {
        self.beat.note_change(now, Duration::ZERO);
    }

    fn note_losses(&mut self, now: Time, loss: &dyn Fn(ConnId) -> Option<f32>) {
        if now >= self.losses_due {
            self.losses_due = now + LOSS_INTERVAL;
            self.costs.judge_losses(now, loss);
        }
    }

    fn note_change_elsewhere(&mut self) {
        self.rounds.distrust_next();
    }

    fn set_suspended(&mut self, is_suspended: bool) {
        self.is_suspended = is_suspended;
        if is_suspended {
            self.abandon_proof();
            self.sweeps.start_afresh();
            self.sweeps.is_overtaken = true;
            (self.sweeps.local, self.solution, self.revision) = (None, None, self.revision + 1);
        }
    }

    fn poll(&mut self, now: Time, out: &mut Outbox, answers: &mut Vec<(u64, Answer)>) -> Time {
        let building = self.keep_tree(now, out);
        let working = loop {
            let due = self.prove(now, out).min(self.sweep(now, out));
            let Some(Outcome::Tree(computed)) = self.core.tasks.next_outcome() else {
                if due > now {
                    break due;
                }
                continue;
            };
            self.sweeps.is_busy = false;
            match computed.0 {
                Stage::Eliminated(eliminated) => self.on_eliminated(eliminated, out),
                Stage::Substituted(result) => self.on_substituted(now, result, out),
                Stage::Assessed(result) => self.on_assessed(result, out),
            }
        };
        if !self.checks.is_idle() {
            let state = self.state(now);
            verdict::answer(&mut self.checks, now, state, self.core.given.algorithm, answers);
        }
        // Those who watch the node's state must see it settle.
        let calm = Some(self.calm_at()).filter(|at| *at > now).unwrap_or(Time::NEVER);
        building.min(working).min(self.checks.deadline()).min(calm)
    }

    fn checks(&mut self) -> &mut Checks<Evidence> {
        &mut self.checks
    }

    fn frozen(&self, wave: WaveId) -> Option<BTreeMap<String, Estimate>> {
        self.rounds.frozen(wave).map(Arc::unwrap_or_clone)
    }

    fn tree_status(&self) -> Option<TreeStatus> {
        let neighbours = || self.core.neighbours.iter();
        let parent = neighbours().find(|it| Some(it.conn) == self.spanning.parent());
        let children = neighbours().filter(|it| self.children.contains(it.conn));
        Some(TreeStatus {
            parent: parent.map(|it| it.id.clone()),
            children: children.map(|it| it.id.clone()).collect(),
            separator: self.sweeps.separator(),
            complete: self.spanning.is_complete(),
        })
    }

    fn is_quiet(&self) -> bool {
        self.is_idle()
    }

    fn state(&self, now: Time) -> State {
        if self.advice().is_some() {
            State::Diverged
        } else if !self.is_idle() || now < self.calm_at() {
            State::Converging
        } else {
            self.state_at_rest()
        }
    }

    fn advice(&self) -> Option<String> {
        let failure = self.failure.as_ref().and_then(verdict::explain);
        failure.or_else(|| self.solution.as_ref()?.fault().map(Into::into))
    }

    fn step(&self) -> f64 {
        self.step.min(f64::MAX)
    }

    fn estimates_revision(&self) -> u64 {
        self.revision
    }

    fn solved(&self) -> Option<&Structure> {
        self.usable_solution().map(Solution::structure)
    }

    fn point(&self, slot: usize) -> Option<&[f64]> {
        self.usable_solution()?.point(slot)
    }

    fn estimate(&self, slot: usize) -> Estimate {
        self.usable_solution().map(|solution| solution.estimate(slot)).unwrap_or_default()
    }
}

fn millis(duration: Duration) -> u32 {
    duration.as_millis().try_into().unwrap_or(u32::MAX)
}

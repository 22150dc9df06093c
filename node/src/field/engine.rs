//! Solves the field, and proves its error. It is fed by *up*, *down* and *payload*, and knows
//! nothing of addresses, dials or timeouts.
//!
//! | step | module |
//! |---|---|
//! | solve, and send what moved | [`exchange`], with [`updates`] |
//! | keep a path to a reading | [`anchor`], with [`path`] |
//! | prove the error | [`check`], with [`wave`] |

mod anchor;
mod check;
mod exchange;
mod neighbour;
mod path;
mod updates;
mod wave;

use std::time::Duration;

use gaussmesh_proto::wire::{Extension, Frame, MAX_PEERS, Payload, Settings, State, WaveId};
use gaussmesh_proto::{ConnId, NodeId, Outbox, Time};
use gaussmesh_solver::limits::MAX_DERIVED;
use gaussmesh_solver::{Algorithm, Edge, Frozen, Incoming, Link, LocalProblem, Loss, Reading};

use self::anchor::Anchor;
use self::check::Checker;
use self::neighbour::Neighbour;
use self::path::Offer;
use self::wave::{Round, Snapshot, Waves};
use super::api::Answer;
use super::config::Config;
use crate::checks::Pending;
use crate::remote::NOT_FOR_A_LINK;

/// A node is settled once no update has come or gone for this long.
const CALM: Duration = Duration::from_millis(100);

/// What the engine is told to work with.
#[derive(Debug)]
struct Parameters {
    algorithm: Algorithm,
    tolerance: f64,
    loss: Loss,
    reading: Option<f64>,
    sigma: f64,
    is_lockstep: bool,
    is_suspended: bool,
    started: Time,
    /// Until when a link is expected that is not up yet.
    expecting_until: Time,
}

#[derive(Debug)]
pub(super) struct Engine {
    given: Parameters,
    neighbours: Vec<Neighbour>,
    /// What absent peers last said, for their next link after a restart or a change of connection.
    kept: Vec<(NodeId, Incoming)>,
    local: LocalProblem,
    /// Whether anything that the local problem depends on has changed since it was solved.
    is_stale: bool,
    /// When an update last came or went.
    last_update: Option<Time>,
    /// The largest change of a message since [`Self::reset_peak_residual`].
    peak_residual: f64,
    anchor: Anchor,
    waves: Waves,
    checks: Checker,
}

impl Engine {
    /// An engine with no reading or neighbour. `process` names its waves.
    pub(super) fn new(now: Time, process: u64, config: &Config, settings: Settings) -> Self {
        Self {
            given: Parameters {
                algorithm: settings.algorithm,
                tolerance: settings.tolerance,
                loss: config.loss,
                reading: None,
                sigma: config.sigma,
                is_lockstep: config.lockstep,
                is_suspended: config.suspended,
                started: now,
                expecting_until: now,
            },
            neighbours: Vec::new(),
            kept: Vec::new(),
            local: LocalProblem::default(),
            is_stale: true,
            last_update: None,
            peak_residual: 0.0,
            anchor: Anchor::default(),
            waves: Waves::default(),
            checks: Checker::new(process),
        }
    }

    /// Counts a link. A new connection, or a new process, takes over the old one's messages.
    /// `gives_way` must hold at exactly one end.
    pub(super) fn up(&mut self, now: Time, conn: ConnId, id: NodeId, link: Link, gives_way: bool) {
        let edge = Edge { link, heard: self.last_heard(&id) };
        self.neighbours.retain(|neighbour| neighbour.id != id);
        self.kept.retain(|(kept, _)| *kept != id);
        self.neighbours.reserve_exact(1);
        self.neighbours.push(Neighbour::new(now, conn, id, edge, gives_way));
        self.topology_changed();
    }

    /// Drops one link's term, and its message unless the link `will_return` on another connection.
    /// All other messages stay, which is the warm start.
    pub(super) fn down(&mut self, conn: ConnId, will_return: bool) {
        let Some(index) = self.index_of(conn) else { return };
        let Neighbour { id, edge, .. } = self.neighbours.remove(index);
        if will_return {
            self.keep(id, edge.heard);
        }
        self.topology_changed();
    }

    /// Takes in a neighbour's message, or says what is wrong with it.
    pub(super) fn payload(
        &mut self,
        now: Time,
        conn: ConnId,
        payload: Payload,
    ) -> Result<(), &'static str> {
        let Some(index) = self.index_of(conn) else { return Ok(()) };
        let path = &mut self.neighbours[index].path;
        match payload {
            Payload::Datagram(datagram) => return self.on_datagram(now, index, datagram),
            Payload::Frame(Frame::Wave(wave)) => {
                self.waves.receive(conn, *wave);
                return Ok(());
            }
            Payload::Extension(Extension::Resistance(it)) => {
                path.on_offer(Some(Offer::Labelled(it)))
            }
            Payload::Frame(Frame::Resistance(it)) => path.on_offer(it.map(Offer::Unlabelled)),
            Payload::Frame(Frame::Retract) => path.on_retract(),
            Payload::Frame(Frame::Retracted) => path.on_retracted(),
            _ => return Err(NOT_FOR_A_LINK),
        }
        self.is_stale = true;
        Ok(())
    }

    /// Solves, sends and checks. Returns when to be polled next.
    pub(super) fn poll(
        &mut self,
        now: Time,
        out: &mut Outbox,
        answers: &mut Vec<(u64, Answer)>,
    ) -> Time {
        let deadline = self.exchange(now, out).min(self.run_checks(now, out, answers));
        // Those who watch the node's state must see it settle.
        if self.calm_at() > now { deadline.min(self.calm_at()) } else { deadline }
    }

    /// Changes the term of the link on `conn`.
    pub(super) fn set_link(&mut self, conn: ConnId, link: Link) {
        let Some(index) = self.index_of(conn) else { return };
        if std::mem::replace(&mut self.neighbours[index].edge.link, link) != link {
            self.topology_changed();
        }
    }

    pub(super) fn set_reading(&mut self, reading: Option<f64>, sigma: f64) {
        (self.given.reading, self.given.sigma, self.is_stale) = (reading, sigma, true);
    }

    /// Before a change of algorithm, all links must go down.
    pub(super) fn set_settings(&mut self, Settings { algorithm, tolerance, .. }: Settings) {
        if std::mem::replace(&mut self.given.algorithm, algorithm) != algorithm {
            self.kept.clear();
        }
        (self.given.tolerance, self.is_stale) = (tolerance, true);
    }

    /// Until then the estimate counts as neither settled nor proven.
    pub(super) fn expect_links_until(&mut self, until: Time) {
        self.given.expecting_until = until;
    }

    /// A suspended engine forgets every message, and sends none.
    pub(super) fn set_suspended(&mut self, is_suspended: bool) {
        (self.given.is_suspended, self.is_stale) = (is_suspended, true);
        for neighbour in self.neighbours.iter_mut().filter(|_| is_suspended) {
            neighbour.updates.forget();
            neighbour.edge.heard = Incoming::default();
        }
    }

    pub(super) fn is_suspended(&self) -> bool {
        self.given.is_suspended
    }

    /// Remembers what the absent peer `id` last said.
    pub(super) fn keep(&mut self, id: NodeId, heard: Incoming) {
        if self.kept.len() >= MAX_PEERS {
            self.kept.remove(0);
        }
        self.kept.push((id, heard));
    }

    pub(super) fn last_heard(&self, id: &NodeId) -> Incoming {
        let linked = self.neighbours.iter().map(|neighbour| (&neighbour.id, neighbour.edge.heard));
        let mut all = linked.chain(self.kept.iter().map(|(id, heard)| (id, *heard)));
        all.find(|(other, _)| *other == id).map(|(_, heard)| heard).unwrap_or_default()
    }

    /// Starts a check, whose verdict comes from a later poll under `ticket`.
    pub(super) fn check(
        &mut self,
        now: Time,
        ticket: u64,
        timeout: Duration,
        tolerance: f64,
    ) -> Result<(), String> {
        self.checks.add(now, ticket, timeout, tolerance)
    }

    pub(super) fn pending_checks(&self) -> Vec<Pending> {
        self.checks.pending()
    }

    /// This node's estimate in a wave.
    pub(super) fn frozen(&self, wave: WaveId) -> Option<f64> {
        self.waves.frozen(wave)
    }

    pub(super) fn neighbours(&self) -> impl ExactSizeIterator<Item = &Neighbour> {
        self.neighbours.iter()
    }

    pub(super) fn neighbour_ids(&self) -> impl ExactSizeIterator<Item = &NodeId> {
        self.neighbours.iter().map(|neighbour| &neighbour.id)
    }

    pub(super) fn reading(&self) -> Option<Reading> {
        self.given.reading.map(|value| Reading { value, sigma: self.given.sigma })
    }

    pub(super) fn estimate(&self) -> Option<f64> {
        let estimate = self.local.belief().estimate;
        estimate.filter(|_| self.anchor != Anchor::Unanchored && !self.has_diverged())
    }

    pub(super) fn variance(&self) -> Option<f64> {
        self.estimate().and(self.local.belief().variance)
    }

    /// Whether Huber's loss treats the reading as an outlier.
    pub(super) fn is_flagged(&self) -> bool {
        let both = self.reading().zip(self.estimate());
        both.is_some_and(|(reading, estimate)| self.given.loss.rejects(reading, estimate))
    }

    /// Whether, at this instant, there is nothing to send and everything sent has arrived.
    pub(super) fn is_quiet(&self) -> bool {
        let is_sending = self.anchor != Anchor::Unanchored && !self.given.is_suspended;
        let is_done = |neighbour: &Neighbour| {
            neighbour.updates.channel.is_delivered()
                && !(is_sending && (neighbour.is_stale || neighbour.is_unfinished))
        };
        !self.anchor.is_searching() && self.neighbours.iter().all(is_done)
    }

    pub(super) fn state(&self, now: Time) -> State {
        if self.anchor == Anchor::Unanchored && now >= self.given.expecting_until {
            State::Unanchored
        } else if self.has_diverged() {
            State::Diverged
        } else if self.is_quiet() && now >= self.calm_at() && self.estimate().is_some() {
            State::Settled
        } else {
            State::Converging
        }
    }

    /// The largest change of a message that is on its way or held back, as a force.
    pub(super) fn residual(&self) -> f64 {
        self.neighbours.iter().map(|neighbour| neighbour.updates.residual()).fold(0.0, f64::max)
    }

    pub(super) fn peak_residual(&self) -> f64 {
        self.peak_residual.max(self.residual())
    }

    pub(super) fn reset_peak_residual(&mut self) {
        self.peak_residual = 0.0;
    }

    fn index_of(&self, conn: ConnId) -> Option<usize> {
        self.neighbours.iter().position(|neighbour| neighbour.conn == conn)
    }

    fn topology_changed(&mut self) {
        self.is_stale = true;
        self.waves.spoil();
    }

    fn has_diverged(&self) -> bool {
        self.local.belief().estimate.is_some_and(|it| it.is_nan() || it.abs() > MAX_DERIVED)
    }

    /// When a quiet node becomes settled.
    fn calm_at(&self) -> Time {
        self.last_update.map_or(Time::ZERO, |last| last + CALM).max(self.given.expecting_until)
    }

    /// Serves other nodes' waves, and this node's checks.
    fn run_checks(
        &mut self,
        now: Time,
        out: &mut Outbox,
        answers: &mut Vec<(u64, Answer)>,
    ) -> Time {
        if self.checks.is_idle() && self.waves.is_idle() {
            return Time::NEVER;
        }
        let accuracy = self.waves.accuracy(now).min(self.given.tolerance);
        let frozen = self.estimate().zip(self.anchor.offer().map(Offer::unlabelled));
        let own = Snapshot {
            loss: self.given.loss,
            reading: self.reading(),
            frozen: frozen.map(|(estimate, resistance)| Frozen { estimate, resistance }),
            is_complete: now >= self.given.expecting_until,
            is_quiet: self.is_quiet(),
            last_update: self.last_update,
        };
        let (state, estimate) = (self.state(now), self.estimate());
        let mut round = Round { now, own, links: &self.neighbours, out };
        self.checks.send_waves(&mut self.waves, &mut round);
        self.checks.end(now, state, estimate, answers);
        if self.waves.accuracy(now) < accuracy {
            // Messages that were held back may now be worth sending.
            self.is_stale = true;
            return now;
        }
        self.checks.deadline(&own)
    }
}

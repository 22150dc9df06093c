//! The node as a state machine: events and the time go in, actions come out.
//!
//! [`Machine::handle`] only records what arrived. [`Machine::poll`] then acts on all of it at once:
//!
//! | step | module |
//! |---|---|
//! | register, and learn of neighbours | [`uplink`] |
//! | dial, accept and drop links | [`membership`], with [`roster`] and [`terms`] |
//! | solve, and send what moved | [`exchange`], with [`slot`] |
//! | keep a path to a reading | [`anchor`] |
//! | prove the error | [`check`], with [`wave`] |
//! | answer the operator | [`requests`] |

mod anchor;
mod check;
mod exchange;
mod membership;
mod neighbour;
mod parting;
mod requests;
mod restart;
mod roster;
mod slot;
mod terms;
mod uplink;
mod wave;

use std::time::Duration;

use gaussmesh_proto::wire::{Frame, Identity, Settings};
use gaussmesh_proto::{ConnId, Event, Incarnation, Machine, Outbox, Time};
use gaussmesh_solver::{LocalProblem, Reading};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tracing::warn;

use self::anchor::Anchor;
use self::check::Checks;
use self::membership::Handshake;
use self::neighbour::Neighbour;
use self::parting::Parting;
use self::roster::Roster;
use self::uplink::Uplink;
use self::wave::Waves;
use crate::api::{Answer, Request};
use crate::config::Config;
use crate::saved::{Adjustable, Saved};

/// How long a node counts on a peer or coordinator that it has just learnt of. Until then it does
/// not call its estimate settled or proven without them.
const PATIENCE: Duration = Duration::from_secs(1);

/// Why a node has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExitReason {
    /// It was told to leave.
    Left,
    /// Another live process holds its name.
    Displaced,
}

/// One node of the mesh.
#[derive(Debug)]
pub struct Node {
    config: Config,
    settings: Settings,
    incarnation: Incarnation,
    started: Time,
    exit_reason: Option<ExitReason>,
    rng: Pcg64Mcg,
    /// Grows whenever [`Node::saved`] changes in more than its reading and messages.
    revision: u64,

    own: Adjustable,
    reading_expires: Time,

    uplink: Option<Box<Uplink>>,
    roster: Roster,
    handshakes: Vec<Handshake>,
    links: Vec<Neighbour>,
    /// When dials and handshakes next need attention.
    membership_due: Time,
    /// Until when a link is expected that is not up yet.
    joining_until: Time,
    reconnects: u64,

    local: LocalProblem,
    /// Whether anything that the local problem depends on has changed since it was solved.
    stale: bool,
    suspended: bool,
    /// When an update last came or went.
    last_update: Option<Time>,
    /// The largest change of a message since the last report to the coordinator.
    peak_residual: f64,
    anchor: Anchor,
    waves: Waves,
    checks: Checks,

    /// Questions, held until the next poll so that their answers reflect all that came before.
    questions: Vec<(u64, Request)>,
    answers: Vec<(u64, Answer)>,
    out: Outbox,
}

impl Node {
    /// Starts a node from a [validated](Config::validate) configuration, and from what an earlier
    /// process under its name saved. `seed` must differ between processes.
    pub fn new(now: Time, config: Config, saved: Option<Saved>, seed: u64) -> Self {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let mut node = Self {
            settings: config.settings(None),
            incarnation: Incarnation { count: 1, process: rng.random() },
            started: now,
            exit_reason: None,
            rng,
            revision: 0,
            own: Adjustable::of(&config),
            reading_expires: config.max_age.map_or(Time::NEVER, |age| now + age),
            uplink: config.coordinator.clone().map(|address| Box::new(Uplink::new(now, address))),
            roster: Roster::default(),
            handshakes: Vec::new(),
            links: Vec::new(),
            membership_due: now,
            joining_until: now,
            reconnects: 0,
            local: LocalProblem::default(),
            stale: true,
            suspended: config.suspended,
            last_update: None,
            peak_residual: 0.0,
            anchor: Anchor::default(),
            waves: Waves::default(),
            checks: Checks::default(),
            questions: Vec::new(),
            answers: Vec::new(),
            out: Outbox::default(),
            config,
        };
        for peer in std::mem::take(&mut node.config.peers) {
            node.roster.list(now, peer);
        }
        if let Some(saved) = saved {
            node.restore(now, saved);
        }
        node
    }

    /// Why the node has stopped, if it has. A stopped node ignores everything.
    pub fn exit_reason(&self) -> Option<ExitReason> {
        self.exit_reason
    }

    fn identity(&self) -> Identity {
        Identity {
            id: self.config.id.clone(),
            incarnation: self.incarnation,
            advertise: self.config.advertise.clone(),
        }
    }

    fn reading(&self) -> Option<Reading> {
        self.own.reading.map(|value| Reading { value, sigma: self.own.sigma })
    }

    fn link_on(&self, conn: ConnId) -> Option<usize> {
        self.links.iter().position(|link| link.conn == conn)
    }

    fn expire_reading(&mut self, now: Time) -> Time {
        if now >= self.reading_expires {
            self.reading_expires = Time::NEVER;
            if self.own.reading.take().is_some() {
                warn!("the reading is too old; going on without one");
                self.stale = true;
                self.revision += 1;
            }
        }
        self.reading_expires
    }

    fn on_link_frame(&mut self, now: Time, index: usize, frame: Frame) {
        let link = &mut self.links[index];
        link.hear(now, self.settings.failure_timeout);
        match frame {
            Frame::Bye(farewell) => return self.drop_link(now, index, Parting::Theirs(*farewell)),
            Frame::Wave(wave) => return self.waves.receive(link.conn, *wave),
            Frame::Claim(claim) => {
                link.their_claim = claim;
                self.membership_due = now;
            }
            Frame::Resistance(resistance) => link.path.on_resistance(resistance),
            Frame::Retract => link.path.on_retract(),
            Frame::Retracted => link.path.on_retracted(),
            _ => {
                return self.drop_link(
                    now,
                    index,
                    Parting::breach("a frame that has no place on a link"),
                );
            }
        }
        self.stale = true;
    }
}

impl Machine for Node {
    fn handle(&mut self, now: Time, event: Event) {
        let conn = event.conn();
        if self.exit_reason.is_some() {
            return;
        }
        match (self.link_on(conn), event) {
            (Some(index), Event::Datagram(_, datagram)) => self.on_datagram(now, index, datagram),
            (Some(index), Event::Frame(_, frame)) => self.on_link_frame(now, index, frame),
            (Some(index), Event::Closed(_, reason)) => {
                self.drop_link(now, index, Parting::Failed(reason))
            }
            (_, event) if self.uplink.as_ref().is_some_and(|uplink| uplink.owns(conn)) => {
                self.on_uplink_event(now, event);
            }
            (_, event) => self.on_handshake_event(now, event),
        }
    }

    fn poll(&mut self, now: Time) -> Time {
        if self.exit_reason.is_some() {
            return Time::NEVER;
        }
        let deadlines = [
            self.expire_reading(now),
            self.watch_links(now),
            self.keep_members(now),
            self.exchange(now),
            self.run_checks(now),
            self.keep_uplink(now),
            // Those who watch the node's state must see it settle.
            Some(self.calm_at()).filter(|at| *at > now).unwrap_or(Time::NEVER),
        ];
        self.answer_questions(now);
        deadlines.into_iter().fold(Time::NEVER, Time::min)
    }

    fn outbox(&mut self) -> &mut Outbox {
        &mut self.out
    }
}

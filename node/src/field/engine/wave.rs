//! Echo waves, which add up the error bound over a component without stopping it.
//!
//! When a wave first reaches a node, the node freezes its estimate and hands it to each neighbour:
//! at once in a probe, but to its parent last, in the echo. With every neighbour's frozen value in
//! hand it knows its residual, and echoes its subtree's [`Tally`]. Solving goes on meanwhile.
//!
//! A wave that meets a change of topology still runs to its end, but comes back spoiled.

use std::time::Duration;

use gaussmesh_proto::wire::{Findings, Frame, Wave, WaveId, WaveStep};
use gaussmesh_proto::{ConnId, Outbox, Time};
use gaussmesh_solver::{Frozen, Link, Loss, Reading, Tally};

use super::neighbour::Neighbour;

/// The most checking nodes whose latest wave is remembered.
const MAX_WAVES: usize = 256;
/// How long after it came a wave's accuracy is worked to. One that is still out by then may
/// lose its place to a newer one.
const MEMORY: Duration = Duration::from_secs(30);

/// The node as a wave finds it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Snapshot {
    pub(super) loss: Loss,
    pub(super) reading: Option<Reading>,
    pub(super) frozen: Option<Frozen>,
    /// Whether the node has all the links that it expects.
    pub(super) is_complete: bool,
    pub(super) is_quiet: bool,
    pub(super) last_update: Option<Time>,
}

/// One node's part in one wave.
#[derive(Debug)]
struct Part {
    id: WaveId,
    accuracy: f64,
    joined: Time,
    own: Snapshot,
    /// `None` at the origin.
    parent: Option<ConnId>,
    /// The links as frozen. Emptied when the part is done.
    links: Vec<FrozenLink>,
    below: Option<Findings>,
    is_spoiled: bool,
    is_done: bool,
}

#[derive(Debug)]
struct FrozenLink {
    conn: ConnId,
    link: Link,
    is_answered: bool,
    theirs: Option<Frozen>,
}

/// The latest wave of each origin.
#[derive(Debug, Default)]
pub(super) struct Waves {
    parts: Vec<Part>,
    inbox: Vec<(ConnId, Wave)>,
}

impl Waves {
    pub(super) fn receive(&mut self, conn: ConnId, wave: Wave) {
        self.inbox.push((conn, wave));
    }

    pub(super) fn spoil(&mut self) {
        self.parts.iter_mut().for_each(|part| part.is_spoiled = true);
    }

    pub(super) fn is_idle(&self) -> bool {
        self.inbox.is_empty() && self.parts.iter().all(|part| part.is_done)
    }

    /// The finest accuracy that a check has lately asked for.
    pub(super) fn accuracy(&self, now: Time) -> f64 {
        let current = self.parts.iter().filter(|part| !part.is_done || now < part.joined + MEMORY);
        current.map(|part| part.accuracy).fold(f64::INFINITY, f64::min)
    }

    /// This node's estimate in the wave `id`.
    pub(super) fn frozen(&self, id: WaveId) -> Option<f64> {
        Some(self.parts.iter().find(|part| part.id == id)?.own.frozen?.estimate)
    }

    /// Takes part in wave `id`, at its origin if there is no `parent`.
    pub(super) fn join(
        &mut self,
        round: &mut Round<'_>,
        id: WaveId,
        accuracy: f64,
        parent: Option<ConnId>,
    ) {
        self.parts.retain(|part| part.id.origin != id.origin);
        let mut links = Vec::with_capacity(round.links.len());
        for Neighbour { conn, edge, .. } in round.links {
            links.push(FrozenLink {
                conn: *conn,
                link: edge.link,
                is_answered: false,
                theirs: None,
            });
            if Some(*conn) != parent {
                round.send(
                    *conn,
                    Wave {
                        id,
                        link: edge.link,
                        frozen: round.own.frozen,
                        step: WaveStep::Probe(accuracy),
                    },
                );
            }
        }
        let (joined, own) = (round.now, round.own);
        let is_spoiled = !own.is_complete;
        self.parts.reserve_exact(1);
        self.parts.push(Part {
            id,
            accuracy,
            joined,
            own,
            parent,
            links,
            below: None,
            is_spoiled,
            is_done: false,
        });
    }

    /// Acts on the frames received. Returns this node's own wave if it has come back, with its
    /// findings unless it is spoiled.
    pub(super) fn advance(&mut self, round: &mut Round<'_>) -> Option<(WaveId, Option<Findings>)> {
        for (conn, wave) in std::mem::take(&mut self.inbox) {
            if round.has_link(conn) {
                self.on_frame(round, conn, &wave);
            }
        }
        let mut returned = None;
        for part in self.parts.iter_mut().filter(|part| !part.is_done) {
            let is_awaited =
                |it: &FrozenLink| !it.is_answered && (!part.is_spoiled || round.has_link(it.conn));
            if part.links.iter().any(is_awaited) {
                continue;
            }
            let findings = part.findings(round.own.last_update);
            match part.links.iter().find(|it| Some(it.conn) == part.parent) {
                None => returned = Some((part.id, findings)),
                Some(&FrozenLink { conn, link, .. }) if round.has_link(conn) => {
                    round.send(
                        conn,
                        Wave {
                            id: part.id,
                            link,
                            frozen: part.own.frozen,
                            step: WaveStep::Echo(findings),
                        },
                    );
                }
                Some(_) => {}
            }
            (part.links, part.is_done) = (Vec::new(), true);
        }
        returned
    }

    fn on_frame(&mut self, round: &mut Round<'_>, conn: ConnId, wave: &Wave) {
        let known = self.parts.iter().find(|part| part.id.origin == wave.id.origin);
        if let WaveStep::Probe(accuracy) = wave.step
            && known.is_none_or(|part| part.id.serial < wave.id.serial)
            && (known.is_some() || self.make_room(round.now))
        {
            self.join(round, wave.id, accuracy, Some(conn));
        }
        let is_expected =
            self.parts.iter_mut().any(|part| part.id == wave.id && part.take_answer(conn, wave));
        // The prober counts a link that this end did not freeze, and must not wait on it for ever.
        if !is_expected && matches!(wave.step, WaveStep::Probe(_)) {
            round.send(
                conn,
                Wave {
                    id: wave.id,
                    link: wave.link.reversed(),
                    frozen: None,
                    step: WaveStep::Echo(None),
                },
            );
        }
    }

    fn make_room(&mut self, now: Time) -> bool {
        if self.parts.len() >= MAX_WAVES
            && let Some(oldest) =
                self.parts.iter().position(|part| part.is_done || now >= part.joined + MEMORY)
        {
            self.parts.remove(oldest);
        }
        self.parts.len() < MAX_WAVES
    }
}

impl Part {
    /// Records a neighbour's one frame of this wave. Returns whether it was awaited.
    fn take_answer(&mut self, conn: ConnId, wave: &Wave) -> bool {
        let Some(it) = self.links.iter_mut().find(|it| it.conn == conn && !it.is_answered) else {
            return false;
        };
        (it.is_answered, it.theirs) = (true, wave.frozen);
        self.is_spoiled |= wave.link.reversed() != it.link;
        match wave.step {
            WaveStep::Probe(_) => {}
            WaveStep::Echo(None) => self.is_spoiled = true,
            WaveStep::Echo(Some(findings)) => self.below = Some(merge(findings, self.below)),
        }
        true
    }

    fn findings(&self, last_update: Option<Time>) -> Option<Findings> {
        let Snapshot { loss, reading, frozen, is_quiet, .. } = self.own;
        let tally =
            Tally::of_node(loss, reading, frozen, self.links.iter().map(|it| (it.link, it.theirs)));
        // An update may slip in behind the wave's front, so quiet must last from probe to echo.
        let quiet = is_quiet && last_update == self.own.last_update;
        (!self.is_spoiled).then(|| merge(Findings { tally, quiet }, self.below))
    }
}

fn merge(one: Findings, other: Option<Findings>) -> Findings {
    other.map_or(one, |other| Findings {
        tally: one.tally.merge(other.tally),
        quiet: one.quiet && other.quiet,
    })
}

/// What waves need of the node during one poll.
pub(super) struct Round<'a> {
    pub(super) now: Time,
    pub(super) own: Snapshot,
    pub(super) links: &'a [Neighbour],
    pub(super) out: &'a mut Outbox,
}

impl Round<'_> {
    fn has_link(&self, conn: ConnId) -> bool {
        self.links.iter().any(|link| link.conn == conn)
    }

    fn send(&mut self, conn: ConnId, wave: Wave) {
        self.out.frame(conn, Frame::Wave(Box::new(wave)));
    }
}

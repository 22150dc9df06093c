//! What each link costs the tree.
//!
//! Nodes that share most of their neighbours are close, whatever the model. A minimum tree by that
//! distance (Jaccard's) has compact subtrees, and so narrow separators. An unreliable link costs
//! more than any other. Both ends work the cost out from the same two messages.

use std::collections::BTreeMap;
use std::time::Duration;

use gaussmesh_graph::Key;
use gaussmesh_proto::wire::MAX_PEERS;
use gaussmesh_proto::wire::tree::{CutLink, Neighbourhood, TreeFrame};
use gaussmesh_proto::{ConnId, NodeId, Outbox, Time};

/// The cost of a link whose ends have not heard each other's neighbourhoods.
pub(super) const NOT_READY: u8 = 0;
/// Distances go from 1 to this.
const FURTHEST: usize = 100;
const UNRELIABLE: u8 = 128;

/// A node describes its neighbourhood once that has held still for so long, or after the longer wait.
const STILL: Duration = Duration::from_millis(30);
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// A link is lossy if it loses this share of round trips, while another of the node's loses under
/// the second. Where all are alike, no tree is better than another.
const LOSSY: f32 = 0.35;
const SOUND: f32 = 0.1;
/// A link is unreliable if it has broken twice, each time within this of the next.
const BREAKS_MEMORY: Duration = Duration::from_secs(600);
/// A first frame that takes longer has been held up by something else than the link.
const LONGEST_ROUND_TRIP: Duration = Duration::from_secs(10);

struct Link {
    conn: ConnId,
    id: NodeId,
    key: Key,
    /// Whether this end has the lesser name.
    is_first: bool,
    since: Time,
    /// At the end that was dialled, a round trip.
    first_frame: Option<Duration>,
    is_unreliable: bool,
    told: Option<Neighbourhood>,
    heard: Option<Neighbourhood>,
}

pub(super) struct Costs {
    own: NodeId,
    links: Vec<Link>,
    /// When the first and the last change came that neighbours have not been told of.
    untold: Option<(Time, Time)>,
    /// When the link to each node last broke, and whether it had shortly before.
    breaks: BTreeMap<NodeId, (Time, bool)>,
    has_changed: bool,
}

/// A short hash of a node's name.
pub(super) fn mark(id: &NodeId) -> u32 {
    Key::new(id.as_str(), "").bits() as u32
}

impl Costs {
    pub(super) fn new(own: NodeId) -> Self {
        Self { own, links: Vec::new(), untold: None, breaks: BTreeMap::new(), has_changed: false }
    }

    pub(super) fn up(&mut self, now: Time, conn: ConnId, id: NodeId) {
        let (own, other) = (self.own.as_str(), id.as_str());
        let keeps_breaking = |(at, again): &(Time, bool)| *again && now < *at + BREAKS_MEMORY;
        self.links.push(Link {
            conn,
            key: Key::new(own.min(other), own.max(other)),
            is_first: own < other,
            since: now,
            first_frame: None,
            is_unreliable: self.breaks.get(&id).is_some_and(keeps_breaking),
            told: None,
            heard: None,
            id,
        });
        self.note_change(now);
    }

    pub(super) fn down(&mut self, now: Time, conn: ConnId) {
        let Some(at) = self.links.iter().position(|link| link.conn == conn) else { return };
        let Link { id, heard, .. } = self.links.swap_remove(at);
        self.breaks.retain(|_, (at, _)| now < *at + BREAKS_MEMORY);
        if heard.is_some() && self.breaks.len() < MAX_PEERS {
            let again = self.breaks.contains_key(&id);
            self.breaks.insert(id, (now, again));
        }
        self.note_change(now);
    }

    /// Call it for each frame that comes.
    pub(super) fn time_frame(&mut self, now: Time, conn: ConnId) {
        if let Some(link) = self.link(conn) {
            link.first_frame.get_or_insert((now - link.since).min(LONGEST_ROUND_TRIP));
        }
    }

    pub(super) fn hear(&mut self, conn: ConnId, neighbourhood: Neighbourhood) {
        self.link(conn).into_iter().for_each(|link| link.heard = Some(neighbourhood.clone()));
        self.has_changed = true;
    }

    /// Takes the share of round trips that each link loses, where that is known. A link that
    /// recovers stays unreliable until it is made anew, so that the tree cannot flap.
    pub(super) fn judge_losses(&mut self, now: Time, loss: &dyn Fn(ConnId) -> Option<f32>) {
        if !self.links.iter().any(|link| loss(link.conn).is_some_and(|loss| loss < SOUND)) {
            return;
        }
        for link in self.links.iter_mut().filter(|link| !link.is_unreliable) {
            if loss(link.conn).is_some_and(|loss| loss > LOSSY) {
                link.is_unreliable = true;
                self.untold.get_or_insert((now, now));
            }
        }
    }

    /// Tells neighbours what they should know, unless more links are about to come: shortly, or
    /// before `expecting_until`. Returns when to be called next.
    pub(super) fn tell(&mut self, now: Time, expecting_until: Time, out: &mut Outbox) -> Time {
        let Some((first, last)) = self.untold else { return Time::NEVER };
        let due = (last + STILL).max(expecting_until).min(first + LONGEST_WAIT);
        if now < due {
            return due;
        }
        let names = self.links.iter().map(|link| &link.id).chain([&self.own]);
        let mut nodes: Vec<u32> = names.map(mark).collect();
        nodes.sort_unstable();
        // The end that was dialled times the link, so it speaks only once it has heard something.
        let is_timed = |link: &&mut Link| link.first_frame.is_some();
        for link in self.links.iter_mut().filter(is_timed) {
            // One neighbour more or less is not worth a message on every link.
            let is_current = |told: &Neighbourhood| {
                told.is_unreliable == link.is_unreliable && distance(&told.nodes, &nodes) <= 25
            };
            if !link.told.as_ref().is_some_and(is_current) {
                let round_trip_ms = link.first_frame.unwrap_or_default().as_millis() as u32;
                let is_unreliable = link.is_unreliable;
                let told = Neighbourhood { nodes: nodes.clone(), is_unreliable, round_trip_ms };
                out.send(link.conn, TreeFrame::Neighbourhood(told.clone()));
                (link.told, self.has_changed) = (Some(told), true);
            }
        }
        self.untold.take_if(|_| self.links.iter().all(|link| link.told.is_some()));
        Time::NEVER
    }

    /// Whether [`Self::links`] may have changed since this was last called.
    pub(super) fn take_change(&mut self) -> bool {
        std::mem::take(&mut self.has_changed)
    }

    /// The node's links, as the cut of a subtree with no other node.
    pub(super) fn links(&self) -> impl Iterator<Item = (ConnId, CutLink)> {
        self.links.iter().map(|link| {
            let cost = link.ends().map_or(NOT_READY, |[told, heard]| {
                let penalty =
                    if told.is_unreliable || heard.is_unreliable { UNRELIABLE } else { 0 };
                distance(&told.nodes, &heard.nodes).max(1) + penalty
            });
            (
                link.conn,
                CutLink { key: link.key, cost, balance: if link.is_first { 1 } else { -1 } },
            )
        })
    }

    /// How long a frame should take on a link, with a margin.
    pub(super) fn latency(&self, conn: ConnId) -> Duration {
        let ends = self.links.iter().find(|link| link.conn == conn).and_then(Link::ends);
        let round_trip = ends.into_iter().flatten().map(|end| end.round_trip_ms).max();
        let round_trip = Duration::from_millis(round_trip.unwrap_or_default().into());
        round_trip.min(LONGEST_ROUND_TRIP) * 5 / 8 + Duration::from_millis(2)
    }

    fn link(&mut self, conn: ConnId) -> Option<&mut Link> {
        self.links.iter_mut().find(|link| link.conn == conn)
    }

    fn note_change(&mut self, now: Time) {
        self.untold = Some((self.untold.map_or(now, |(first, _)| first), now));
        self.has_changed = true;
    }
}

impl Link {
    fn ends(&self) -> Option<[&Neighbourhood; 2]> {
        Some([self.told.as_ref()?, self.heard.as_ref()?])
    }
}

/// The share of two sorted sets that is in only one of them, out of [`FURTHEST`].
fn distance(first: &[u32], second: &[u32]) -> u8 {
    let only_in = |these: &[u32], others: &[u32]| {
        these.iter().filter(|node| others.binary_search(node).is_err()).count()
    };
    let apart = only_in(first, second) + only_in(second, first);
    (2 * FURTHEST * apart / (first.len() + second.len() + apart).max(1)) as u8
}

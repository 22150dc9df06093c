//! Builds a minimum spanning tree of the links, and mends it. No node is special.
//!
//! Each node tells its parent its subtree's [`Outline`], and above all its *cut*: the links that
//! leave it. So a root knows whether its tree spans the component. If not, the root passes from
//! neighbour to neighbour until it is at the cheapest link of the cut, and hangs the tree from that
//! (Borůvka). A subtree that loses its parent does the same, and nothing off that path changes.
//!
//! Links cancel in a cut only if both their ends are counted equally often. So while a subtree has
//! moved, and some outline still has it in its old place, the root's cut is not empty. That is why
//! no term is ever counted twice.
//!
//! Once it is empty, the root moves to the tree's centre, and lets the changed paths *proceed*. A
//! node whose cut has a far cheaper link than that to its parent then hangs itself anew. If there is
//! none, the sweep begins.

use std::time::Duration;

use gaussmesh_peers::{Backoff, BackoffPolicy};
use gaussmesh_proto::wire::tree::{CutLink, Outline, TreeFrame};
use gaussmesh_proto::{ConnId, Outbox, Time};

use super::cost::NOT_READY;

/// How much cheaper a link must be to replace one that works.
const WORTHWHILE: u8 = 12;
/// The least time between two outlines to one parent, so that changes below share them.
const SPACING: Duration = Duration::from_millis(10);
/// The pauses after breaking a cycle, in which its outlines drain away.
const PAUSES: BackoffPolicy =
    BackoffPolicy::doubling(Duration::from_millis(50), Duration::from_secs(5));

/// What the sweeps must know of.
#[derive(Clone, Copy)]
pub(super) enum Change {
    /// The node has another parent, or none.
    Parent,
    /// A neighbour has become a child, even if it was one before.
    Adopted(ConnId),
    /// A child's subtree has changed.
    Outlined(ConnId),
    Orphaned(ConnId),
}

struct Link {
    conn: ConnId,
    own: CutLink,
    /// The latest claim of either end to be the child: its turn, and the balance of that end.
    claim: (u64, i8),
    child: Option<Child>,
}

struct Child {
    serial: u64,
    outline: Outline,
    may_proceed: bool,
}

pub(super) struct SpanningTree {
    /// The [mark](super::cost::mark) of this node.
    mark: u32,
    links: Vec<Link>,
    parent: Option<ConnId>,
    /// This node's, and whether that needs working out again.
    outline: Outline,
    is_stale: bool,
    /// The last outline that the parent was told, and when the next may go.
    told: Option<Outline>,
    serial: u64,
    next_outline: Time,
    /// Whether the tree spans the component, as far as this node knows.
    may_proceed: bool,
    /// Until when a root does not hang its tree from another.
    waits_until: Time,
    backoff: Backoff,
    changes: Vec<Change>,
}

impl SpanningTree {
    pub(super) fn new(mark: u32) -> Self {
        Self {
            mark,
            links: Vec::new(),
            parent: None,
            outline: Outline::default(),
            is_stale: true,
            told: None,
            serial: 0,
            next_outline: Time::ZERO,
            may_proceed: false,
            waits_until: Time::ZERO,
            backoff: Backoff::default(),
            changes: Vec::new(),
        }
    }

    pub(super) fn parent(&self) -> Option<ConnId> {
        self.parent
    }

    /// Whether a sweep may count this node and its children's subtrees as they are.
    pub(super) fn is_complete(&self) -> bool {
        let is_told = self.parent.is_none() || self.told.as_ref() == Some(&self.outline);
        self.may_proceed && !self.is_stale && is_told && !self.outline.can_improve
    }

    pub(super) fn take_changes(&mut self) -> Vec<Change> {
        std::mem::take(&mut self.changes)
    }

    /// Takes the node's links and their costs.
    pub(super) fn set_links(&mut self, links: impl Iterator<Item = (ConnId, CutLink)>) {
        let mut old = std::mem::take(&mut self.links);
        for (conn, own) in links {
            self.links.push(match old.iter().position(|link| link.conn == conn) {
                Some(at) => Link { own, ..old.swap_remove(at) },
                None => Link { conn, own, claim: (0, 0), child: None },
            });
        }
        for gone in old {
            self.changes.extend(gone.child.map(|_| Change::Orphaned(gone.conn)));
            if self.parent == Some(gone.conn) {
                self.set_parent(None);
            }
        }
        self.is_stale = true;
    }

    pub(super) fn on_attach(&mut self, conn: ConnId, turn: u64, serial: u64, outline: Outline) {
        let Some(link) = self.links.iter_mut().find(|link| link.conn == conn) else { return };
        let claim = (turn, -link.own.balance);
        if claim < link.claim {
            return;
        }
        let old = link.child.take().filter(|_| claim == link.claim);
        self.changes.push(if old.is_some() {
            Change::Outlined(conn)
        } else {
            Change::Adopted(conn)
        });
        link.child = Some(Child { serial, outline, may_proceed: false });
        (link.claim, self.is_stale) = (claim, true);
        if self.parent == Some(conn) {
            self.set_parent(None);
        }
    }

    pub(super) fn on_detach(&mut self, conn: ConnId) {
        let link = self.links.iter_mut().find(|link| link.conn == conn);
        if link.and_then(|link| link.child.take()).is_some() {
            self.changes.push(Change::Orphaned(conn));
            self.is_stale = true;
        }
    }

    pub(super) fn on_proceed(&mut self, conn: ConnId, serial: u64) {
        self.may_proceed |= self.parent == Some(conn) && serial == self.serial;
    }

    /// Leaves the parent, if there is one.
    pub(super) fn detach(&mut self, out: &mut Outbox) {
        if let Some(parent) = self.parent {
            out.send(parent, TreeFrame::Detach);
            self.set_parent(None);
        }
    }

    /// Acts on all that has come. A root whose tree was whole leaves it to the parts that have come
    /// off to return, for the time of its `patience`. Returns when to be called next.
    pub(super) fn poll(&mut self, now: Time, patience: Duration, out: &mut Outbox) -> Time {
        if self.parent.is_some() && self.is_stale && self.is_on_cycle() {
            self.detach(out);
            self.waits_until = now + self.backoff.fail(&PAUSES);
        }
        self.refresh();
        let is_told = self.told.as_ref() == Some(&self.outline);
        if self.may_proceed && is_told && self.has_better_link(&self.outline.cut) {
            self.detach(out);
            self.refresh();
        }
        if self.parent.is_none() {
            let was_whole = std::mem::replace(&mut self.may_proceed, self.outline.cut.is_empty());
            if was_whole && !self.may_proceed {
                self.waits_until = now + patience;
            }
            match self.next_root() {
                Some(_) if !self.may_proceed && now < self.waits_until => return self.waits_until,
                Some(conn) => self.hang_from(conn),
                None => {}
            }
        }
        if let Some(parent) = self.parent.filter(|_| self.told.as_ref() != Some(&self.outline)) {
            if self.told.is_some() && now < self.next_outline {
                return self.next_outline;
            }
            self.tell(now, parent, out);
        }
        if self.may_proceed {
            self.backoff.reset();
            self.let_children_proceed(out);
        }
        Time::NEVER
    }

    fn children(&self) -> impl Iterator<Item = (ConnId, &Child)> {
        self.links.iter().filter_map(|link| Some((link.conn, link.child.as_ref()?)))
    }

    fn tallest_child(&self) -> Option<(ConnId, &Child)> {
        self.children().max_by_key(|(conn, child)| (child.outline.height, *conn))
    }

    /// Two trees can hang themselves from each other at once, if links come or go just then.
    fn is_on_cycle(&self) -> bool {
        let tallest = self.tallest_child();
        tallest.is_some_and(|(_, it)| it.outline.height > 0 && it.outline.marker == self.mark)
    }

    fn has_better_link(&self, cut: &[CutLink]) -> bool {
        let Some(link) = self.links.iter().find(|link| Some(link.conn) == self.parent) else {
            return false;
        };
        cut.iter()
            .any(|it| it.cost != NOT_READY && it.cost < link.own.cost.saturating_sub(WORTHWHILE))
    }

    fn refresh(&mut self) {
        if !std::mem::take(&mut self.is_stale) {
            return;
        }
        let below = self.children().flat_map(|(_, child)| &child.outline.cut);
        let cut = sum(self.links.iter().map(|link| &link.own).chain(below).copied().collect());
        let tallest = self.tallest_child().map(|(_, child)| &child.outline);
        let height = tallest.map_or(0, |it| it.height.saturating_add(1));
        let marker =
            tallest.map_or(0, |it| if height.is_power_of_two() { self.mark } else { it.marker });
        let can_improve = self.has_better_link(&cut)
            || self.children().any(|(_, child)| child.outline.can_improve);
        self.outline = Outline { cut, height, marker, can_improve };
    }

    /// At a root: the neighbour on the way to the cheapest link of the cut, or else to the centre.
    fn next_root(&self) -> Option<ConnId> {
        let Some(best) = self.outline.cut.iter().min_by_key(|link| (link.cost, link.key)) else {
            return self.towards_centre().filter(|_| !self.outline.can_improve);
        };
        let is_best =
            |it: &CutLink| it.key == best.key && it.balance.signum() == best.balance.signum();
        let own = self.links.iter().find(|link| is_best(&link.own)).map(|link| link.conn);
        let below = || self.children().find(|(_, child)| child.outline.cut.iter().any(is_best));
        own.or_else(|| below().map(|(conn, _)| conn)).filter(|_| best.cost != NOT_READY)
    }

    fn towards_centre(&self) -> Option<ConnId> {
        let (conn, tallest) = self.tallest_child()?;
        let others = self.children().filter(|(other, _)| *other != conn);
        let second = others.map(|(_, child)| child.outline.height.saturating_add(1)).max();
        // Turning a link round costs nothing if its message must be sent anyway.
        let slack = if tallest.may_proceed { tallest.outline.height / 2 } else { 0 };
        (tallest.outline.height - slack > second.unwrap_or(0)).then_some(conn)
    }

    fn hang_from(&mut self, conn: ConnId) {
        let Some(link) = self.links.iter_mut().find(|link| link.conn == conn) else { return };
        link.claim = (link.claim.0.saturating_add(1), link.own.balance);
        self.changes.extend(link.child.take().map(|_| Change::Orphaned(conn)));
        self.set_parent(Some(conn));
        self.refresh();
    }

    fn set_parent(&mut self, parent: Option<ConnId>) {
        (self.parent, self.told, self.waits_until) = (parent, None, Time::ZERO);
        (self.may_proceed, self.is_stale) = (false, true);
        self.changes.push(Change::Parent);
    }

    fn tell(&mut self, now: Time, parent: ConnId, out: &mut Outbox) {
        let Some(link) = self.links.iter().find(|link| link.conn == parent) else { return };
        (self.serial, self.next_outline, self.may_proceed) =
            (self.serial + 1, now + SPACING, false);
        let outline = self.told.insert(self.outline.clone()).clone();
        out.send(parent, TreeFrame::Attach { turn: link.claim.0, serial: self.serial, outline });
    }

    /// While the tree can improve, only the subtrees in which it can.
    fn let_children_proceed(&mut self, out: &mut Outbox) {
        for Link { conn, child, .. } in &mut self.links {
            let Some(child) = child.as_mut().filter(|child| !child.may_proceed) else { continue };
            if child.outline.can_improve || !self.outline.can_improve {
                child.may_proceed = true;
                out.send(*conn, TreeFrame::Proceed(child.serial));
            }
        }
    }
}

/// The cut of several sets of nodes together, from all the links of theirs.
fn sum(mut links: Vec<CutLink>) -> Vec<CutLink> {
    links.sort_unstable_by_key(|link| (link.key, link.cost));
    links.dedup_by(|other, first| {
        let is_same = other.key == first.key;
        first.balance = first.balance.saturating_add(if is_same { other.balance } else { 0 });
        is_same
    });
    links.retain(|link| link.balance != 0);
    links.shrink_to_fit();
    links
}

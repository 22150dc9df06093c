//! The last messages to and from each child, so that only what changes is sent again.

use std::time::Duration;

use gaussmesh_graph::{Downward, Upward};
use gaussmesh_proto::wire::graph::SweepFailure;
use gaussmesh_proto::wire::tree::{Down, TreeFrame, Up};
use gaussmesh_proto::{ConnId, Outbox};

/// The children that a sweep has counted, each with the serial of its message.
pub(super) type Counted = Vec<(ConnId, u64)>;

struct Child {
    conn: ConnId,
    /// Its last message, with nothing left out.
    up: Option<Up>,
    /// Whether its subtree has changed since.
    is_stale: bool,
    /// Whether no sweep has counted that message yet.
    is_fresh: bool,
    /// How long a change may take to come up from its furthest leaf.
    delay: Duration,
    /// What it has from this node, and whether it waits for more.
    down: Option<Result<Downward, SweepFailure>>,
    is_waiting: bool,
    knows_of_mending: bool,
}

#[derive(Default)]
pub(super) struct Children(Vec<Child>);

impl Children {
    pub(super) fn adopt(&mut self, conn: ConnId) {
        self.remove(conn);
        self.0.reserve_exact(1);
        self.0.push(Child {
            conn,
            up: None,
            is_stale: true,
            is_fresh: false,
            delay: Duration::ZERO,
            down: None,
            is_waiting: false,
            knows_of_mending: false,
        });
    }

    pub(super) fn remove(&mut self, conn: ConnId) {
        self.0.retain(|child| child.conn != conn);
    }

    pub(super) fn mark_stale(&mut self, conn: ConnId) {
        self.get(conn).into_iter().for_each(|child| child.is_stale = true);
    }

    pub(super) fn conns(&self) -> impl Iterator<Item = ConnId> {
        self.0.iter().map(|child| child.conn)
    }

    pub(super) fn contains(&self, conn: ConnId) -> bool {
        self.conns().any(|other| other == conn)
    }

    /// Takes in a child's message, which came over a link of this `latency`.
    pub(super) fn on_up(
        &mut self,
        conn: ConnId,
        mut up: Up,
        latency: Duration,
    ) -> Result<(), &'static str> {
        let Some(child) = self.get(conn) else { return Ok(()) };
        if let Ok(news) = up.content {
            let earlier = child.up.as_ref().and_then(|earlier| earlier.content.as_ref().ok());
            up.content =
                Ok(news.after(earlier).ok_or("a change to a message that was never sent")?);
        }
        child.delay = Duration::from_millis(up.delay_ms.into()) + latency;
        (child.up, child.is_stale, child.is_fresh, child.is_waiting) =
            (Some(up), false, true, true);
        Ok(())
    }

    /// Whether each child's message is for its subtree as it is.
    pub(super) fn are_current(&self) -> bool {
        self.0.iter().all(|child| !child.is_stale)
    }

    /// The children that have not answered the round with this `tag`.
    pub(super) fn awaited_in(&self, tag: u32) -> impl Iterator<Item = ConnId> {
        let is_awaited = move |it: &&Child| it.up.as_ref().is_none_or(|up| up.round != Some(tag));
        self.0.iter().filter(is_awaited).map(|child| child.conn)
    }

    /// How long a change may take to come up from the furthest leaf.
    pub(super) fn delay(&self) -> Duration {
        self.0.iter().map(|child| child.delay).max().unwrap_or_default()
    }

    /// The same for the children that have not reported since the last sweep.
    pub(super) fn outstanding_delay(&self) -> Duration {
        let silent = self.0.iter().filter(|child| !child.is_fresh);
        silent.map(|child| child.delay).max().unwrap_or_default()
    }

    /// Their messages for a sweep, or the first failure among them.
    pub(super) fn count(&mut self) -> (Counted, Result<Vec<Upward>, SweepFailure>) {
        self.0.iter_mut().for_each(|child| child.is_fresh = false);
        let ups = || self.0.iter().filter_map(|child| Some((child.conn, child.up.as_ref()?)));
        let counted = ups().map(|(conn, up)| (conn, up.serial)).collect();
        (counted, ups().map(|(_, up)| up.content.clone()).collect())
    }

    /// Answers a message that a sweep has counted. Outside a `round`, a child that waits for nothing
    /// is spared what would move no estimate by more than `accuracy`.
    pub(super) fn answer(
        &mut self,
        (conn, serial): (ConnId, u64),
        round: Option<u32>,
        content: Result<Downward, SweepFailure>,
        accuracy: f64,
        out: &mut Outbox,
    ) {
        // A child that has sent a newer message waits for the answer to that.
        let is_latest =
            |child: &&mut Child| child.up.as_ref().is_some_and(|up| up.serial == serial);
        let Some(child) = self.get(conn).filter(is_latest) else { return };
        let earlier = child.down.as_ref().and_then(|earlier| earlier.as_ref().ok());
        let content = content.map(|whole| whole.since(earlier));
        let is_news = match &content {
            Ok(news) => {
                child.knows_of_mending || earlier.is_none_or(|old| news.is_news(old, accuracy))
            }
            Err(SweepFailure::Changed) => false,
            Err(_) => child.knows_of_mending || child.down.as_ref() != Some(&content),
        };
        if is_news || child.is_waiting || round.is_some() {
            let whole = |news: Downward| news.after(earlier).ok_or(SweepFailure::Changed);
            child.down = Some(content.clone().and_then(whole));
            (child.is_waiting, child.knows_of_mending) = (false, false);
            out.send(conn, TreeFrame::Down(Down { serial, round, content }));
        }
    }

    pub(super) fn tell_of_mending(&mut self, out: &mut Outbox) {
        for child in self.0.iter_mut().filter(|child| !child.knows_of_mending) {
            child.knows_of_mending = true;
            out.send(child.conn, TreeFrame::Mending);
        }
    }

    fn get(&mut self, conn: ConnId) -> Option<&mut Child> {
        self.0.iter_mut().find(|child| child.conn == conn)
    }
}

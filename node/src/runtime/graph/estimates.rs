//! What a graph node's outputs carry, and when it is gathered.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use gaussmesh_proto::wire::State;
use gaussmesh_proto::{NodeId, Time};
use serde::Serialize;
use serde_json::{Value, json};

use crate::graph::{Estimate, Node};
use crate::runtime::feeds::Running;
use crate::runtime::output::Update;

/// More variables than this are serialised on another thread.
const FEW_VARIABLES: usize = 16;

/// All of a node's estimates at one moment.
#[derive(Clone, PartialEq, Serialize)]
pub(super) struct Estimates {
    id: NodeId,
    state: State,
    variables: Arc<BTreeMap<String, Estimate>>,
}

impl Update for Estimates {
    fn is_large(&self) -> bool {
        self.variables.len() > FEW_VARIABLES
    }

    fn absence(id: &NodeId, state: &str) -> Value {
        json!({"time": null, "id": id, "state": state, "variables": {}})
    }
}

/// Gathering takes time in proportion to the variables. So it waits for a change, for a reader,
/// and for the outputs' interval.
pub(super) struct Announcer {
    id: NodeId,
    interval: Duration,
    /// The revision of the estimates and the state, as last gathered.
    gathered: (u64, State),
    due: Time,
}

impl Announcer {
    /// Also gives the first estimates.
    pub(super) fn new(now: Time, id: NodeId, node: &Node, interval: Duration) -> (Self, Estimates) {
        let mut announcer = Self { id, interval, gathered: version(now, node), due: now };
        let first = announcer.gather(now, node);
        (announcer, first)
    }

    /// Announces the estimates if it is time to. Returns when to be called again.
    pub(super) fn poll(&mut self, now: Time, node: &Node, feeds: &Running<Estimates>) -> Time {
        if feeds.has_readers() && self.gathered != version(now, node) {
            if now < self.due {
                return self.due;
            }
            self.announce(now, node, feeds);
        }
        Time::NEVER
    }

    pub(super) fn announce(&mut self, now: Time, node: &Node, feeds: &Running<Estimates>) {
        feeds.announce(self.gather(now, node));
    }

    fn gather(&mut self, now: Time, node: &Node) -> Estimates {
        (self.gathered, self.due) = (version(now, node), now + self.interval);
        Estimates {
            id: self.id.clone(),
            state: self.gathered.1,
            variables: Arc::new(node.variables()),
        }
    }
}

fn version(now: Time, node: &Node) -> (u64, State) {
    (node.estimates_revision(), node.state(now))
}

//! When a node writes its state file.
//!
//! Peers, settings and the incarnation are written soon after they change. Messages change all the
//! time and only speed up a restart, so they are written once the node has settled among new
//! peers, every ten minutes, and at exit.

use std::path::Path;
use std::time::Duration;

use gaussmesh_proto::store::{Store, WriteThrottle};
use gaussmesh_proto::wire::State;
use gaussmesh_proto::{NodeId, StartError, Time};

use crate::field::Node;
use crate::field::Saved;

pub(super) const FIELD_FILE: &str = "node.state";
pub(super) const GRAPH_FILE: &str = "graph.state";
const REFRESH: Duration = Duration::from_secs(600);
/// How long a stopping node waits for its disk.
const EXIT_WAIT: Duration = Duration::from_secs(1);

pub(super) struct Persistence {
    store: Store,
    throttle: WriteThrottle,
    /// The node's revision when it was last seen settled.
    settled_revision: Option<u64>,
    refresh_at: Time,
}

impl Persistence {
    pub(super) fn open(directory: &Path, id: &NodeId) -> Result<(Self, Option<Saved>), StartError> {
        refuse_file_of("a graph node", directory, GRAPH_FILE)?;
        let (store, saved) = Store::open::<Saved>(directory, FIELD_FILE)?;
        saved.iter().try_for_each(|saved| check_owner(directory, FIELD_FILE, saved.id(), id))?;
        let refresh_at = Time::ZERO + REFRESH;
        Ok((
            Self { store, throttle: WriteThrottle::default(), settled_revision: None, refresh_at },
            saved,
        ))
    }

    /// Writes if it is time to. Returns when to be called again.
    pub(super) fn keep(&mut self, now: Time, node: &Node, state: State) -> Time {
        let revision = node.revision();
        self.throttle.observe(now, revision);
        let has_settled =
            state == State::Settled && self.settled_revision.replace(revision) != Some(revision);
        if has_settled || now >= self.refresh_at || self.store.is_failing() {
            self.throttle.note_change(now);
            self.refresh_at = now + REFRESH;
        }
        if self.throttle.take_turn(now) {
            drop(self.save(node));
        }
        self.throttle.deadline().min(self.refresh_at)
    }

    pub(super) fn save(&self, node: &Node) -> impl Future<Output = Result<(), String>> + use<> {
        self.store.save(&node.saved())
    }

    pub(super) async fn save_at_exit(&self, node: &Node) {
        // The store logs a failure itself.
        let _ = tokio::time::timeout(EXIT_WAIT, self.save(node)).await;
    }
}

/// Refuses a directory whose `file` belongs to another node than `id`.
pub(super) fn check_owner(
    directory: &Path,
    file: &str,
    owner: &NodeId,
    id: &NodeId,
) -> Result<(), StartError> {
    if owner == id {
        Ok(())
    } else {
        Err(foreign(&format!("node {owner}, not {id}"), directory, file))
    }
}

/// Refuses a directory that has the `file` of another `kind` of node.
pub(super) fn refuse_file_of(kind: &str, directory: &Path, file: &str) -> Result<(), StartError> {
    if directory.join(file).exists() { Err(foreign(kind, directory, file)) } else { Ok(()) }
}

fn foreign(owner: &str, directory: &Path, file: &str) -> StartError {
    let directory = directory.display();
    StartError::Invalid(format!(
        "{directory} holds the state of {owner}; use another --state-dir, or delete {file} there"
    ))
}

//! A graph node's state directory: what a start restores from it, and what goes into its journal.

mod writer;

use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;

use gaussmesh_graph::{ModelError, Part, Patch};
use gaussmesh_proto::seal::Seal;
use gaussmesh_proto::store::{Journal, StoreError, WriteThrottle};
use gaussmesh_proto::{StartError, Time};
use serde::{Deserialize, Serialize};
use tokio::sync::{OwnedSemaphorePermit, oneshot};

use self::writer::{Job, Writer};
use crate::graph::{Config, Node, Saved};
use crate::runtime::persistence::{FIELD_FILE, GRAPH_FILE, check_owner, refuse_file_of};

const SEAL: Seal = Seal { kind: "gaussmesh-graph-state", version: 1 };
/// How long a stopping node waits for its disk, and for the changes that are on their way there.
const EXIT_WAIT: Duration = Duration::from_secs(5);

#[derive(Serialize, Deserialize)]
struct Snapshot {
    node: Saved,
    /// The part that the node was last started with. Where the next start's differs, it has been
    /// edited since, and beats the model in force.
    configured: Part,
    /// The model in force.
    model: Part,
}

/// A line of the journal.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Record {
    Patch(Patch),
    Node(Saved),
}

impl Snapshot {
    fn replay(&mut self, record: &Record) -> Result<(), ModelError> {
        match record {
            Record::Patch(patch) => self.model.apply(self.node.id().as_str(), patch)?,
            Record::Node(node) => self.node = node.clone(),
        }
        Ok(())
    }
}

/// A directory that has been read. Nothing is written until the node has started.
pub(super) struct Restored {
    journal: Journal,
    configured: Part,
}

impl Restored {
    /// Also gives the part to start with, and what the last process saved beside it.
    pub(super) fn open(
        directory: &Path,
        config: &Config,
        part: Option<Part>,
    ) -> Result<(Self, Part, Option<Saved>), StartError> {
        let journal = Journal::open(directory, GRAPH_FILE, SEAL)?;
        refuse_file_of("a field's node", directory, FIELD_FILE)?;
        let snapshot = journal.load(
            |snapshot: &Snapshot| {
                check_owner(directory, GRAPH_FILE, snapshot.node.id(), &config.id)
            },
            |snapshot, record| snapshot.replay(&record).map_err(|error| error.to_string()),
        )?;
        let Some(Snapshot { node, configured, model }) = snapshot else {
            let part = part.unwrap_or_default();
            return Ok((Self { journal, configured: part.clone() }, part, None));
        };
        let refuse = |what: &str, error: ModelError, advice: &str| {
            let path = journal.path().display();
            StartError::Invalid(format!(
                "{what} the model saved in {path}: {error}; {advice}, or delete that file to start afresh"
            ))
        };
        let edits = part.as_ref().map(|part| Patch::between(&configured, part)).unwrap_or_default();
        let model = model
            .with_edits(config.id.as_str(), &edits)
            .map_err(|error| refuse("the edits of --model do not fit", error, "undo them"))?;
        config.algorithm.check_part(&model).map_err(|error| {
            refuse("--algorithm does not suit", error, "choose another algorithm")
        })?;
        Ok((Self { journal, configured: part.unwrap_or(configured) }, model, Some(node)))
    }

    /// Starts the thread that writes.
    pub(super) fn start(self, node: &Node) -> Result<Persistence, StartError> {
        let Self { journal, configured } = self;
        let path = journal.path().to_owned();
        let state = Snapshot { node: node.saved(), configured, model: node.part().clone() };
        let (jobs, queue) = mpsc::channel();
        let write = move || Writer::new(journal, state).run(&queue);
        let spawned = std::thread::Builder::new().name("store".into()).spawn(write);
        spawned.map_err(|error| StoreError::Io(path, error))?;
        Ok(Persistence { jobs, throttle: WriteThrottle::default(), revision: node.revision() })
    }
}

/// The node's end of the writer. Nothing here waits for the disk.
pub(super) struct Persistence {
    jobs: mpsc::Sender<Job>,
    throttle: WriteThrottle,
    /// The node's revision when its peers and settings were last recorded.
    revision: u64,
}

impl Persistence {
    /// Journals a change that the node has made. `room` is held until it is written.
    pub(super) fn record(&self, patch: Patch, room: Option<OwnedSemaphorePermit>) {
        if !patch.is_empty() {
            let _ = self.jobs.send(Job::Append(Record::Patch(patch), room));
        }
    }

    /// Journals the peers and settings if it is time to. Returns when to be called again.
    pub(super) fn keep(&mut self, now: Time, node: &Node) -> Time {
        self.throttle.observe(now, node.revision());
        if self.throttle.take_turn(now) {
            self.record_node(node);
        }
        self.throttle.deadline()
    }

    /// Tells `reply` whether all that the node holds now has reached the disk.
    pub(super) fn save(&mut self, node: &Node, reply: oneshot::Sender<Result<(), String>>) {
        self.record_node(node);
        let _ = self.jobs.send(Job::Sync(reply));
    }

    pub(super) async fn save_at_exit(&mut self, node: &Node) {
        let (reply, saved) = oneshot::channel();
        self.save(node, reply);
        // The writer logs a failure itself.
        let _ = tokio::time::timeout(EXIT_WAIT, saved).await;
    }

    fn record_node(&mut self, node: &Node) {
        if std::mem::replace(&mut self.revision, node.revision()) != self.revision {
            let _ = self.jobs.send(Job::Append(Record::Node(node.saved()), None));
        }
    }
}

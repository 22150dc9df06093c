//! The thread that writes the journal. It keeps a copy of the state, so that it can write a
//! snapshot without troubling the node.

use std::io;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use gaussmesh_proto::store::Journal;
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use tracing::{info, warn};

use super::{Record, Snapshot};

/// How long a record that nobody waits for may stay unsynced.
const SYNC_DELAY: Duration = Duration::from_secs(5);
/// The least pause after a failure.
const RETRY_DELAY: Duration = Duration::from_secs(1);
/// The pause is also this many times as long as the attempt, for a snapshot may take seconds.
const RETRY_RATIO: u32 = 10;
/// The most jobs that share a sync, so that a busy source cannot put it off for ever.
const MAX_GROUP: usize = 1024;

pub(super) enum Job {
    /// With the source's share of its queue, which is free once the record is written.
    Append(Record, Option<OwnedSemaphorePermit>),
    /// Asks whether all before it is on the disk.
    Sync(oneshot::Sender<Result<(), String>>),
}

pub(super) struct Writer {
    journal: Journal,
    state: Snapshot,
    /// When to sync, or to try again, if nobody asks before.
    due: Option<Instant>,
    is_failing: bool,
}

impl Writer {
    pub(super) fn new(journal: Journal, state: Snapshot) -> Self {
        Self { journal, state, due: None, is_failing: false }
    }

    /// Starts with a snapshot, which drops a torn tail, and runs until the node has gone.
    pub(super) fn run(mut self, jobs: &Receiver<Job>) {
        let _ = self.commit();
        loop {
            let first = match self.due {
                Some(due) => jobs.recv_timeout(due.saturating_duration_since(Instant::now())),
                None => jobs.recv().map_err(Into::into),
            };
            if matches!(first, Err(RecvTimeoutError::Disconnected)) {
                return;
            }
            let mut waiting = Vec::new();
            for job in first.into_iter().chain(jobs.try_iter()).take(MAX_GROUP) {
                match job {
                    Job::Append(record, _room) => self.append(&record),
                    Job::Sync(reply) => waiting.push(reply),
                }
            }
            if !waiting.is_empty() || self.due.is_some_and(|due| due <= Instant::now()) {
                let outcome = self.commit();
                waiting.into_iter().for_each(|reply| drop(reply.send(outcome.clone())));
            }
            if self.journal.wants_compaction()
                && let Err(error) = self.journal.rewrite(&self.state)
            {
                warn!("cannot compact {}: {error}", self.journal.path().display());
                self.due.get_or_insert_with(Instant::now);
            }
        }
    }

    fn append(&mut self, record: &Record) {
        if matches!(record, Record::Node(node) if *node == self.state.node) {
            return;
        }
        self.state.replay(record).expect("the node has made this change to an equal part");
        // Without a journal, the change is part of the next snapshot.
        let delay = if self.journal.append(record).is_ok() { SYNC_DELAY } else { Duration::ZERO };
        if !self.is_failing {
            let due = Instant::now() + delay;
            self.due = Some(self.due.map_or(due, |earlier| earlier.min(due)));
        }
    }

    /// Puts the state on the disk: by a sync if the journal is whole, and otherwise by a snapshot.
    fn commit(&mut self) -> Result<(), String> {
        if self.due.is_none() && self.journal.can_append() {
            return Ok(());
        }
        let start = Instant::now();
        let written = self.journal.sync().or_else(|_| self.journal.rewrite(&self.state));
        let path = self.journal.path().display();
        let outcome = written.map_err(|error: io::Error| format!("cannot write {path}: {error}"));
        match &outcome {
            Err(error) if !self.is_failing => warn!("{error}; carrying on without saving"),
            Ok(()) if self.is_failing => info!("{path} is being saved again"),
            _ => {}
        }
        self.is_failing = outcome.is_err();
        let pause = RETRY_DELAY.max(RETRY_RATIO * start.elapsed());
        self.due = self.is_failing.then(|| Instant::now() + pause);
        outcome
    }
}

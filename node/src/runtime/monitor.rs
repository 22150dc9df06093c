//! Counts how a source or an output is doing, and logs its faults at a limited rate.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;
use tracing::{info, warn};

/// The time in which one feed gets a single burst of warnings.
const LOG_GAP: Duration = Duration::from_secs(10);

/// A feed's part of `GET /v1/status`.
#[derive(Clone, Default, Serialize)]
pub(super) struct Health {
    pub(super) kind: &'static str,
    /// Good readings or changes taken, or estimates acknowledged.
    pub(super) values: u64,
    /// Faults of every kind, timeouts included.
    pub(super) errors: u64,
    pub(super) timeouts: u64,
    pub(super) last_error: Option<String>,
    /// `None` for a feed that needs no connection.
    pub(super) connected: Option<bool>,
    pub(super) reconnects: u64,
}

#[derive(Default)]
struct Record {
    health: Health,
    has_connected: bool,
    /// When the latest burst of warnings began, and how many more it may have.
    warned: Option<Instant>,
    warnings_left: u32,
    /// Whether the log's last word on the connection is that it is up.
    said_connected: bool,
}

/// One feed's counts, shared between its task and the HTTP routes.
#[derive(Clone)]
pub(super) struct Monitor {
    role: &'static str,
    burst: u32,
    record: Arc<Mutex<Record>>,
}

impl Monitor {
    pub(super) fn new(role: &'static str, kind: &'static str) -> Self {
        Self::with_burst(role, kind, 1)
    }

    /// Logs a `burst` of faults in quick succession, and not only the first.
    pub(super) fn with_burst(role: &'static str, kind: &'static str, burst: u32) -> Self {
        let record = Record { health: Health { kind, ..Health::default() }, ..Record::default() };
        Self { role, burst, record: Arc::new(Mutex::new(record)) }
    }

    fn record(&self) -> MutexGuard<'_, Record> {
        self.record.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn health(&self) -> Health {
        self.record().health.clone()
    }

    pub(super) fn count_value(&self) {
        self.record().health.values += 1;
    }

    pub(super) fn fault(&self, cause: String) {
        let mut record = self.record();
        record.health.errors += 1;
        record.health.last_error = Some(cause.clone());
        if record.warned.is_none_or(|at| at.elapsed() >= LOG_GAP) {
            (record.warned, record.warnings_left) = (Some(Instant::now()), self.burst);
        }
        if record.warnings_left > 0 {
            record.warnings_left -= 1;
            record.said_connected &= record.health.connected == Some(true);
            let errors = record.health.errors;
            // The log may block, and the node's thread needs the lock.
            drop(record);
            warn!(errors, "{}: {cause}", self.role);
        }
    }

    pub(super) fn timeout(&self, cause: String) {
        self.record().health.timeouts += 1;
        self.fault(cause);
    }

    pub(super) fn connected(&self) {
        let mut record = self.record();
        record.health.connected = Some(true);
        record.health.reconnects += u64::from(record.has_connected);
        record.has_connected = true;
        if !std::mem::replace(&mut record.said_connected, true) {
            drop(record);
            info!("{}: connected", self.role);
        }
    }

    pub(super) fn disconnected(&self) {
        self.record().health.connected = Some(false);
    }
}

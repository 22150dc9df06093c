//! A daemon's state directory: one locked, versioned, checksummed file, replaced atomically.
//!
//! The file is JSON under a [`Seal`]. A state that is too large to rewrite at each change goes in a
//! [`Journal`] instead.

mod journal;

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::watch;
use tracing::{info, warn};

pub use self::journal::Journal;
pub use crate::compat::Thrift;
use crate::seal::{Seal, Unreadable};
use crate::time::Time;

/// The first line of a state file.
pub const SEAL: Seal = Seal { kind: "gaussmesh-state", version: 1 };
const MAX_BYTES: u64 = 16 << 20;

/// Why a state directory cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// Another process holds its lock.
    #[error("{0} is in use by another gaussmesh process; give each its own --state-dir")]
    Locked(PathBuf),
    /// Its file is whole, but of a later format. It is left as it is.
    #[error("{0} has format {1}, from a newer gaussmesh; upgrade, or use another --state-dir")]
    Newer(PathBuf, u32),
    /// The system refused.
    #[error("cannot use {0}: {1}")]
    Io(PathBuf, io::Error),
}

/// The bytes of a state file.
pub fn encode(state: &impl Serialize) -> Vec<u8> {
    SEAL.close(&serde_json::to_vec(state).expect("state holds only what JSON encodes"))
}

/// The state in the bytes of a file.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Unreadable> {
    let body = SEAL.open(bytes)?;
    serde_json::from_slice(body).map_err(|error| Unreadable::Damaged(error.to_string()))
}

/// An open state directory. A thread of its own writes to it, so a slow disk stalls nothing.
#[derive(Debug)]
pub struct Store {
    pending: watch::Sender<(u64, Vec<u8>)>,
    written: watch::Receiver<(u64, Result<(), String>)>,
}

impl Store {
    /// Locks `directory`, and reads its file `name` if there is one. A damaged file is set aside.
    pub fn open<T: DeserializeOwned>(
        directory: &Path,
        name: &str,
    ) -> Result<(Self, Option<T>), StoreError> {
        let failed = |error| StoreError::Io(directory.to_owned(), error);
        let lock = lock(directory)?;
        let path = directory.join(name);
        let state = load(&path)?;
        let (pending, queue) = watch::channel((0, Vec::new()));
        let (report, written) = watch::channel((0, Ok(())));
        let runtime = tokio::runtime::Builder::new_current_thread().build().map_err(failed)?;
        let writer = move || runtime.block_on(write_each(&lock, &path, queue, report));
        std::thread::Builder::new().name("store".into()).spawn(writer).map_err(failed)?;
        Ok((Self { pending, written }, state))
    }

    /// Queues `state` in place of any not yet written. The future tells whether it, or a later
    /// one, reached the disk; the write happens whether or not that is awaited.
    pub fn save<T: Serialize>(
        &self,
        state: &T,
    ) -> impl Future<Output = Result<(), String>> + use<T> {
        let serial = self.pending.borrow().0 + 1;
        self.pending.send_replace((serial, encode(state)));
        let mut written = self.written.clone();
        async move {
            let outcome = written.wait_for(|(done, _)| *done >= serial).await;
            outcome.map_err(|_| "the writer has stopped".to_owned())?.1.clone()
        }
    }

    /// Whether the last write failed, and should be tried again.
    pub fn is_failing(&self) -> bool {
        self.written.borrow().1.is_err()
    }
}

/// Decides when to write, so that a change is saved soon but flash is not worn out.
#[derive(Debug, Default)]
pub struct WriteThrottle {
    revision: Option<u64>,
    changed: Option<Time>,
    /// Each write moves this on by the spacing. Writes wait while it is too far ahead.
    spent_until: Time,
}

impl WriteThrottle {
    /// Changes this close together share a write.
    const GATHER: Duration = Duration::from_millis(50);
    /// After a burst of writes, further ones are this far apart.
    const SPACING: Duration = Duration::from_secs(10);
    const BURST: u32 = 12;

    /// Notes a change, unless the state's `revision` is the one last noted.
    pub fn observe(&mut self, now: Time, revision: u64) {
        if self.revision.replace(revision) != Some(revision) {
            self.note_change(now);
        }
    }

    /// Notes a change.
    pub fn note_change(&mut self, now: Time) {
        self.changed.get_or_insert(now);
    }

    /// When the next write is due.
    pub fn deadline(&self) -> Time {
        let allowed = Time::ZERO + (self.spent_until - (Time::ZERO + Self::SPACING * Self::BURST));
        self.changed.map_or(Time::NEVER, |changed| (changed + Self::GATHER).max(allowed))
    }

    /// Whether to write now. If so, the write counts as made.
    pub fn take_turn(&mut self, now: Time) -> bool {
        let is_due = now >= self.deadline();
        if is_due {
            (self.changed, self.spent_until) = (None, self.spent_until.max(now) + Self::SPACING);
        }
        is_due
    }
}

fn lock(directory: &Path) -> Result<File, StoreError> {
    let failed = |error| StoreError::Io(directory.to_owned(), error);
    fs::create_dir_all(directory).map_err(failed)?;
    // Locking the directory itself takes no space, so it works on a full disk.
    let lock = File::open(directory).map_err(failed)?;
    lock.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => StoreError::Locked(directory.to_owned()),
        TryLockError::Error(error) => failed(error),
    })?;
    Ok(lock)
}

fn load<T: DeserializeOwned>(path: &Path) -> Result<Option<T>, StoreError> {
    let mut bytes = Vec::new();
    let outcome = match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(StoreError::Io(path.to_owned(), error)),
        Ok(file) => match file.take(MAX_BYTES).read_to_end(&mut bytes) {
            Ok(_) => decode(&bytes),
            Err(error) => Err(Unreadable::Damaged(error.to_string())),
        },
    };
    match outcome {
        Ok(state) => Ok(Some(state)),
        Err(Unreadable::Newer(version)) => Err(StoreError::Newer(path.to_owned(), version)),
        Err(Unreadable::Damaged(how)) => {
            set_aside(path, &how);
            Ok(None)
        }
    }
}

fn set_aside(path: &Path, how: &str) {
    let aside = path.with_extension("damaged");
    match fs::rename(path, &aside) {
        Ok(()) => warn!("{} is damaged ({how}); set aside as {}", path.display(), aside.display()),
        Err(error) => warn!("{} is damaged ({how}) and cannot be moved: {error}", path.display()),
    }
}

async fn write_each(
    directory: &File,
    path: &Path,
    mut queue: watch::Receiver<(u64, Vec<u8>)>,
    report: watch::Sender<(u64, Result<(), String>)>,
) {
    let mut on_disk = Vec::new();
    while queue.changed().await.is_ok() {
        let (serial, bytes) = queue.borrow_and_update().clone();
        let was_failing = report.borrow().1.is_err();
        let outcome = if bytes == on_disk && !was_failing {
            Ok(())
        } else {
            replace(directory, path, &bytes)
        };
        let outcome = outcome.map_err(|error| format!("cannot write {}: {error}", path.display()));
        match &outcome {
            Err(error) if !was_failing => warn!("{error}; carrying on without saving"),
            Ok(()) if was_failing => info!("{} is being saved again", path.display()),
            _ => {}
        }
        on_disk = bytes;
        report.send_modify(|last| *last = (serial, outcome));
    }
}

fn replace(directory: &File, path: &Path, bytes: &[u8]) -> io::Result<()> {
    let (_, temporary) = write_beside(path, bytes)?;
    fs::rename(&temporary, path)?;
    directory.sync_all()
}

/// Writes and syncs a file that can then be renamed to `path`.
///
/// The lock makes one fixed temporary name safe, so a crash leaves no litter behind.
fn write_beside(path: &Path, bytes: &[u8]) -> io::Result<(File, PathBuf)> {
    let temporary = path.with_extension("new");
    let mut file = File::create(&temporary)?;
    // Half a file would keep the disk full.
    file.write_all(bytes).and_then(|()| file.sync_all()).inspect_err(|_| drop(file.set_len(0)))?;
    Ok((file, temporary))
}

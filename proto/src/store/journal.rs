//! A state that is too large to rewrite at each change: a snapshot, and then the changes since.
//!
//! ```text
//! KIND VERSION CRC     a seal over the next line
//! SNAPSHOT             JSON
//! CRC RECORD           JSON, once for each change
//! ```
//!
//! Both are in one file, so that a single rename replaces the snapshot and empties the journal.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tracing::{info, warn};

use super::{StoreError, lock, set_aside, write_beside};
use crate::seal::{Seal, Unreadable};

/// A journal shorter than this is not worth compacting.
const LEAST_COMPACTED_BYTES: usize = 256 * 1024;

/// A locked state directory with a snapshot and its journal. Its methods wait for the disk.
#[derive(Debug)]
pub struct Journal {
    directory: File,
    path: PathBuf,
    seal: Seal,
    /// The file, while it is known to end with a whole record.
    file: Option<File>,
    /// How much more may be appended before a new snapshot pays.
    room_bytes: usize,
}

impl Journal {
    /// Locks `directory`, for the sake of its file `name`.
    pub fn open(directory: &Path, name: &str, seal: Seal) -> Result<Self, StoreError> {
        let path = directory.join(name);
        Ok(Self { directory: lock(directory)?, path, seal, file: None, room_bytes: 0 })
    }

    /// Reads the snapshot, if there is one, and if `admit` takes it, replays the records on it.
    ///
    /// A damaged file is set aside, and what precedes the damage is used.
    pub fn load<S: DeserializeOwned, R: DeserializeOwned, E: From<StoreError>>(
        &self,
        admit: impl FnOnce(&S) -> Result<(), E>,
        mut replay: impl FnMut(&mut S, R) -> Result<(), String>,
    ) -> Result<Option<S>, E> {
        let bytes = match fs::read(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            bytes => bytes.map_err(|error| StoreError::Io(self.path.clone(), error))?,
        };
        let (snapshot, records) = bytes.split_at(lines(&bytes).take(2).map(<[u8]>::len).sum());
        // A later format may seal the whole file.
        let body = self.seal.open(snapshot).map_err(|error| match self.seal.open(&bytes) {
            Err(newer @ Unreadable::Newer(_)) => newer,
            _ => error,
        });
        let mut state = match body.and_then(|body| parse(body).map_err(Unreadable::Damaged)) {
            Ok(state) => state,
            Err(Unreadable::Newer(version)) => {
                return Err(StoreError::Newer(self.path.clone(), version).into());
            }
            Err(Unreadable::Damaged(how)) => {
                set_aside(&self.path, &how);
                return Ok(None);
            }
        };
        admit(&state)?;
        for (line, number) in lines(records).zip(3_u64..) {
            let Some(line) = line.strip_suffix(b"\n") else {
                info!("{} ends in a change that was never acknowledged", self.path.display());
                break;
            };
            if let Err(how) = read_record(line).and_then(|record| replay(&mut state, record)) {
                self.keep_copy(number, &how);
                break;
            }
        }
        Ok(Some(state))
    }

    /// The file's path.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether records can follow. If not, as at first and after a failure, call [`Self::rewrite`].
    pub fn can_append(&self) -> bool {
        self.file.is_some()
    }

    /// Whether the records have outgrown the snapshot.
    pub fn wants_compaction(&self) -> bool {
        self.can_append() && self.room_bytes == 0
    }

    /// Adds a record. It then survives the process, and after [`Self::sync`] a power cut.
    pub fn append(&mut self, record: &impl Serialize) -> io::Result<()> {
        let json = serde_json::to_vec(record)?;
        let line = [checksum(&json).as_bytes(), &json, b"\n"].concat();
        self.room_bytes = self.room_bytes.saturating_sub(line.len());
        self.with_file(|file| file.write_all(&line))
    }

    /// Waits until the records are on the disk.
    pub fn sync(&mut self) -> io::Result<()> {
        self.with_file(|file| file.sync_data())
    }

    /// Replaces the file by a `snapshot`, and waits until that is on the disk. If there is no room
    /// for it, the old file stays in use.
    pub fn rewrite(&mut self, snapshot: &impl Serialize) -> io::Result<()> {
        let mut body = serde_json::to_vec(snapshot)?;
        body.push(b'\n');
        self.room_bytes = body.len().max(LEAST_COMPACTED_BYTES);
        let (file, temporary) = write_beside(&self.path, &self.seal.close(&body))?;
        self.file = None;
        fs::rename(temporary, &self.path)?;
        self.directory.sync_all()?;
        self.file = Some(file);
        Ok(())
    }

    /// After a failure nobody knows what the file ends with, so it is given up.
    fn with_file(&mut self, act: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
        let mut file = self.file.take().ok_or_else(|| io::Error::other("it needs a snapshot"))?;
        act(&mut file)?;
        self.file = Some(file);
        Ok(())
    }

    /// The file itself stays until a snapshot replaces it, since it holds the only good state.
    fn keep_copy(&self, line: u64, how: &str) {
        let aside = self.path.with_extension("damaged");
        let _ = fs::remove_file(&aside);
        // A link takes no space, but not every file system has them.
        let kept =
            fs::hard_link(&self.path, &aside).or_else(|_| fs::copy(&self.path, &aside).map(drop));
        let copy = match kept {
            Ok(()) => format!("set aside as {}", aside.display()),
            Err(error) => format!("it cannot be set aside: {error}"),
        };
        let path = self.path.display();
        warn!("{path}:{line} is damaged ({how}), so the changes from there on are lost; {copy}");
    }
}

fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split_inclusive(|byte| *byte == b'\n')
}

/// What a record's line starts with.
fn checksum(json: &[u8]) -> String {
    format!("{:08x} ", crc32fast::hash(json))
}

fn read_record<R: DeserializeOwned>(line: &[u8]) -> Result<R, String> {
    match line.split_at_checked(checksum(b"").len()) {
        Some((start, json)) if start == checksum(json).as_bytes() => parse(json),
        _ => Err("wrong checksum".into()),
    }
}

fn parse<T: DeserializeOwned>(json: &[u8]) -> Result<T, String> {
    serde_json::from_slice(json).map_err(|error| error.to_string())
}

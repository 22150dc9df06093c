//! A file that is read afresh at each poll, as those of sysfs and 1-Wire must be.

use std::fs;
use std::io::{self, Read};
use std::sync::Arc;

use tokio::sync::Semaphore;

use super::Kind;
use super::payload::MAX_BYTES;
use super::polling::{self, Poll};

/// A hung read cannot be cancelled, and keeps its thread. With this many, polls wait for one to end.
const MAX_HUNG_READS: usize = 8;

pub(super) const KIND: Kind = Kind {
    name: "file",
    argument: Some("PATH"),
    uses_broker: false,
    is_polled: true,
    open: |path, settings| {
        let threads = Arc::new(Semaphore::new(MAX_HUNG_READS));
        polling::open(File { path: path.into(), threads }, settings)
    },
};

#[derive(Debug)]
struct File {
    path: Arc<str>,
    threads: Arc<Semaphore>,
}

impl Poll for File {
    fn place(&self) -> &str {
        &self.path
    }

    fn probe(&self) -> Result<(), String> {
        match fs::metadata(&*self.path).map_err(unreadable)? {
            found if found.is_dir() => Err("it is a directory; name a file in it".into()),
            found if found.is_file() => fs::File::open(&*self.path).map(drop).map_err(unreadable),
            // Opening a pipe or a device may block.
            _ => Ok(()),
        }
    }

    async fn read(&self) -> Result<Vec<u8>, String> {
        let thread = Arc::clone(&self.threads).acquire_owned().await;
        let path = Arc::clone(&self.path);
        let read = tokio::task::spawn_blocking(move || {
            let (_thread, mut payload) = (thread, Vec::new());
            fs::File::open(&*path)?.take(MAX_BYTES as u64 + 1).read_to_end(&mut payload)?;
            Ok(payload)
        });
        read.await.unwrap_or_else(|error| Err(error.into())).map_err(unreadable)
    }
}

fn unreadable(error: io::Error) -> String {
    format!("cannot be read: {error}; check the path and its permissions")
}

//! Follows a value that may change faster than its reader should.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

/// Gives the newest value, at most once in each `gap`. Those in between are never stored.
#[derive(Clone)]
pub(super) struct Paced<T> {
    values: watch::Receiver<T>,
    gap: Duration,
    due: Instant,
}

impl<T: Clone> Paced<T> {
    pub(super) fn new(values: watch::Receiver<T>, gap: Duration) -> Self {
        Self { values, gap, due: Instant::now() }
    }

    /// Another reader, which starts with the current value.
    pub(super) fn afresh(&self) -> Self {
        let mut values = self.values.clone();
        values.mark_changed();
        Self::new(values, self.gap)
    }

    /// Gives `None` once the writer has gone and its last value has been given. Cancelling the
    /// wait loses nothing.
    pub(super) async fn next(&mut self) -> Option<T> {
        if Instant::now() < self.due {
            // The last value must not wait out the gap, since the process is about to end.
            let mut probe = self.values.clone();
            tokio::select! {
                () = sleep_until(self.due) => {}
                () = async { while probe.changed().await.is_ok() {} } => {}
            }
        }
        self.values.changed().await.ok()?;
        self.due = Instant::now() + self.gap;
        Some(self.values.borrow_and_update().clone())
    }
}

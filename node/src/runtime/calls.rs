//! How other tasks reach a node: they queue a call, and wait for the reply that it carries.

use std::collections::HashMap;

use tokio::sync::{mpsc, oneshot};

/// Calls waiting for the node. Beyond that, callers wait.
pub(super) const CALL_QUEUE: usize = 64;
/// The ticket of requests whose answer nobody waits for.
pub(super) const NO_ASKER: u64 = 0;

/// Queues the call that `make` gives, and waits for its reply. `None` if the node has stopped.
pub(super) async fn call<C, T>(
    calls: &mpsc::Sender<C>,
    make: impl FnOnce(oneshot::Sender<T>) -> C,
) -> Option<T> {
    let (reply, answer) = oneshot::channel();
    calls.send(make(reply)).await.ok()?;
    answer.await.ok()
}

/// Those who wait for an answer, by ticket.
pub(super) struct Askers<A> {
    last_ticket: u64,
    waiting: HashMap<u64, oneshot::Sender<A>>,
}

impl<A> Askers<A> {
    pub(super) fn new() -> Self {
        Self { last_ticket: NO_ASKER, waiting: HashMap::new() }
    }

    /// The ticket under which to ask for `reply`.
    pub(super) fn ticket(&mut self, reply: oneshot::Sender<A>) -> u64 {
        self.last_ticket += 1;
        self.waiting.insert(self.last_ticket, reply);
        self.last_ticket
    }

    pub(super) fn answer(&mut self, ticket: u64, answer: A) {
        if let Some(asker) = self.waiting.remove(&ticket) {
            let _ = asker.send(answer);
        }
    }
}

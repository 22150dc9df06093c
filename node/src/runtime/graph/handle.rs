//! How other tasks reach a graph node.

use std::sync::Arc;

use gaussmesh_graph::{Part, Patch};
use tokio::sync::{Semaphore, mpsc, oneshot};

use super::estimates::Estimates;
use crate::graph::{Answer, Node, Refusal, Request};
use crate::runtime::calls::call;
use crate::runtime::feeds::View;

/// How many answers that grow with the model are made at a time.
const LISTINGS: usize = 2;

pub(super) enum Call {
    Ask(Request, oneshot::Sender<Answer>),
    /// A patch that is refused unless the part has all of its entries.
    Remove(Patch, oneshot::Sender<Result<(), Refusal>>),
    Inspect(Box<dyn FnOnce(&Node) + Send>),
    Announce(oneshot::Sender<()>),
    Save(oneshot::Sender<Result<(), String>>),
}

/// Its methods give `None` once the node has stopped.
#[derive(Clone)]
pub(super) struct Handle {
    calls: mpsc::Sender<Call>,
    pub(super) feeds: View<Estimates>,
    pub(super) listings: Arc<Semaphore>,
}

impl Handle {
    pub(super) fn new(calls: mpsc::Sender<Call>, feeds: View<Estimates>) -> Self {
        Self { calls, feeds, listings: Arc::new(Semaphore::new(LISTINGS)) }
    }

    pub(super) async fn ask(&self, request: Request) -> Option<Answer> {
        call(&self.calls, |reply| Call::Ask(request, reply)).await
    }

    pub(super) async fn remove(&self, patch: Patch) -> Option<Result<(), Refusal>> {
        call(&self.calls, |reply| Call::Remove(patch, reply)).await
    }

    /// What `look` finds in the node's part.
    pub(super) async fn inspect<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Part) -> T + Send + 'static,
    ) -> Option<T> {
        let inspect = |reply: oneshot::Sender<T>| {
            Call::Inspect(Box::new(|node| drop(reply.send(look(node.part())))))
        };
        call(&self.calls, inspect).await
    }

    /// Brings the outputs' estimates up to date.
    pub(super) async fn announce(&self) -> Option<()> {
        call(&self.calls, Call::Announce).await
    }

    /// Waits until every change so far is on disk, if there is a state directory.
    pub(super) async fn save(&self) -> Option<Result<(), String>> {
        call(&self.calls, Call::Save).await
    }
}

/// Refuses a patch with an entry that `part` lacks.
pub(super) fn check_present(part: &Part, patch: &Patch) -> Result<(), Refusal> {
    if let Some((name, _)) = patch.variables().find(|(name, _)| part.variable(name).is_none()) {
        return Err(not_found("variable", name));
    }
    let missing = patch.factors().find(|(name, _)| part.factor(name).is_none());
    missing.map_or(Ok(()), |(name, _)| Err(not_found("factor", name)))
}

pub(super) fn not_found(kind: &str, name: &str) -> Refusal {
    let mut refusal = Refusal::new("not_found", format!("this node has no {kind} {name:?}"));
    refusal.place = Some(format!("{kind}s.{name}"));
    refusal
}

//! Estimates as server-sent events.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use gaussmesh_proto::http::Problem;
use tokio::sync::Semaphore;

use super::Update;
use crate::runtime::paced::Paced;

/// Each stream keeps one of the server's connections, and most must stay free for other routes.
const MAX_STREAMS: usize = 64;
/// Keeps proxies from closing a quiet stream, and finds readers that have vanished.
const KEEP_ALIVE: Duration = Duration::from_secs(5);

/// The node's event streams.
#[derive(Clone)]
pub(in crate::runtime) struct Streams<T> {
    estimates: Paced<T>,
    slots: Arc<Semaphore>,
}

impl<T: Update> Streams<T> {
    pub(in crate::runtime) fn new(estimates: Paced<T>) -> Self {
        Self { estimates, slots: Arc::new(Semaphore::new(MAX_STREAMS)) }
    }

    pub(in crate::runtime) fn open(&self) -> Result<Response, Problem> {
        let slot = Arc::clone(&self.slots).try_acquire_owned().map_err(|_| {
            let cause = format!("{MAX_STREAMS} streams are open; close one, or poll /v1/status");
            Problem(StatusCode::SERVICE_UNAVAILABLE, cause)
        })?;
        let events =
            stream::unfold((self.estimates.afresh(), slot), |(mut estimates, slot)| async move {
                let event = Event::default().data(super::to_json(estimates.next().await?).await);
                Some((Ok::<_, Infallible>(event), (estimates, slot)))
            });
        Ok(Sse::new(events).keep_alive(KeepAlive::new().interval(KEEP_ALIVE)).into_response())
    }

    pub(in crate::runtime) fn open_now(&self) -> usize {
        MAX_STREAMS - self.slots.available_permits()
    }

    /// Waits until no stream is open.
    pub(in crate::runtime) async fn ended(&self) {
        let _ = self.slots.acquire_many(MAX_STREAMS as u32).await;
    }
}

//! The HTTP server of both daemons: bounded connections, guards, and errors as JSON.

mod body;
mod guard;
pub mod metrics;

use std::borrow::Cow;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Json, Response};
use axum::routing::get;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use serde::Serialize;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use self::guard::Guard;
pub use self::guard::Token;
use crate::StartError;

/// Open connections. Further ones wait in the system's backlog.
const MAX_CONNECTIONS: usize = 256;
/// The size of a request's line and headers.
const MAX_HEAD_BYTES: usize = 32 * 1024;
/// How long a client may take to send a request's head, and again its body.
const READ_TIMEOUT: Duration = Duration::from_secs(10);

/// A refusal whose code follows from its status, sent as `{"error": "...", "code": "..."}`.
#[derive(Debug)]
pub struct Problem(pub StatusCode, pub String);

impl Problem {
    /// The client's input is at fault.
    pub fn bad_request(cause: impl ToString) -> Self {
        Self(StatusCode::BAD_REQUEST, cause.to_string())
    }

    /// The daemon is shutting down.
    pub fn stopping() -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, "the daemon is shutting down".into())
    }

    /// Spelt out, because a status's reason phrase may change and a code may not.
    fn code(&self) -> &'static str {
        match self.0 {
            StatusCode::BAD_REQUEST => "bad_request",
            StatusCode::UNAUTHORIZED => "unauthorized",
            StatusCode::FORBIDDEN => "forbidden",
            StatusCode::NOT_FOUND => "not_found",
            StatusCode::METHOD_NOT_ALLOWED => "method_not_allowed",
            StatusCode::REQUEST_TIMEOUT => "request_timeout",
            StatusCode::CONFLICT => "conflict",
            StatusCode::PAYLOAD_TOO_LARGE => "payload_too_large",
            StatusCode::TOO_MANY_REQUESTS => "too_many_requests",
            StatusCode::SERVICE_UNAVAILABLE => "service_unavailable",
            StatusCode::INSUFFICIENT_STORAGE => "insufficient_storage",
            status if status.is_client_error() => "bad_request",
            _ => "internal_error",
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        Refusal::from(self).into_response()
    }
}

/// A refusal with a code of its own, sent as `{"error": "...", "code": "..."}` and perhaps a `place`.
#[derive(Debug, Serialize)]
pub struct Refusal {
    #[serde(skip)]
    status: StatusCode,
    error: String,
    code: Cow<'static, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    place: Option<String>,
}

impl Refusal {
    /// Programs match on `code`, so it is in snake_case and never changes. `cause` is for people.
    pub fn new(
        status: StatusCode,
        code: impl Into<Cow<'static, str>>,
        cause: impl ToString,
    ) -> Self {
        Self { status, error: cause.to_string(), code: code.into(), place: None }
    }

    /// Names the part of the request that is at fault.
    #[must_use]
    pub fn at(self, place: impl ToString) -> Self {
        Self { place: Some(place.to_string()), ..self }
    }
}

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Self {
        Self::new(problem.0, problem.code(), problem.1)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.status, Json(self)).into_response()
    }
}

/// Where to serve, and who may write.
#[derive(Clone, Debug)]
pub struct Options {
    /// The TCP address to bind.
    pub listen: SocketAddr,
    /// The bearer token that writes need. Without one, only a loopback server accepts writes.
    pub token: Option<Token>,
}

/// Serves `routes` and `/healthz` for as long as the runtime lives. Returns the bound address.
///
/// Serve it from the thread that runs the daemon's loop: an answer then shows that loop alive.
pub async fn serve(options: Options, routes: Router) -> Result<SocketAddr, StartError> {
    serve_large(options, routes, body::SMALL_BYTES).await
}

/// Like [`serve`], but a write's body may have `max_body_bytes`. So may all large bodies together:
/// further ones wait until a route has dropped its own.
pub async fn serve_large(
    options: Options,
    routes: Router,
    max_body_bytes: u32,
) -> Result<SocketAddr, StartError> {
    let failed = |error| StartError::Bind("TCP", options.listen, error);
    let listener = TcpListener::bind(options.listen).await.map_err(failed)?;
    let address = listener.local_addr().map_err(failed)?;
    let routes = routes
        .route("/healthz", get(async || "ok\n"))
        .fallback(async || Problem(StatusCode::NOT_FOUND, "no such route".into()))
        .method_not_allowed_fallback(async || {
            Problem(
                StatusCode::METHOD_NOT_ALLOWED,
                "this route takes only the methods in the Allow header".into(),
            )
        });
    let is_large = max_body_bytes > body::SMALL_BYTES;
    // The guard has the limit.
    let routes = if is_large { routes.layer(DefaultBodyLimit::disable()) } else { routes };
    tokio::spawn(accept(listener, routes, Arc::new(Guard::new(options, max_body_bytes))));
    Ok(address)
}

async fn accept(listener: TcpListener, routes: Router, guard: Arc<Guard>) {
    let slots = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(slot) = Arc::clone(&slots).acquire_owned().await {
        let Ok((stream, client)) = listener.accept().await else {
            // Most likely out of file descriptors. Trying again at once would spin.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let _ = stream.set_nodelay(true);
        let (routes, guard) = (TowerToHyperService::new(routes.clone()), Arc::clone(&guard));
        tokio::spawn(async move {
            let service = service_fn(|request| async {
                match guard.screen(client.ip(), request).await {
                    Ok(request) => routes.call(request).await,
                    Err(refusal) => Ok(*refusal),
                }
            });
            let mut server = http1::Builder::new();
            server
                .timer(TokioTimer::new())
                .header_read_timeout(READ_TIMEOUT)
                .max_buf_size(MAX_HEAD_BYTES);
            let _ = server.serve_connection(TokioIo::new(stream), service).await;
            drop(slot);
        });
    }
}

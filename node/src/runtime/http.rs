//! The node's HTTP routes.

use std::time::Duration;

use axum::body::Bytes;
use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use axum::routing::{get, post, put};
use axum::{Json, Router};
use gaussmesh_proto::Address;
use gaussmesh_proto::http::metrics::Page;
use gaussmesh_proto::http::{Problem, Refusal};
use gaussmesh_solver::{Link, Position};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::status::Description;
use super::{Handle, feeds, metrics};
use crate::field::{Answer, LinkEdit, LinkError, Request, Verdict};

const CHECK_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) fn routes(node: Handle) -> Router {
    Router::new()
        .route("/v1/status", get(get_status))
        .route("/v1/estimates", get(get_estimates))
        .route("/v1/reading", put(put_reading).delete(delete_reading))
        .route("/v1/position", put(put_position))
        .route("/v1/links/{name}", put(put_link).delete(delete_link))
        .route("/v1/check", post(post_check))
        .route("/metrics", get(get_metrics))
        .with_state(node)
}

async fn ask(node: &Handle, request: Request) -> Result<Answer, Problem> {
    match node.ask(request).await.ok_or_else(Problem::stopping)? {
        Answer::Refused(reason) => Err(Problem::bad_request(reason)),
        answer => Ok(answer),
    }
}

/// The core's status, and beside it what only the runtime knows.
#[derive(Serialize)]
pub(super) struct FullStatus<S = Description> {
    #[serde(flatten)]
    pub(super) node: S,
    #[serde(flatten)]
    pub(super) feeds: feeds::Report,
}

async fn status(node: &Handle) -> Result<Json<FullStatus>, Problem> {
    let description = node.describe().await.ok_or_else(Problem::stopping)?;
    Ok(Json(FullStatus { node: description, feeds: node.feeds.report() }))
}

async fn change(node: &Handle, request: Request) -> Result<Json<FullStatus>, Problem> {
    ask(node, request).await?;
    acknowledge(node).await
}

/// Acknowledges a change only once it would survive a crash.
async fn acknowledge(node: &Handle) -> Result<Json<FullStatus>, Problem> {
    node.save().await.ok_or_else(Problem::stopping)?.map_err(not_saved)?;
    status(node).await
}

pub(super) fn not_saved(cause: String) -> Problem {
    Problem(
        StatusCode::INSUFFICIENT_STORAGE,
        format!("the change is in force, but would not survive a restart: {cause}"),
    )
}

/// Takes JSON whatever the `Content-Type`, since `curl -d` sends another.
fn parse<T: DeserializeOwned>(body: &[u8], example: &str) -> Result<T, Problem> {
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
    // Serde would take an array for the fields in order.
    if !body.trim_ascii_start().starts_with(b"{") {
        return Err(Problem::bad_request(format!("send a JSON object such as {example}")));
    }
    serde_json::from_slice(body)
        .map_err(|error| Problem::bad_request(format!("{error}; send JSON such as {example}")))
}

async fn get_status(State(node): State<Handle>) -> Result<Json<FullStatus>, Problem> {
    status(&node).await
}

async fn get_estimates(State(node): State<Handle>) -> Result<Response, Problem> {
    node.feeds.streams.open()
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ReadingBody {
    value: f64,
    sigma: Option<f64>,
}

async fn put_reading(State(node): State<Handle>, body: Bytes) -> Result<Json<FullStatus>, Problem> {
    let ReadingBody { value, sigma } = parse(&body, r#"{"value": 21.5}"#)?;
    change(&node, Request::SetReading { value: Some(value), sigma }).await
}

async fn delete_reading(State(node): State<Handle>) -> Result<Json<FullStatus>, Problem> {
    change(&node, Request::SetReading { value: None, sigma: None }).await
}

async fn put_position(
    State(node): State<Handle>,
    body: Bytes,
) -> Result<Json<FullStatus>, Problem> {
    let position: Position =
        parse(&body, r#"{"x": 3, "y": 4} or {"latitude": 52.1, "longitude": 4.3}"#)?;
    change(&node, Request::Move(position)).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LinkBody {
    address: Option<Address>,
    #[serde(default = "default_weight")]
    weight: f64,
    #[serde(default)]
    offset: f64,
}

fn default_weight() -> f64 {
    Link::default().weight
}

type PeerName = Result<Path<String>, PathRejection>;

async fn put_link(
    State(node): State<Handle>,
    name: PeerName,
    body: Bytes,
) -> Result<Json<FullStatus>, Refusal> {
    let LinkBody { address, weight, offset } =
        parse(&body, r#"{"address": "10.0.0.4:7400", "weight": 2, "offset": 0}"#)?;
    edit_link(&node, name, LinkEdit::Set { address, link: Link { weight, offset } }).await
}

async fn delete_link(
    State(node): State<Handle>,
    name: PeerName,
) -> Result<Json<FullStatus>, Refusal> {
    edit_link(&node, name, LinkEdit::Remove).await
}

async fn edit_link(
    node: &Handle,
    name: PeerName,
    edit: LinkEdit,
) -> Result<Json<FullStatus>, Refusal> {
    let Path(name) = name.map_err(Problem::bad_request)?;
    let peer = name.parse().map_err(Problem::bad_request)?;
    node.edit_link(peer, edit).await.ok_or_else(Problem::stopping)?.map_err(link_refusal)?;
    Ok(acknowledge(node).await?)
}

fn link_refusal(error: LinkError) -> Refusal {
    match error {
        LinkError::Invalid(_) => Problem::bad_request(error).into(),
        LinkError::NotListed(_) => Problem(StatusCode::NOT_FOUND, error.to_string()).into(),
        LinkError::ListedThere(..) | LinkError::ListedAtBothEnds(..) => {
            Refusal::new(StatusCode::CONFLICT, "listed_by_peer", error)
        }
        LinkError::Introduced(_) => {
            Refusal::new(StatusCode::CONFLICT, "introduced_by_coordinator", error)
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CheckTerms {
    timeout: Option<String>,
    tolerance: Option<f64>,
}

pub(super) type CheckQuery = Result<Query<CheckTerms>, QueryRejection>;

/// The timeout and the tolerance of a check.
pub(super) fn check_terms(query: CheckQuery) -> Result<(Duration, Option<f64>), Problem> {
    let Query(CheckTerms { timeout, tolerance }) = query.map_err(Problem::bad_request)?;
    let timeout = timeout.as_deref().map_or(Ok(CHECK_TIMEOUT), gaussmesh_proto::parse_duration);
    let timeout = timeout.map_err(|error| {
        Problem::bad_request(format!("timeout: {error}; write it like 500ms or 10s"))
    })?;
    Ok((timeout, tolerance))
}

async fn post_check(
    State(node): State<Handle>,
    query: CheckQuery,
) -> Result<Json<Verdict>, Problem> {
    let (timeout, tolerance) = check_terms(query)?;
    let Answer::Verdict(verdict) = ask(&node, Request::Check { timeout, tolerance }).await? else {
        unreachable!("a node answers what it is asked")
    };
    // A wave's name is of use only to a supervisor, which can ask each node about it.
    Ok(Json(Verdict { wave: None, ..*verdict }))
}

async fn get_metrics(State(node): State<Handle>, headers: HeaderMap) -> Result<Page, Problem> {
    let mut page = Page::for_request(&headers);
    let Json(status) = status(&node).await?;
    metrics::describe(&mut page, &status.node);
    metrics::describe_feeds(&mut page, &status.feeds, "readings");
    Ok(page)
}

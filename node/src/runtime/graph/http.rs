//! A graph node's HTTP routes.

use axum::body::Bytes;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use gaussmesh_graph::{ModelError, Patch};
use gaussmesh_proto::http::metrics::Page;
use gaussmesh_proto::http::{Problem, Refusal};
use serde::Serialize;

use super::handle::{Handle, not_found};
use super::{SHORT_JSON_BYTES, metrics};
use crate::graph::{self, Answer, Request, Status, Verdict};
use crate::runtime::compute;
use crate::runtime::http::{CheckQuery, FullStatus, check_terms, not_saved};

type Name = Result<Path<String>, PathRejection>;
type Written = Result<Json<FullStatus<Status>>, Refusal>;

const ANSWERS_IN_KIND: &str = "a node answers what it is asked";

pub(super) fn routes(node: Handle) -> Router {
    // A factor's name may hold slashes.
    Router::new()
        .route("/v1/status", get(async |State(node)| status(&node).await))
        .route("/v1/estimates", get(get_estimates))
        .route("/v1/model", get(get_model).patch(patch_model))
        .route("/v1/variables", get(get_variables))
        .route("/v1/variables/{*name}", get(get_variable).put(put_variable).delete(delete_variable))
        .route("/v1/factors", get(get_factors))
        .route("/v1/factors/{*name}", get(get_factor).put(put_factor).delete(delete_factor))
        .route("/v1/check", post(post_check))
        .route("/metrics", get(get_metrics))
        .with_state(node)
}

fn refuse(refusal: impl Into<graph::Refusal>) -> Refusal {
    let graph::Refusal { error, code, place } = refusal.into();
    let status = match code.as_str() {
        "in_use" => StatusCode::CONFLICT,
        "not_found" => StatusCode::NOT_FOUND,
        "busy" => StatusCode::TOO_MANY_REQUESTS,
        _ => StatusCode::BAD_REQUEST,
    };
    place.into_iter().fold(Refusal::new(status, code, error), Refusal::at)
}

fn named(name: Name) -> Result<String, Refusal> {
    let bad_name = |error| Refusal::new(StatusCode::BAD_REQUEST, "bad_name", error);
    name.map(|Path(name)| name).map_err(bad_name)
}

async fn ask(node: &Handle, request: Request) -> Result<Answer, Refusal> {
    match node.ask(request).await.ok_or_else(Problem::stopping)? {
        Answer::Refused(refusal) => Err(refuse(refusal)),
        answer => Ok(answer),
    }
}

/// Asks for an answer that grows with the model, and has `present` work on it on another thread.
async fn list<T: Send + 'static>(
    node: &Handle,
    request: Request,
    present: impl FnOnce(Answer) -> Option<T> + Send + 'static,
) -> Result<T, Refusal> {
    let turn = node.listings.clone().acquire_owned().await;
    let answer = ask(node, request).await?;
    Ok(compute(true, move || (present(answer), drop(turn)).0).await.expect(ANSWERS_IN_KIND))
}

/// The body of an answer that lists something.
fn listing(answer: Answer) -> Option<Response> {
    match answer {
        Answer::Model(part) => Some(Json(part).into_response()),
        Answer::Variables(variables) => Some(Json(variables).into_response()),
        Answer::Factors(factors) => Some(Json(factors).into_response()),
        _ => None,
    }
}

async fn status(node: &Handle) -> Written {
    let Answer::Status(status) = ask(node, Request::Status).await? else {
        unreachable!("{ANSWERS_IN_KIND}")
    };
    Ok(Json(FullStatus { node: *status, feeds: node.feeds.report() }))
}

/// Acknowledges a change only once it would survive a crash.
async fn acknowledge(node: &Handle) -> Written {
    node.save().await.ok_or_else(Problem::stopping)?.map_err(not_saved)?;
    status(node).await
}

/// Takes JSON whatever the `Content-Type`, since `curl -d` sends another.
async fn change(
    node: &Handle,
    body: Bytes,
    read: impl FnOnce(&str) -> Result<Patch, ModelError> + Send + 'static,
) -> Written {
    // The body holds its share of the server's memory, and so is kept for as long as the patch.
    let text = body.clone();
    let parse = move || match str::from_utf8(&text) {
        Ok(text) => read(text).map_err(refuse),
        Err(error) => Err(Refusal::new(
            StatusCode::BAD_REQUEST,
            "syntax",
            format!("the body is not UTF-8: {error}"),
        )),
    };
    let patch = compute(body.len() > SHORT_JSON_BYTES, parse).await?;
    ask(node, Request::Patch(patch)).await?;
    acknowledge(node).await
}

async fn delete(
    node: &Handle,
    name: Name,
    remove: fn(&mut Patch, &str) -> Result<(), ModelError>,
) -> Written {
    let mut patch = Patch::default();
    remove(&mut patch, &named(name)?).map_err(refuse)?;
    node.remove(patch).await.ok_or_else(Problem::stopping)?.map_err(refuse)?;
    acknowledge(node).await
}

async fn patch_model(State(node): State<Handle>, body: Bytes) -> Written {
    change(&node, body, Patch::from_json).await
}

async fn put_variable(State(node): State<Handle>, name: Name, body: Bytes) -> Written {
    let name = named(name)?;
    change(&node, body, move |text| Patch::variable_from_json(&name, text)).await
}

async fn put_factor(State(node): State<Handle>, name: Name, body: Bytes) -> Written {
    let name = named(name)?;
    change(&node, body, move |text| Patch::factor_from_json(&name, text)).await
}

async fn delete_variable(State(node): State<Handle>, name: Name) -> Written {
    delete(&node, name, Patch::remove_variable).await
}

async fn delete_factor(State(node): State<Handle>, name: Name) -> Written {
    delete(&node, name, Patch::remove_factor).await
}

async fn get_model(State(node): State<Handle>) -> Result<Response, Refusal> {
    list(&node, Request::Model, listing).await
}

async fn get_variables(State(node): State<Handle>) -> Result<Response, Refusal> {
    list(&node, Request::Variables, listing).await
}

async fn get_factors(State(node): State<Handle>) -> Result<Response, Refusal> {
    list(&node, Request::Factors, listing).await
}

/// One variable or factor: its body as in the model, and its entry in the listing.
#[derive(Serialize)]
struct Entry<B, S> {
    #[serde(flatten)]
    body: B,
    #[serde(flatten)]
    state: S,
}

async fn get_variable(State(node): State<Handle>, name: Name) -> Result<Response, Refusal> {
    let name = named(name)?;
    let key = name.clone();
    let body = node.inspect(move |part| part.variable(&key).cloned()).await;
    let body = body.ok_or_else(Problem::stopping)?;
    let request = Request::Variable(name.clone());
    let present = move |answer| {
        let Answer::Variables(mut found) = answer else { return None };
        Some(entry("variable", &name, body, found.remove(&name)))
    };
    list(&node, request, present).await
}

async fn get_factor(State(node): State<Handle>, name: Name) -> Result<Response, Refusal> {
    let name = named(name)?;
    let key = name.clone();
    let body = node.inspect(move |part| part.factor(&key).cloned()).await;
    let body = body.ok_or_else(Problem::stopping)?;
    let request = Request::Factor(name.clone());
    let present = move |answer| {
        let Answer::Factors(mut found) = answer else { return None };
        Some(entry("factor", &name, body, found.remove(&name)))
    };
    list(&node, request, present).await
}

fn entry(
    kind: &str,
    name: &str,
    body: Option<impl Serialize>,
    state: Option<impl Serialize>,
) -> Response {
    match body.zip(state) {
        Some((body, state)) => Json(Entry { body, state }).into_response(),
        None => refuse(not_found(kind, name)).into_response(),
    }
}

async fn get_estimates(State(node): State<Handle>) -> Result<Response, Problem> {
    let stream = node.feeds.streams.open()?;
    // Without a reader, the estimates have not been gathered.
    node.announce().await.ok_or_else(Problem::stopping)?;
    Ok(stream)
}

async fn post_check(State(node): State<Handle>, query: CheckQuery) -> Result<Response, Refusal> {
    let (timeout, tolerance) = check_terms(query)?;
    let Answer::Verdict(verdict) = ask(&node, Request::Check { timeout, tolerance }).await? else {
        unreachable!("{ANSWERS_IN_KIND}")
    };
    // A sweep's name is of use only to a supervisor, which can ask each node about it.
    Ok(compute(true, move || Json(Verdict { wave: None, ..*verdict }).into_response()).await)
}

async fn get_metrics(State(node): State<Handle>, headers: HeaderMap) -> Result<Page, Refusal> {
    let (Json(status), mut page) = (status(&node).await?, Page::for_request(&headers));
    let present = move |answer| {
        let Answer::Variables(variables) = answer else { return None };
        metrics::describe(&mut page, &status, &variables);
        Some(page)
    };
    list(&node, Request::Variables, present).await
}

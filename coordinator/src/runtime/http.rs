//! The coordinator's HTTP routes. None of them changes anything.

use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use gaussmesh_proto::NodeId;
use gaussmesh_proto::http::Problem;
use gaussmesh_proto::http::metrics::Page;
use serde::{Deserialize, Serialize};

use super::cluster::ClusterBody;
use super::{Handle, dashboard, metrics};
use crate::history::seconds;

pub(super) fn routes(coordinator: Handle) -> Router {
    Router::new()
        .route("/v1/cluster", get(get_cluster))
        .route("/v1/history", get(get_history))
        .route("/metrics", get(get_metrics))
        .merge(dashboard::routes())
        .with_state(coordinator)
}

async fn get_cluster(State(handle): State<Handle>) -> Result<Json<ClusterBody>, Problem> {
    handle.look(|coordinator, now| Json(ClusterBody::new(coordinator, now))).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HistoryQuery {
    node: Option<NodeId>,
}

#[derive(Serialize)]
struct History<T> {
    uptime_seconds: f64,
    points: T,
}

async fn get_history(
    State(handle): State<Handle>,
    query: Result<Query<HistoryQuery>, QueryRejection>,
) -> Result<Response, Problem> {
    let Query(HistoryQuery { node }) = query.map_err(Problem::bad_request)?;
    let history = handle.look(move |coordinator, now| {
        let uptime_seconds = seconds(now);
        let Some(id) = node else {
            return Json(History { uptime_seconds, points: &coordinator.history().points })
                .into_response();
        };
        match coordinator.history_of(&id) {
            Some(points) => Json(History { uptime_seconds, points }).into_response(),
            None => Problem(StatusCode::NOT_FOUND, format!("no node named {id} is connected"))
                .into_response(),
        }
    });
    history.await
}

async fn get_metrics(State(handle): State<Handle>, headers: HeaderMap) -> Result<Page, Problem> {
    let (cluster, traffic) = handle
        .look(|coordinator, now| (ClusterBody::new(coordinator, now), coordinator.history().total))
        .await?;
    let mut page = Page::for_request(&headers);
    metrics::describe(&mut page, &cluster, traffic);
    Ok(page)
}

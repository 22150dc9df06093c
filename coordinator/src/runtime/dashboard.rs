//! Serves the dashboard, whose files are part of the binary.

use axum::Router;
use axum::http::HeaderName;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::routing::get;

/// Nothing inline and nothing from elsewhere. Trusted types make the browser refuse any string as
/// markup, so a node's name stays text even if the page were to slip.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";

macro_rules! embed {
    ($($name:literal,)*) => {
        &[$(($name, include_str!(concat!("../../dashboard/", $name)))),*]
    };
}

/// Each file's name and text.
const FILES: &[(&str, &str)] = embed![
    "api.js",
    "connection.js",
    "dom.js",
    "format.js",
    "icon.svg",
    "index.html",
    "kinds.js",
    "main.js",
    "map/arrange.js",
    "map/camera.js",
    "map/embed.js",
    "map/gestures.js",
    "map/ground.js",
    "map/key.js",
    "map/layout.js",
    "map/map.js",
    "map/paint.js",
    "map/projection.js",
    "map/sprites.js",
    "mesh.js",
    "panels/axes.js",
    "panels/chart.js",
    "panels/detail.js",
    "panels/events.js",
    "panels/list.js",
    "panels/model.js",
    "panels/summary.js",
    "panels/trends.js",
    "scale.js",
    "style/map.css",
    "style/page.css",
    "style/panels.css",
    "style/theme.css",
];

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    FILES.iter().fold(Router::new(), |routes, &(name, text)| {
        let path = if name == "index.html" { "" } else { name };
        routes.route(&format!("/{path}"), get(move || async move { (headers(name), text) }))
    })
}

fn headers(name: &str) -> [(HeaderName, &'static str); 5] {
    let media_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/plain; charset=utf-8",
    };
    [
        (CONTENT_TYPE, media_type),
        (CONTENT_SECURITY_POLICY, POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (REFERRER_POLICY, "no-referrer"),
        // After an upgrade, a cached module would not fit the others.
        (CACHE_CONTROL, "no-cache"),
    ]
}

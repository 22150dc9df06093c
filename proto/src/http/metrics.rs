//! Writes metrics as text. A daemon keeps no registry: a page is made from its status on demand.
//!
//! OpenMetrics and the older Prometheus format differ in how a counter is declared, and neither's
//! tools accept the other's way. So, like Prometheus's own clients, a page is OpenMetrics for
//! those who ask for that in `Accept`.

use std::fmt::Write;

use axum::http::HeaderMap;
use axum::http::header::{ACCEPT, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};

use crate::traffic::Traffic;

/// A page of metrics. Every name gets the prefix `gaussmesh_`.
#[derive(Debug)]
pub struct Page {
    text: String,
    open_metrics: bool,
}

impl Page {
    /// An empty page, in the format that a request's headers ask for.
    pub fn for_request(headers: &HeaderMap) -> Self {
        let accept = headers.get(ACCEPT).and_then(|value| value.to_str().ok()).unwrap_or_default();
        Self { text: String::new(), open_metrics: accept.contains("application/openmetrics-text") }
    }

    /// Adds a gauge with one sample, or with none while it has no value.
    pub fn gauge(&mut self, name: &str, help: &str, value: impl Into<Option<f64>>) {
        self.declare(name, "gauge", help);
        if let Some(value) = value.into() {
            let _ = writeln!(self.text, "gaussmesh_{name} {value:?}");
        }
    }

    /// Adds a gauge with a sample for each value of one `label`.
    pub fn gauges<'a>(
        &mut self,
        name: &str,
        help: &str,
        label: &str,
        samples: impl IntoIterator<Item = (&'a str, f64)>,
    ) {
        self.declare(name, "gauge", help);
        for (text, value) in samples {
            let text = escape(text);
            let _ = writeln!(self.text, "gaussmesh_{name}{{{label}=\"{text}\"}} {value:?}");
        }
    }

    /// Adds a gauge with a sample for each number of some vectors, by `label` and by `index`.
    pub fn vector_gauges<'a>(
        &mut self,
        name: &str,
        help: &str,
        label: &str,
        samples: impl IntoIterator<Item = (&'a str, usize, f64)>,
    ) {
        self.declare(name, "gauge", help);
        for (text, index, value) in samples {
            let labels = format!("{label}=\"{}\",index=\"{index}\"", escape(text));
            let _ = writeln!(self.text, "gaussmesh_{name}{{{labels}}} {value:?}");
        }
    }

    /// Adds a counter. Its sample is named `NAME_total`.
    pub fn counter(&mut self, name: &str, help: &str, value: u64) {
        let sample = format!("{name}_total");
        self.declare(if self.open_metrics { name } else { &sample }, "counter", help);
        let _ = writeln!(self.text, "gaussmesh_{sample} {value}");
    }

    /// Adds the three counters of `traffic`, with `prefix` before their names.
    pub fn traffic(&mut self, prefix: &str, traffic: Traffic) {
        self.counter(&format!("{prefix}updates_sent"), "Solver updates sent.", traffic.updates);
        self.counter(&format!("{prefix}control_sent"), "Other messages sent.", traffic.control);
        self.counter(
            &format!("{prefix}sent_bytes"),
            "Size of all messages sent, without packet headers.",
            traffic.bytes,
        );
    }

    fn declare(&mut self, name: &str, kind: &str, help: &str) {
        let _ =
            writeln!(self.text, "# HELP gaussmesh_{name} {help}\n# TYPE gaussmesh_{name} {kind}");
    }
}

/// A user's text as the value of a label.
fn escape(text: &str) -> String {
    text.replace('\\', r"\\").replace('"', r#"\""#).replace('\n', r"\n")
}

impl IntoResponse for Page {
    fn into_response(self) -> Response {
        let kind = if self.open_metrics {
            "application/openmetrics-text; version=1.0.0; charset=utf-8"
        } else {
            "text/plain; version=0.0.4; charset=utf-8"
        };
        ([(CONTENT_TYPE, kind)], self.text + "# EOF\n").into_response()
    }
}

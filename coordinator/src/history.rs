//! The recent past, for the dashboard.

use std::collections::VecDeque;
use std::time::Duration;

use gaussmesh_proto::wire::Report;
use gaussmesh_proto::{Time, Traffic};
use serde::Serialize;

/// How often the mesh as a whole is sampled.
const INTERVAL: Duration = Duration::from_secs(1);

/// The last `N` of something, oldest first.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub(crate) struct Recent<T, const N: usize>(VecDeque<T>);

impl<T, const N: usize> Default for Recent<T, N> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T, const N: usize> Recent<T, N> {
    pub(crate) fn push(&mut self, item: T) {
        if self.0.len() == N {
            self.0.pop_front();
        }
        self.0.push_back(item);
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = &T> {
        self.0.iter()
    }
}

pub(crate) fn seconds(time: Time) -> f64 {
    (time - Time::ZERO).as_millis() as f64 / 1e3
}

/// A node's values, from this time until the next point.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct NodePoint {
    pub(crate) at_seconds: f64,
    pub(crate) reading: Option<f64>,
    pub(crate) estimate: Option<f64>,
}

pub(crate) type NodeHistory = Recent<NodePoint, 512>;

/// The mesh over the interval that ends at this time.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct MeshPoint {
    at_seconds: f64,
    nodes: usize,
    residual: f64,
    updates_per_second: f64,
    bytes_per_second: f64,
}

/// Adds up the nodes' reports.
#[derive(Debug, Default)]
pub(crate) struct MeshHistory {
    pub(crate) points: Recent<MeshPoint, 600>,
    /// All traffic reported since the coordinator started.
    pub(crate) total: Traffic,
    sampled: (Time, Traffic),
    peak_residual: f64,
}

impl MeshHistory {
    /// A node's first report only sets its baseline, or a restarted coordinator would see the
    /// mesh's whole past as one burst.
    pub(crate) fn record(&mut self, previous: Option<Report>, report: Report) {
        self.total = self.total + (report.traffic - previous.unwrap_or(report).traffic);
        self.peak_residual = self.peak_residual.max(report.residual);
    }

    /// Adds a point if one is due, from the latest report of each live node.
    pub(crate) fn sample(&mut self, now: Time, reports: impl Iterator<Item = Option<Report>>) {
        let (then, total_then) = self.sampled;
        if now - then < INTERVAL {
            return;
        }
        let (mut nodes, mut residual) = (0, std::mem::take(&mut self.peak_residual));
        for report in reports {
            nodes += 1;
            residual = residual.max(report.map_or(0.0, |report| report.residual));
        }
        let (sent, span) = (self.total - total_then, (now - then).as_secs_f64());
        self.points.push(MeshPoint {
            at_seconds: seconds(now),
            nodes,
            residual,
            updates_per_second: sent.updates as f64 / span,
            bytes_per_second: sent.bytes as f64 / span,
        });
        self.sampled = (now, self.total);
    }
}

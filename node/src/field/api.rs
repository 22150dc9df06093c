//! What can be asked of a running node, and what it answers. The HTTP routes serve these as JSON.

use std::time::Duration;

use gaussmesh_proto::wire::{State, WaveId};
use gaussmesh_proto::{NodeId, Traffic};
use gaussmesh_solver::{Algorithm, Position};
use serde::{Deserialize, Serialize};

use super::config::Peer;

/// The reason in the verdict on an unanchored component.
pub(super) const NO_READING: &str = "no node of the component has a reading";

/// A question or an order. Those that change the node answer [`Answer::Done`] or
/// [`Answer::Refused`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Request {
    /// Answers [`Answer::Status`].
    Status,
    /// Answers [`Answer::Sample`].
    Sample,
    /// Replaces or drops the reading.
    SetReading {
        /// The reading, or none.
        value: Option<f64>,
        /// The noise from now on; unchanged if `None`.
        sigma: Option<f64>,
    },
    /// Moves the node. The coordinator then changes its links.
    Move(Position),
    /// Lists a peer, or changes its listing.
    List(Peer),
    /// Takes a peer off the list.
    Unlist(NodeId),
    /// Runs the component until its error is proven. Answers [`Answer::Verdict`].
    Check {
        /// When to give up.
        timeout: Duration,
        /// The accuracy to prove; the node's own if `None`.
        tolerance: Option<f64>,
    },
    /// Answers [`Answer::Frozen`]: the estimate that a check's proof speaks of.
    Frozen(WaveId),
    /// Forgets every message and stops sending, so that experiments can measure a cold start.
    Suspend,
    /// Ends a suspension.
    Resume,
}

/// The reply to a [`Request`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Answer {
    /// The change is made.
    Done,
    /// Nothing has changed, for this reason.
    Refused(String),
    /// The node in full.
    Status(Box<Status>),
    /// The node in brief.
    Sample(Sample),
    /// How a check ended.
    Verdict(Box<Verdict>),
    /// The node's estimate in a wave, if it took part lately and had one.
    Frozen(Option<f64>),
}

/// The body of `GET /v1/status`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// The node's name.
    pub id: NodeId,
    /// What it can tell about its estimate by itself.
    pub state: State,
    /// Its estimate; `None` while unanchored.
    pub estimate: Option<f64>,
    /// Exact under the junction tree. Min-sum's is exact on trees and approximate on loops, and the
    /// other algorithms have none.
    pub variance: Option<f64>,
    /// Its reading.
    pub reading: Option<f64>,
    /// The noise of its readings.
    pub sigma: f64,
    /// Whether Huber's loss treats the reading as an outlier.
    pub flagged: bool,
    /// The largest change of a message that is on its way or held back, as a force. Under the
    /// junction tree, the last change of the estimate while more is to come.
    pub residual: f64,
    /// Its live links.
    pub neighbours: Vec<NeighbourStatus>,
    /// The peers that it is trying to reach.
    pub absent: Vec<Absent>,
    /// Solver updates sent since it started, repeats included.
    pub updates_sent: u64,
    /// All other messages sent.
    pub control_sent: u64,
    /// The size of both kinds, without packet headers.
    pub bytes_sent: u64,
    /// Links made again after they were lost.
    pub reconnects: u64,
    /// The algorithm it runs, or min-sum for the junction tree, which only
    /// [`Node::algorithm`](crate::Node::algorithm) can name.
    pub algorithm: Algorithm,
    /// The accuracy it works to.
    pub tolerance: f64,
    /// Where it stands.
    pub position: Option<Position>,
    /// Whether it is registered with its coordinator; `None` if it has none.
    pub coordinator_connected: Option<bool>,
    /// Grows at each start.
    pub incarnation: u64,
}

/// What a node publishes whenever it changes: the first fields of its [`Status`].
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Estimate {
    pub(crate) id: NodeId,
    pub(crate) state: State,
    pub(crate) estimate: Option<f64>,
    pub(crate) variance: Option<f64>,
    pub(crate) reading: Option<f64>,
    pub(crate) flagged: bool,
}

/// A live link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NeighbourStatus {
    /// The neighbour's name.
    pub id: NodeId,
    /// The link's weight.
    pub weight: f64,
    /// This node's value minus the neighbour's.
    pub offset: f64,
    /// The smoothed time from an update to its acknowledgement.
    pub round_trip_seconds: Option<f64>,
}

/// A peer with no live link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Absent {
    /// Its name.
    pub id: NodeId,
    /// Why the link or the last attempt ended.
    pub reason: Option<String>,
}

/// What an observer of many nodes needs from each.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    /// The estimate.
    pub estimate: Option<f64>,
    /// Whether the node has nothing to send, and all it sent has arrived.
    pub quiet: bool,
    /// How many live links it has.
    pub links: usize,
    /// What it has sent.
    pub traffic: Traffic,
}

/// The body of `POST /v1/check`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    /// How the check ended.
    pub state: Outcome,
    /// The estimate that the bound speaks of.
    pub estimate: Option<f64>,
    /// No estimate of the component was further than this from the optimum.
    pub error_bound: Option<f64>,
    /// The size of the component, once a wave has come back.
    pub nodes: Option<u32>,
    /// Why the check did not succeed.
    pub reason: Option<String>,
    /// Whether it ended for lack of time, so that a longer one might succeed.
    pub timed_out: bool,
    /// The wave that proved the bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wave: Option<WaveId>,
}

/// The `state` of a [`Verdict`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// The error is proven within the tolerance.
    Converged,
    /// It is not, and the node is in this state.
    #[serde(untagged)]
    Unproven(State),
}

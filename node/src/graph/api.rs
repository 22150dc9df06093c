//! What can be asked of a running graph node, and what it answers. The HTTP routes serve these as
//! JSON.

use std::collections::BTreeMap;
use std::time::Duration;

use gaussmesh_graph::{Algorithm, ModelError, Part, Patch};
use gaussmesh_proto::wire::{State, WaveId};
use gaussmesh_proto::{Address, NodeId};
use gaussmesh_solver::Position;
use serde::{Deserialize, Serialize};

use crate::field::Absent;

/// The most undetermined variables, and the most waiting factors, that a [`Status`] names.
pub const MAX_NAMED: usize = 100;

/// A question or an order. Orders answer [`Answer::Done`] or [`Answer::Refused`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request {
    /// Answers [`Answer::Status`].
    Status,
    /// Answers [`Answer::Model`].
    Model,
    /// Answers [`Answer::Variables`].
    Variables,
    /// Answers [`Answer::Factors`].
    Factors,
    /// Answers [`Answer::Variables`] with only this one, if the node has it.
    Variable(String),
    /// Answers [`Answer::Factors`] with only this one, if the node has it.
    Factor(String),
    /// Makes all of these changes to the node's part, or none.
    Patch(Patch),
    /// Says where a node is.
    Locate(NodeId, Address),
    /// Runs the component until its error is proven. Answers [`Answer::Verdict`].
    Check {
        /// When to give up.
        timeout: Duration,
        /// The accuracy to prove; the node's own if `None`.
        tolerance: Option<f64>,
    },
    /// Answers [`Answer::Variables`] with the estimates that a check's proof speaks of, if the node
    /// took part in that sweep lately.
    Frozen(WaveId),
}

/// The reply to a [`Request`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Answer {
    /// The change is made.
    Done,
    /// Nothing has changed.
    Refused(Refusal),
    /// The node in brief.
    Status(Box<Status>),
    /// Its variables and factors.
    Model(Part),
    /// Its variables' estimates, by name.
    Variables(BTreeMap<String, Estimate>),
    /// Its factors' states, by name.
    Factors(BTreeMap<String, FactorStatus>),
    /// How a check ended.
    Verdict(Box<Verdict>),
}

/// Why a request was refused.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error("{error}")]
#[non_exhaustive]
pub struct Refusal {
    /// The place and the cause, for people.
    pub error: String,
    /// For programs: a [model's code](ModelError::code), `busy` or `not_found`.
    pub code: String,
    /// Where in the request, as a path of keys.
    pub place: Option<String>,
}

impl Refusal {
    pub(crate) fn new(code: &str, error: impl ToString) -> Self {
        Self { error: error.to_string(), code: code.into(), place: None }
    }
}

impl From<ModelError> for Refusal {
    fn from(error: ModelError) -> Self {
        let place = Some(error.place().to_owned()).filter(|place| !place.is_empty());
        Self { place, ..Self::new(error.code(), &error) }
    }
}

/// What a node believes about one of its variables. Both parts are `None` while it is undetermined.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// Its value.
    pub estimate: Option<Vec<f64>>,
    /// By rows. The junction tree's is exact, min-sum's is too small on loops, and LiCD has none.
    pub covariance: Option<Vec<Vec<f64>>>,
}

/// Whether a factor counts, and how well it is met.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FactorStatus {
    /// Whether it counts.
    pub state: FactorState,
    /// Why it waits.
    pub reason: Option<String>,
    /// The norm of its whitened residual, in sigmas. `None` for a `quadratic`, and while the factor
    /// waits or one of its variables is undetermined.
    pub residual: Option<f64>,
    /// Whether Huber's loss treats it as an outlier.
    pub flagged: bool,
}

/// Whether a factor counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FactorState {
    /// It is a term of the objective.
    Active,
    /// One of its variables cannot be reached.
    Waiting,
}

/// The body of `GET /v1/status`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// The node's name.
    pub id: NodeId,
    /// Always `graph`, which tells this status from those of other nodes.
    pub engine: String,
    /// What it can tell about its estimates by itself. Unanchored means that it has variables, and
    /// none is determined.
    pub state: State,
    /// What is wrong and what to do, if it has diverged or cannot solve its part.
    pub advice: Option<String>,
    /// How many variables it owns.
    pub variables: usize,
    /// How many of those have no estimate.
    pub undetermined_variables: usize,
    /// The names of the first [`MAX_NAMED`].
    pub undetermined: Vec<String>,
    /// How many factors it owns.
    pub factors: usize,
    /// How many of those wait.
    pub waiting_factors: usize,
    /// The first [`MAX_NAMED`] by name, with their reasons.
    pub waiting: BTreeMap<String, String>,
    /// The largest change of an estimate in its last solve.
    pub step: f64,
    /// Its live links.
    pub neighbours: Vec<NeighbourStatus>,
    /// The nodes that its factors need and that it has no link to.
    pub absent: Vec<Absent>,
    /// Its place in the junction tree, if that is its algorithm.
    pub tree: Option<TreeStatus>,
    /// Solver messages sent since it started, repeats included.
    pub updates_sent: u64,
    /// All other messages sent.
    pub control_sent: u64,
    /// The size of both kinds, without packet headers.
    pub bytes_sent: u64,
    /// Links made again after they were lost.
    pub reconnects: u64,
    /// The algorithm it runs.
    pub algorithm: Algorithm,
    /// The share of its last message that each new one keeps.
    pub damping: f64,
    /// The accuracy it works to.
    pub tolerance: f64,
    /// Where it stands.
    pub position: Option<Position>,
    /// Whether it is registered with its coordinator; `None` if it has none.
    pub coordinator_connected: Option<bool>,
    /// Grows at each start.
    pub incarnation: u64,
}

/// A node's place in the junction tree.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TreeStatus {
    /// `None` at the root.
    pub parent: Option<NodeId>,
    /// In the order of their names.
    pub children: Vec<NodeId>,
    /// How many numbers the separator to its parent had in the last sweep.
    pub separator: usize,
    /// Whether the tree spans the component, as far as the node knows.
    pub complete: bool,
}

/// A live link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NeighbourStatus {
    /// The neighbour's name.
    pub id: NodeId,
    /// The smoothed time from a batch to its acknowledgement.
    pub round_trip_seconds: Option<f64>,
}

/// The body of `POST /v1/check`. The figures are those of the latest sweep that came back.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Verdict {
    /// How the check ended.
    pub state: Outcome,
    /// No number of a determined variable of the component was further than this from the optimum.
    pub error_bound: Option<f64>,
    /// The largest entry of the objective's gradient, in magnitude.
    pub residual: Option<f64>,
    /// The sum of the component's active factors.
    pub objective: Option<f64>,
    /// The size of the component.
    pub nodes: Option<u32>,
    /// How many of its variables are undetermined.
    pub undetermined_variables: Option<u64>,
    /// How many of its factors wait, and so are no part of the optimum.
    pub waiting_factors: Option<u64>,
    /// This node's estimates that the bound speaks of.
    pub variables: BTreeMap<String, Estimate>,
    /// Why the check did not succeed.
    pub reason: Option<String>,
    /// Whether it ended for lack of time, so that a longer one might succeed.
    pub timed_out: bool,
    /// The sweep that gave the figures.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wave: Option<WaveId>,
}

/// The `state` of a [`Verdict`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// The error is proven within the tolerance.
    Converged,
    /// The objective curves downwards in some direction, so it has no minimum.
    Indefinite,
    /// The objective has a slope in a direction without curvature, so it has no minimum.
    Unbounded,
    /// An elimination is over the limit on its size.
    TooWide,
    /// The error is not proven, and the node or its component is in this state.
    #[serde(untagged)]
    Unproven(State),
}

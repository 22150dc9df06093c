//! What a job node tells its operator.

use serde::{Deserialize, Serialize};

/// The body of `GET /v1/status`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// The node's name.
    pub id: String,
    /// The command that made its shard.
    pub job: String,
    /// How far it is.
    pub state: Progress,
    /// How often the job has started over.
    pub restarts: u64,
    /// Its live links.
    pub neighbours: Vec<NeighbourStatus>,
    /// The nodes that it waits for.
    pub absent: Vec<Absence>,
    /// The parcels that it has sent.
    pub updates_sent: u64,
}

/// How far a node is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Progress {
    /// Some node is not linked.
    Waiting,
    /// The job is running.
    Solving,
    /// Its outcome awaits the collector.
    Finished,
}

/// A live link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NeighbourStatus {
    /// The other end.
    pub id: String,
}

/// A link that is down.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Absence {
    /// The other end.
    pub id: String,
    /// Why.
    pub reason: String,
}

impl Progress {
    /// Every state.
    pub const ALL: [Self; 3] = [Self::Waiting, Self::Solving, Self::Finished];

    /// The name that users see.
    pub fn name(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Solving => "solving",
            Self::Finished => "finished",
        }
    }
}

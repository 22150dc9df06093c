//! A field node's status as `GET /v1/status` gives it.

use gaussmesh_proto::wire::State;
use gaussmesh_proto::{FieldAlgorithm, NodeId, Time};
use gaussmesh_solver::Position;
use serde::{Serialize, Serializer};

use crate::field::{Absent, NeighbourStatus, Node, Status};
use crate::graph::TreeStatus;

/// A [`Status`], and what that cannot say.
pub(super) struct Description {
    pub(super) status: Status,
    pub(super) algorithm: FieldAlgorithm,
    /// What is wrong and what to do, if the junction tree cannot solve the field.
    advice: Option<String>,
    tree: Option<TreeStatus>,
}

impl Description {
    pub(super) fn of(node: &Node, now: Time) -> Self {
        Self {
            status: node.status(now),
            algorithm: node.algorithm(),
            advice: node.advice().map(str::to_owned),
            tree: node.tree_status(),
        }
    }
}

/// The keys of a [`Status`] in their order, with any algorithm.
#[derive(Serialize)]
struct Body<'a> {
    id: &'a NodeId,
    state: State,
    estimate: Option<f64>,
    variance: Option<f64>,
    reading: Option<f64>,
    sigma: f64,
    flagged: bool,
    residual: f64,
    neighbours: &'a [NeighbourStatus],
    absent: &'a [Absent],
    updates_sent: u64,
    control_sent: u64,
    bytes_sent: u64,
    reconnects: u64,
    algorithm: FieldAlgorithm,
    tolerance: f64,
    position: Option<Position>,
    coordinator_connected: Option<bool>,
    incarnation: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    advice: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tree: Option<&'a TreeStatus>,
}

impl Serialize for Description {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let status = &self.status;
        let body = Body {
            id: &status.id,
            state: status.state,
            estimate: status.estimate,
            variance: status.variance,
            reading: status.reading,
            sigma: status.sigma,
            flagged: status.flagged,
            residual: status.residual,
            neighbours: &status.neighbours,
            absent: &status.absent,
            updates_sent: status.updates_sent,
            control_sent: status.control_sent,
            bytes_sent: status.bytes_sent,
            reconnects: status.reconnects,
            algorithm: self.algorithm,
            tolerance: status.tolerance,
            position: status.position,
            coordinator_connected: status.coordinator_connected,
            incarnation: status.incarnation,
            advice: self.advice.as_deref(),
            tree: self.tree.as_ref(),
        };
        body.serialize(serializer)
    }
}

#[cfg(test)]
mod tests {
    use gaussmesh_proto::Machine;
    use serde_json::to_string;

    use super::*;
    use crate::Config;

    #[test]
    fn under_a_scalar_algorithm_it_is_the_status_itself() {
        let config = Config { reading: Some(3.0), sigma: 0.5, ..Config::new("a".parse().unwrap()) };
        let mut node = Node::new(Time::ZERO, config, None, 1);
        node.poll(Time::ZERO);
        let description = Description::of(&node, Time::ZERO);
        assert_eq!(to_string(&description).unwrap(), to_string(&description.status).unwrap());
    }
}

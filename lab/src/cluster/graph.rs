//! Graph nodes as processes.

use std::time::Duration;

use gaussmesh_graph::Part;
use gaussmesh_node::graph::{Answer, Config, Request};
use gaussmesh_node::runtime::graph::supervised::{Order, Start};
use gaussmesh_proto::{Address, NodeId};

use super::{Cluster, Engine, Line};
use crate::error::Error;
use crate::graph::GraphMesh;

impl GraphMesh for Cluster {
    fn start_graph(&mut self, config: Config, part: Part) -> Result<Address, Error> {
        let id = config.id.clone();
        let invalid = |fault: String| Error::Input(format!("node {id}: {fault}"));
        config.validate().map_err(invalid)?;
        config.algorithm.check_part(&part).map_err(|error| invalid(error.to_string()))?;
        let (host, seed) = self.spawn(&id, Engine::Graph)?;
        let mut start = Start::new(config, part, self.key.reveal(), host.address);
        start.state_dir = host.state_dir;
        start.conditions = self.conditions;
        start.deliveries = host.deliveries.into_iter().collect();
        start.seed = seed;
        self.boot(id, &Order::Start(Box::new(start)))
    }

    fn ask_graph(&mut self, requests: Vec<(NodeId, Request)>) -> Result<Vec<Answer>, Error> {
        let order = |ticket, request| {
            let wait =
                if let Request::Check { timeout, .. } = request { timeout } else { Duration::ZERO };
            (Order::Ask(ticket, request), wait)
        };
        self.ask_all(Engine::Graph, requests, order, |line| {
            if let Line::GraphAnswer(ticket, answer) = line { Some((ticket, answer)) } else { None }
        })
    }
}

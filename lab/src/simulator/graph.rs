//! Graph nodes in the simulator.

use std::collections::VecDeque;
use std::time::Duration;

use gaussmesh_graph::{Part, Patch};
use gaussmesh_node::graph::{Answer, Config, Node, Request, Saved, Task};
use gaussmesh_proto::{Address, NodeId, Time};
use rand::Rng;

use super::{AnyAnswer, Disk, Process, Simulator};
use crate::error::Error;
use crate::graph::GraphMesh;

pub(super) struct GraphProcess {
    pub(super) node: Node,
    /// The part that it was started with, if there is a disk to keep it on.
    configured: Part,
    /// Its computations in progress, with the times at which they end.
    tasks: VecDeque<(Time, Task)>,
}

pub(super) struct GraphDisk {
    saved: Saved,
    configured: Part,
    current: Part,
}

impl GraphProcess {
    /// Call it before a poll.
    pub(super) fn finish_tasks(&mut self, now: Time) {
        let ended = self.tasks.iter().take_while(|(end, _)| *end <= now).count();
        self.tasks.drain(..ended).for_each(|(_, task)| self.node.finish_task(task.run()));
    }

    /// Call it after one. Each new task takes up to `longest`. Returns when the next ends.
    pub(super) fn start_tasks(&mut self, now: Time, longest: Duration, rng: &mut impl Rng) -> Time {
        while let Some(task) = self.node.take_task() {
            self.tasks.push_back((now + rng.random_range(Duration::ZERO..=longest), task));
        }
        self.tasks.front().map_or(Time::NEVER, |(end, _)| *end)
    }

    pub(super) fn into_disk(self) -> GraphDisk {
        let Self { node, configured, .. } = self;
        GraphDisk { saved: node.saved(), configured, current: node.part().clone() }
    }
}

impl GraphMesh for Simulator {
    fn start_graph(&mut self, config: Config, mut part: Part) -> Result<Address, Error> {
        let id = config.id.clone();
        let invalid = |fault: String| Error::Input(format!("node {id}: {fault}"));
        let (host, mut saved) = (self.host(&id), None);
        let configured = if self.keeps_states { part.clone() } else { Part::default() };
        if let Some(Disk::Graph(disk)) = self.hosts[host].disk.take().map(|disk| *disk) {
            let edits = Patch::between(&disk.configured, &part);
            let edited = disk.current.with_edits(id.as_str(), &edits);
            part = edited.map_err(|error| invalid(error.to_string()))?;
            saved = Some(disk.saved);
        }
        let node = Node::new(self.network.now(), config, part, saved, self.network.rng.random());
        let mut node = node.map_err(invalid)?;
        if !self.longest_task.is_zero() {
            node.hand_over_all_tasks();
        }
        let process = GraphProcess { node, configured, tasks: VecDeque::new() };
        Ok(self.boot(host, Process::Graph(Box::new(process))))
    }

    fn ask_graph(&mut self, requests: Vec<(NodeId, Request)>) -> Result<Vec<Answer>, Error> {
        let ask = |process: &mut Process, now, ticket, request| {
            let Process::Graph(process) = process else { return None };
            let wait =
                if let Request::Check { timeout, .. } = request { timeout } else { Duration::ZERO };
            process.node.ask(now, ticket, request);
            Some(wait)
        };
        self.ask_all(
            requests,
            ask,
            |it| if let AnyAnswer::Graph(it) = it { Some(it) } else { None },
        )
    }
}

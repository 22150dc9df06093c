//! What real and simulated meshes have in common.

use std::time::Duration;

use gaussmesh_node::{Answer, Config, Request, Sample, Setup};
use gaussmesh_proto::{Address, FieldAlgorithm, NodeId};

use crate::error::{Error, Failure};
use crate::wire::WireTraffic;

/// How a node is stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Departure {
    /// It says goodbye.
    Leave,
    /// It is killed.
    Crash,
}

/// A set of nodes under one observer's control.
pub trait Mesh {
    /// Starts a node, and returns where others can dial it. A name that ran before gets its old
    /// address, and its old state if the mesh keeps states.
    fn start(&mut self, config: Config) -> Result<Address, Error>;

    /// The same from a [`Setup`]. By default a mesh refuses what a [`Config`] cannot say.
    fn start_with(&mut self, setup: Setup) -> Result<Address, Error> {
        match setup.algorithm {
            None => self.start(setup.config),
            Some(FieldAlgorithm::Scalar(algorithm)) => {
                self.start(Config { algorithm: Some(algorithm), ..setup.config })
            }
            Some(algorithm) => Err(Error::Input(format!("this mesh cannot run {algorithm}"))),
        }
    }

    /// Stops a running node.
    fn stop(&mut self, id: &NodeId, departure: Departure) -> Result<(), Error>;

    /// Sends all the requests at once, and runs until all are answered. Answers come in order.
    fn ask(&mut self, requests: Vec<(NodeId, Request)>) -> Result<Vec<Answer>, Error>;

    /// Lets only this fraction of the packets from one node to another through, on top of the
    /// network's conditions. Both must have been started at some time.
    fn set_delivery(&mut self, from: &NodeId, to: &NodeId, delivery: f64) -> Result<(), Error>;

    /// Lets time pass.
    fn pass(&mut self, duration: Duration);

    /// The time on the mesh's own clock, real or virtual, since it was made.
    fn elapsed(&self) -> Duration;

    /// How many node processes have been started: none in a simulation.
    fn processes(&self) -> usize;

    /// What all its processes have put on the network so far. Only the simulator counts that.
    fn wire_traffic(&self) -> Option<WireTraffic> {
        None
    }

    /// Sends requests whose only answer is [`Answer::Done`], and fails on any other.
    fn order(&mut self, requests: Vec<(NodeId, Request)>) -> Result<(), Error> {
        let ids: Vec<NodeId> = requests.iter().map(|(id, _)| id.clone()).collect();
        self.ask(requests)?.into_iter().zip(ids).try_for_each(|(answer, id)| match answer {
            Answer::Done => Ok(()),
            other => Err(unexpected(&id, &other)),
        })
    }

    /// Gives every one of `ids` the same order.
    fn order_all(&mut self, ids: &[NodeId], request: &Request) -> Result<(), Error> {
        self.order(ids.iter().map(|id| (id.clone(), request.clone())).collect())
    }

    /// A sample of each node.
    fn sample(&mut self, ids: &[NodeId]) -> Result<Vec<Sample>, Error> {
        let answers = self.ask(ids.iter().map(|id| (id.clone(), Request::Sample)).collect())?;
        let samples = answers.into_iter().zip(ids).map(|(answer, id)| match answer {
            Answer::Sample(sample) => Ok(sample),
            other => Err(unexpected(id, &other)),
        });
        samples.collect()
    }

    /// Runs until each node has as many links as `degrees` says, or `timeout` runs out.
    fn await_links(
        &mut self,
        ids: &[NodeId],
        degrees: &[usize],
        timeout: Duration,
    ) -> Result<(), Error> {
        let start = self.elapsed();
        loop {
            let samples = self.sample(ids)?;
            let Some(at) =
                samples.iter().zip(degrees).position(|(sample, degree)| sample.links != *degree)
            else {
                return Ok(());
            };
            if self.elapsed() - start > timeout {
                let (id, links, degree) = (&ids[at], samples[at].links, degrees[at]);
                return Err(Error::NoAnswer(
                    Failure::TimedOut,
                    format!(
                        "timed out: node {id} has {links} links, not {degree}; a slow or lossy network needs a longer failure timeout"
                    ),
                ));
            }
            self.pass(Duration::from_millis(20));
        }
    }

    /// Makes the nodes forget every message and stop sending, until they get [`Request::Resume`].
    fn suspend(&mut self, ids: &[NodeId], in_flight: Duration) -> Result<(), Error> {
        self.order_all(ids, &Request::Suspend)?;
        // Updates that were on their way during the first round are forgotten in the second.
        self.pass(in_flight);
        self.order_all(ids, &Request::Suspend)
    }
}

pub(crate) fn unexpected(id: &NodeId, answer: &Answer) -> Error {
    match answer {
        Answer::Refused(reason) => Error::Input(format!("node {id}: {reason}")),
        other => Error::System(format!("node {id} answered out of turn: {other:?}")),
    }
}

pub(crate) fn not_running(id: &NodeId) -> Error {
    Error::System(format!("node {id} is not running"))
}

//! Runs a graph on a mesh: starts the nodes, links them, and has them prove their estimates.

use std::time::{Duration, Instant};

use gaussmesh_graph::{Algorithm, Part, Patch};
use gaussmesh_jobs::Failed;
use gaussmesh_node::graph::{Answer, Config, Estimate, Request, Status};
use gaussmesh_proto::wire::State;
use gaussmesh_proto::{NodeId, Traffic};

use super::deadline::Deadline;
use super::grouping::edited;
use super::layout::Node;
use super::proof::Proof;
use super::{Graph, GraphMesh};
use crate::error::{Error, Failure};

/// Long, so that nodes do not take a busy machine for a failure. The launcher sees deaths directly.
const FAILURE_TIMEOUT: Duration = Duration::from_secs(60);
/// How long the mesh runs between two looks at it.
pub(super) const PAUSE: Duration = Duration::from_millis(20);

/// What all the nodes of a graph share.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub(crate) algorithm: Algorithm,
    pub(crate) damping: f64,
    pub(crate) tolerance: f64,
}

impl Options {
    /// Each new message keeps the share `damping` of the last. `tolerance` is the accuracy to prove.
    pub fn new(algorithm: Algorithm, damping: f64, tolerance: f64) -> Self {
        Self { algorithm, damping, tolerance }
    }
}

/// How a run ended.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// Why there is no answer, if there is none.
    pub failed: Option<Failed>,
    /// One for each of [`Graph::variables`]; none without an answer.
    pub estimates: Vec<Estimate>,
    /// No number of an estimate is further than this from the optimum.
    pub error_bound: Option<f64>,
    /// The sum of the factors at the estimates. `None` if a variable is undetermined.
    pub objective: Option<f64>,
    /// The largest entry of the objective's gradient, as far as the nodes have measured it.
    pub residual: Option<f64>,
    /// What the nodes have sent.
    pub traffic: Traffic,
    /// The wall time from when all nodes had started.
    pub duration: Duration,
}

impl Graph {
    /// Runs the nodes on an empty `mesh` until each component has proven its error or has failed,
    /// or until `deadline`. No factor ages meanwhile.
    pub fn run(
        &self,
        mesh: &mut dyn GraphMesh,
        options: Options,
        deadline: Instant,
    ) -> Result<Report, Error> {
        let (mut deadline, mut report) = (Deadline::new(deadline, mesh), Report::default());
        if let Err(error) = self.start(mesh, options, &deadline) {
            return Ok(Report { failed: Some(failure(error)?), ..report });
        }
        let (start, mut proof) = (Instant::now(), Proof::new(self));
        let outcome =
            self.await_factors(mesh, &mut deadline).and_then(|()| proof.run(mesh, &mut deadline));
        (report.duration, report.residual) = (start.elapsed(), proof.residual());
        report.failed = outcome.err().map(failure).transpose()?;

        let statuses = self.statuses(mesh)?;
        let traffic = |it: &Status| Traffic {
            updates: it.updates_sent,
            control: it.control_sent,
            bytes: it.bytes_sent,
        };
        report.traffic = statuses.iter().map(traffic).sum();
        match &mut report.failed {
            None => proof.fill(&mut report),
            Some(failed) if failed.failure == Failure::TimedOut => {
                *failed = divergence(&statuses).unwrap_or_else(|| failed.clone());
            }
            Some(_) => {}
        }
        Ok(report)
    }

    /// Starts all nodes before any learns an address, so that none solves a fragment for long.
    fn start(
        &self,
        mesh: &mut dyn GraphMesh,
        options: Options,
        deadline: &Deadline,
    ) -> Result<(), Error> {
        let mut addresses = Vec::new();
        for node in &self.nodes {
            if deadline.has_passed() {
                return Err(Failure::TimedOut.because("timed out while starting the nodes").into());
            }
            let mut config = Config::new(node.id.clone());
            (config.algorithm, config.damping) = (options.algorithm, options.damping);
            config.tolerance = Some(options.tolerance);
            config.failure_timeout = Some(FAILURE_TIMEOUT);
            addresses.push(mesh.start_graph(config, ageless(node))?);
        }
        let links = self.nodes.iter().flat_map(|node| node.needs.iter().map(move |it| (node, *it)));
        let orders = links.clone().map(|(node, owner)| {
            let order = Request::Locate(self.nodes[owner].id.clone(), addresses[owner].clone());
            (node.id.clone(), order)
        });
        let mut answers = mesh.ask_graph(orders.collect())?.into_iter().zip(links);
        let refused = answers.find(|(answer, _)| *answer != Answer::Done);
        refused.map_or(Ok(()), |(answer, (node, _))| Err(unexpected(&node.id, &answer)))
    }

    /// Runs until no factor waits.
    fn await_factors(
        &self,
        mesh: &mut dyn GraphMesh,
        deadline: &mut Deadline,
    ) -> Result<(), Error> {
        loop {
            let statuses = self.statuses(mesh)?;
            let Some((id, (factor, why))) =
                statuses.iter().find_map(|it| Some((&it.id, it.waiting.first_key_value()?)))
            else {
                return Ok(());
            };
            if deadline.has_passed() {
                let reason = format!("timed out while factor {factor:?} of node {id} waits: {why}");
                return Err(Failure::TimedOut.because(reason).into());
            }
            let pause = deadline.slice(mesh, PAUSE);
            mesh.pass(pause);
        }
    }

    fn statuses(&self, mesh: &mut dyn GraphMesh) -> Result<Vec<Status>, Error> {
        let requests = self.nodes.iter().map(|node| (node.id.clone(), Request::Status));
        let answers = mesh.ask_graph(requests.collect())?.into_iter().zip(&self.nodes);
        let statuses = answers.map(|(answer, node)| match answer {
            Answer::Status(status) => Ok(*status),
            other => Err(unexpected(&node.id, &other)),
        });
        statuses.collect()
    }
}

/// A node's part without greatest ages. Otherwise the answer would depend on the machine's speed.
fn ageless(node: &Node) -> Part {
    let (mut part, mut patch) = (node.part.clone(), Patch::default());
    for (name, factor) in node.part.factors().filter(|(_, factor)| factor.max_age().is_some()) {
        let factor = edited(factor, |body| drop(body.remove("max_age")));
        patch.set_factor(name, factor).expect("the name of a factor of the part is valid");
    }
    part.apply(node.id.as_str(), &patch).expect("a factor's age has no bearing on the others");
    part
}

/// A node may know that it has diverged before any check has come back to say so.
fn divergence(statuses: &[Status]) -> Option<Failed> {
    let status = statuses.iter().find(|status| status.state == State::Diverged)?;
    Some(Failure::Diverged.because(format!("at node {}, {}", status.id, status.advice.as_ref()?)))
}

/// Tells a run without an answer from one that has broken down.
fn failure(error: Error) -> Result<Failed, Error> {
    match error {
        Error::NoAnswer(failure, reason) => Ok(failure.because(reason)),
        other => Err(other),
    }
}

pub(super) fn unexpected(id: &NodeId, answer: &Answer) -> Error {
    match answer {
        Answer::Refused(refusal) => Error::Input(format!("node {id}: {refusal}")),
        other => Error::System(format!("node {id} answered out of turn: {other:?}")),
    }
}

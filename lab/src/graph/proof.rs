//! Has the nodes of a graph prove their estimates: one check for each component.

use std::collections::BTreeMap;
use std::time::Duration;

use gaussmesh_node::graph::{Answer, Estimate, Outcome, Request, Verdict};
use gaussmesh_proto::wire::{State, WaveId};

use super::deadline::Deadline;
use super::run::{PAUSE, Report, unexpected};
use super::{Graph, GraphMesh};
use crate::error::{Error, Failure};

/// The timeout of a check doubles from the first of these to the last, on the mesh's clock. A check
/// that runs out abandons its sweep, but lets the wall clock be read.
const FIRST_TIMEOUT: Duration = Duration::from_secs(2);
const LAST_TIMEOUT: Duration = Duration::from_secs(512);

pub(super) struct Proof<'a> {
    graph: &'a Graph,
    components: Vec<Component>,
    /// Each node's proven estimates, under its own names.
    estimates: Vec<BTreeMap<String, Estimate>>,
}

struct Component {
    /// The first runs the checks.
    nodes: Vec<usize>,
    /// The latest verdict that covers all of them.
    verdict: Option<Box<Verdict>>,
}

impl<'a> Proof<'a> {
    pub(super) fn new(graph: &'a Graph) -> Self {
        let components = graph.components().into_iter();
        let components = components.map(|nodes| Component { nodes, verdict: None }).collect();
        Self { graph, components, estimates: vec![BTreeMap::new(); graph.nodes.len()] }
    }

    /// Checks until every component is proven, one has failed, or the time is up.
    pub(super) fn run(
        &mut self,
        mesh: &mut dyn GraphMesh,
        deadline: &mut Deadline,
    ) -> Result<(), Error> {
        let (graph, mut wanted) = (self.graph, FIRST_TIMEOUT);
        let roots: Vec<_> = self.components.iter().map(|it| &graph.nodes[it.nodes[0]].id).collect();
        let mut open: Vec<usize> = (0..roots.len()).collect();
        while let Some(&first) = open.first() {
            if deadline.has_passed() {
                return Err(self.timed_out(first));
            }
            let timeout = deadline.slice(mesh, wanted);
            let (check, start) = (Request::Check { timeout, tolerance: None }, mesh.elapsed());
            let checks = open.iter().map(|at| (roots[*at].clone(), check.clone())).collect();
            for (at, answer) in std::mem::take(&mut open).into_iter().zip(mesh.ask_graph(checks)?) {
                let Answer::Verdict(verdict) = answer else {
                    return Err(unexpected(roots[at], &answer));
                };
                if !self.take(mesh, at, verdict)? {
                    open.push(at);
                }
            }
            if mesh.elapsed() - start >= wanted {
                wanted = (2 * wanted).min(LAST_TIMEOUT);
            } else if !open.is_empty() {
                mesh.pass(PAUSE.min(timeout));
            }
        }
        Ok(())
    }

    /// The largest residual that a component has reported.
    pub(super) fn residual(&self) -> Option<f64> {
        self.verdicts().filter_map(|verdict| verdict.residual).reduce(f64::max)
    }

    /// Puts the answer into `report`, once [`Self::run`] has succeeded.
    pub(super) fn fill(mut self, report: &mut Report) {
        let bounds = self.verdicts().filter_map(|verdict| verdict.error_bound);
        report.error_bound = Some(bounds.fold(0.0, f64::max));
        // Nothing is proven about the factors on a variable without an estimate.
        let objective =
            |it: &Verdict| it.objective.filter(|_| it.undetermined_variables == Some(0));
        report.objective = self.verdicts().map(objective).sum();
        let variables = self.graph.variables.iter();
        let estimates = variables.map(|it| self.estimates[it.node].remove(&it.local));
        report.estimates = estimates.map(Option::unwrap_or_default).collect();
    }

    fn verdicts(&self) -> impl Iterator<Item = &Verdict> {
        self.components.iter().filter_map(|component| component.verdict.as_deref())
    }

    /// Acts on a component's verdict. Returns false if the component must be checked again.
    fn take(
        &mut self,
        mesh: &mut dyn GraphMesh,
        at: usize,
        verdict: Box<Verdict>,
    ) -> Result<bool, Error> {
        let component = &mut self.components[at];
        // With a link down, the nodes have solved a smaller problem than the one asked.
        let is_whole = verdict.nodes == Some(component.nodes.len() as u32)
            && verdict.waiting_factors == Some(0);
        if is_whole {
            component.verdict = Some(verdict.clone());
        }
        // A sweep that has failed counts no nodes.
        if verdict.timed_out || (verdict.nodes.is_some() && !is_whole) {
            return Ok(false);
        }
        let failure = match (verdict.state, verdict.wave.zip(verdict.error_bound)) {
            (Outcome::Converged, Some((wave, _))) if is_whole => return self.fetch(mesh, at, wave),
            (Outcome::Converged, _) => return Ok(false),
            (Outcome::Unproven(State::Unanchored), _) => return Ok(is_whole),
            (Outcome::Unproven(State::Diverged), _) => Failure::Diverged,
            (Outcome::Indefinite, _) => Failure::Indefinite,
            (Outcome::Unbounded, _) => Failure::Unbounded,
            (Outcome::TooWide, _) => Failure::TooLarge,
            _ => Failure::Stalled,
        };
        let reason = verdict.reason.as_deref().unwrap_or_default();
        Err(failure.because(format!("{}{reason}{}", self.place(at), figures(&verdict))).into())
    }

    /// Fetches the estimates that a sweep has proven. Returns false if a node has forgotten them.
    fn fetch(&mut self, mesh: &mut dyn GraphMesh, at: usize, wave: WaveId) -> Result<bool, Error> {
        let nodes = &self.components[at].nodes;
        let ids = nodes.iter().map(|node| self.graph.nodes[*node].id.clone());
        let answers = mesh.ask_graph(ids.map(|id| (id, Request::Frozen(wave))).collect())?;
        for (node, answer) in nodes.iter().zip(answers) {
            let Answer::Variables(estimates) = answer else { return Ok(false) };
            self.estimates[*node] = estimates;
        }
        Ok(true)
    }

    fn timed_out(&self, at: usize) -> Error {
        let figures = self.components[at].verdict.as_deref().map(figures).unwrap_or_default();
        let reason = format!(
            "{}timed out before the error was proven{figures}; try a longer --timeout, a larger \
             --tolerance or fewer --nodes, and --algorithm junction-tree in place of any other",
            self.place(at)
        );
        Failure::TimedOut.because(reason).into()
    }

    /// Names a component, if there are several.
    fn place(&self, at: usize) -> String {
        let root = &self.graph.nodes[self.components[at].nodes[0]].id;
        if self.components.len() > 1 { format!("around node {root}, ") } else { String::new() }
    }
}

/// How far a component is from the optimum, to follow a reason.
fn figures(verdict: &Verdict) -> String {
    match (verdict.residual, verdict.error_bound) {
        (Some(residual), Some(bound)) => {
            format!(" (the residual is {residual:.1e}, and the bound {bound:.1e})")
        }
        (Some(residual), None) => format!(" (the residual is {residual:.1e})"),
        (None, _) => String::new(),
    }
}

//! Simulated graph nodes, beside a dense solve of the model that they ought to be solving.

use std::collections::{BTreeMap, BTreeSet};

use gaussmesh_graph::{Algorithm, Part, Patch};
use gaussmesh_lab::graph::GraphMesh;
use gaussmesh_lab::{Mesh, Simulator};
use gaussmesh_node::graph::{
    Answer, Config, Estimate, FactorState, FactorStatus, Outcome, Request, Status, Verdict,
};
use gaussmesh_proto::wire::State;
use gaussmesh_proto::{Conditions, NodeId};
use serde_json::{Value, json};

use crate::world::{PATIENCE, millis, name};

/// Nodes named by their number, and each one's part as JSON.
pub(crate) struct Graph {
    pub(crate) mesh: Simulator,
    pub(crate) ids: Vec<NodeId>,
    pub(crate) parts: Vec<Value>,
    pub(crate) algorithm: Algorithm,
    pub(crate) damping: f64,
    /// Without one, every node lists all the others.
    pub(crate) coordinator: Option<NodeId>,
}

impl Graph {
    pub(crate) fn new(parts: Vec<Value>, conditions: Conditions, seed: u64) -> Self {
        let mut mesh = Simulator::new(conditions, seed);
        mesh.keep_states();
        let ids = (0..parts.len()).map(name).collect();
        Self { mesh, ids, parts, algorithm: Algorithm::MinSum, damping: 0.0, coordinator: None }
    }

    pub(crate) fn started(mut self) -> Self {
        (0..self.ids.len()).for_each(|node| self.start(node, &self.parts[node].clone()));
        self
    }

    pub(crate) fn start(&mut self, node: usize, part: &Value) {
        let mut config = Config::new(self.ids[node].clone());
        (config.algorithm, config.damping) = (self.algorithm, self.damping);
        config.coordinator = self.coordinator.as_ref().map(|host| self.mesh.address(host));
        let listed = self.ids.iter().filter(|_| self.coordinator.is_none());
        config.peers = listed.map(|id| (id.clone(), self.mesh.address(id))).collect();
        let part = Part::from_json(config.id.as_str(), &part.to_string()).unwrap();
        self.mesh.start_graph(config, part).unwrap();
    }

    pub(crate) fn ask(&mut self, node: usize, request: Request) -> Answer {
        self.mesh.ask_graph(vec![(self.ids[node].clone(), request)]).unwrap().remove(0)
    }

    #[track_caller]
    pub(crate) fn patch(&mut self, node: usize, patch: Value) {
        let answer = self.ask(node, Request::Patch(Patch::from_json(&patch.to_string()).unwrap()));
        assert_eq!(answer, Answer::Done, "{patch}");
        for section in ["variables", "factors"] {
            for (name, body) in entries(&patch, section) {
                self.parts[node][section][name] = body.clone();
            }
            if let Some(kept) = self.parts[node].get_mut(section).and_then(Value::as_object_mut) {
                kept.retain(|_, body| !body.is_null());
            }
        }
    }

    pub(crate) fn status(&mut self, node: usize) -> Status {
        let Answer::Status(status) = self.ask(node, Request::Status) else { panic!("no status") };
        *status
    }

    pub(crate) fn variables(&mut self, node: usize) -> BTreeMap<String, Estimate> {
        let Answer::Variables(all) = self.ask(node, Request::Variables) else { panic!("none") };
        all
    }

    pub(crate) fn factors(&mut self, node: usize) -> BTreeMap<String, FactorStatus> {
        let Answer::Factors(all) = self.ask(node, Request::Factors) else { panic!("no factors") };
        all
    }

    pub(crate) fn check(&mut self, node: usize, tolerance: f64) -> Verdict {
        let request = Request::Check { timeout: PATIENCE, tolerance: Some(tolerance) };
        let Answer::Verdict(verdict) = self.ask(node, request) else { panic!("no verdict") };
        *verdict
    }

    pub(crate) fn running(&self) -> Vec<usize> {
        (0..self.ids.len()).filter(|node| self.mesh.is_running(&self.ids[*node])).collect()
    }

    /// Batches, and bytes of all kinds, that the running nodes have sent.
    pub(crate) fn traffic(&mut self) -> [u64; 2] {
        let statuses: Vec<_> = self.running().into_iter().map(|node| self.status(node)).collect();
        [
            statuses.iter().map(|it| it.updates_sent).sum(),
            statuses.iter().map(|it| it.bytes_sent).sum(),
        ]
    }

    /// Runs until the factors that should count do, and every node has been at rest for a while.
    #[track_caller]
    pub(crate) fn settle(&mut self, can_link: &impl Fn(usize, usize) -> bool) -> Optimum {
        let (optimum, start) = (Optimum::of(self, can_link), self.mesh.elapsed());
        let mut calm = 0;
        while calm < 8 {
            self.mesh.pass(millis(500));
            let statuses: Vec<_> =
                self.running().into_iter().map(|node| (node, self.status(node))).collect();
            let is_at_rest = |(node, status): &(usize, Status)| {
                let mut links = status.neighbours.iter().map(|it| it.id.as_str().parse().unwrap());
                matches!(status.state, State::Settled | State::Unanchored)
                    && status.factors - status.waiting_factors == optimum.active(*node).count()
                    && links.all(|other| {
                        can_link(*node, other) && self.mesh.is_running(&self.ids[other])
                    })
            };
            let is_calm = statuses.iter().all(is_at_rest);
            calm = if is_calm { calm + u32::from(!self.mesh.has_frames_pending()) } else { 0 };
            assert!(
                self.mesh.elapsed() - start < 3 * PATIENCE,
                "the mesh does not rest: {statuses:#?}"
            );
        }
        optimum
    }

    /// The nodes settle at the optimum unprompted, and one of them can prove it.
    #[track_caller]
    pub(crate) fn demand_optimum(&mut self, can_link: impl Fn(usize, usize) -> bool) {
        let optimum = self.settle(&can_link);
        for node in self.running() {
            let error = optimum.error(node, &self.variables(node));
            assert!(error <= 1e-6, "node {node} settled {error:e} away");
            if self.algorithm == Algorithm::JunctionTree {
                let error = optimum.variance_error(node, &self.variables(node));
                assert!(error <= 1e-6, "a variance of node {node} is off by {error:e} of itself");
            }
            let factors = self.factors(node);
            let active = factors.iter().filter(|(_, factor)| factor.state == FactorState::Active);
            assert!(active.map(|(name, _)| name).eq(optimum.active(node)), "{factors:?}");
        }
        let Some(&origin) = self.running().first() else { return };
        let verdict = self.check(origin, 1e-6);
        let is_unanchored = verdict.state == Outcome::Unproven(State::Unanchored);
        assert!(is_unanchored || verdict.state == Outcome::Converged, "{verdict:?}");
        let mut counted = 0;
        for node in self.running() {
            if let Answer::Variables(frozen) =
                self.ask(node, Request::Frozen(verdict.wave.unwrap()))
            {
                let (error, bound) =
                    (optimum.error(node, &frozen), verdict.error_bound.unwrap_or(0.0));
                // The dense solve rounds too.
                assert!(
                    error <= bound + 1e-12 && bound <= 1e-6,
                    "error {error:e}, bound {bound:e}"
                );
                counted += 1;
            }
        }
        assert_eq!(verdict.nodes, Some(counted));
    }
}

pub(crate) fn entries<'a>(
    part: &'a Value,
    section: &str,
) -> impl Iterator<Item = (&'a String, &'a Value)> {
    part[section].as_object().into_iter().flatten()
}

pub(crate) fn prior(variable: &str, value: &[f64], sigma: f64) -> Value {
    json!({"kind": "prior", "variables": [variable], "value": value, "sigma": sigma})
}

pub(crate) fn between(first: &str, second: &str, value: &[f64], sigma: f64) -> Value {
    json!({"kind": "between", "variables": [first, second], "value": value, "sigma": sigma})
}

/// The dense solution for the running nodes, with the factors that can count.
pub(crate) struct Optimum {
    /// By node and name; `None` where undetermined.
    values: BTreeMap<(usize, String), Option<Vec<f64>>>,
    /// The same for the diagonals of the covariances.
    variances: BTreeMap<(usize, String), Option<Vec<f64>>>,
    active: BTreeSet<(usize, String)>,
}

impl Optimum {
    fn of(graph: &Graph, can_link: &impl Fn(usize, usize) -> bool) -> Self {
        let (mut places, mut order) = (BTreeMap::new(), 0);
        for node in graph.running() {
            for (name, body) in entries(&graph.parts[node], "variables") {
                let size = body["size"].as_u64().unwrap_or(1) as usize;
                places.insert((node, name.clone()), order..order + size);
                order += size;
            }
        }
        let (mut j, mut h, mut active) =
            (vec![vec![0.0; order]; order], vec![0.0; order], BTreeSet::new());
        for node in graph.running() {
            for (name, factor) in entries(&graph.parts[node], "factors") {
                let place = |reference: &Value| {
                    let reference = reference.as_str().unwrap();
                    let (owner, name) = reference
                        .split_once('/')
                        .map_or((node, reference), |(owner, name)| (owner.parse().unwrap(), name));
                    places.get(&(owner, name.to_owned())).filter(|_| can_link(node, owner)).cloned()
                };
                let ranges: Option<Vec<_>> =
                    factor["variables"].as_array().unwrap().iter().map(place).collect();
                let at: Vec<usize> = ranges.into_iter().flatten().flatten().collect();
                let (own_j, own_h) = quadratic(factor);
                if at.len() == own_h.len() {
                    active.insert((node, name.clone()));
                    for (row, &i) in at.iter().enumerate() {
                        h[i] += own_h[row];
                        at.iter().zip(&own_j[row]).for_each(|(&k, entry)| j[i][k] += entry);
                    }
                }
            }
        }
        let by_variable = |numbers: Vec<Option<f64>>| {
            let places = places.clone().into_iter();
            places.map(|(key, range)| (key, numbers[range].iter().copied().collect())).collect()
        };
        let [values, variances] = solve(&j, &h).map(by_variable);
        Self { values, variances, active }
    }

    /// Relative, among the variables that have one.
    fn variance_error(&self, node: usize, estimates: &BTreeMap<String, Estimate>) -> f64 {
        let errors = estimates.iter().filter_map(|(name, found)| {
            let exact = self.variances[&(node, name.clone())].as_ref()?.iter().enumerate();
            let rows = found.covariance.as_ref().unwrap();
            exact.map(|(k, exact)| (rows[k][k] / exact - 1.0).abs()).reduce(f64::max)
        });
        errors.fold(0.0, f64::max)
    }

    fn active(&self, node: usize) -> impl Iterator<Item = &String> {
        self.active.iter().filter(move |(owner, _)| *owner == node).map(|(_, name)| name)
    }

    /// Infinite if the wrong variables have estimates.
    pub(crate) fn error(&self, node: usize, estimates: &BTreeMap<String, Estimate>) -> f64 {
        let own = self.values.iter().filter(|((owner, _), _)| *owner == node);
        let errors = own.map(|((_, name), exact)| match (exact, &estimates[name].estimate) {
            (Some(exact), Some(found)) => {
                exact.iter().zip(found).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
            }
            (None, None) => 0.0,
            _ => f64::INFINITY,
        });
        errors.fold(0.0, f64::max)
    }
}

/// A factor's `J` and `h`.
fn quadratic(factor: &Value) -> (Vec<Vec<f64>>, Vec<f64>) {
    let vector = |key: &str| serde_json::from_value::<Vec<f64>>(factor[key].clone()).unwrap();
    let matrix = |key: &str| serde_json::from_value::<Vec<Vec<f64>>>(factor[key].clone()).unwrap();
    let selection = |signs: &[f64]| {
        let size = vector("value").len();
        let row = |i| {
            signs.iter().flat_map(|sign| (0..size).map(move |k| sign * f64::from(i == k))).collect()
        };
        ((0..size).map(row).collect(), vector("value"))
    };
    let (a, b): (Vec<Vec<f64>>, _) = match factor["kind"].as_str().unwrap() {
        "quadratic" => return (matrix("j"), vector("h")),
        "linear" => (matrix("a"), vector("b")),
        "prior" => selection(&[1.0]),
        _ => selection(&[-1.0, 1.0]),
    };
    let (weight, columns) = (factor["sigma"].as_f64().unwrap_or(1.0).powi(-2), 0..a[0].len());
    let entry = |i: usize, k: usize| weight * a.iter().map(|row| row[i] * row[k]).sum::<f64>();
    let right = |i: usize| weight * a.iter().zip(&b).map(|(row, b)| row[i] * b).sum::<f64>();
    (
        columns.clone().map(|i| columns.clone().map(|k| entry(i, k)).collect()).collect(),
        columns.map(right).collect(),
    )
}

/// Solves with a tiny prior on every number, and refines that away. A number whose variance is that
/// of the prior is undetermined. Gives the means and the variances.
fn solve(j: &[Vec<f64>], h: &[f64]) -> [Vec<Option<f64>>; 2] {
    const TINY: f64 = 1e-10;
    let order = h.len();
    let mut inverse = j.to_vec();
    (0..order).for_each(|i| inverse[i][i] += TINY);
    for pivot in 0..order {
        let scale = std::mem::replace(&mut inverse[pivot][pivot], 1.0);
        inverse[pivot].iter_mut().for_each(|entry| *entry /= scale);
        let row = inverse[pivot].clone();
        for other in (0..order).filter(|other| *other != pivot) {
            let multiple = std::mem::take(&mut inverse[other][pivot]);
            inverse[other].iter_mut().zip(&row).for_each(|(entry, it)| *entry -= multiple * it);
        }
    }
    let dot = |row: &[f64], x: &[f64]| row.iter().zip(x).map(|(a, b)| a * b).sum::<f64>();
    let mut x = vec![0.0; order];
    for _ in 0..4 {
        let residual: Vec<f64> = j.iter().zip(h).map(|(row, h)| h - dot(row, &x)).collect();
        x.iter_mut().zip(&inverse).for_each(|(x, row)| *x += dot(row, &residual));
    }
    // To first order, the tiny prior has taken this much from each variance.
    let variance = |i: usize| inverse[i][i] + TINY * dot(&inverse[i], &inverse[i]);
    let known = |i: usize, value: f64| (inverse[i][i] < 1e-4 / TINY).then_some(value);
    [
        (0..order).map(|i| known(i, x[i])).collect(),
        (0..order).map(|i| known(i, variance(i))).collect(),
    ]
}

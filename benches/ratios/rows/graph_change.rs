//! What one new measurement costs a graph, beside its cold start.

use std::time::Duration;

use gaussmesh_graph::{Algorithm, Factor, NoiseModel, Part, Patch, Variable};
use gaussmesh_lab::graph::GraphMesh;
use gaussmesh_lab::{Cluster, Simulator};
use gaussmesh_node::graph::{self, Answer, Config, Request};
use gaussmesh_proto::wire::State;
use gaussmesh_proto::{Conditions, NodeId};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::site::Site;
use crate::table::{Figure, Line, medians};
use crate::{Outcome, ensure};

const CHANGES: usize = 9;
const SIDE: usize = 32;
/// A mesh counts as at rest when all its nodes are settled at two looks this far apart.
const LOOK_GAP: Duration = Duration::from_millis(300);
const MAX_LOOKS: usize = 200;

/// A model of one variable of two numbers a node.
struct Case {
    nodes: usize,
    /// The earlier nodes that a node measures itself against.
    earlier: fn(usize) -> Vec<usize>,
    /// A node's prior, if it has one.
    prior: fn(usize, &mut Pcg64Mcg) -> Option<Outcome<Factor>>,
    /// A measurement by one node against another.
    measure: fn(usize, usize, &mut Pcg64Mcg) -> Outcome<Factor>,
}

/// Offsets and skews from two exchanges of time stamps a link, and one reference.
const CLOCKS: Case = Case {
    nodes: 10,
    earlier: |node| [1, 3].iter().filter_map(|step| node.checked_sub(*step)).collect(),
    prior: |node, _| (node == 0).then(|| noisy(Factor::prior(&["x"], vec![0.0; 2])?, 1e-3)),
    measure: |node, other, rng| {
        let (gap, times) =
            (node as f64 - other as f64, [0.0, 4.0].map(|t| t + rng.random::<f64>()));
        let b = times.map(|time| gap * (0.3 + 0.01 * time) + 0.01 * noise(rng)).into();
        let a = times.map(|time| vec![1.0, time, -1.0, -time]).into();
        noisy(Factor::linear(&["x", &format!("n{other}/x")], a, b)?, 0.01)
    },
};

/// A square lattice of positions, each with a fix of its own and baselines of the same quality.
const POSITIONS: Case = Case {
    nodes: SIDE * SIDE,
    earlier: |node| {
        node.checked_sub(SIDE).into_iter().chain((node % SIDE > 0).then(|| node - 1)).collect()
    },
    prior: |node, rng| {
        Some(noisy(Factor::prior(&["x"], spot(node).map(|it| it + noise(rng)).into()).ok()?, 1.0))
    },
    measure: |node, other, rng| {
        let baseline = [0, 1].map(|axis| spot(node)[axis] - spot(other)[axis] + noise(rng));
        Ok(Factor::between(&format!("n{other}/x"), "x", baseline.into())?)
    },
};

pub(super) fn measure(site: &Site) -> Outcome<Vec<Line>> {
    let mut processes = Cluster::new(site.program.clone(), Conditions::default(), 0)?;
    Ok(vec![
        CLOCKS.run(&mut processes, "clocks with one reference, as processes")?,
        POSITIONS.run(
            &mut Simulator::new(Conditions::default(), 0),
            "positions with a fix each, simulated",
        )?,
    ])
}

impl Case {
    fn run(&self, mesh: &mut impl GraphMesh, what: &str) -> Outcome<Line> {
        let rng = &mut Pcg64Mcg::seed_from_u64(1);
        let (mut ids, mut addresses) = (Vec::<NodeId>::new(), Vec::new());
        for node in 0..self.nodes {
            ids.push(format!("n{node}").parse()?);
            let mut config = Config::new(ids[node].clone());
            config.algorithm = Algorithm::MinSum;
            config.peers.extend(
                (self.earlier)(node)
                    .into_iter()
                    .map(|it| (ids[it].clone(), Clone::clone(&addresses[it]))),
            );
            addresses.push(mesh.start_graph(config, self.part(node, rng)?)?);
        }
        let cold = batches_at_rest(mesh, &ids)?;
        let mut before = cold;
        let [warm] = medians(CHANGES, |_| {
            let node = rng.random_range(1..self.nodes);
            let (other, mut patch) = ((self.earlier)(node)[0], Patch::default());
            patch.set_factor(&format!("to n{other}"), (self.measure)(node, other, rng)?)?;
            mesh.ask_graph(vec![(ids[node].clone(), Request::Patch(patch))])?;
            let after = batches_at_rest(mesh, &ids)?;
            Ok([after - std::mem::replace(&mut before, after)])
        })?;
        let check = Request::Check { timeout: Duration::from_secs(60), tolerance: None };
        let answers = mesh.ask_graph(vec![(ids[0].clone(), check)])?;
        let is_proven = matches!(&answers[0], Answer::Verdict(it)
            if it.state == graph::Outcome::Converged && it.nodes == Some(self.nodes as u32));
        ensure(is_proven, || format!("the check ended as {answers:?}"))?;
        let what = format!("batches for one new measurement among {} {what}", self.nodes);
        Ok(Line::new(what, Figure::Count(warm)).beside(Figure::Count(cold), "a cold start"))
    }

    fn part(&self, node: usize, rng: &mut Pcg64Mcg) -> Outcome<Part> {
        let (mut part, mut patch) = (Part::default(), Patch::default());
        patch.set_variable("x", Variable::new(2)?)?;
        if let Some(prior) = (self.prior)(node, rng) {
            patch.set_factor("prior", prior?)?;
        }
        for other in (self.earlier)(node) {
            patch.set_factor(&format!("to n{other}"), (self.measure)(node, other, rng)?)?;
        }
        part.apply(&format!("n{node}"), &patch)?;
        Ok(part)
    }
}

/// Runs until the mesh is at rest. Returns the batches that it has sent since it started.
fn batches_at_rest(mesh: &mut impl GraphMesh, ids: &[NodeId]) -> Outcome<f64> {
    let mut last = None;
    for _ in 0..MAX_LOOKS {
        mesh.pass(LOOK_GAP);
        let answers =
            mesh.ask_graph(ids.iter().map(|id| (id.clone(), Request::Status)).collect())?;
        let sent = answers.iter().map(|answer| match answer {
            Answer::Status(it) if it.state == State::Settled && it.waiting_factors == 0 => {
                Some(it.updates_sent)
            }
            _ => None,
        });
        let sent: Option<u64> = sent.sum();
        if let Some(sent) = std::mem::replace(&mut last, sent).filter(|last| Some(*last) == sent) {
            return Ok(sent as f64);
        }
    }
    Err("the graph does not come to rest".into())
}

fn spot(node: usize) -> [f64; 2] {
    [node % SIDE, node / SIDE].map(|index| 10.0 * index as f64)
}

fn noise(rng: &mut Pcg64Mcg) -> f64 {
    rng.random_range(-1.7..1.7)
}

fn noisy(factor: Factor, sigma: f64) -> Outcome<Factor> {
    Ok(factor.with_noise(NoiseModel::sigma(sigma)?)?)
}

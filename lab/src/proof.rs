//! Has a mesh prove its estimates: one check for each component.

use std::time::{Duration, Instant};

use gaussmesh_node::{Answer, Outcome, Request, Verdict};
use gaussmesh_proto::NodeId;
use gaussmesh_proto::wire::State;

use crate::error::{Error, Failure};
use crate::mesh::{Mesh, unexpected};

/// The timeout of a check doubles from the first of these to the last, on the mesh's clock. Short
/// checks let the wall clock be polled while a simulation runs, but each abandons the wave in
/// progress, so they are used only under a deadline or a watcher.
const FIRST_TIMEOUT: Duration = Duration::from_secs(2);
const LAST_TIMEOUT: Duration = Duration::from_secs(512);

/// Estimates, and the bound that the nodes proved for exactly these.
#[derive(Clone, Debug, PartialEq)]
pub struct Proof {
    /// One for each node; `None` where the component has no reading.
    pub estimates: Vec<Option<f64>>,
    /// No estimate is further than this from the optimum.
    pub error_bound: f64,
}

/// Runs `mesh` until each of the `components`, given as indices into `ids`, has proven its error
/// within the nodes' tolerance. Gives up at `deadline`, or after 17 to 26 minutes of mesh time.
pub fn prove(
    mesh: &mut dyn Mesh,
    ids: &[NodeId],
    components: &[Vec<usize>],
    deadline: Option<Instant>,
) -> Result<Proof, Error> {
    prove_watched(mesh, ids, components, deadline, None)
}

/// Gets a look at the mesh between two checks.
pub(crate) type Watcher<'a> = &'a mut dyn FnMut(&mut dyn Mesh) -> Result<(), Error>;

/// As [`prove`], but a `watcher` is called now and then while the proof takes long.
pub(crate) fn prove_watched(
    mesh: &mut dyn Mesh,
    ids: &[NodeId],
    components: &[Vec<usize>],
    deadline: Option<Instant>,
    mut watcher: Option<Watcher<'_>>,
) -> Result<Proof, Error> {
    let mut proof = Proof { estimates: vec![None; ids.len()], error_bound: 0.0 };
    let mut open: Vec<&[usize]> = components.iter().map(Vec::as_slice).collect();
    let is_polled = deadline.is_some() || watcher.is_some();
    let mut timeout = if is_polled { FIRST_TIMEOUT } else { LAST_TIMEOUT };
    let (start, mut trouble) = (mesh.elapsed(), String::new());
    while !open.is_empty() {
        let left = deadline
            .map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()));
        if left.is_zero() || mesh.elapsed() - start > 2 * LAST_TIMEOUT {
            return Err(Error::NoAnswer(
                Failure::TimedOut,
                format!(
                    "timed out before the error was proven{trouble}; a smaller coupling or sigma, or a larger tolerance, is quicker"
                ),
            ));
        }
        let check = Request::Check { timeout: timeout.min(left), tolerance: None };
        let answers =
            mesh.ask(open.iter().map(|nodes| (ids[nodes[0]].clone(), check.clone())).collect())?;
        for (nodes, answer) in std::mem::take(&mut open).into_iter().zip(answers) {
            let root = &ids[nodes[0]];
            let Answer::Verdict(verdict) = answer else { return Err(unexpected(root, &answer)) };
            if !collect(mesh, ids, nodes, &verdict, &mut proof)? {
                trouble = verdict
                    .error_bound
                    .map(|bound| format!("; around node {root} the bound is {bound:.1e}"))
                    .unwrap_or_default();
                open.push(nodes);
            }
        }
        timeout = (2 * timeout).min(LAST_TIMEOUT);
        if !open.is_empty() {
            watcher.as_mut().map_or(Ok(()), |watcher| watcher(mesh))?;
            mesh.pass(Duration::from_millis(20));
        }
    }
    Ok(proof)
}

/// Adds one component's result to `proof`. Returns false if the component must be checked again.
fn collect(
    mesh: &mut dyn Mesh,
    ids: &[NodeId],
    nodes: &[usize],
    verdict: &Verdict,
    proof: &mut Proof,
) -> Result<bool, Error> {
    let no_answer = |failure| {
        let bound = verdict
            .error_bound
            .map(|bound| format!(" (the bound is {bound:.1e})"))
            .unwrap_or_default();
        let reason = verdict.reason.as_deref().unwrap_or_default();
        Err(Error::NoAnswer(failure, format!("around node {}, {reason}{bound}", ids[nodes[0]])))
    };
    // With a link down, the nodes have solved a smaller problem than the one asked.
    let is_whole = verdict.nodes == Some(nodes.len() as u32);
    let wave = match (verdict.state, verdict.wave) {
        (Outcome::Converged, Some(wave)) if is_whole => wave,
        (Outcome::Unproven(State::Unanchored), _) => return Ok(is_whole && !verdict.timed_out),
        (Outcome::Unproven(State::Diverged), _) => return no_answer(Failure::Diverged),
        (Outcome::Unproven(_), _) if !verdict.timed_out => return no_answer(Failure::Stalled),
        _ => return Ok(false),
    };
    let frozen =
        mesh.ask(nodes.iter().map(|node| (ids[*node].clone(), Request::Frozen(wave))).collect())?;
    for (node, answer) in nodes.iter().zip(frozen) {
        let Answer::Frozen(Some(estimate)) = answer else { return Ok(false) };
        proof.estimates[*node] = Some(estimate);
    }
    proof.error_bound = proof.error_bound.max(verdict.error_bound.unwrap_or(f64::INFINITY));
    Ok(true)
}

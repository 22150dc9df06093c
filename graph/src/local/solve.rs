//! One solve of a node's local problem: a Newton step on its belief, and the messages from there.

use super::cluster::{Belief, Cluster, weights_at};
use super::solution::Proposal;
use super::{Claim, Message, Problem, Solution, Status, licd, min_sum};
use crate::Algorithm;
use crate::dense::{Double, Potential, packed};
use crate::limits::{MAX_DERIVED, MAX_ESTIMATE, all_within};
use crate::sparse::{Boundary, Posterior};

/// The most factorisations in a solve under Huber's loss.
pub(super) const MAX_REWEIGHTINGS: usize = 8;

/// Relative changes this small are rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

impl Problem {
    /// Combines the terms with the last message of each edge, stepping from `points`.
    ///
    /// A point that is missing, of the wrong size or out of range counts as zero, and such a
    /// message as none. Where LiCD does not apply, the messages are min-sum's.
    pub fn solve(
        &self,
        algorithm: Algorithm,
        points: &[impl AsRef<[f64]>],
        incoming: &[Option<Message>],
    ) -> Solution {
        let layout = self.layout();
        let mut start = vec![0.0; layout.numbers()];
        for slot in 0..layout.variables() {
            if let Some(point) = self.point(slot, points) {
                start[layout.range(slot)].copy_from_slice(point);
            }
        }
        let usable = |(edge, &slot): (usize, &usize)| {
            let message = incoming.get(edge)?.as_ref()?;
            (message.is_valid() && message.size() == layout.size(slot)).then_some(message)
        };
        let incoming = self.edges.iter().enumerate().map(usable).collect();
        let is_licd = algorithm == Algorithm::Licd && licd::applies(self);
        let mut cluster = Cluster::new(self, start.clone(), incoming);
        let (belief, is_reweighted) = reweight(&mut cluster, !is_licd);

        let (posterior, _) = belief.elimination.posterior(&self.tree, Boundary::default(), &[], 0);
        let points = moved(&cluster.points, &posterior.step);
        let is_determined: Vec<_> =
            (0..layout.variables()).map(|slot| posterior.is_determined(layout, slot)).collect();
        let claims = if is_licd {
            licd::claims(&cluster, &is_determined)
        } else {
            min_sum::claims(&cluster, &belief)
        };
        let proposal = |(edge, claim)| {
            proposal(&cluster, &belief.leaves[edge], edge, claim, &posterior.step, &points)
        };
        let proposals: Vec<_> = claims.into_iter().enumerate().map(proposal).collect();
        if !(all_within(&points, MAX_ESTIMATE)
            && posterior.covariances.iter().all(|covariance| all_within(covariance, MAX_DERIVED))
            && proposals.iter().all(|proposal| proposal.message.is_valid()))
        {
            return Solution::out_of_range(self, start);
        }
        // Without new weights, another solve would only mend the rounding of this one.
        let share =
            if is_reweighted { 1.0 } else { (belief.elimination.distortion() + ROUNDING).min(1.0) };
        Solution {
            layout: layout.clone(),
            step: distance(&start, &points),
            next_step: share * distance(&cluster.points, &points),
            resolution: resolution(self, &posterior, &points, &proposals),
            points,
            is_determined,
            covariances: posterior.covariances,
            has_covariances: algorithm != Algorithm::Licd,
            proposals,
            status: cluster.status,
            left_out: cluster.left_out,
        }
    }
}

/// Iteratively reweighted least squares. Leaves the cluster at the last points at which it was
/// factorised, and says whether the step from there changes the weights again.
fn reweight(cluster: &mut Cluster<'_>, with_cavities: bool) -> (Belief, bool) {
    let problem = cluster.problem;
    let mut belief = cluster.factorise(with_cavities);
    if problem.terms.iter().all(|(factor, _)| factor.huber().is_none()) {
        return (belief, false);
    }
    for round in 1.. {
        let points = moved(&cluster.points, &belief.elimination.minimiser(&problem.tree));
        let weights = weights_at(problem, &points);
        if weights == cluster.weights || distance(&cluster.points, &points) == 0.0 {
            break;
        }
        if round == MAX_REWEIGHTINGS || cluster.status != Status::Complete {
            return (belief, true);
        }
        (cluster.points, cluster.weights) = (points, weights);
        belief = cluster.factorise(with_cavities);
    }
    (belief, false)
}

/// The message for an edge: minus the incoming force after the `step`, carried by the claimed
/// precision to the `points` that the step was rounded to.
fn proposal(
    cluster: &Cluster<'_>,
    incoming: &Potential,
    edge: usize,
    claim: Claim,
    step: &[f64],
    points: &[f64],
) -> Proposal {
    let slot = cluster.problem.edges[edge];
    let range = cluster.problem.layout().range(slot);
    let (size, old, step, new) =
        (range.len(), &cluster.points[range.clone()], &step[range.clone()], &points[range]);
    let force = |i: usize| {
        let mut force = -incoming.force[i];
        let mut scale = force.value().abs();
        for j in 0..size {
            let pull = incoming.entry(i, j).precision * step[j];
            force += pull
                + (Double::from(old[j]) + step[j] - new[j]) * claim.precision[packed(size, i, j)];
            scale += pull.value().abs();
        }
        let is_rounding = claim.precision[packed(size, i, i)] == 0.0
            && force.value().abs() <= size as f64 * ROUNDING * scale;
        if is_rounding { 0.0 } else { force.value() }
    };
    let message =
        Message::new(new, (0..size).map(force), claim.precision.iter().copied(), claim.diagonal);
    Proposal { slot, message, rounding: claim.rounding }
}

/// For each coordinate, the displacement that rounding can explain: that of the number itself,
/// and that of the forces on the node.
fn resolution(
    problem: &Problem,
    posterior: &Posterior,
    points: &[f64],
    proposals: &[Proposal],
) -> Vec<f64> {
    let layout = problem.layout();
    let sigma = |slot, index| posterior.variance(layout, slot, index).sqrt();
    let mut forces_in_sigmas = 0.0_f64;
    for proposal in proposals {
        for (index, force) in proposal.message.force().iter().enumerate() {
            forces_in_sigmas = forces_in_sigmas.max(force.abs() * sigma(proposal.slot, index));
        }
    }
    // A number that is zero still takes on the second-order rounding of the others.
    let least = f64::EPSILON.sqrt() * largest(points.iter().copied());
    let numbers = (0..layout.variables())
        .flat_map(|slot| (0..layout.size(slot)).map(move |index| (slot, index)));
    let resolution = |((slot, index), x): (_, &f64)| {
        ROUNDING * (x.abs() + least + sigma(slot, index) * forces_in_sigmas)
    };
    numbers.zip(points).map(resolution).collect()
}

fn moved(points: &[f64], step: &[f64]) -> Vec<f64> {
    points.iter().zip(step).map(|(point, step)| point + step).collect()
}

/// The largest change of a coordinate that is more than rounding.
fn distance(from: &[f64], to: &[f64]) -> f64 {
    let least = f64::EPSILON.sqrt() * largest(to.iter().copied());
    let changes = from.iter().zip(to).map(|(from, to)| (to - from, ROUNDING * (to.abs() + least)));
    largest(changes.filter(|(change, rounding)| change.abs() > *rounding).map(|(change, _)| change))
}

fn largest(numbers: impl Iterator<Item = f64>) -> f64 {
    numbers.map(f64::abs).fold(0.0, f64::max)
}

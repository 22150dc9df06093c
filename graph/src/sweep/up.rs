//! The way up: a node adds its terms to its children's potentials, and eliminates what it can.

use std::sync::Arc;

use super::resolution::Resolution;
use super::reweighting::Surrogate;
use super::separator::{Meeting, Shared};
use super::upward::{Accuracy, Precision};
use super::{Caveats, Curvature, Key, SweepError, Tally, Upward};
use crate::dense::{Double, Potential};
use crate::factor::Weights;
use crate::limits::MAX_SEPARATOR;
use crate::sparse::{CliqueTree, Elimination, Layout};
use crate::{Factor, Problem};

/// What a node keeps between the way up and the way down.
#[derive(Clone, Debug)]
pub struct Sweep {
    pub(super) meeting: Meeting,
    pub(super) tree: CliqueTree,
    pub(super) elimination: Elimination,
    /// For each slot, whether it is an own variable.
    pub(super) is_own: Vec<bool>,
    /// The frozen points of all the variables that meet here, by coordinate.
    pub(super) points: Vec<f64>,
    /// For each child, whether it had other points.
    pub(super) is_rebased: Vec<bool>,
    /// The outliers that were given no curvature.
    pub(super) outliers: Vec<Outlier>,
    /// These two are the whole subtree's.
    pub(super) accuracy: Accuracy,
    pub(super) caveats: Caveats,
    /// All that is known before the way down.
    pub(super) tally: Tally,
}

#[derive(Clone, Debug)]
pub(super) struct Outlier {
    pub(super) slots: Vec<usize>,
    /// Whitened, row after row.
    pub(super) jacobian: Vec<Double>,
    /// The rounding of its force, in its own sigmas.
    pub(super) rounding: f64,
}

impl Sweep {
    /// Starts a node's share of a sweep, once all its `children` have reported.
    ///
    /// Each slot has a key and a frozen point. The result is exact whatever the points, but only a
    /// sweep in which all the holders of each variable have the same one proves a bound.
    pub fn up(
        problem: &Problem,
        curvature: Curvature<'_>,
        points: &[impl AsRef<[f64]>],
        keys: &[Key],
        children: &[Upward],
    ) -> Result<(Upward, Self), SweepError> {
        let wholes = children.iter().map(|child| child.whole().ok_or(SweepError::Message));
        let wholes: Vec<_> = wholes.collect::<Result<_, _>>()?;
        let separators = wholes.iter().map(|(precision, _)| &precision.separator[..]);
        let meeting = Meeting::new(problem, keys, separators)?;
        let tree = plan(problem, &meeting)?;
        let layout = &tree.layout;
        let points = meeting_points(problem, points, layout, &meeting, &wholes)?;

        let is_concave = problem.terms.iter().any(|(factor, _)| !factor.is_convex());
        let own = Caveats { is_concave, ..Caveats::default() };
        let mut caveats = children.iter().fold(own, |all, child| all.merge(child.caveats));
        let mut accuracy = Accuracy::default();
        let (mut leaves, mut is_rebased) = (Vec::new(), Vec::new());
        for ((child, scope), (precision, theirs)) in
            children.iter().zip(&meeting.children).zip(wholes)
        {
            // Concave terms may cancel the curvature that the shortening is a fraction of.
            let is_exposed = caveats.is_concave && !child.caveats.is_concave;
            let shortening = if is_exposed { child.accuracy.shortening.into() } else { 0.0 };
            let mut leaf = precision.potential(layout.coordinates(scope), &child.force, shortening);
            let (ours, mut below) = (layout.gather(scope, &points), child.accuracy);
            is_rebased.push(ours != theirs);
            if ours != theirs {
                below.decrement += leaf.rebase(theirs, &ours);
            }
            accuracy = accuracy.merge(below);
            leaves.push(leaf);
        }

        let mut terms = Terms {
            curvature,
            outliers: Vec::new(),
            tally: Tally::default(),
            resolution: Resolution::default(),
        };
        let term = |term: usize| terms.potential(layout, term, &problem.terms[term], &points);
        let (elimination, rest) = Elimination::new(&tree, term, &leaves, false);
        let Terms { outliers, mut tally, mut resolution, .. } = terms;
        resolution.add_elimination(&elimination);
        accuracy = accuracy.merge(Accuracy { resolution, ..tally.add_elimination(&elimination) });
        tally.add_children(accuracy.shortening.into(), is_rebased.contains(&true));
        caveats.is_indefinite |= elimination.is_indefinite();
        caveats.lacks_curvature |= !outliers.is_empty();

        let separator = meeting.separator.iter().map(|&index| meeting.variables[index]).collect();
        let upward = Upward {
            precision: Some(Arc::new(Precision::new(separator, &rest.entries))),
            points: Some(layout.gather(&meeting.separator, &points)),
            force: rest.force.into_iter().collect(),
            accuracy,
            caveats,
        };
        if !upward.is_valid() {
            return Err(SweepError::OutOfRange);
        }
        let is_own = (0..keys.len()).map(|slot| problem.is_own(slot)).collect();
        let sweep = Self {
            meeting,
            tree,
            elimination,
            is_own,
            points,
            is_rebased,
            outliers,
            accuracy,
            caveats,
            tally,
        };
        Ok((upward, sweep))
    }
}

/// The clique tree whose scopes are those of the terms, and then the children's separators.
fn plan(problem: &Problem, meeting: &Meeting) -> Result<CliqueTree, SweepError> {
    let layout = Layout::new(meeting.variables.iter().map(Shared::size));
    let width = layout.width(&meeting.separator);
    if width > MAX_SEPARATOR {
        return Err(SweepError::Separator(width));
    }
    let terms = problem.terms.iter().map(|(_, slots)| slots);
    let scopes: Vec<_> = terms.chain(&meeting.children).map(Vec::as_slice).collect();
    Ok(CliqueTree::new(layout, &scopes, &meeting.separator)?)
}

/// The points by coordinate: the node's own for its slots, and a child's for the rest.
fn meeting_points(
    problem: &Problem,
    of_slots: &[impl AsRef<[f64]>],
    layout: &Layout,
    meeting: &Meeting,
    children: &[(&Precision, &[f64])],
) -> Result<Vec<f64>, SweepError> {
    let mut points = vec![0.0; layout.numbers()];
    for (scope, (_, theirs)) in meeting.children.iter().zip(children) {
        layout.scatter(scope, theirs, &mut points);
    }
    for slot in 0..problem.layout().variables() {
        let point = problem.point(slot, of_slots).ok_or(SweepError::Slot(slot))?;
        points[layout.range(slot)].copy_from_slice(point);
    }
    Ok(points)
}

/// Makes the potentials of the terms, and keeps account of them.
struct Terms<'a> {
    curvature: Curvature<'a>,
    outliers: Vec<Outlier>,
    tally: Tally,
    resolution: Resolution,
}

impl Terms<'_> {
    fn potential(
        &mut self,
        layout: &Layout,
        term: usize,
        (factor, slots): &(Arc<Factor>, Vec<usize>),
        points: &[f64],
    ) -> Potential {
        let (v, coordinates) = (layout.gather(slots, points), layout.coordinates(slots));
        let weight = match self.curvature {
            Curvature::Surrogates(reweighting) => match reweighting.surrogate(term) {
                Some(Surrogate { at, curvature }) if at.len() == v.len() => {
                    let weights = Weights { force: factor.weight(at), curvature: *curvature };
                    let mut potential = factor.potential(coordinates, at, weights);
                    potential.rebase(at, &v);
                    self.tally.add_outlier_term(factor, at, true);
                    return potential;
                }
                _ => 1.0,
            },
            Curvature::Inliers | Curvature::Reweighted => factor.weight(&v),
        };
        let mut weights = Weights::both(weight);
        if weight < 1.0 && matches!(self.curvature, Curvature::Inliers) {
            weights.curvature = 0.0;
            // The weight is rounded too, as is each square in the norm that it comes from.
            let jacobian = factor.whitened_jacobian(&v);
            let rounding =
                factor.noise_rounding() + (2 + jacobian.len() / v.len()) as f64 * f64::EPSILON;
            let rounding = rounding * factor.huber().unwrap_or_default();
            self.outliers.push(Outlier { slots: slots.to_vec(), jacobian, rounding });
        }
        let potential = factor.potential(coordinates, &v, weights);
        if weight < 1.0 {
            self.tally.add_outlier_term(factor, &v, weights.curvature > 0.0);
        } else {
            self.tally.add_inlier_term(factor, &v, &potential);
            self.resolution.add_term(&potential);
        }
        potential
    }
}

//! The way down: a node substitutes back from its separator's step and covariance.

use std::sync::Arc;

use super::downward::Spread;
use super::up::Outlier;
use super::{Caveats, Downward, Sweep, SweepError, Tally, tally};
use crate::dense::{Covariance, Double};
use crate::limits::{MAX_ESTIMATE, all_within};
use crate::sparse::{Boundary, Layout, Posterior};

/// What a node learns on the way down.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Descent {
    /// For each child, in the order in which they were given on the way up.
    pub children: Vec<Downward>,
    /// For each slot, copies included.
    pub marginals: Vec<Marginal>,
    /// This node's alone. It counts own variables only.
    pub(super) tally: Tally,
    layout: Layout,
    /// By coordinate: the frozen points, or where their steps end.
    pub(super) points: Vec<f64>,
    /// The largest in each slot, of a generalised inverse where that is undetermined.
    variances: Vec<f64>,
    sigmas_off: f64,
    caveats: Caveats,
}

impl Descent {
    /// A slot's frozen point or, after [`Sweep::solve`], its estimate.
    pub fn point(&self, slot: usize) -> &[f64] {
        &self.points[self.layout.range(slot)]
    }

    /// Whether its points are new estimates.
    pub fn takes_step(&self) -> bool {
        self.tally.takes_step()
    }

    /// Whether the objective curves downwards in some direction, and so has no minimum.
    pub fn is_indefinite(&self) -> bool {
        self.caveats.is_indefinite
    }

    /// Whether the model's weights are so far apart that rounding hides which variables are free.
    pub fn is_too_stiff(&self) -> bool {
        self.caveats.is_too_stiff
    }

    /// About how far rounding may have put an estimate from the optimum. A sweep from these
    /// estimates would take most of that away.
    pub fn rounding(&self) -> f64 {
        let slots = self.marginals.iter().zip(&self.variances);
        let determined = slots.filter(|(it, _)| matches!(it, Marginal::Determined { .. }));
        self.sigmas_off * determined.fold(0.0, |most, (_, variance)| variance.max(most)).sqrt()
    }

    pub(super) fn variance(&self, slot: usize) -> f64 {
        self.variances[slot]
    }
}

/// What the whole model says about one variable.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Marginal {
    /// It has one best value.
    #[non_exhaustive]
    Determined {
        /// The Newton step from the frozen point. It ends at the optimum unless Huber's loss bends.
        step: Vec<f64>,
        /// Row after row.
        covariance: Vec<f64>,
    },
    /// It can move in some direction without changing the objective.
    Undetermined,
    /// This sweep cannot tell. Either the model is indefinite or too stiff, or the inliers leave the variable
    /// free and [`Curvature::Reweighted`](super::Curvature::Reweighted) will tell.
    Unknown,
}

impl Sweep {
    /// Finishes the node's share, with the `parent`'s answer or, at the root, with none. The frozen
    /// points stay, so that their error can be measured.
    pub fn down(&self, parent: Option<&Downward>) -> Result<Descent, SweepError> {
        self.descend(parent, false)
    }

    /// The same, but takes the step, unless the model is indefinite or too stiff, or outliers had no curvature.
    pub fn solve(&self, parent: Option<&Downward>) -> Result<Descent, SweepError> {
        self.descend(parent, true)
    }

    fn descend(&self, parent: Option<&Downward>, may_step: bool) -> Result<Descent, SweepError> {
        let (layout, scopes) = (&self.tree.layout, &self.meeting.children);
        let given = self.boundary(parent)?;
        let (mut posterior, boundaries) =
            self.elimination.posterior(&self.tree, given, scopes, self.meeting.seed());
        let at_root =
            Caveats { is_too_stiff: self.accuracy.resolution.is_too_coarse(), ..self.caveats };
        let caveats = parent.map_or(at_root, |parent| self.caveats.merge(parent.caveats));
        let sigmas_off =
            parent.map_or_else(|| tally::sigmas_off(self.accuracy), |it| it.sigmas_off);

        // All holders add the same step to the same point, so their estimates agree to the bit.
        let mut origins = self.points.clone();
        if let Some(Downward { points: Some(points), step, .. }) = parent {
            layout.scatter(&self.meeting.separator, points, &mut origins);
            layout.scatter(&self.meeting.separator, step, &mut posterior.step);
        }
        let downward = |((scope, is_rebased), boundary): ((&Vec<usize>, &bool), Boundary)| {
            let Boundary { mut null, covariance, .. } = boundary;
            null.truncate(if null.iter().all(|it| *it == 0.0) { 0 } else { null.len() });
            let covariance = covariance.entries.into_iter().collect();
            let points = layout.gather(scope, &origins);
            let differs = *is_rebased || points != layout.gather(scope, &self.points);
            Downward {
                spread: Some(Arc::new(Spread { covariance, null, condition: None })),
                points: differs.then_some(points),
                step: layout.gather(scope, &posterior.step),
                sigmas_off,
                caveats,
            }
        };
        let children: Vec<_> =
            scopes.iter().zip(&self.is_rebased).zip(boundaries).map(downward).collect();

        let takes_step =
            may_step && !caveats.is_indefinite && !caveats.is_too_stiff && !caveats.lacks_curvature;
        let ends = origins.iter().zip(&posterior.step).map(|(origin, step)| origin + step);
        let points = if takes_step { ends.collect() } else { self.points.clone() };
        let mut numbers =
            posterior.covariances.iter().flatten().chain(&posterior.step).chain(&posterior.null);
        if !(numbers.all(|number| number.is_finite())
            && all_within(&points, MAX_ESTIMATE)
            && children.iter().all(Downward::is_valid))
        {
            return Err(SweepError::OutOfRange);
        }

        let mut tally = self.tally.with_outcome(takes_step, caveats.is_too_stiff);
        self.outliers
            .iter()
            .for_each(|outlier| self.count_outlier(outlier, &posterior, &mut tally));
        let marginals = self.marginals(&posterior, caveats, &mut tally);
        let largest = |all: &Vec<f64>| all.iter().fold(0.0, |most, it| it.abs().max(most));
        Ok(Descent {
            children,
            variances: posterior.covariances[..marginals.len()].iter().map(largest).collect(),
            marginals,
            tally: tally.saturated(),
            layout: layout.clone(),
            points,
            sigmas_off: sigmas_off.into(),
            caveats,
        })
    }

    /// What the parent says of the separator, with the step taken from this node's points.
    fn boundary(&self, parent: Option<&Downward>) -> Result<Boundary, SweepError> {
        let Some(parent) = parent else {
            return match self.meeting.separator.first() {
                Some(&open) => Err(SweepError::Inconsistent(self.meeting.variables[open].key)),
                None => Ok(Boundary::default()),
            };
        };
        let ours = self.tree.layout.gather(&self.meeting.separator, &self.points);
        let size = ours.len();
        let spread = parent.spread.as_ref().filter(|_| parent.is_valid() && parent.size() == size);
        let Spread { covariance, null, .. } = &**spread.ok_or(SweepError::Message)?;
        let theirs = parent.points.as_ref().unwrap_or(&ours);
        let step = |k: usize| (Double::from(theirs[k]) - ours[k] + parent.step[k]).value();
        Ok(Boundary {
            step: (0..size).map(step).collect(),
            null: if null.is_empty() { vec![0.0; size] } else { null.clone() },
            covariance: Covariance { size, entries: covariance.iter().collect() },
        })
    }

    fn marginals(
        &self,
        posterior: &Posterior,
        caveats: Caveats,
        tally: &mut Tally,
    ) -> Vec<Marginal> {
        let layout = &self.tree.layout;
        let marginal = |(slot, &is_own): (usize, &bool)| {
            let (range, is_determined) =
                (layout.range(slot), posterior.is_determined(layout, slot));
            let (step, covariance) = (&posterior.step[range.clone()], &posterior.covariances[slot]);
            match (is_own, is_determined) {
                (true, true) => tally.add_variable(&self.points[range], step, covariance),
                (true, false) => tally.add_undetermined(),
                (false, _) => {}
            }
            if caveats.is_indefinite
                || caveats.is_too_stiff
                || (!is_determined && caveats.lacks_curvature)
            {
                Marginal::Unknown
            } else if is_determined {
                Marginal::Determined { step: step.to_vec(), covariance: covariance.clone() }
            } else {
                Marginal::Undetermined
            }
        };
        self.is_own.iter().enumerate().map(marginal).collect()
    }

    /// Finds whether an outlier holds what the inliers leave free, and how much its rounding weighs.
    fn count_outlier(&self, outlier: &Outlier, posterior: &Posterior, tally: &mut Tally) {
        /// The share of a sum's terms that is left when they cancel but for rounding.
        const CANCELLED: f64 = 1e-12;
        let layout = &self.tree.layout;
        let numbers = outlier
            .slots
            .iter()
            .flat_map(|&slot| (0..layout.size(slot)).map(move |index| (slot, index)));
        for row in outlier.jacobian.chunks(layout.width(&outlier.slots)) {
            let (mut motion, mut scale, mut sigmas) = (0.0, 0.0, 0.0);
            for (coefficient, (slot, index)) in
                row.iter().map(|entry| entry.value()).zip(numbers.clone())
            {
                sigmas += coefficient.abs() * posterior.variance(layout, slot, index).sqrt();
                if posterior.is_free(layout, slot, index) {
                    let term = coefficient * posterior.null[layout.range(slot).start + index];
                    (motion, scale) = (motion + term, scale + term.abs());
                }
            }
            tally.add_outlier(outlier.rounding * sigmas, motion.abs() > CANCELLED * scale);
        }
    }
}

//! The way down: a node substitutes back from its separator's step and covariance.

use super::messages::Caveats;
use super::up::Outlier;
use super::{Downward, Sweep, SweepError, Tally};
use crate::dense::Covariance;
use crate::sparse::{Boundary, Posterior};

/// What a node learns on the way down.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Descent {
    /// For each child, in the order in which they were given on the way up.
    pub children: Vec<Downward>,
    /// For each slot, copies included.
    pub marginals: Vec<Marginal>,
    /// This node's alone. It counts own variables only.
    pub tally: Tally,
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
    /// This sweep cannot tell. Either the model is indefinite, or the inliers leave the variable
    /// free and [`Curvature::Reweighted`](super::Curvature::Reweighted) will tell.
    Unknown,
}

impl Sweep {
    /// Finishes the node's share, with the `parent`'s answer or, at the root, with none.
    pub fn down(&self, parent: Option<&Downward>) -> Result<Descent, SweepError> {
        let (given, caveats) = self.boundary(parent)?;
        let (layout, scopes) = (&self.tree.layout, &self.meeting.children);
        let (posterior, boundaries) =
            self.elimination.posterior(&self.tree, given, scopes, self.meeting.seed());
        let downward = |(scope, boundary): (&Vec<usize>, Boundary)| Downward {
            keys: self.meeting.keys(scope),
            step: boundary.step,
            null: boundary.null,
            covariance: boundary.covariance.entries,
            caveats,
        };
        let children: Vec<_> = scopes.iter().zip(boundaries).map(downward).collect();
        let mut numbers =
            posterior.covariances.iter().flatten().chain(&posterior.step).chain(&posterior.null);
        if !(numbers.all(|number| number.is_finite()) && children.iter().all(Downward::is_valid)) {
            return Err(SweepError::OutOfRange);
        }

        let mut tally = self.tally;
        self.outliers
            .iter()
            .for_each(|outlier| self.count_outlier(outlier, &posterior, &mut tally));
        let marginal = |(slot, &is_own): (usize, &bool)| {
            let (range, is_determined) =
                (layout.range(slot), posterior.is_determined(layout, slot));
            let (step, covariance) = (&posterior.step[range.clone()], &posterior.covariances[slot]);
            match (is_own, is_determined) {
                (true, true) => tally.add_variable(&self.points[range], step, covariance),
                (true, false) => tally.add_undetermined(),
                (false, _) => {}
            }
            if caveats.is_indefinite || (!is_determined && caveats.lacks_curvature) {
                Marginal::Unknown
            } else if is_determined {
                Marginal::Determined { step: step.to_vec(), covariance: covariance.clone() }
            } else {
                Marginal::Undetermined
            }
        };
        let marginals = self.is_own.iter().enumerate().map(marginal).collect();
        Ok(Descent { children, marginals, tally: tally.saturated() })
    }

    fn boundary(&self, parent: Option<&Downward>) -> Result<(Boundary, Caveats), SweepError> {
        let keys = self.meeting.keys(&self.meeting.separator);
        let Some(parent) = parent else {
            return match keys.first() {
                Some(&key) => Err(SweepError::Inconsistent(key)),
                None => Ok((Boundary::default(), self.caveats)),
            };
        };
        let size = self.tree.layout.width(&self.meeting.separator);
        if !parent.is_valid() || parent.keys != keys || parent.size() != size {
            return Err(SweepError::Message);
        }
        let covariance = Covariance { size, entries: parent.covariance.clone() };
        let boundary =
            Boundary { step: parent.step.clone(), null: parent.null.clone(), covariance };
        Ok((boundary, self.caveats.merge(parent.caveats)))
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

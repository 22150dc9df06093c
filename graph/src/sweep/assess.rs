//! The way up again: the objective, its gradient and the parts of the bound, summed over subtrees.

use serde::{Deserialize, Serialize};

use super::{Descent, Sweep, SweepError, Tally};
use crate::Problem;
use crate::dense::Double;
use crate::factor::Weights;
use crate::limits::{MAX_DERIVED, MAX_SEPARATOR, all_within};

/// How good the points of a subtree are.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Assessment {
    tally: Tally,
    /// The subtree's share of `h − J x` on its separator.
    residual: Vec<f64>,
}

impl Assessment {
    /// At the root, that of the whole component.
    pub fn tally(&self) -> &Tally {
        &self.tally
    }

    /// Whether every number is in range.
    pub fn is_valid(&self) -> bool {
        self.tally.is_valid()
            && self.residual.len() <= MAX_SEPARATOR
            && all_within(&self.residual, MAX_DERIVED)
    }
}

impl Sweep {
    /// Judges the points of a `descent`, given the same of each child.
    pub fn assess(
        &self,
        problem: &Problem,
        descent: &Descent,
        children: &[Assessment],
    ) -> Result<Assessment, SweepError> {
        let (layout, scopes) = (&self.tree.layout, &self.meeting.children);
        let fits = |(child, scope): (&Assessment, &Vec<usize>)| {
            child.is_valid() && child.residual.len() == layout.width(scope)
        };
        if children.len() != scopes.len() || !children.iter().zip(scopes).all(fits) {
            return Err(SweepError::Message);
        }
        let (mut tally, mut residual) = (descent.tally, vec![Double::ZERO; layout.numbers()]);
        for (factor, slots) in &problem.terms {
            let v = layout.gather(slots, &descent.points);
            let weights = Weights { force: factor.weight(&v), curvature: 0.0 };
            let potential = factor.potential(layout.coordinates(slots), &v, weights);
            for (&index, &force) in potential.coordinates.iter().zip(&potential.force) {
                residual[index] += force;
            }
            tally.add_value(factor, &v);
        }
        for (child, scope) in children.iter().zip(scopes) {
            for (index, &force) in layout.coordinates(scope).into_iter().zip(&child.residual) {
                residual[index] += force.into();
            }
            tally = tally.merge(child.tally);
        }
        let open = layout.coordinates(&self.meeting.separator).into_iter();
        let open = open.map(|index| std::mem::take(&mut residual[index]).value()).collect();
        residual.iter().for_each(|force| tally.add_residual(force.value()));
        let assessment = Assessment { tally: tally.saturated(), residual: open };
        if assessment.is_valid() { Ok(assessment) } else { Err(SweepError::OutOfRange) }
    }
}

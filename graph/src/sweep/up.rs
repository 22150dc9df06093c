//! The way up: a node adds its terms to its children's potentials, and eliminates what it can.

use super::messages::Caveats;
use super::separator::{Meeting, Shared};
use super::{Curvature, Key, SweepError, Tally, Upward};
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
    /// The frozen points of the slots, by coordinate.
    pub(super) points: Vec<f64>,
    /// The outliers that were given no curvature.
    pub(super) outliers: Vec<Outlier>,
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
    /// Each slot has a frozen point, on which all its holders agree, and in `keys` its key and the
    /// number of nodes that hold it, the owner included. All nodes use the same `curvature`.
    pub fn up(
        problem: &Problem,
        curvature: Curvature,
        points: &[impl AsRef<[f64]>],
        keys: &[(Key, u32)],
        children: &[Upward],
    ) -> Result<(Upward, Self), SweepError> {
        let slots = 0..problem.layout().variables();
        let point = |slot| problem.point(slot, points).ok_or(SweepError::Slot(slot));
        let points = slots.clone().map(point).collect::<Result<Vec<_>, _>>()?.concat();
        let meeting = Meeting::new(problem.layout(), keys, children)?;
        let tree = plan(problem, &meeting)?;
        let layout = &tree.layout;

        let mut terms = Terms::new(curvature, layout.numbers());
        let leaves: Vec<_> = children
            .iter()
            .zip(&meeting.children)
            .map(|(child, scope)| terms.add_child(layout.coordinates(scope), child))
            .collect();
        let term = |term: usize| {
            terms.add(layout, &problem.terms[term].0, &problem.terms[term].1, &points)
        };
        let (elimination, rest) = Elimination::new(&tree, term, &leaves, false);
        let Terms { mut residual, outliers, mut tally, .. } = terms;

        let own = Caveats {
            is_indefinite: elimination.is_indefinite(),
            lacks_curvature: !outliers.is_empty(),
        };
        let caveats = children.iter().fold(own, |caveats, child| caveats.merge(child.caveats));
        let upward = Upward {
            separator: meeting
                .separator
                .iter()
                .map(|&variable| meeting.variables[variable])
                .collect(),
            residual: rest
                .coordinates
                .iter()
                .map(|&index| std::mem::take(&mut residual[index]))
                .collect(),
            entries: rest.entries,
            force: rest.force,
            caveats,
        };
        if !upward.is_valid() {
            return Err(SweepError::OutOfRange);
        }
        tally.add_elimination(&elimination, &residual);
        let is_own = slots.map(|slot| problem.is_own(slot)).collect();
        Ok((upward, Self { meeting, tree, elimination, is_own, points, outliers, caveats, tally }))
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

/// Makes the potentials of the terms and the children, and keeps account of them.
struct Terms {
    curvature: Curvature,
    /// `h − J x` so far, by coordinate.
    residual: Vec<Double>,
    outliers: Vec<Outlier>,
    tally: Tally,
}

impl Terms {
    fn new(curvature: Curvature, numbers: usize) -> Self {
        Self {
            curvature,
            residual: vec![Double::ZERO; numbers],
            outliers: Vec::new(),
            tally: Tally::default(),
        }
    }

    fn add_child(&mut self, coordinates: Vec<usize>, child: &Upward) -> Potential {
        self.add_residual(&coordinates, &child.residual);
        Potential { coordinates, entries: child.entries.clone(), force: child.force.clone() }
    }

    fn add(
        &mut self,
        layout: &Layout,
        factor: &Factor,
        slots: &[usize],
        points: &[f64],
    ) -> Potential {
        let v = layout.gather(slots, points);
        let mut weights = Weights::both(factor.weight(&v));
        let is_outlier = weights.force < 1.0;
        if is_outlier && self.curvature == Curvature::Inliers {
            weights.curvature = 0.0;
            // The weight is rounded too, as is each square in the norm that it comes from.
            let jacobian = factor.whitened_jacobian(&v);
            let rounding =
                factor.noise_rounding() + (2 + jacobian.len() / v.len()) as f64 * f64::EPSILON;
            let rounding = rounding * factor.huber().unwrap_or_default();
            self.outliers.push(Outlier { slots: slots.to_vec(), jacobian, rounding });
        }
        let potential = factor.potential(layout.coordinates(slots), &v, weights);
        self.add_residual(&potential.coordinates, &potential.force);
        self.tally.add_term(factor, &v, &potential, is_outlier.then_some(self.curvature));
        potential
    }

    fn add_residual(&mut self, coordinates: &[usize], forces: &[Double]) {
        coordinates.iter().zip(forces).for_each(|(&index, &force)| self.residual[index] += force);
    }
}

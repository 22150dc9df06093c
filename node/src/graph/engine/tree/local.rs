//! A node's arithmetic in a sweep. All of it is pure, so it can run on any thread.

use std::collections::BTreeMap;
use std::sync::Arc;

use gaussmesh_graph::{
    Assessment, Curvature, Descent, Downward, Marginal, Reweighting, Sweep, SweepError, Upward,
};
use gaussmesh_proto::wire::tree::RoundKind;

use crate::graph::api::Estimate;
use crate::graph::engine::plan::Plan;
use crate::graph::engine::structure::{Structure, Term};
use crate::graph::engine::verdict::{INDEFINITE, TOO_STIFF};

/// The node's terms, and how they enter a sweep.
#[derive(Clone)]
pub(super) struct Local {
    pub(super) plan: Arc<Plan>,
    /// By slot, where steps start. They move only in the rounds of a proof, which all nodes take
    /// part in. So a message stays right for as long as the terms below it do.
    points: Arc<[Vec<f64>]>,
    reweighting: Arc<Reweighting>,
}

/// The node's share of a sweep, on the way up.
pub(super) struct Eliminated {
    pub(super) local: Local,
    pub(super) result: Result<(Upward, Arc<Sweep>), SweepError>,
}

/// The same on the way down.
pub(super) struct Substituted {
    pub(super) solution: Arc<Solution>,
    pub(super) children: Vec<Downward>,
    /// For the next sweep, if that is needed to reweight Huber's loss.
    pub(super) reweighted: Option<Local>,
}

/// What a computation gives.
pub(in crate::graph::engine) struct Computed(pub(super) Stage);

pub(super) enum Stage {
    Eliminated(Eliminated),
    Substituted(Result<Substituted, SweepError>),
    Assessed(Result<Assessment, SweepError>),
}

/// What a sweep has found of the node's slots.
pub(super) struct Solution {
    pub(super) plan: Arc<Plan>,
    pub(super) descent: Descent,
}

/// All that the way up starts from.
pub(super) struct Elimination {
    pub(super) structure: Arc<Structure>,
    pub(super) earlier: Option<Local>,
    pub(super) solution: Option<Arc<Solution>>,
    pub(super) kind: RoundKind,
    pub(super) children: Vec<Upward>,
}

impl Elimination {
    /// At most about how many multiplications each of the ways up and down takes.
    pub(super) fn cost(&self) -> u64 {
        let below: usize = self.children.iter().map(Upward::size).sum();
        let width = (self.structure.sizes.iter().sum::<usize>() + below) as u64;
        width.saturating_pow(3).saturating_mul(20).saturating_add(Plan::cost(&self.structure))
    }

    pub(super) fn run(self) -> Eliminated {
        let Self { structure, earlier, solution, kind, children } = self;
        let mut local = match earlier {
            Some(earlier) if Arc::ptr_eq(&earlier.plan.structure, &structure) => earlier,
            earlier => Local::new(structure, earlier.as_ref(), solution.as_deref()),
        };
        if let Some(solution) = solution.filter(|_| kind != RoundKind::First) {
            let slots = local.plan.structure.slots_in(solution.structure());
            let moved = slots.into_iter().zip(local.points.iter());
            let moved =
                moved.map(|(slot, old)| slot.map_or(&old[..], |it| solution.descent.point(it)));
            local.points = moved.map(Vec::from).collect();
        }
        let curvature = match kind {
            RoundKind::Inliers => Curvature::Inliers,
            _ => Curvature::Surrogates(&local.reweighting),
        };
        let Plan { problem, structure, .. } = &*local.plan;
        let result = Sweep::up(problem, curvature, &local.points, &structure.keys, &children);
        let result = result.map(|(upward, sweep)| (upward.shortened(), Arc::new(sweep)));
        Eliminated { local, result }
    }
}

impl Local {
    /// Keeps the points and weights of all that is still there.
    fn new(structure: Arc<Structure>, earlier: Option<&Self>, solution: Option<&Solution>) -> Self {
        let plan = Arc::new(Plan::new(structure));
        let structure = &*plan.structure;
        let mut points: Vec<_> = structure.sizes.iter().map(|size| vec![0.0; *size]).collect();
        for (point, (_, initial)) in points.iter_mut().zip(&structure.own) {
            initial.iter().for_each(|initial| point.clone_from(initial));
        }
        if let Some(earlier) = earlier {
            for (point, slot) in points.iter_mut().zip(structure.slots_in(&earlier.plan.structure))
            {
                slot.into_iter().for_each(|slot| point.clone_from(&earlier.points[slot]));
            }
        }
        let unchanged = |term: usize| {
            let (Term { name, factor, .. }, old) =
                (&structure.terms[term], &earlier?.plan.structure);
            old.term(name).filter(|at| Arc::ptr_eq(&old.terms[*at].factor, factor))
        };
        let solved = solution.map(|it| (it, structure.slots_in(it.structure())));
        let estimate = |slot: usize| solved.as_ref().and_then(|(it, slots)| it.point(slots[slot]?));
        let reweighting = earlier.map(|earlier| earlier.reweighting.clone()).unwrap_or_default();
        let reweighting = Arc::new(reweighting.carried_over(&plan.problem, unchanged, estimate));
        Self { points: points.into(), reweighting, plan }
    }

    /// The way down. Huber's loss is then reweighted, unless that is needless at this `accuracy`.
    pub(super) fn substitute(
        self,
        sweep: &Sweep,
        parent: Option<&Downward>,
        accuracy: f64,
    ) -> Result<Substituted, SweepError> {
        let mut descent = sweep.solve(parent)?;
        let children = std::mem::take(&mut descent.children).into_iter();
        let mut reweighting = (*self.reweighting).clone();
        let has_changed = reweighting.update(&self.plan.problem, &descent, accuracy);
        Ok(Substituted {
            children: children.map(Downward::shortened).collect(),
            solution: Arc::new(Solution { plan: self.plan.clone(), descent }),
            reweighted: has_changed.then(|| Self { reweighting: Arc::new(reweighting), ..self }),
        })
    }
}

impl Solution {
    pub(super) fn structure(&self) -> &Structure {
        &self.plan.structure
    }

    /// What is wrong with the model, if that has left all variables without an estimate.
    pub(super) fn fault(&self) -> Option<&'static str> {
        let faults =
            [(self.descent.is_indefinite(), INDEFINITE), (self.descent.is_too_stiff(), TOO_STIFF)];
        faults.into_iter().find_map(|(applies, fault)| applies.then_some(fault))
    }

    /// The estimate of a slot, if it is determined.
    pub(super) fn point(&self, slot: usize) -> Option<&[f64]> {
        matches!(self.descent.marginals[slot], Marginal::Determined { .. })
            .then(|| self.descent.point(slot))
    }

    pub(super) fn estimate(&self, slot: usize) -> Estimate {
        let Marginal::Determined { covariance, .. } = &self.descent.marginals[slot] else {
            return Estimate::default();
        };
        let point = self.descent.point(slot);
        let rows = covariance.chunks(point.len()).map(Vec::from).collect();
        Estimate { estimate: Some(point.to_vec()), covariance: Some(rows) }
    }

    pub(super) fn estimates(&self) -> BTreeMap<String, Estimate> {
        let own = self.structure().own.iter().enumerate();
        own.map(|(slot, (name, _))| (name.clone(), self.estimate(slot))).collect()
    }

    /// The largest change of an own variable's estimate since an `earlier` solution.
    pub(super) fn distance(&self, earlier: &Self) -> f64 {
        let slots = self.structure().slots_in(earlier.structure()).into_iter().enumerate();
        let own = slots.take(self.structure().own.len());
        let pairs = own.filter_map(|(slot, old)| self.point(slot).zip(earlier.point(old?)));
        let changes = pairs.flat_map(|(new, old)| new.iter().zip(old).map(|(a, b)| (a - b).abs()));
        changes.fold(0.0, f64::max)
    }
}

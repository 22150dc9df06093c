//! Huber's loss, by reweighting between sweeps.
//!
//! In each sweep an outlier counts as a *surrogate*: a quadratic with the term's true force at the
//! last estimate. With the curvature `w = k / ‖r‖` that is iteratively reweighted least squares,
//! which always converges, but slowly. A scalar outlier's true curvature is zero, which would give
//! Newton's method: exact at once, unless it overshoots.
//!
//! So the curvature starts at `w`, and falls as far as a step that grows in proportion would still
//! leave the term an outlier. Each time that proves too bold, the term's least curvature rises.

use crate::factor::Weights;
use crate::{Descent, Factor, Problem};

/// The least curvature, as a fraction of `w`. It keeps determined what only outliers hold.
const LEAST: f64 = 1e-6;
/// A curvature that could fall by this factor is worth a sweep, so that variances leave the term out.
const WORTHWHILE: f64 = 1e3;

/// How each of a problem's terms counts in the next sweep. By default all count in full.
#[derive(Clone, Debug, Default)]
pub struct Reweighting {
    /// By term; empty if no term has Huber's loss.
    terms: Vec<Term>,
}

#[derive(Clone, Debug, Default)]
struct Term {
    /// `None` for an inlier.
    surrogate: Option<Surrogate>,
    /// How often a curvature below `w` has been followed by a crossing of the threshold.
    setbacks: u8,
}

#[derive(Clone, Debug)]
pub(super) struct Surrogate {
    /// The values of the term's variables at which its force is the true one.
    pub(super) at: Vec<f64>,
    pub(super) curvature: f64,
}

impl Reweighting {
    /// The same for another `problem`. `earlier` gives the old index of a term that is unchanged.
    /// Any other is judged at the `estimate`s of its slots, so that a wild reading never pulls in full.
    #[must_use]
    pub fn carried_over<'a>(
        &self,
        problem: &Problem,
        earlier: impl Fn(usize) -> Option<usize>,
        estimate: impl Fn(usize) -> Option<&'a [f64]>,
    ) -> Self {
        if !problem.is_robust() {
            return Self::default();
        }
        let term = |(index, (factor, slots)): (usize, &(std::sync::Arc<Factor>, Vec<usize>))| {
            if let Some(old) = earlier(index).and_then(|old| self.terms.get(old)) {
                return old.clone();
            }
            let at: Option<Vec<_>> = slots.iter().map(|slot| estimate(*slot)).collect();
            Term {
                surrogate: at.and_then(|at| Surrogate::cautious(factor, at.concat())),
                setbacks: 0,
            }
        };
        Self { terms: problem.terms.iter().enumerate().map(term).collect() }
    }

    /// Judges each term at the end of a sweep's step. Returns whether another sweep is needed,
    /// because it could move an estimate by more than `accuracy`.
    pub fn update(&mut self, problem: &Problem, descent: &Descent, accuracy: f64) -> bool {
        if !problem.is_robust() || !descent.takes_step() {
            return false;
        }
        self.terms.resize_with(problem.terms.len(), Term::default);
        let mut has_changed = false;
        for (term, (factor, slots)) in self.terms.iter_mut().zip(&problem.terms) {
            if factor.huber().is_some() {
                let v = slots.iter().flat_map(|slot| descent.point(*slot)).copied().collect();
                let variance = slots.iter().map(|slot| descent.variance(*slot)).fold(0.0, f64::max);
                has_changed |= term.update(factor, v, accuracy / variance);
            }
        }
        has_changed
    }

    pub(super) fn surrogate(&self, term: usize) -> Option<&Surrogate> {
        self.terms.get(term)?.surrogate.as_ref()
    }
}

impl Surrogate {
    /// That of reweighted least squares, if the term is an outlier there.
    fn cautious(factor: &Factor, at: Vec<f64>) -> Option<Self> {
        Some(Self { curvature: factor.weight(&at), at }).filter(|it| it.curvature < 1.0)
    }
}

impl Term {
    /// Moves on to `v`, unless the term's force there is already right to within `negligible`.
    /// Returns whether it has.
    fn update(&mut self, factor: &Factor, v: Vec<f64>, negligible: f64) -> bool {
        let (new, weight) = (factor.residuals(&v), factor.weight(&v));
        let (old, assumed) = match &self.surrogate {
            None if weight == 1.0 => return false,
            None => (new.clone(), Weights::both(1.0)),
            Some(Surrogate { at, curvature }) => {
                (factor.residuals(at), Weights { force: factor.weight(at), curvature: *curvature })
            }
        };
        let threshold = factor.huber().unwrap_or_default();
        let mut next = Surrogate::cautious(factor, v.clone());
        if let (Some(_), [old], [new]) = (&self.surrogate, &old[..], &new[..]) {
            match next.as_mut().filter(|_| old.signum() == new.signum()) {
                Some(next) => {
                    let least = weight * (LEAST * 10_f64.powi(self.setbacks.into())).min(1.0);
                    let safe =
                        assumed.curvature * 2.0 * (new - old).abs() / (new.abs() - threshold);
                    next.curvature = safe.max(least).min(weight);
                }
                None if assumed.curvature < assumed.force => {
                    self.setbacks = self.setbacks.saturating_add(1);
                }
                None => {}
            }
        }

        let mismatch = |(old, new): (&f64, &f64)| {
            (weight * new - assumed.force * old - assumed.curvature * (new - old)).abs()
        };
        let mismatch: f64 = old.iter().zip(&new).map(mismatch).sum();
        let leverage: f64 = factor.whitened_jacobian(&v).iter().map(|it| it.value().abs()).sum();
        let magnitude = v.iter().fold(0.0, |most, number| number.abs().max(most));
        let size = new.len() as f64 * threshold + assumed.curvature * leverage * magnitude;
        let is_wrong = mismatch > 8.0 * f64::EPSILON * size && mismatch * leverage > negligible;
        let can_relax =
            next.as_ref().is_some_and(|it| WORTHWHILE * it.curvature < assumed.curvature);
        if is_wrong || can_relax {
            self.surrogate = next;
        } else if next.is_some() {
            self.setbacks = 0;
        }
        is_wrong || can_relax
    }
}

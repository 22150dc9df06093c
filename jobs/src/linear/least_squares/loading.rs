//! Solves `(AᵀA + αI) δ = g` by message passing: the inner loop of both schemes.
//!
//! Scheme 2 is the paper's (16) for the change `δ`, with its rows and columns rescaled:
//!
//! ```text
//! [ √α   Aᵀ ] [δ]   [g/√α]
//! [ A   −√α ] [z] = [ 0  ]
//! ```
//!
//! The diagonal keeps its signs, so no complex numbers are needed.

use super::{Loading, Scheme};
use crate::job::{Failed, Failure};
use crate::linear::factor::Factor;
use crate::linear::passing::{LocalSystem, MessagePassing};
use crate::linear::rows::Rows;
use crate::linear::solver::exact_factor;
use crate::team::Team;
use crate::vector::{dot, max_abs};

/// The spectral radius that a chosen `α` guarantees. Nearer 1 the inner loop is slow, and a greater
/// `α` slows the outer loop.
const RADIUS: f64 = 0.9;
/// Steps of the power method that tighten the choice.
const POWER_STEPS: usize = 20;
/// The least `α`, as a share of the largest diagonal entry of `AᵀA`.
const LEAST_SHARE: f64 = 1e-8;

pub(super) struct LoadedSystem {
    pub(super) alpha: f64,
    rows: Rows,
    factor: Factor,
    passing: MessagePassing,
    /// The factor that turns `g` into the right-hand side.
    gain: f64,
    inner_tolerance: f64,
}

impl LoadedSystem {
    /// From the node's `rows` of the scheme's matrix without `α`, and its `diagonal` of `AᵀA`.
    pub(super) async fn new(
        team: &mut Team,
        mut rows: Rows,
        diagonal: &[f64],
        loading: Loading,
    ) -> Result<Self, Failed> {
        let Loading { scheme, schedule, alpha, inner_tolerance, .. } = loading;
        let alpha = match alpha {
            Some(alpha) => alpha,
            None => choose(team, &rows, diagonal, scheme).await,
        };
        let (load, gain) = match scheme {
            Scheme::DiagonalLoading => (alpha, 1.0),
            Scheme::Augmented => (alpha.sqrt(), alpha.sqrt().recip()),
        };
        rows.load(|i| if i < diagonal.len() { load } else { -load });
        let mut factor = exact_factor(team, &rows)?;
        let is_broken = factor.update(&rows.matrix, |_| 0.0, None).is_err();
        if team.sum([f64::from(is_broken)]).await != [0.0] {
            let reason =
                format!("with α = {alpha:e} the matrix is singular; choose a greater --alpha");
            return Err(Failure::Singular.because(reason));
        }
        let passing = MessagePassing::new(team, &rows, &factor, schedule).await;
        Ok(Self { alpha, rows, factor, passing, gain, inner_tolerance })
    }

    /// All rounds so far.
    pub(super) fn rounds(&self) -> usize {
        self.passing.rounds
    }

    /// Replaces the own entries of `g` by those of `δ`.
    pub(super) async fn solve(&mut self, team: &mut Team, g: &mut [f64]) -> Result<(), Failed> {
        let mut rhs: Vec<f64> = g.iter().map(|entry| entry * self.gain).collect();
        rhs.resize(self.rows.own(), 0.0);
        let [square] = team.sum([dot(&rhs, &rhs)]).await;
        let system = LocalSystem { rows: &self.rows, factor: &mut self.factor, rhs: &rhs };
        let solved = self.passing.solve(team, system, self.inner_tolerance * square.sqrt()).await;
        solved.map_err(|Failed { failure, reason }| {
            failure.because(format!(
                "{reason}; choose a greater --alpha than {:.3e}, or none",
                self.alpha
            ))
        })?;
        g.copy_from_slice(&self.passing.means()[..g.len()]);
        Ok(())
    }
}

async fn choose(team: &mut Team, rows: &Rows, diagonal: &[f64], scheme: Scheme) -> f64 {
    let [top, borders] = team.max([max_abs(diagonal), rows.halo.borders.len() as f64]).await;
    // Where no edge is cut, no message has to converge.
    let load = if borders > 0.0 { walk_summable_load(team, rows).await.max(0.0) } else { 0.0 };
    let alpha = if scheme == Scheme::Augmented { load * load } else { load };
    alpha.max(LEAST_SHARE * top)
}

/// A load `s` with `|R| v ≤ RADIUS (D + s) v` for some positive `v`, where `R` is the matrix off
/// its diagonal `D`. By Collatz and Wielandt, the loaded matrix's radius is then at most `RADIUS`.
async fn walk_summable_load(team: &mut Team, rows: &Rows) -> f64 {
    let diagonal = rows.diagonal();
    let (mut v, mut local, mut load) = (vec![1.0; rows.own()], Vec::new(), f64::INFINITY);
    for _ in 0..POWER_STEPS {
        rows.localise(team, &v, &mut local).await;
        let need = |i: usize| {
            let others = rows.matrix.row(i).filter(|(j, _)| *j != i);
            others.map(|(j, value)| value.abs() * local[j]).sum::<f64>() / (RADIUS * v[i])
                - diagonal[i]
        };
        let needs: Vec<f64> = (0..rows.own()).map(need).collect();
        let greatest = needs.iter().copied().fold(0.0, f64::max);
        let [greatest, top] = team.max([greatest, max_abs(&diagonal)]).await;
        load = load.min(greatest);
        if load == 0.0 {
            break;
        }
        // The shift keeps `v` positive, and prevents oscillation on a bipartite graph.
        let shift = top + 0.25 * greatest;
        v.iter_mut()
            .zip(needs)
            .for_each(|(v, need)| *v = (*v * (need + shift) / (greatest + shift)).max(1e-100));
    }
    load
}

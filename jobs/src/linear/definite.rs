//! Finds out whether a matrix is positive definite, and names the fault if not.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::conjugate::{End, Limits, Operator, conjugate_gradients};
use super::factor::Breakdown;
use super::rows::Rows;
use crate::job::{Failed, Failure};
use crate::team::Team;

/// How far the probe's residual must fall. It is also about the chance of missing a fault.
const PROBE_TARGET: f64 = 1e-3;
/// A curvature below this is negative beyond doubt.
const NEGATIVE: f64 = -1e-11;

/// Looks at each diagonal entry, and at each 2×2 matrix that two coupled variables make.
pub(super) async fn check_minors(team: &mut Team, rows: &Rows) -> Result<(), Failed> {
    let mut diagonal = Vec::new();
    rows.localise(team, &rows.diagonal(), &mut diagonal).await;
    let fault = |(i, j, value): (usize, usize, f64)| {
        let bound = diagonal[i].max(0.0).sqrt() * diagonal[j].max(0.0).sqrt();
        let is_negative = if i == j { value < 0.0 } else { value.abs() > bound * (1.0 + 1e-12) };
        is_negative.then_some(Breakdown::Indefinite(i))
    };
    let found = rows.matrix.entries().find_map(fault);
    let empty = || diagonal[..rows.own()].iter().position(|entry| *entry == 0.0);
    share_breakdown(team, rows, found.or_else(|| empty().map(Breakdown::Singular))).await
}

/// Fails on every node with the worst breakdown that any node has met, if there is one.
pub(super) async fn share_breakdown(
    team: &mut Team,
    rows: &Rows,
    breakdown: Option<Breakdown>,
) -> Result<(), Failed> {
    let number = |row: usize| f64::from(rows.numbers[row]) + 1.0;
    let own = match breakdown {
        Some(Breakdown::Indefinite(row)) => [number(row), 0.0],
        Some(Breakdown::Singular(row)) => [0.0, number(row)],
        None => [0.0, 0.0],
    };
    match team.max(own).await {
        [row, _] if row > 0.0 => Err(indefinite(&format!("which shows at row {row}"))),
        [_, row] if row > 0.0 => Err(singular(&format!("which shows at row {row}"))),
        _ => Ok(()),
    }
}

/// What a [`probe`] has found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Probe {
    pub(super) steps: usize,
    /// With high probability, an upper bound on `‖J⁻¹‖` for `J` scaled to a unit diagonal.
    pub(super) sensitivity: f64,
}

/// Solves for a random right-hand side.
///
/// One right-hand side may happen to avoid a bad eigenvector. A random one does not, and conjugate
/// gradients cannot shrink its share of it without meeting a curvature that is not positive.
pub(super) async fn probe(
    team: &mut Team,
    operator: &mut impl Operator,
    unknowns: usize,
) -> Result<Probe, Failed> {
    let mut rng = Pcg64Mcg::seed_from_u64(team.rank() as u64);
    let mut residual: Vec<f64> = operator
        .diagonal()
        .iter()
        .map(|scale| scale.sqrt() * rng.random_range(-1.0..1.0))
        .collect();
    let mut x = vec![0.0; residual.len()];
    let limits = Limits { is_scaled: true, ..Limits::new(unknowns, PROBE_TARGET) };
    let run = conjugate_gradients(team, operator, &mut x, &mut residual, limits).await?;
    check_curvature(run.end)?;
    let [size] =
        team.sum([x.iter().zip(operator.diagonal()).map(|(x, scale)| x * scale * x).sum()]).await;
    // With probability 0.99, the right-hand side's component along the weakest eigenvector is over
    // 0.01.
    Ok(Probe { steps: run.steps, sensitivity: 100.0 * size.sqrt() })
}

/// The fault that the end of a run of conjugate gradients proves, if any.
pub(super) fn check_curvature(end: End) -> Result<(), Failed> {
    let End::Flat(curvature) = end else { return Ok(()) };
    let sign = format!("for one direction has a curvature of {curvature:.1e} times the diagonal");
    Err(if curvature < NEGATIVE { indefinite(&sign) } else { singular(&sign) })
}

fn indefinite(sign: &str) -> Failed {
    Failure::Indefinite.because(format!(
        "the matrix is indefinite, {sign}; `solve` needs a positive definite one, but `gaussmesh lstsq` takes any"
    ))
}

fn singular(sign: &str) -> Failed {
    Failure::Singular.because(format!(
        "the matrix is singular to working precision, {sign}; `gaussmesh lstsq --scheme 1` finds a fit"
    ))
}

//! Flexible conjugate gradients, with inner products over the nodes' tree.
//!
//! Each step preconditions the residual, makes that conjugate to the last few directions, and
//! moves to the minimum along it:
//!
//! ```text
//! z = M⁻¹ r      p = z − Σ_k (z·J p_k)/(p_k·J p_k) p_k      x += (p·r)/(p·J p) p
//! ```
//!
//! So the objective falls at every step, even if `M` is inexact or changes.

use std::collections::VecDeque;

use crate::job::Failed;
use crate::team::Team;
use crate::vector::{add_scaled, dot};

/// Up to this many unknowns, all directions are kept.
const FEW_UNKNOWNS: usize = 3000;

/// The relative error allowed for cancellation when a squared norm is updated by subtraction.
const CANCELLATION: f64 = 1e-12;

/// A symmetric matrix and its preconditioner. Vectors are a node's own entries.
pub trait Operator {
    /// Writes `J x` to `out`.
    async fn apply(&mut self, team: &mut Team, x: &[f64], out: &mut [f64]);

    /// Replaces `x` by an approximation of `J⁻¹ x`.
    async fn precondition(&mut self, team: &mut Team, x: &mut [f64]) -> Result<(), Failed>;

    /// The diagonal of `J`, which gives each variable its scale.
    fn diagonal(&self) -> &[f64];
}

/// Stopping criteria. They must be the same on every node.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The norm of the residual that is good enough.
    pub target: f64,
    /// Whether that norm divides each square by the diagonal.
    pub is_scaled: bool,
    /// The most steps.
    pub steps: usize,
    /// How many directions to keep, at least one.
    pub memory: usize,
    /// A direction whose curvature, relative to the diagonal, is no more than this ends the run.
    pub flatness: f64,
}

impl Limits {
    /// The default limits for a system with this many `unknowns` in all.
    ///
    /// On an ill-conditioned matrix, rounding makes the short recurrence lose conjugacy. Keeping
    /// every direction prevents that, and on a small system costs less than the messages do.
    pub fn new(unknowns: usize, target: f64) -> Self {
        let (steps, memory) =
            if unknowns <= FEW_UNKNOWNS { (unknowns, unknowns.max(1)) } else { (20 * unknowns, 1) };
        Self { target, is_scaled: false, steps, memory, flatness: 1e-14 }
    }
}

/// The outcome of a run of conjugate gradients.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    /// The steps taken.
    pub steps: usize,
    /// Why it ended.
    pub end: End,
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    /// The recursively updated residual met the target.
    Reached,
    /// The steps ran out, or rounding left no direction to go in.
    Exhausted,
    /// A direction had this relative curvature, which bounds the least eigenvalue from above.
    Flat(f64),
}

struct Direction {
    p: Vec<f64>,
    /// `J p`.
    image: Vec<f64>,
    curvature: f64,
}

/// Improves `x`, and keeps `residual`, which must start as `h − J x`, in step with it.
pub async fn conjugate_gradients(
    team: &mut Team,
    operator: &mut impl Operator,
    x: &mut [f64],
    residual: &mut [f64],
    limits: Limits,
) -> Result<Run, Failed> {
    let mut kept: VecDeque<Direction> = VecDeque::new();
    let (mut p, mut image, mut steps) = (Vec::new(), Vec::new(), 0);
    let end = loop {
        if steps == limits.steps {
            break End::Exhausted;
        }
        residual.clone_into(&mut p);
        operator.precondition(team, &mut p).await?;
        if !kept.is_empty() {
            let mut overlaps: Vec<f64> = kept.iter().map(|old| dot(&p, &old.image)).collect();
            team.reduce(&mut overlaps, &mut []).await;
            kept.iter()
                .zip(overlaps)
                .for_each(|(old, overlap)| add_scaled(&mut p, -overlap / old.curvature, &old.p));
        }
        image.resize(p.len(), 0.0);
        operator.apply(team, &p, &mut image).await;

        let products = products([&p, &image, residual, operator.diagonal()], limits.is_scaled);
        let [curvature, slope, size, square, cross, image_square] = team.sum(products).await;
        if square.sqrt() <= limits.target {
            break End::Reached;
        } else if !size.is_normal() || !curvature.is_finite() {
            break End::Exhausted;
        } else if curvature <= limits.flatness * size {
            break End::Flat(curvature / size);
        }
        let length = slope / curvature;
        add_scaled(x, length, &p);
        add_scaled(residual, -length, &image);
        steps += 1;
        // The new norm follows from the old, and saves a reduction. The margin is for cancellation.
        let left = square - length * (2.0 * cross - length * image_square);
        if (left.abs() + CANCELLATION * square).sqrt() <= limits.target {
            break End::Reached;
        }

        kept.push_back(Direction { p, image, curvature });
        let spent = if kept.len() > limits.memory { kept.pop_front() } else { None };
        (p, image) = spent.map(|old| (old.p, old.image)).unwrap_or_default();
    };
    Ok(Run { steps, end })
}

/// A node's shares of `p·Jp`, `p·r` and `p·Dp`, and of `r·r`, `r·Jp` and `Jp·Jp` in the chosen
/// norm. One pass gives all six, since the time goes into reading the vectors.
fn products([p, image, residual, diagonal]: [&[f64]; 4], is_scaled: bool) -> [f64; 6] {
    let mut sums = [0.0; 6];
    for ((p, q), (r, d)) in p.iter().zip(image).zip(residual.iter().zip(diagonal)) {
        let weight = if is_scaled && *d != 0.0 { d.abs().recip() } else { 1.0 };
        sums = [
            sums[0] + p * q,
            sums[1] + p * r,
            sums[2] + p * d * p,
            sums[3] + r * weight * r,
            sums[4] + r * weight * q,
            sums[5] + q * weight * q,
        ];
    }
    sums
}

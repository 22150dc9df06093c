//! Which directions of its variables a factor holds.

use super::Factor;
use super::kind::Function;
use crate::dense::{Double, Potential};

impl Factor {
    /// Whether it is on the same variables as `other`, and has curvature in every direction in which
    /// that has. Replacing `other` by it then leaves every determined variable determined. Never
    /// for a `quadratic`, whose curvature may cancel that of other terms.
    pub fn covers(&self, other: &Self) -> bool {
        let is_residual = |factor: &Self| matches!(factor.function, Function::Residual(_));
        if self.variables != other.variables || self.width() != other.width() {
            return false;
        }
        is_residual(self) && is_residual(other) && rank(&[self]) == rank(&[self, other])
    }

    /// Whether it alone leaves no direction of its variables free, as a prior does.
    pub fn determines_its_variables(&self) -> bool {
        matches!(&self.function, Function::Residual(it) if it.rows() >= self.width() && rank(&[self]) == self.width())
    }
}

/// The rank of the factors' Jacobians, stacked.
fn rank(factors: &[&Factor]) -> usize {
    let origin = vec![0.0; factors[0].width()];
    let mut sum = Potential::zero((0..origin.len()).collect());
    for factor in factors {
        for row in factor.whitened_jacobian(&origin).chunks(origin.len()) {
            sum.add_square(row, 1.0, Double::ZERO);
        }
    }
    sum.factorise().rank()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_factor_covers_another_if_its_rows_span_the_others() {
        let linear = |rows: &[[f64; 4]]| {
            let a = rows.iter().map(|row| row.to_vec()).collect();
            Factor::linear(&["x", "a/x"], a, vec![1.0; rows.len()]).unwrap()
        };
        let at = |time: f64| [1.0, time, -1.0, -time];
        let (early, late, one) =
            (linear(&[at(0.1), at(0.7)]), linear(&[at(3.3), at(4.9)]), linear(&[at(5.1)]));
        assert!(late.covers(&early) && early.covers(&late) && early.covers(&one));
        assert!(!one.covers(&early) && !early.covers(&linear(&[[1.0, 0.0, 0.0, 0.0]])));
        let held = [at(0.1), at(0.7), [1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0]];
        assert!(linear(&held).determines_its_variables());
        assert!(!linear(&[0.1, 0.7, 1.3, 2.9].map(at)).determines_its_variables());
    }
}

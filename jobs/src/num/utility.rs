//! The α-fair utilities, `w f^(1−α) / (1−α)`: linear at `α = 0`, and `w log f` at `α = 1`.

use serde::{Deserialize, Serialize};

/// A flow's utility as a function of its rate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Utility {
    /// Zero or more. The greater it is, the more an even share counts against throughput.
    pub alpha: f64,
    /// Above zero.
    pub weight: f64,
}

impl Utility {
    /// `log f`, which gives proportional fairness.
    pub const LOG: Self = Self { alpha: 1.0, weight: 1.0 };

    /// Whether it is `w f`, and so not strictly concave.
    pub fn is_linear(self) -> bool {
        self.alpha == 0.0
    }

    /// Whether a rate of zero has a finite utility, so that a barrier must keep the rate above it.
    pub(super) fn needs_barrier(self) -> bool {
        self.alpha < 1.0
    }

    /// `U(f)`.
    pub(super) fn value(self, rate: f64) -> f64 {
        let power = 1.0 - self.alpha;
        self.weight * if power == 0.0 { rate.ln() } else { rate.powf(power) / power }
    }

    /// `U′(f)`.
    pub(super) fn marginal(self, rate: f64) -> f64 {
        self.weight / power(rate, self.alpha)
    }

    /// The rate `x` that maximises `U(x) − q x` at the route price `q`. It may be infinite.
    pub(super) fn demand(self, price: f64) -> f64 {
        power(self.weight / price, self.alpha.recip())
    }

    /// How much less `U(f) − q f` is than its maximum: the flow's term of the duality gap.
    ///
    /// The two nearly cancel at the optimum, so this works from the logarithm of `x / f`.
    pub(super) fn gap_term(self, rate: f64, price: f64) -> f64 {
        if self.is_linear() {
            return if price < self.weight { f64::INFINITY } else { (price - self.weight) * rate };
        }
        let log_ratio = (self.marginal(rate) / price).ln() / self.alpha;
        let bend = (1.0 - self.alpha).abs();
        let rise = if bend == 0.0 { log_ratio } else { (bend * log_ratio).exp_m1() / bend };
        let share = (self.alpha.min(1.0) * log_ratio).exp() * rise - log_ratio.exp_m1();
        if share.is_nan() { f64::INFINITY } else { price * rate * share.max(0.0) }
    }
}

/// Spares the logarithmic utility, which is the usual one, the cost of `powf`.
pub(super) fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 1.0 { base } else { base.powf(exponent) }
}

//! Double-double numbers (Dekker, 1971): the unevaluated sum of two `f64`, good to 31 digits.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul, Neg, Sub, SubAssign};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Double {
    high: f64,
    low: f64,
}

impl Double {
    pub(crate) const ZERO: Self = Self { high: 0.0, low: 0.0 };

    pub(super) fn from_halves(high: f64, low: f64) -> Self {
        Self { high, low }
    }

    pub(super) fn halves(self) -> (f64, f64) {
        (self.high, self.low)
    }

    /// The nearest `f64`.
    #[inline]
    pub(crate) fn value(self) -> f64 {
        self.high
    }

    #[inline]
    pub(crate) fn is_zero(self) -> bool {
        self.high == 0.0
    }

    /// Whether it is well formed, and at most `limit` in magnitude.
    pub(crate) fn is_within(self, limit: f64) -> bool {
        self.high.abs() <= limit && self.low.abs() <= self.high.abs()
    }

    /// `a b`, exactly. It needs no fused multiply-add, which is slow where it is emulated.
    #[inline]
    pub(crate) fn product(a: f64, b: f64) -> Self {
        let ((a_high, a_low), (b_high, b_low)) = (split(a), split(b));
        let high = a * b;
        Self { high, low: a_high * b_high - high + a_high * b_low + a_low * b_high + a_low * b_low }
    }

    pub(crate) fn dot(a: &[f64], b: &[f64]) -> Self {
        a.iter().zip(b).map(|(&a, &b)| Self::product(a, b)).sum()
    }

    /// `1 / self`, by one step of Newton's method.
    #[inline]
    pub(crate) fn recip(self) -> Self {
        let guess = self.high.recip();
        Self::normalised(guess, guess * (Self::from(1.0) - self * guess).high)
    }

    #[inline]
    fn normalised(large: f64, small: f64) -> Self {
        let high = large + small;
        Self { high, low: small - (high - large) }
    }
}

/// Two numbers of 26 bits that add up to `number`.
#[inline]
fn split(number: f64) -> (f64, f64) {
    let shifted = number * 134_217_729.0;
    let high = shifted - (shifted - number);
    (high, number - high)
}

impl From<f64> for Double {
    #[inline]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl Neg for Double {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl<T: Into<Self>> Add<T> for Double {
    type Output = Self;

    #[inline]
    fn add(self, other: T) -> Self {
        let other = other.into();
        let sum = self.high + other.high;
        let share = sum - self.high;
        let error = (self.high - (sum - share)) + (other.high - share);
        Self::normalised(sum, error + self.low + other.low)
    }
}

impl<T: Into<Self>> Sub<T> for Double {
    type Output = Self;

    #[inline]
    fn sub(self, other: T) -> Self {
        self.add(-other.into())
    }
}

impl<T: Into<Self>> Mul<T> for Double {
    type Output = Self;

    #[inline]
    fn mul(self, other: T) -> Self {
        let other = other.into();
        let Self { high, low } = Self::product(self.high, other.high);
        Self::normalised(high, low + (self.high * other.low + self.low * other.high))
    }
}

impl AddAssign for Double {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Double {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl Sum for Double {
    #[inline]
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

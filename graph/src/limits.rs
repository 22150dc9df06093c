//! The sizes and ranges that models and messages must keep to.

/// The most bytes in the name of a node, a variable or a factor.
pub const MAX_NAME_BYTES: usize = 128;

/// The most numbers in a variable.
pub const MAX_VARIABLE_SIZE: usize = 128;

/// The most variables that a factor may name.
pub const MAX_FACTOR_VARIABLES: usize = 256;

/// The most numbers in a factor's variables together, and the most rows in a noise matrix.
pub const MAX_FACTOR_WIDTH: usize = 512;

/// The most numbers in a factor's data.
pub const MAX_FACTOR_NUMBERS: usize = 1_000_000;

/// The most variables in a part.
pub const MAX_PART_VARIABLES: usize = 100_000;

/// The most factors in a part.
pub const MAX_PART_FACTORS: usize = 1_000_000;

/// The most numbers in a part: its variables' sizes and its factors' data.
pub const MAX_PART_NUMBERS: usize = 20_000_000;

/// The most numbers in a clique of a node's elimination.
pub const MAX_CLIQUE_WIDTH: usize = 8_000;

/// The most entries in the triangular factor of a node's elimination.
pub const MAX_FILL: usize = 64_000_000;

/// The most numbers in the separator of a link of a sweep's tree.
pub const MAX_SEPARATOR: usize = 3_000;

/// The largest magnitude of a number in a model, before and after whitening.
pub const MAX_VALUE: f64 = 1e30;

/// The least standard deviation of a measurement.
pub const MIN_SIGMA: f64 = 1e-15;

/// The greatest standard deviation of a measurement.
pub const MAX_SIGMA: f64 = 1e15;

/// The largest magnitude of an estimate.
pub const MAX_ESTIMATE: f64 = 1e60;

/// The largest magnitude of a precision or a force, which are sums of products of the above.
pub const MAX_DERIVED: f64 = 1e150;

/// Whether no number exceeds `limit` in magnitude. NaN always does.
pub(crate) fn all_within(numbers: &[f64], limit: f64) -> bool {
    numbers.iter().all(|number| number.abs() <= limit)
}

//! Loops over a node's own entries of a vector.

/// `a · b`, over the length that they share.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    // One running sum could not be vectorised, since that would change its rounding.
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut lanes = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        lanes = [
            lanes[0] + a[0] * b[0],
            lanes[1] + a[1] * b[1],
            lanes[2] + a[2] * b[2],
            lanes[3] + a[3] * b[3],
        ];
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    lanes.iter().sum::<f64>() + rest
}

/// `y += factor · x`.
pub(crate) fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// The greater of two numbers. Unlike `f64::max`, it propagates NaN.
pub(crate) fn max_or_nan(a: f64, b: f64) -> f64 {
    if a > b || a.is_nan() { a } else { b }
}

/// The greatest magnitude; zero if there is none.
pub(crate) fn max_abs(values: &[f64]) -> f64 {
    values.iter().map(|value| value.abs()).fold(0.0, max_or_nan)
}

//! Elimination and covariances of wide blocks: the same equations in `f64`, a panel of columns at
//! a time, so that nearly all the work is faer's matrix product.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::{Conditional, Covariance, Double, Entry, Potential, column, packed_entries};

/// Columns in a panel.
const PANEL: usize = 96;

/// Does for a wide potential what `Potential::reduce` does.
pub(super) fn reduce(potential: &mut Potential, count: usize) -> bool {
    let size = potential.size();
    // Errors of either sign add up as the root of their number.
    let rounding = 8.0 * (size as f64).sqrt() * f64::EPSILON;
    for k in 0..size {
        let diagonal = &mut potential.entries[column(size, k).start];
        diagonal.rounding += rounding * diagonal.precision.value().abs();
    }
    let mut is_indefinite = false;
    for columns in panels(0..count) {
        let mut panel = Panel::new(size, columns.len());
        for (done, k) in columns.clone().enumerate() {
            panel.update(potential, done, k..k + 1);
            if potential.has_pivot(k) {
                panel.take_column(potential, done, k);
            } else {
                is_indefinite |= potential.clear_column(k);
            }
        }
        for later in panels(columns.end..size) {
            panel.update(potential, columns.len(), later);
        }
    }
    is_indefinite
}

/// Eliminated columns, whose updates `H − l cᵀ` and `R − l uᵀ − u lᵀ` are yet to be made.
struct Panel {
    l: Mat<f64>,
    c: Mat<f64>,
    u: Mat<f64>,
}

impl Panel {
    fn new(size: usize, columns: usize) -> Self {
        let zero = || Mat::zeros(size, columns);
        Self { l: zero(), c: zero(), u: zero() }
    }

    /// Turns column `k` into multipliers, and keeps it at `place`.
    fn take_column(&mut self, potential: &mut Potential, place: usize, k: usize) {
        let (size, pivot, force) = (potential.size(), potential.entry(k, k), potential.force[k]);
        let [l, c, u] =
            [&mut self.l, &mut self.c, &mut self.u].map(|all| all.col_as_slice_mut(place));
        for (i, entry) in (k..size).zip(&mut potential.entries[column(size, k)]).skip(1) {
            c[i] = entry.precision.value();
            l[i] = c[i] / pivot.precision.value();
            u[i] = entry.rounding - 0.5 * pivot.rounding * l[i];
            *entry = Entry { precision: l[i].into(), rounding: 0.0 };
            potential.force[i] -= force * l[i];
        }
    }

    /// Applies the updates of the panel's first `done` columns to some `columns` of the potential.
    fn update(&self, potential: &mut Potential, done: usize, columns: Range<usize>) {
        let (size, first, width) = (potential.size(), columns.start, columns.len());
        let height = size - first;
        let product = |sum: &mut [f64], left: &Mat<f64>, right: &Mat<f64>| {
            let (left, right) =
                (left.submatrix(first, 0, height, done), right.submatrix(first, 0, width, done));
            add_product(sum, left, right.transpose());
        };
        let (mut precision, mut rounding) = (vec![0.0; height * width], vec![0.0; height * width]);
        product(&mut precision, &self.l, &self.c);
        product(&mut rounding, &self.l, &self.u);
        product(&mut rounding, &self.u, &self.l);
        for (j, (precision, rounding)) in
            precision.chunks(height).zip(rounding.chunks(height)).enumerate()
        {
            for (i, entry) in (j..).zip(&mut potential.entries[column(size, first + j)]) {
                entry.precision = Double::from(entry.precision.value() - precision[i]);
                entry.rounding -= rounding[i];
            }
        }
    }
}

/// Does for a wide conditional what [`Covariance::extend`] does.
pub(super) fn extend(given: &Covariance, conditional: &Conditional) -> Covariance {
    let (size, frontal) = (conditional.coordinates().len(), conditional.frontal());
    // Both triangles, column after column.
    let mut full = vec![0.0; size * size];
    for ((i, j), entry) in packed_entries(given.size).zip(&given.entries) {
        full[(frontal + j) * size + frontal + i] = entry.value();
        full[(frontal + i) * size + frontal + j] = entry.value();
    }
    for columns in panels(0..frontal).rev() {
        extend_panel(&mut full, conditional, columns);
    }
    Covariance {
        size,
        entries: packed_entries(size).map(|(i, j)| full[j * size + i].into()).collect(),
    }
}

/// Fills in some `columns` of the covariance and their rows, once all later ones are there.
fn extend_panel(full: &mut [f64], conditional: &Conditional, columns: Range<usize>) {
    let (size, end) = (conditional.coordinates().len(), columns.end);
    let height = size - end;
    let mut l = Mat::zeros(size, columns.len());
    for (place, k) in columns.clone().enumerate() {
        for (l, entry) in
            l.col_as_slice_mut(place)[k + 1..].iter_mut().zip(conditional.multipliers(k))
        {
            *l = entry.precision.value();
        }
    }
    let mut later = vec![0.0; height * columns.len()];
    add_product(
        &mut later,
        square(full, size).submatrix(end, end, height, height),
        l.subrows(end, height),
    );
    for (place, k) in columns.enumerate().rev() {
        let (pivot, within, after) = (conditional.pivot(k).precision, end - k - 1, size - k - 1);
        if pivot == 0.0 {
            continue;
        }
        let multipliers = l.submatrix(k + 1, place, after, 1);
        let mut sums = vec![0.0; within];
        sums.extend(&later[place * height..][..height]);
        add_product(
            &mut sums[..within],
            square(full, size).submatrix(k + 1, k + 1, after, within).transpose(),
            multipliers,
        );
        add_product(
            &mut sums[within..],
            square(full, size).submatrix(end, k + 1, height, within),
            multipliers.subrows(0, within),
        );
        let mut variance = pivot.recip();
        for ((i, sum), multiplier) in (k + 1..).zip(sums).zip(&l.col_as_slice(place)[k + 1..]) {
            (full[k * size + i], full[i * size + k]) = (-sum, -sum);
            variance += sum * multiplier;
        }
        full[k * size + k] = variance;
    }
}

fn square(entries: &[f64], size: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(entries, size, size)
}

/// `sum += left · right`, with `sum` column after column.
fn add_product(sum: &mut [f64], left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    let sum = MatMut::from_column_major_slice_mut(sum, left.nrows(), right.ncols());
    matmul(sum, Accum::Add, left, right, 1.0, Par::Seq);
}

fn panels(columns: Range<usize>) -> impl DoubleEndedIterator<Item = Range<usize>> {
    columns.clone().step_by(PANEL).map(move |start| start..columns.end.min(start + PANEL))
}

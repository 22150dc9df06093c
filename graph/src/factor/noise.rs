//! Gaussian noise models. Each *whitens* a residual: with `Wᵀ W = Σ⁻¹`,
//!
//! ```text
//! ‖r‖²_Σ = rᵀ Σ⁻¹ r = ‖W r‖²
//! ```

use super::numbers::{check_each, check_range, symmetrised};
use crate::dense::Double;
use crate::limits::{MAX_SIGMA, MIN_SIGMA};
use crate::model::{Code, Fields, Json, ModelError};

type Rows = Vec<Vec<f64>>;

/// The covariance `Σ` of a measurement. The default is a sigma of 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NoiseModel(Form);

#[derive(Clone, Debug, Default, PartialEq)]
enum Form {
    #[default]
    Unit,
    Isotropic(f64),
    Diagonal(Vec<f64>),
    Full(Box<Full>),
}

#[derive(Clone, Debug, PartialEq)]
struct Full {
    key: &'static str,
    matrix: Rows,
    /// `W`.
    root: Rows,
    /// At least the condition number of the matrix, once scaled to a unit diagonal.
    condition: f64,
}

impl NoiseModel {
    pub(super) const KEYS: [&str; 3] = ["sigma", "covariance", "information"];

    /// One standard deviation for every row.
    pub fn sigma(sigma: f64) -> Result<Self, ModelError> {
        check_range(sigma, MIN_SIGMA, MAX_SIGMA).map_err(|error| error.under("sigma"))?;
        Ok(Self(Form::Isotropic(sigma)))
    }

    /// A standard deviation for each row.
    pub fn sigmas(sigmas: Vec<f64>) -> Result<Self, ModelError> {
        check_each(&sigmas, MIN_SIGMA, MAX_SIGMA).map_err(|error| error.under("sigma"))?;
        Ok(Self(Form::Diagonal(sigmas)))
    }

    /// `Σ`, by rows.
    pub fn covariance(rows: Vec<Vec<f64>>) -> Result<Self, ModelError> {
        Self::full("covariance", rows, |_, inverse| inverse)
    }

    /// `Σ⁻¹`, by rows.
    pub fn information(rows: Vec<Vec<f64>>) -> Result<Self, ModelError> {
        Self::full("information", rows, |lower, _| {
            (0..lower.len()).map(|i| lower.iter().map(|row| row[i]).collect()).collect()
        })
    }

    /// `root` makes `W` of the matrix's Cholesky factor and that factor's inverse.
    fn full(
        key: &'static str,
        rows: Rows,
        root: fn(Rows, Rows) -> Rows,
    ) -> Result<Self, ModelError> {
        let matrix = symmetrised(rows).map_err(|error| error.under(key))?;
        let lower = cholesky(&matrix).map_err(|error| error.under(key))?;
        let inverse = invert_lower(&lower);
        let share =
            |i: usize| matrix[i][i] * inverse.iter().map(|row| row[i] * row[i]).sum::<f64>();
        let condition = matrix.len() as f64 * (0..matrix.len()).map(share).sum::<f64>();
        Ok(Self(Form::Full(Box::new(Full { key, matrix, root: root(lower, inverse), condition }))))
    }

    pub(super) fn read(fields: Fields<'_>) -> Result<Option<Self>, ModelError> {
        let mut given = Self::KEYS.into_iter().filter(|key| fields.has(key));
        let Some(key) = given.next() else { return Ok(None) };
        if let Some(second) = given.next() {
            let cause = format!("the noise is already given by {key}; keep one of the two");
            return Err(ModelError::new(Code::ConflictingKeys, cause).under(second));
        }
        let noise = match (key, fields.required(key, Ok)?) {
            ("sigma", Json::Number(sigma)) => Self::sigma(*sigma),
            ("sigma", _) => Self::sigmas(fields.required(key, Json::vector)?),
            ("covariance", _) => Self::covariance(fields.required(key, Json::rows)?),
            _ => Self::information(fields.required(key, Json::rows)?),
        };
        noise.map(Some)
    }

    pub(super) fn key(&self) -> &'static str {
        if let Form::Full(full) = &self.0 { full.key } else { "sigma" }
    }

    /// What is written under the key, if anything.
    pub(super) fn value(&self) -> Option<Json> {
        match &self.0 {
            Form::Unit => None,
            Form::Isotropic(sigma) => Some(Json::Number(*sigma)),
            Form::Diagonal(sigmas) => Some(Json::from_vector(sigmas)),
            Form::Full(full) => Some(Json::from_rows(&full.matrix)),
        }
    }

    pub(super) fn numbers(&self) -> usize {
        match &self.0 {
            Form::Unit | Form::Isotropic(_) => 0,
            Form::Diagonal(sigmas) => sigmas.len(),
            Form::Full(full) => full.matrix.len().pow(2),
        }
    }

    pub(super) fn check_rows(&self, rows: usize) -> Result<(), ModelError> {
        let (what, count) = match &self.0 {
            Form::Unit | Form::Isotropic(_) => return Ok(()),
            Form::Diagonal(sigmas) => ("numbers, one for each in value or b,", sigmas.len()),
            Form::Full(full) => ("rows, one for each number in value or b,", full.matrix.len()),
        };
        ModelError::check_size(what, count, rows).map_err(|error| error.under(self.key()))
    }

    /// How far rounding may have taken `Wᵀ W` from `Σ⁻¹`, relatively.
    pub(super) fn rounding(&self) -> f64 {
        2.0 * f64::EPSILON * if let Form::Full(full) = &self.0 { 1.0 + full.condition } else { 1.0 }
    }

    /// `W` times a matrix of so many `columns`, which is given row after row.
    pub(super) fn whiten(&self, mut matrix: Vec<Double>, columns: usize) -> Vec<Double> {
        let scale = |row: &mut [Double], sigma: f64| {
            row.iter_mut().for_each(|entry| *entry = *entry * sigma.recip());
        };
        match &self.0 {
            Form::Unit => {}
            Form::Isotropic(sigma) => scale(&mut matrix, *sigma),
            Form::Diagonal(sigmas) => {
                matrix.chunks_mut(columns).zip(sigmas).for_each(|(row, sigma)| scale(row, *sigma));
            }
            Form::Full(full) => {
                let entry = |weights: &[f64], column: usize| {
                    let terms = matrix
                        .chunks(columns)
                        .zip(weights)
                        .filter(|(row, _)| !row[column].is_zero());
                    terms.map(|(row, &weight)| row[column] * weight).sum::<Double>()
                };
                let rows = full.root.iter();
                return rows.flat_map(|weights| (0..columns).map(|j| entry(weights, j))).collect();
            }
        }
        matrix
    }
}

/// The lower triangular `L` with `L Lᵀ = matrix`.
fn cholesky(matrix: &Rows) -> Result<Rows, ModelError> {
    let size = matrix.len();
    let mut lower = vec![vec![0.0; size]; size];
    for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let rest = matrix[i][j] - (0..j).map(|k| lower[i][k] * lower[j][k]).sum::<f64>();
        lower[i][j] = if j < i {
            rest / lower[j][j]
        } else if rest > 4.0 * size as f64 * f64::EPSILON * matrix[i][i].abs() {
            check_range(matrix[i][i], 1e-30, 1e30).map_err(|error| error.at(i).at(i))?;
            rest.sqrt()
        } else {
            let cause = "the matrix must be positive definite, and from this row on it is not";
            return Err(ModelError::new(Code::NotPositiveDefinite, cause).at(i));
        };
    }
    Ok(lower)
}

fn invert_lower(lower: &Rows) -> Rows {
    let size = lower.len();
    let mut inverse = vec![vec![0.0; size]; size];
    for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let known: f64 = (j..i).map(|k| lower[i][k] * inverse[k][j]).sum();
        inverse[i][j] = (f64::from(i == j) - known) / lower[i][i];
    }
    inverse
}

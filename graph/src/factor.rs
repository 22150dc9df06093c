//! Factors: the terms of the objective.
//!
//! A factor is its variables, a function of one kind, a noise model and a loss. With `v` the
//! variables joined in the order listed, a kind gives a residual `r(v)`, and the term is
//!
//! ```text
//! ρ(‖r(v)‖_Σ)        ρ(t) = ½ t² up to Huber's k, and k t − ½ k² beyond
//! ```
//!
//! Only a `quadratic` gives its term directly.

mod between;
mod evaluate;
mod format;
mod kind;
mod linear;
mod noise;
mod numbers;
mod prior;
mod quadratic;
mod rank;

use std::time::Duration;

pub(crate) use evaluate::Weights;
use kind::Function;
pub use noise::NoiseModel;
pub(crate) use numbers::check_vector;

use crate::limits::{
    MAX_FACTOR_NUMBERS, MAX_FACTOR_VARIABLES, MAX_FACTOR_WIDTH, MAX_VALUE, MAX_VARIABLE_SIZE,
};
use crate::model::{Code, ModelError, check_reference, split_reference};

/// One term of the objective. Variables are named `x` for the node's own, and `a/x` for node a's.
#[derive(Clone, Debug, PartialEq)]
pub struct Factor {
    variables: Vec<String>,
    function: Function,
    noise: NoiseModel,
    huber: Option<f64>,
    max_age: Option<Duration>,
}

impl Factor {
    /// The residual `a v − b`, with `a` by rows.
    pub fn linear(
        variables: &[impl AsRef<str>],
        a: Vec<Vec<f64>>,
        b: Vec<f64>,
    ) -> Result<Self, ModelError> {
        Self::new(variables, linear::function(a, b)?)
    }

    /// The residual `v − value`.
    pub fn prior(variables: &[impl AsRef<str>], value: Vec<f64>) -> Result<Self, ModelError> {
        Self::new(variables, prior::function(value)?)
    }

    /// The residual `second − first − value`.
    pub fn between(first: &str, second: &str, value: Vec<f64>) -> Result<Self, ModelError> {
        Self::new(&[first, second], between::function(value)?)
    }

    /// The term `½ vᵀ j v − hᵀ v`, where `j` is symmetric and may be indefinite.
    pub fn quadratic(
        variables: &[impl AsRef<str>],
        j: Vec<Vec<f64>>,
        h: Vec<f64>,
    ) -> Result<Self, ModelError> {
        Self::new(variables, quadratic::function(j, h)?)
    }

    /// The same, with `noise` in place of a sigma of 1.
    pub fn with_noise(self, noise: NoiseModel) -> Result<Self, ModelError> {
        let key = noise.key();
        noise.check_rows(self.rows_for(key)?)?;
        let factor = Self { noise, ..self };
        ModelError::check_limit("numbers in a factor", factor.numbers(), MAX_FACTOR_NUMBERS)?;
        if factor.whitened_magnitude() > MAX_VALUE {
            let cause = format!("divided by this noise, the factor's numbers exceed {MAX_VALUE:e}");
            return Err(ModelError::new(Code::OutOfRange, cause).under(key));
        }
        Ok(factor)
    }

    /// The same, under Huber's loss with its threshold at `sigmas`.
    pub fn with_huber(self, sigmas: f64) -> Result<Self, ModelError> {
        self.rows_for("huber")?;
        numbers::check_range(sigmas, 1e-3, 1e9).map_err(|error| error.under("huber"))?;
        Ok(Self { huber: Some(sigmas), ..self })
    }

    /// The same, with a greatest age: more than zero, and at most 100 years.
    pub fn with_max_age(self, max_age: Duration) -> Result<Self, ModelError> {
        const CENTURY: Duration = Duration::from_secs(36_525 * 86_400);
        if max_age.is_zero() || max_age > CENTURY {
            let cause = "an age must be more than zero, and at most 100 years";
            return Err(ModelError::new(Code::OutOfRange, cause).under("max_age"));
        }
        Ok(Self { max_age: Some(max_age), ..self })
    }

    /// The name of its kind.
    pub fn kind(&self) -> &'static str {
        self.function.data().kind().name
    }

    /// Its variables, as they were written.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// The node and the name of each variable, for a factor that `owner` owns.
    pub fn references<'a>(
        &'a self,
        owner: &'a str,
    ) -> impl ExactSizeIterator<Item = (&'a str, &'a str)> {
        let references = self.variables.iter().map(|reference| split_reference(reference));
        references.map(move |(node, name)| (node.unwrap_or(owner), name))
    }

    /// The threshold of Huber's loss, in sigmas.
    pub fn huber(&self) -> Option<f64> {
        self.huber
    }

    /// How long it counts after it was set. Keeping the time is up to the caller.
    pub fn max_age(&self) -> Option<Duration> {
        self.max_age
    }

    /// Whether variables of these sizes, in the order listed, fit the factor.
    pub fn check_sizes(&self, sizes: &[usize]) -> Result<(), ModelError> {
        ModelError::check_size("variables", sizes.len(), self.variables.len())?;
        self.check_known_sizes(sizes.iter().copied().map(Some))
    }

    /// Whether the sizes that are known leave any that would fit for the others.
    pub(crate) fn check_known_sizes(
        &self,
        sizes: impl Iterator<Item = Option<usize>>,
    ) -> Result<(), ModelError> {
        let (kind, width) = (self.function.data().kind(), self.width());
        let refuse = |cause| Err(ModelError::new(Code::WrongSize, cause).under(kind.keys[0]));
        let (mut least, mut most) = (0_usize, 0_usize);
        for (size, name) in sizes.zip(&self.variables) {
            if let (Some(size), Some(each)) = (size, kind.arity.map(|arity| width / arity))
                && size != each
            {
                return refuse(format!(
                    "this is for variables of size {each}, but {name:?} has size {size}"
                ));
            }
            least = least.saturating_add(size.unwrap_or(1));
            most = most.saturating_add(size.unwrap_or(MAX_VARIABLE_SIZE));
        }
        let found = match width {
            _ if (least..=most).contains(&width) => return Ok(()),
            _ if least == most => least.to_string(),
            _ if width < least => format!("at least {least}"),
            _ => format!("at most {most}"),
        };
        refuse(format!("this is for variables of total size {width}, but theirs is {found}"))
    }

    /// Refuses a variable that is named twice. For the factor's `owner`, `x` and `owner/x` are one.
    pub(crate) fn check_distinct(&self, owner: Option<&str>) -> Result<(), ModelError> {
        let mut names: Vec<_> = self.references(owner.unwrap_or_default()).zip(0..).collect();
        names.sort_unstable();
        let Some(pair) = names.windows(2).find(|pair| pair[0].0 == pair[1].0) else {
            return Ok(());
        };
        let error = ModelError::new(Code::Duplicate, "the factor names this variable twice");
        Err(error.at(pair[1].1).under("variables"))
    }

    /// The size of its variables together.
    pub(crate) fn width(&self) -> usize {
        self.function.data().width()
    }

    /// How many numbers it holds.
    pub(crate) fn numbers(&self) -> usize {
        self.function.data().numbers() + self.noise.numbers()
    }

    pub(crate) fn is_scalar_pairwise(&self) -> bool {
        self.variables.len() <= 2 && self.width() == self.variables.len()
    }

    fn new(variables: &[impl AsRef<str>], function: Function) -> Result<Self, ModelError> {
        let data = function.data();
        check_variables(variables, data.kind().arity).map_err(|error| error.under("variables"))?;
        ModelError::check_limit("numbers in a factor's variables", data.width(), MAX_FACTOR_WIDTH)
            .and(ModelError::check_limit("numbers in a factor", data.numbers(), MAX_FACTOR_NUMBERS))
            .map_err(|error| error.under(data.kind().keys[0]))?;
        let variables = variables.iter().map(|name| name.as_ref().to_owned()).collect();
        let factor =
            Self { variables, function, noise: NoiseModel::default(), huber: None, max_age: None };
        factor.check_distinct(None)?;
        factor.check_known_sizes(std::iter::repeat(None))?;
        Ok(factor)
    }

    /// The length of the residual, which `key` needs.
    fn rows_for(&self, key: &str) -> Result<usize, ModelError> {
        match &self.function {
            Function::Residual(residual) => Ok(residual.rows()),
            Function::Quadratic(_) => {
                let cause = "a quadratic has no residual, so it takes no noise model and no loss";
                Err(ModelError::new(Code::ConflictingKeys, cause).under(key))
            }
        }
    }
}

fn check_variables(variables: &[impl AsRef<str>], arity: Option<usize>) -> Result<(), ModelError> {
    if variables.is_empty() {
        return Err(ModelError::new(Code::WrongSize, "a factor needs at least one variable"));
    }
    ModelError::check_limit("variables in a factor", variables.len(), MAX_FACTOR_VARIABLES)?;
    ModelError::check_size("variables", variables.len(), arity.unwrap_or(variables.len()))?;
    let mut names = variables.iter().enumerate();
    names.try_for_each(|(index, name)| {
        check_reference(name.as_ref()).map_err(|error| error.at(index))
    })
}

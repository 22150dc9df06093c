//! Changes to a part.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use super::error::ModelError;
use super::json::{Fields, Json, deserialize_by_reading};
use super::{Part, Variable, name};
use crate::Factor;
use crate::limits::{MAX_PART_FACTORS, MAX_PART_VARIABLES};

/// Variables and factors to set, and to remove. In JSON it is a part in which null removes.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Patch {
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) variables: BTreeMap<String, Option<Variable>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) factors: BTreeMap<String, Option<Arc<Factor>>>,
}

impl Patch {
    /// Reads `{"variables": {NAME: BODY or null, ...}, "factors": {...}}`.
    pub fn from_json(text: &str) -> Result<Self, ModelError> {
        Self::read(&Json::parse(text)?)
    }

    /// Sets one variable from its body in JSON.
    pub fn variable_from_json(name: &str, body: &str) -> Result<Self, ModelError> {
        let variable = Variable::read(&Json::parse(body)?);
        let variable = variable.map_err(|error| error.under(name).under("variables"))?;
        let mut patch = Self::default();
        patch.set_variable(name, variable)?;
        Ok(patch)
    }

    /// Sets one factor from its body in JSON.
    pub fn factor_from_json(name: &str, body: &str) -> Result<Self, ModelError> {
        let factor = Factor::read(&Json::parse(body)?);
        let factor = factor.map_err(|error| error.under(name).under("factors"))?;
        let mut patch = Self::default();
        patch.set_factor(name, factor)?;
        Ok(patch)
    }

    /// The least patch that turns `old` into `new`.
    pub fn between(old: &Part, new: &Part) -> Self {
        Self {
            variables: difference(&old.variables, &new.variables),
            factors: difference(&old.factors, &new.factors),
        }
    }

    /// Adds or replaces a variable.
    pub fn set_variable(&mut self, name: &str, variable: Variable) -> Result<(), ModelError> {
        self.put_variable(name, Some(variable))
    }

    /// Removes a variable, if the part has it.
    pub fn remove_variable(&mut self, name: &str) -> Result<(), ModelError> {
        self.put_variable(name, None)
    }

    /// Adds or replaces a factor.
    pub fn set_factor(
        &mut self,
        name: &str,
        factor: impl Into<Arc<Factor>>,
    ) -> Result<(), ModelError> {
        self.put_factor(name, Some(factor.into()))
    }

    /// Removes a factor, if the part has it.
    pub fn remove_factor(&mut self, name: &str) -> Result<(), ModelError> {
        self.put_factor(name, None)
    }

    /// The variables that it sets or, with `None`, removes.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = (&str, Option<&Variable>)> {
        self.variables.iter().map(|(name, variable)| (name.as_str(), variable.as_ref()))
    }

    /// The factors that it sets or, with `None`, removes.
    pub fn factors(&self) -> impl ExactSizeIterator<Item = (&str, Option<&Arc<Factor>>)> {
        self.factors.iter().map(|(name, factor)| (name.as_str(), factor.as_ref()))
    }

    /// Whether it has no entries.
    pub fn is_empty(&self) -> bool {
        self.variables.is_empty() && self.factors.is_empty()
    }

    fn put_variable(&mut self, name: &str, variable: Option<Variable>) -> Result<(), ModelError> {
        name::check_variable(name).map_err(|error| error.under(name).under("variables"))?;
        self.variables.insert(name.into(), variable);
        Ok(())
    }

    fn put_factor(&mut self, name: &str, factor: Option<Arc<Factor>>) -> Result<(), ModelError> {
        name::check_factor(name).map_err(|error| error.under(name).under("factors"))?;
        self.factors.insert(name.into(), factor);
        Ok(())
    }

    fn read(json: &Json) -> Result<Self, ModelError> {
        Self::read_entries(json, true)
    }

    /// Reads a patch, or without `may_remove` the entries of a part.
    pub(super) fn read_entries(json: &Json, may_remove: bool) -> Result<Self, ModelError> {
        let fields = json.fields()?;
        fields.allow(&["variables", "factors"])?;
        let is_set = |body: &Json| !may_remove || *body != Json::Null;
        let mut patch = Self::default();
        for (name, body) in section(fields, "variables", MAX_PART_VARIABLES)? {
            let variable = is_set(body).then(|| Variable::read(body)).transpose();
            patch.put_variable(
                name,
                variable.map_err(|error| error.under(name).under("variables"))?,
            )?;
        }
        for (name, body) in section(fields, "factors", MAX_PART_FACTORS)? {
            let factor = is_set(body).then(|| Factor::read(body).map(Arc::new)).transpose();
            patch.put_factor(name, factor.map_err(|error| error.under(name).under("factors"))?)?;
        }
        Ok(patch)
    }
}

/// Sets everything in the part.
impl From<&Part> for Patch {
    fn from(part: &Part) -> Self {
        Self::between(&Part::default(), part)
    }
}

/// The entries under `key`, if they set no more than a part can hold.
fn section<'a>(
    fields: Fields<'a>,
    key: &str,
    limit: usize,
) -> Result<&'a [(String, Json)], ModelError> {
    let entries = fields.optional(key, |json| {
        let entries = json.fields()?.entries();
        let set = entries.iter().filter(|(_, body)| *body != Json::Null).count();
        ModelError::check_limit(key, set, limit).map(|()| entries)
    })?;
    Ok(entries.unwrap_or_default())
}

fn difference<T: Clone + PartialEq>(
    old: &BTreeMap<String, T>,
    new: &BTreeMap<String, T>,
) -> BTreeMap<String, Option<T>> {
    let removed =
        old.keys().filter(|name| !new.contains_key(*name)).map(|name| (name.clone(), None));
    let set = new.iter().filter(|(name, value)| old.get(*name) != Some(value));
    removed.chain(set.map(|(name, value)| (name.clone(), Some(value.clone())))).collect()
}

deserialize_by_reading!(Patch, Patch::read);

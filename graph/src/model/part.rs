//! One node's variables and factors.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::Serialize;

use super::error::{Code, ModelError};
use super::json::{Json, deserialize_by_reading};
use super::{Patch, Variable, split_reference};
use crate::Factor;
use crate::limits::{MAX_PART_FACTORS, MAX_PART_NUMBERS, MAX_PART_VARIABLES};

/// What one node owns. Every own variable that a factor names exists, with a size that can fit.
///
/// A part does not hold its node's name. So `Deserialize` takes `NODE/x` for another node's
/// variable whatever `NODE` is, and [`Self::from_json`] checks more.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Part {
    pub(super) variables: BTreeMap<String, Variable>,
    pub(super) factors: BTreeMap<String, Arc<Factor>>,
    /// For each reference as it is written, the factors that hold it.
    #[serde(skip)]
    users: BTreeMap<String, BTreeSet<Arc<str>>>,
    /// What counts towards [`MAX_PART_NUMBERS`].
    #[serde(skip)]
    numbers: usize,
}

impl Part {
    /// Reads the part of `node`: `{"variables": {NAME: BODY, ...}, "factors": {...}}`.
    pub fn from_json(node: &str, text: &str) -> Result<Self, ModelError> {
        Self::read(Some(node), &Json::parse(text)?)
    }

    /// The variables, in the order of their names.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = (&str, &Variable)> {
        self.variables.iter().map(|(name, variable)| (name.as_str(), variable))
    }

    /// The factors, in the order of their names.
    pub fn factors(&self) -> impl ExactSizeIterator<Item = (&str, &Arc<Factor>)> {
        self.factors.iter().map(|(name, factor)| (name.as_str(), factor))
    }

    /// One variable.
    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.variables.get(name)
    }

    /// One factor.
    pub fn factor(&self, name: &str) -> Option<&Arc<Factor>> {
        self.factors.get(name)
    }

    /// Makes all of a patch's changes to the part of `node`, or none. The time follows the size of
    /// the patch.
    pub fn apply(&mut self, node: &str, patch: &Patch) -> Result<(), ModelError> {
        self.apply_as(Some(node), patch)
    }

    /// Whether [`Self::apply`] would succeed.
    pub fn check(&self, node: &str, patch: &Patch) -> Result<(), ModelError> {
        self.check_as(Some(node), patch).map(|_| ())
    }

    /// The part of `node` with `edits`, checked as a whole. Unlike [`Self::apply`], this can resize
    /// a variable under a factor that stays the same and still fits.
    pub fn with_edits(self, node: &str, edits: &Patch) -> Result<Self, ModelError> {
        if edits.is_empty() {
            return Ok(self);
        }
        let mut whole = Patch::from(&self);
        for (name, variable) in edits.variables() {
            match variable {
                Some(variable) => whole.set_variable(name, variable.clone())?,
                None => whole.remove_variable(name)?,
            }
        }
        for (name, factor) in edits.factors() {
            match factor {
                Some(factor) => whole.set_factor(name, factor.clone())?,
                None => whole.remove_factor(name)?,
            }
        }
        let mut edited = Self::default();
        edited.apply(node, &whole).map(|()| edited)
    }

    pub(super) fn read(node: Option<&str>, json: &Json) -> Result<Self, ModelError> {
        let mut part = Self::default();
        part.apply_as(node, &Patch::read_entries(json, false)?)?;
        Ok(part)
    }

    fn apply_as(&mut self, node: Option<&str>, patch: &Patch) -> Result<(), ModelError> {
        self.numbers = self.check_as(node, patch)?;
        for (name, variable) in patch.variables() {
            match variable {
                Some(variable) => self.variables.insert(name.into(), variable.clone()),
                None => self.variables.remove(name),
            };
        }
        for (name, factor) in patch.factors() {
            self.remove_factor(name);
            if let Some(factor) = factor {
                self.insert_factor(name, factor);
            }
        }
        Ok(())
    }

    fn insert_factor(&mut self, name: &str, factor: &Arc<Factor>) {
        let user = Arc::<str>::from(name);
        for reference in factor.variables() {
            self.users.entry(reference.clone()).or_default().insert(user.clone());
        }
        self.factors.insert(name.into(), factor.clone());
    }

    fn remove_factor(&mut self, name: &str) {
        let Some(factor) = self.factors.remove(name) else { return };
        for reference in factor.variables() {
            let Some(users) = self.users.get_mut(reference) else { continue };
            users.remove(name);
            if users.is_empty() {
                self.users.remove(reference);
            }
        }
    }

    /// Checks a patch, and counts the numbers in the patched part.
    fn check_as(&self, node: Option<&str>, patch: &Patch) -> Result<usize, ModelError> {
        let variables = total(self.variables.len(), &self.variables, &patch.variables, |_| 1);
        ModelError::check_limit("variables", variables, MAX_PART_VARIABLES)
            .map_err(|error| error.under("variables"))?;
        let factors = total(self.factors.len(), &self.factors, &patch.factors, |_| 1);
        ModelError::check_limit("factors", factors, MAX_PART_FACTORS)
            .map_err(|error| error.under("factors"))?;
        let numbers = total(self.numbers, &self.variables, &patch.variables, Variable::size);
        let numbers = total(numbers, &self.factors, &patch.factors, |factor| factor.numbers());
        ModelError::check_limit("numbers in a part", numbers, MAX_PART_NUMBERS)?;

        for (name, new) in patch.variables() {
            if self.variable(name).is_some_and(|old| Some(old.size()) != new.map(Variable::size)) {
                self.check_unused(node, patch, name)
                    .map_err(|error| error.under(name).under("variables"))?;
            }
        }
        for (name, factor) in patch.factors() {
            let Some(factor) = factor else { continue };
            self.check_factor(node, patch, factor)
                .map_err(|error| error.under(name).under("factors"))?;
        }
        Ok(numbers)
    }

    /// Refuses if a factor that the patch leaves alone names `variable`.
    fn check_unused(
        &self,
        node: Option<&str>,
        patch: &Patch,
        variable: &str,
    ) -> Result<(), ModelError> {
        let in_full = node.and_then(|node| self.users.get(&format!("{node}/{variable}")));
        let mut users = self.users.get(variable).into_iter().chain(in_full).flatten();
        let Some(user) = users.find(|user| !patch.factors.contains_key(&***user)) else {
            return Ok(());
        };
        let cause =
            format!("factor {user:?} needs this variable; remove or replace that factor too");
        Err(ModelError::new(Code::InUse, cause))
    }

    fn check_factor(
        &self,
        node: Option<&str>,
        patch: &Patch,
        factor: &Factor,
    ) -> Result<(), ModelError> {
        factor.check_distinct(node)?;
        let size = |(index, reference): (usize, &String)| {
            let (owner, name) = split_reference(reference);
            if owner.is_some() && owner != node {
                return Ok(None);
            }
            let variable = patch.variables.get(name).map_or(self.variable(name), Option::as_ref);
            variable.map(|variable| Some(variable.size())).ok_or_else(|| {
                let cause = format!("this node has no variable {name:?}");
                ModelError::new(Code::UnknownVariable, cause).at(index).under("variables")
            })
        };
        let sizes: Result<Vec<_>, _> = factor.variables().iter().enumerate().map(size).collect();
        factor.check_known_sizes(sizes?.into_iter())
    }
}

/// What a sum of `measure` over `entries`, now `before`, comes to after `changes`.
fn total<T>(
    before: usize,
    entries: &BTreeMap<String, T>,
    changes: &BTreeMap<String, Option<T>>,
    measure: impl Fn(&T) -> usize,
) -> usize {
    changes.iter().fold(before, |sum, (name, new)| {
        let kept = sum.saturating_sub(entries.get(name).map_or(0, &measure));
        kept.saturating_add(new.as_ref().map_or(0, &measure))
    })
}

deserialize_by_reading!(Part, |json| Part::read(None, json));

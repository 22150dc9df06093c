//! Models: which variables and factors each node owns.

mod error;
mod json;
mod name;
mod part;
mod patch;
mod variable;

use std::collections::BTreeMap;

use serde::Serialize;

pub(crate) use error::Code;
pub use error::ModelError;
pub(crate) use json::{Fields, Json, deserialize_by_reading};
pub(crate) use name::{check_reference, split_reference};
pub use part::Part;
pub use patch::Patch;
pub use variable::Variable;

use crate::Factor;

/// The parts of all nodes. Every variable that a factor names exists, with a size that fits.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Model {
    nodes: BTreeMap<String, Part>,
}

impl Model {
    /// Joins the parts of the named nodes.
    pub fn new(parts: impl IntoIterator<Item = (String, Part)>) -> Result<Self, ModelError> {
        let mut model = Self::default();
        for (node, part) in parts {
            name::check_node(&node).map_err(|error| error.under("nodes"))?;
            if model.nodes.contains_key(&node) {
                let error = ModelError::new(Code::Duplicate, "this node is given twice");
                return Err(error.under(&node).under("nodes"));
            }
            model.nodes.insert(node, part);
        }
        for (node, part) in model.parts() {
            for (name, factor) in part.factors() {
                model.check_factor(node, factor).map_err(|error| {
                    error.under(name).under("factors").under(node).under("nodes")
                })?;
            }
        }
        Ok(model)
    }

    /// Reads `{"nodes": {NAME: PART, ...}}`.
    pub fn from_json(text: &str) -> Result<Self, ModelError> {
        Self::read(&Json::parse(text)?)
    }

    /// Each node's name and part, in the order of the names.
    pub fn parts(&self) -> impl ExactSizeIterator<Item = (&str, &Part)> {
        self.nodes.iter().map(|(node, part)| (node.as_str(), part))
    }

    /// The same, by value.
    pub fn into_parts(self) -> impl ExactSizeIterator<Item = (String, Part)> {
        self.nodes.into_iter()
    }

    /// One node's part.
    pub fn part(&self, node: &str) -> Option<&Part> {
        self.nodes.get(node)
    }

    fn read(json: &Json) -> Result<Self, ModelError> {
        let fields = json.fields()?;
        fields.allow(&["nodes"])?;
        Self::new(fields.required("nodes", |nodes| {
            let read = |(node, part): &(String, Json)| {
                name::check_node(node)?;
                let part = Part::read(Some(node), part).map_err(|error| error.under(node))?;
                Ok((node.clone(), part))
            };
            nodes.fields()?.entries().iter().map(read).collect::<Result<Vec<_>, _>>()
        })?)
    }

    fn check_factor(&self, owner: &str, factor: &Factor) -> Result<(), ModelError> {
        factor.check_distinct(Some(owner))?;
        let size = |(index, (node, name))| {
            let refuse = |code, cause| ModelError::new(code, cause).at(index).under("variables");
            let Some(part) = self.part(node) else {
                return Err(refuse(Code::UnknownNode, format!("there is no node {node:?}")));
            };
            part.variable(name).map(Variable::size).ok_or_else(|| {
                refuse(Code::UnknownVariable, format!("node {node:?} has no variable {name:?}"))
            })
        };
        let sizes: Result<Vec<_>, _> = factor.references(owner).enumerate().map(size).collect();
        factor.check_sizes(&sizes?)
    }
}

deserialize_by_reading!(Model, Model::read);

//! TOML as a tree that remembers lines, and that a sweep can edit.

use std::fmt::{self, Display};
use std::path::Path;

use toml::de::{DeTable, DeValue};

use crate::Error;

/// Something wrong on a line of the scenario file.
#[derive(Debug)]
pub(crate) struct ScenarioError {
    line: usize,
    cause: String,
}

impl ScenarioError {
    pub(crate) fn new(line: usize, cause: impl Display) -> Self {
        Self { line, cause: cause.to_string() }
    }

    pub(crate) fn in_file(self, path: &Path) -> Error {
        gaussmesh_formats::Error::at(path, self.line, self.cause).into()
    }
}

/// A value, and the line on which it or its key starts.
#[derive(Clone, Debug)]
pub(super) struct Item {
    pub(super) line: usize,
    pub(super) value: Value,
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    Flag(bool),
    Integer(i64),
    Float(f64),
    Text(String),
    List(Vec<Item>),
    /// In the order of the file.
    Table(Vec<(String, Item)>),
}

impl Item {
    pub(super) fn parse(text: &str) -> Result<Self, ScenarioError> {
        let lines = LineIndex(text.match_indices('\n').map(|(at, _)| at).collect());
        let table = DeTable::parse(text).map_err(|error| {
            let line = lines.of(error.span().map_or(0, |span| span.start));
            ScenarioError::new(line, format!("this is not TOML: {}", error.message()))
        })?;
        lines.item(0, DeValue::Table(table.into_inner()))
    }

    /// The item at a dotted `path`, whose missing tables are made. Lists count from 1.
    pub(super) fn get_or_insert(&mut self, path: &str, line: usize) -> Option<&mut Self> {
        path.split('.').try_fold(self, |item, key| match &mut item.value {
            Value::List(items) => items.get_mut(key.parse::<usize>().ok()?.checked_sub(1)?),
            Value::Table(entries) => {
                let at = entries.iter().position(|(known, _)| known == key).unwrap_or_else(|| {
                    entries.push((key.to_owned(), Self { line, value: Value::Table(Vec::new()) }));
                    entries.len() - 1
                });
                Some(&mut entries[at].1)
            }
            _ => None,
        })
    }
}

impl Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.value {
            Value::Flag(flag) => flag.fmt(f),
            Value::Integer(integer) => integer.fmt(f),
            Value::Float(float) => write!(f, "{float:?}"),
            Value::Text(text) => text.fmt(f),
            Value::List(items) => {
                write!(f, "[{}]", items.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
            }
            Value::Table(_) => f.write_str("a table"),
        }
    }
}

/// Where each line ends.
struct LineIndex(Vec<usize>);

impl LineIndex {
    fn of(&self, offset: usize) -> usize {
        1 + self.0.partition_point(|end| *end < offset)
    }

    /// The recursion is bounded, since the parser limits the depth.
    fn item(&self, offset: usize, value: DeValue<'_>) -> Result<Item, ScenarioError> {
        let line = self.of(offset);
        let too_large = || ScenarioError::new(line, "the number is too large");
        let value = match value {
            DeValue::Boolean(flag) => Value::Flag(flag),
            DeValue::Integer(digits) => Value::Integer(
                i64::from_str_radix(digits.as_str(), digits.radix()).map_err(|_| too_large())?,
            ),
            DeValue::Float(digits) => {
                Value::Float(digits.as_str().parse().map_err(|_| too_large())?)
            }
            DeValue::String(text) => Value::Text(text.into_owned()),
            DeValue::Datetime(time) => Value::Text(time.to_string()),
            DeValue::Array(items) => {
                let items =
                    items.into_iter().map(|item| self.item(item.span().start, item.into_inner()));
                Value::List(items.collect::<Result<_, _>>()?)
            }
            DeValue::Table(table) => {
                let mut entries: Vec<_> = table.into_iter().collect();
                entries.sort_by_key(|(key, _)| key.span().start);
                let entries = entries.into_iter().map(|(key, value)| {
                    let item = self.item(key.span().start, value.into_inner())?;
                    Ok((key.into_inner().into_owned(), item))
                });
                Value::Table(entries.collect::<Result<_, ScenarioError>>()?)
            }
        };
        Ok(Item { line, value })
    }
}

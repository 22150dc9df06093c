//! Takes typed values out of a table, and says what is wrong with those that do not fit.

use std::fmt::Display;
use std::time::Duration;

use gaussmesh_solver::limits;

use super::document::{Item, ScenarioError, Value};

const LONGEST_TIME: Duration = Duration::from_secs(86_400);

/// A table that holds only known keys.
pub(super) struct Section<'a> {
    pub(super) line: usize,
    pub(super) entries: &'a [(String, Item)],
}

impl<'a> Section<'a> {
    pub(super) fn new(item: &'a Item, name: &str, keys: &[&str]) -> Result<Self, ScenarioError> {
        let Value::Table(entries) = &item.value else {
            return Err(ScenarioError::new(
                item.line,
                format!("expected a table; head it with {name}"),
            ));
        };
        let Some((key, stray)) = entries.iter().find(|(key, _)| !keys.contains(&key.as_str()))
        else {
            return Ok(Self { line: item.line, entries });
        };
        let likeness = |known: &str| strsim::jaro(known, &key.to_ascii_lowercase());
        let advice = match keys.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
            _ if super::KEYS.contains(&key.as_str()) => "move it above the first table".into(),
            Some(known) if likeness(known) > 0.8 => format!("did you mean {known}?"),
            _ => format!("choose from {}", keys.join(", ")),
        };
        Err(ScenarioError::new(stray.line, format!("{name} has no key {key:?}; {advice}")))
    }

    pub(super) fn item(&self, key: &str) -> Option<&'a Item> {
        self.entries.iter().find(|(known, _)| known == key).map(|(_, item)| item)
    }

    pub(super) fn get<T>(
        &self,
        key: &str,
        read: impl FnOnce(&'a Item) -> Result<T, String>,
    ) -> Result<Option<T>, ScenarioError> {
        self.item(key).map(read).transpose().map_err(|cause| self.fault(key, cause))
    }

    /// Refuses any of `keys`, which would have no effect, for this reason.
    pub(super) fn forbid(&self, keys: &[&str], cause: &str) -> Result<(), ScenarioError> {
        let given = keys.iter().find(|key| self.item(key).is_some());
        given.map_or(Ok(()), |key| Err(self.fault(key, cause)))
    }

    pub(super) fn fault(&self, key: &str, cause: impl Display) -> ScenarioError {
        ScenarioError::new(
            self.item(key).map_or(self.line, |item| item.line),
            format!("{key}: {cause}"),
        )
    }
}

impl Item {
    pub(super) fn mismatch(&self, expected: &str) -> String {
        match &self.value {
            Value::List(_) => {
                format!("expected {expected}, not this list; to compare values, use [sweep]")
            }
            Value::Text(text) => format!("expected {expected}, not the text {text:?}"),
            _ => format!("expected {expected}, not {self}"),
        }
    }

    pub(super) fn flag(&self) -> Result<bool, String> {
        let Value::Flag(flag) = self.value else { return Err(self.mismatch("true or false")) };
        Ok(flag)
    }

    pub(super) fn text(&self) -> Result<&str, String> {
        let Value::Text(text) = &self.value else { return Err(self.mismatch("text in quotes")) };
        Ok(text)
    }

    pub(super) fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T, String> {
        let text = self.text()?.trim().replace('_', "-");
        let chosen = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&text));
        chosen.map(|(_, choice)| *choice).ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
            format!("there is no {text:?}; choose from {}", names.join(", "))
        })
    }

    pub(super) fn number(&self, least: f64, most: f64) -> Result<f64, String> {
        let number = match self.value {
            Value::Integer(integer) => integer as f64,
            Value::Float(float) => float,
            _ => return Err(self.mismatch("a number")),
        };
        limits::within("it", number, least, most).map_err(|error| error.to_string())
    }

    pub(super) fn real(&self) -> Result<f64, String> {
        self.number(-limits::MAX_VALUE, limits::MAX_VALUE)
    }

    pub(super) fn positive(&self) -> Result<f64, String> {
        limits::weight("it", self.real()?).map_err(|error| error.to_string())
    }

    pub(super) fn fraction(&self) -> Result<f64, String> {
        self.number(0.0, 1.0)
    }

    /// A whole number from 1 to `most`. `1e5` is one.
    pub(super) fn count(&self, most: usize) -> Result<usize, String> {
        let number = self.number(1.0, most as f64)?;
        if number.fract() == 0.0 {
            Ok(number as usize)
        } else {
            Err(self.mismatch("a whole number"))
        }
    }

    pub(super) fn duration(&self) -> Result<Duration, String> {
        match gaussmesh_proto::parse_duration(self.to_string().trim()) {
            Ok(duration) if duration <= LONGEST_TIME => Ok(duration),
            Ok(_) => Err("it must be at most 24h".into()),
            Err(_) => Err(self.mismatch("a time with a unit, such as \"500ms\" or \"10s\"")),
        }
    }

    /// A duration that the mesh's clock can tell from zero.
    pub(super) fn period(&self) -> Result<Duration, String> {
        Some(self.duration()?)
            .filter(|period| *period >= Duration::from_millis(1))
            .ok_or_else(|| "it must be at least 1ms".into())
    }
}

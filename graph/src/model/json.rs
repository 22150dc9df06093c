//! A JSON tree that keeps duplicate keys, and readers whose errors name their place.

use std::fmt;

use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::error::{Code, ModelError};

type Read<T> = Result<T, ModelError>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Json {
    Null,
    Bool(bool),
    Number(f64),
    Text(String),
    List(Vec<Json>),
    Object(Vec<(String, Json)>),
}

impl Json {
    pub(crate) fn parse(text: &str) -> Read<Self> {
        serde_json::from_str(text.strip_prefix('\u{feff}').unwrap_or(text)).map_err(|error| {
            let message = error.to_string();
            let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
            let code = if cause == "number out of range" { Code::OutOfRange } else { Code::Syntax };
            let place = format!("line {}, column {}", error.line(), error.column());
            ModelError::new(code, cause).under(&place)
        })
    }

    pub(crate) fn from_vector(numbers: &[f64]) -> Self {
        Self::List(numbers.iter().copied().map(Self::Number).collect())
    }

    pub(crate) fn from_rows(rows: &[Vec<f64>]) -> Self {
        Self::List(rows.iter().map(|row| Self::from_vector(row)).collect())
    }

    pub(crate) fn number(&self) -> Read<f64> {
        if let Self::Number(number) = self { Ok(*number) } else { Err(self.expected("a number")) }
    }

    pub(crate) fn text(&self) -> Read<&str> {
        if let Self::Text(text) = self { Ok(text) } else { Err(self.expected("text")) }
    }

    pub(crate) fn list<'a, T>(&'a self, read: impl Fn(&'a Self) -> Read<T>) -> Read<Vec<T>> {
        let Self::List(items) = self else { return Err(self.expected("a list")) };
        let read = |(index, item)| read(item).map_err(|error| error.at(index));
        items.iter().enumerate().map(read).collect()
    }

    /// A list of numbers, or a bare number for a list of one.
    pub(crate) fn vector(&self) -> Read<Vec<f64>> {
        match self {
            Self::Number(number) => Ok(vec![*number]),
            Self::List(_) => self.list(Self::number),
            _ => Err(self.expected("a number or a list")),
        }
    }

    /// A list of rows, or a vector for a single row.
    pub(crate) fn rows(&self) -> Read<Vec<Vec<f64>>> {
        match self {
            Self::List(rows) if matches!(rows.first(), Some(Self::List(_))) => {
                self.list(Self::vector)
            }
            _ => Ok(vec![self.vector()?]),
        }
    }

    /// The entries of an object that has no key twice.
    pub(crate) fn fields(&self) -> Read<Fields<'_>> {
        let Self::Object(entries) = self else { return Err(self.expected("an object")) };
        let mut keys: Vec<_> = entries.iter().map(|(key, _)| key).collect();
        keys.sort_unstable();
        match keys.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => {
                Err(ModelError::new(Code::Duplicate, "this key is given twice").under(pair[0]))
            }
            None => Ok(Fields(entries)),
        }
    }

    fn expected(&self, wanted: &str) -> ModelError {
        let found = match self {
            Self::Null => "null",
            Self::Bool(_) => "a boolean",
            Self::Number(_) => "a number",
            Self::Text(_) => "text",
            Self::List(_) => "a list",
            Self::Object(_) => "an object",
        };
        ModelError::new(Code::WrongType, format!("expected {wanted}, not {found}"))
    }
}

/// The entries of an object.
#[derive(Clone, Copy)]
pub(crate) struct Fields<'a>(&'a [(String, Json)]);

impl<'a> Fields<'a> {
    pub(crate) fn entries(self) -> &'a [(String, Json)] {
        self.0
    }

    pub(crate) fn has(self, key: &str) -> bool {
        self.0.iter().any(|(found, _)| found == key)
    }

    /// Refuses any other key.
    pub(crate) fn allow(self, keys: &[&str]) -> Read<()> {
        let Some((key, _)) = self.0.iter().find(|(key, _)| !keys.contains(&key.as_str())) else {
            return Ok(());
        };
        let cause = format!("unknown key; the keys here are {}", keys.join(", "));
        Err(ModelError::new(Code::UnknownKey, cause).under(key))
    }

    pub(crate) fn optional<T>(
        self,
        key: &str,
        read: impl FnOnce(&'a Json) -> Read<T>,
    ) -> Read<Option<T>> {
        let entry = self.0.iter().find(|(found, _)| found == key);
        entry.map(|(_, value)| read(value).map_err(|error| error.under(key))).transpose()
    }

    pub(crate) fn required<T>(self, key: &str, read: impl FnOnce(&'a Json) -> Read<T>) -> Read<T> {
        self.optional(key, read)?
            .ok_or_else(|| ModelError::new(Code::MissingKey, "this key is required").under(key))
    }
}

/// Implements `Deserialize` by a function that reads and validates a [`Json`].
macro_rules! deserialize_by_reading {
    ($type:ty, $read:expr) => {
        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                let json: $crate::model::Json = serde::Deserialize::deserialize(from)?;
                $read(&json).map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use deserialize_by_reading;

impl Serialize for Json {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => to.serialize_unit(),
            Self::Bool(value) => to.serialize_bool(*value),
            Self::Number(number) => to.serialize_f64(*number),
            Self::Text(text) => to.serialize_str(text),
            Self::List(items) => to.collect_seq(items),
            Self::Object(entries) => {
                to.collect_map(entries.iter().map(|(key, value)| (key, value)))
            }
        }
    }
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(JsonVisitor)
    }
}

struct JsonVisitor;

impl<'de> Visitor<'de> for JsonVisitor {
    type Value = Json;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_none<E>(self) -> Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Json, E> {
        Ok(Json::Bool(value))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Json, E> {
        Ok(Json::Number(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Json, E> {
        Ok(Json::Number(number as f64))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Json, E> {
        Ok(Json::Number(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Json, E> {
        Ok(Json::Text(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Json, A::Error> {
        let items = std::iter::from_fn(|| list.next_element().transpose());
        items.collect::<Result<_, _>>().map(Json::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Json, A::Error> {
        let entries = std::iter::from_fn(|| object.next_entry().transpose());
        entries.collect::<Result<_, _>>().map(Json::Object)
    }
}

//! Paths to a value in JSON.

use std::fmt;
use std::str::FromStr;

use serde_json::Value;

use super::payload::excerpt;

/// Keys and indices such as `ENERGY.Power[1]`, or a JSON Pointer if it starts with `/`.
///
/// The path is matched against the document's own keys, so one with a dot in it (`PM2.5`) needs
/// no escape.
#[derive(Clone, Debug)]
pub struct FieldPath(String);

impl FromStr for FieldPath {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim() {
            "" => Err("it is empty; write it like temperature or DS18B20.Temperature".into()),
            path => Ok(Self(path.to_owned())),
        }
    }
}

impl fmt::Display for FieldPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl FieldPath {
    pub(super) fn find<'a>(&self, document: &'a Value) -> Result<&'a Value, String> {
        let mut found = Vec::new();
        if self.0.starts_with('/') {
            found.extend(document.pointer(&self.0));
        } else {
            // JSONPath starts its paths with "$.", and jq with ".".
            let path = self.0.strip_prefix("$.").or(self.0.strip_prefix('.'));
            descend(document, path.unwrap_or(&self.0), &mut found);
        }
        match found[..] {
            [value] => Ok(value),
            [] => Err(format!("there is no field {self} in {}", excerpt(&document.to_string()))),
            _ => Err(format!("several fields match {self}; give a JSON Pointer, such as /a/b.c")),
        }
    }
}

/// Collects what `path` can mean below `value`. No value is visited twice.
fn descend<'a>(value: &'a Value, path: &str, found: &mut Vec<&'a Value>) {
    let mut follow = |child: &'a Value, rest: &str| match rest.strip_prefix('.') {
        Some(rest) => descend(child, rest, found),
        None if rest.starts_with('[') => descend(child, rest, found),
        None if rest.is_empty() => found.push(child),
        None => {}
    };
    match value {
        Value::Object(members) => members
            .iter()
            .filter_map(|(key, child)| Some((child, path.strip_prefix(key.as_str())?)))
            .for_each(|(child, rest)| follow(child, rest)),
        Value::Array(items) => {
            let bracketed = path.strip_prefix('[').and_then(|rest| rest.split_once(']'));
            let (index, rest) =
                bracketed.unwrap_or(path.split_at(path.find(['.', '[']).unwrap_or(path.len())));
            if let Some(child) = index.parse().ok().and_then(|index: usize| items.get(index)) {
                follow(child, rest);
            }
        }
        _ => {}
    }
}

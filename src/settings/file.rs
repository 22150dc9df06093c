//! Reads a daemon's TOML file into entries.

use std::ffi::OsString;
use std::path::Path;

use clap::{Arg, Command, ValueHint};
use config::{File, FileFormat, Map, Source, Value, ValueKind};

use super::{Entry, FILE_FLAG, flag_named, flags, is_list};
use crate::exit::Exit;

/// As a number, `1.10` would become `1.1`.
const NAME_IS_TEXT: &str = "a name is text; put it in quotes";

pub(super) fn read<'a>(command: &'a Command, path: &Path) -> Result<Vec<Entry<'a>>, Exit> {
    // The config crate would corrupt anything but UTF-8, so it gets the text already decoded.
    let text = gaussmesh_formats::read_text(path)?;
    let table = File::from_str(&text, FileFormat::Toml)
        .collect()
        .map_err(|error| syntax_error(path, &error.to_string()))?;
    let mut keys: Vec<_> =
        table.into_iter().map(|(key, value)| (line_of(&text, &key), key, value)).collect();
    keys.sort_by(|a, b| (a.0, &a.1).cmp(&(b.0, &b.1)));
    let entries = keys.into_iter().map(|(line, key, value)| {
        let origin = format!("{}:{line}: {key}", path.display());
        let fault = |cause: String| Exit::Usage(format!("{origin}: {cause}"));
        let flag = flag_named(command, &key).filter(|flag| flag.get_id() != FILE_FLAG);
        let flag = flag.ok_or_else(|| fault(unknown(command, &key)))?;
        let values = texts(flag, value)
            .map_err(fault)?
            .into_iter()
            .map(|text| resolve(flag, path, text))
            .collect();
        Ok(Entry { flag, values, origin })
    });
    entries.collect()
}

/// The parser quotes the offending line, which may hold a secret. Only its place and cause are kept.
fn syntax_error(path: &Path, message: &str) -> Exit {
    let line =
        message.split_once("line ").and_then(|(_, rest)| rest.split(',').next()?.parse().ok());
    let cause = format!("this is not TOML: {}", message.trim().lines().last().unwrap_or_default());
    gaussmesh_formats::Error::at(path, line.unwrap_or(1), cause).into()
}

/// The line on which a top-level key is first given.
fn line_of(text: &str, key: &str) -> usize {
    let starts_with_key = |line: &str| {
        let rest = line.trim_start_matches([' ', '\t', '[', '"', '\'']).strip_prefix(key);
        rest.is_some_and(|rest| {
            rest.trim_start_matches([' ', '\t', '"', '\'']).starts_with(['=', ']', '.'])
        })
    };
    text.lines().position(starts_with_key).map_or(1, |index| index + 1)
}

fn unknown(command: &Command, key: &str) -> String {
    let names = flags(command).filter_map(Arg::get_long).map(|name| name.replace('-', "_"));
    let likeness = |name: &String| strsim::jaro(name, &key.to_ascii_lowercase());
    match names
        .filter(|name| name != FILE_FLAG && likeness(name) > 0.8)
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
    {
        Some(name) => format!("there is no such key; did you mean {name}?"),
        None => "there is no such key; the keys are the flags that --help lists".into(),
    }
}

/// A value as the flag would take it. An array is a list, or else the parts of one value.
fn texts(flag: &Arg, value: Value) -> Result<Vec<String>, String> {
    let is_peer = flag.get_id() == "peer";
    let text = |value: Value| match value.kind {
        ValueKind::Float(_) if flag.get_id() == "id" => Err(NAME_IS_TEXT.to_owned()),
        ValueKind::Table(table) if is_peer => peer(table),
        ValueKind::Table(_) | ValueKind::Array(_) => Err("it takes a plain value".to_owned()),
        _ => Ok(value.to_string()),
    };
    let ValueKind::Array(items) = value.kind else { return Ok(vec![text(value)?]) };
    let items = items.into_iter().map(text).collect::<Result<Vec<_>, _>>()?;
    Ok(if is_list(flag) { items } else { vec![items.join(",")] })
}

/// A `[[peer]]` table as `NAME=HOST:PORT,weight=W,offset=D`.
fn peer(mut table: Map<String, Value>) -> Result<String, String> {
    let id = table.remove("id").or_else(|| table.remove("name"));
    let (id, address) =
        id.zip(table.remove("address")).ok_or("each peer needs an id and an address")?;
    if matches!(id.kind, ValueKind::Float(_)) {
        return Err(NAME_IS_TEXT.into());
    }
    Ok(table
        .iter()
        .fold(format!("{id}={address}"), |text, (key, value)| format!("{text},{key}={value}")))
}

/// A path in the file is relative to the file.
fn resolve(flag: &Arg, file: &Path, text: String) -> OsString {
    match (flag.get_value_hint(), file.parent()) {
        (ValueHint::AnyPath | ValueHint::FilePath | ValueHint::DirPath, Some(directory)) => {
            directory.join(text).into()
        }
        _ => text.into(),
    }
}

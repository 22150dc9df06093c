//! A daemon's settings: flags beat `GAUSSMESH_*` variables, which beat the TOML file.
//!
//! The flags are the only list of settings. Variables and keys are turned into the flags of the
//! same name, so a new flag is a variable and a key too, with the same checks.

mod file;

use std::error::Error as _;
use std::ffi::OsString;
use std::path::PathBuf;

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Args, Command};

use crate::exit::Exit;

pub(crate) const HELP: &str = "Each flag is also a variable (--state-dir is GAUSSMESH_STATE_DIR) and a key of the \
                               --config file (state_dir). Flags beat variables, which beat the file.";

const PREFIX: &str = "GAUSSMESH_";
const FILE_FLAG: &str = "config";

/// One setting, from a flag, a variable or a key of the file.
struct Entry<'a> {
    flag: &'a Arg,
    values: Vec<OsString>,
    /// The flag, variable, or file and line that gave it, for error messages.
    origin: String,
}

/// Merges flags, variables and the file. Also returns the variables that match no flag.
///
/// Those are not an error: the two daemons may share an environment, and Kubernetes adds its own.
pub(crate) fn load<T: Args>(matches: &ArgMatches) -> Result<(T, Vec<String>), Exit> {
    let command = T::augment_args(Command::new("gaussmesh").no_binary_name(true));
    let mut entries: Vec<Entry<'_>> =
        flags(&command).filter_map(|flag| from_flag(matches, flag)).collect();
    let (variables, unknown_variables) = from_variables(&command);
    add_lower_layer(&command, &mut entries, variables)?;
    let path = entries
        .iter()
        .find(|entry| entry.flag.get_id() == FILE_FLAG)
        .map(|entry| PathBuf::from(&entry.values[0]));
    if let Some(path) = path {
        add_lower_layer(&command, &mut entries, file::read(&command, &path)?)?;
    }
    let matches = command.clone().try_get_matches_from(entries.iter().flat_map(to_arguments));
    let parsed = matches
        .and_then(|matches| T::from_arg_matches(&matches))
        .map_err(|error| Exit::Usage(cause(&error)))?;
    Ok((parsed, unknown_variables))
}

/// Refuses the first of `flags` that is given, for lack of `needed`.
///
/// clap cannot check that one flag needs another, since the two may come from different layers.
pub(crate) fn refuse_without(needed: &str, flags: &[(&str, bool)]) -> Result<(), Exit> {
    flags.iter().find(|(_, is_given)| *is_given).map_or(Ok(()), |(flag, _)| {
        Err(Exit::Usage(format!("{flag} needs {needed}; add that, or drop {flag}")))
    })
}

fn flags(command: &Command) -> impl Iterator<Item = &Arg> {
    command.get_arguments().filter(|flag| !flag.is_hide_set())
}

/// The flag that a key or variable names, in any case and with either `-` or `_`.
fn flag_named<'a>(command: &'a Command, name: &str) -> Option<&'a Arg> {
    let name = name.to_ascii_lowercase().replace('_', "-");
    flags(command).find(|flag| {
        flag.get_long() == Some(&name)
            || flag.get_all_aliases().is_some_and(|all| all.contains(&&*name))
    })
}

fn is_list(flag: &Arg) -> bool {
    matches!(flag.get_action(), ArgAction::Append)
}

fn from_flag<'a>(matches: &ArgMatches, flag: &'a Arg) -> Option<Entry<'a>> {
    let id = flag.get_id().as_str();
    let values = matches
        .get_raw(id)
        .filter(|_| matches.value_source(id) == Some(ValueSource::CommandLine))?;
    Some(Entry {
        flag,
        values: values.map(OsString::from).collect(),
        origin: format!("--{}", flag.get_long()?),
    })
}

fn from_variables(command: &Command) -> (Vec<Entry<'_>>, Vec<String>) {
    let (mut entries, mut unknown_variables) = (Vec::new(), Vec::new());
    // Compose and systemd pass an unset variable as an empty one.
    for (name, value) in std::env::vars_os().filter(|(_, value)| !value.is_empty()) {
        let origin = name.to_string_lossy().into_owned();
        let Some(key) = origin.strip_prefix(PREFIX) else { continue };
        let Some(flag) = flag_named(command, key) else {
            unknown_variables.push(origin);
            continue;
        };
        let values = if is_list(flag) { split_list(&value.to_string_lossy()) } else { vec![value] };
        entries.push(Entry { flag, values, origin });
    }
    (entries, unknown_variables)
}

/// Splits at semicolons and line ends if there are any, and otherwise at spaces.
fn split_list(text: &str) -> Vec<OsString> {
    let separators: &[char] = if text.contains([';', '\n']) { &[';', '\n'] } else { &[' '] };
    text.split(separators)
        .map(str::trim)
        .filter(|item| !item.is_empty())
        .map(OsString::from)
        .collect()
}

/// Adds each setting of a `lower` layer, unless `entries` has the same flag or a conflicting one.
fn add_lower_layer<'a>(
    command: &Command,
    entries: &mut Vec<Entry<'a>>,
    lower: Vec<Entry<'a>>,
) -> Result<(), Exit> {
    let rules_out = |a: &Arg, b: &Arg| command.get_arg_conflicts_with(a).contains(&b);
    let clash = |a: &Arg, b: &Arg| a == b || rules_out(a, b) || rules_out(b, a);
    let upper = entries.len();
    for entry in lower {
        match entries.iter().position(|other| clash(other.flag, entry.flag)) {
            None => entries.push(checked(command, entry)?),
            Some(at) if at < upper => {}
            Some(at) => {
                return Err(Exit::Usage(format!(
                    "{}: it clashes with {}; keep one",
                    entry.origin, entries[at].origin
                )));
            }
        }
    }
    Ok(())
}

/// Parses an entry by itself, so that an error can name its origin.
fn checked<'a>(command: &Command, mut entry: Entry<'a>) -> Result<Entry<'a>, Exit> {
    let fault = |cause: String| Exit::Usage(format!("{}: {cause}", entry.origin));
    if !entry.flag.get_action().takes_values() {
        entry.values = match entry.values[0].to_string_lossy().trim().to_ascii_lowercase().as_str()
        {
            "true" | "yes" | "on" | "1" => vec!["true".into()],
            "false" | "no" | "off" | "0" => Vec::new(),
            other => return Err(fault(format!("{other:?} is neither true nor false"))),
        };
    }
    match command.clone().try_get_matches_from(to_arguments(&entry)) {
        // What a flag requires may be in another entry.
        Err(error) if error.kind() != clap::error::ErrorKind::MissingRequiredArgument => {
            Err(fault(cause(&error)))
        }
        _ => Ok(entry),
    }
}

/// An entry as command-line arguments.
fn to_arguments(entry: &Entry<'_>) -> Vec<OsString> {
    let word = |value: &OsString| {
        let mut word = OsString::from(format!("--{}", entry.flag.get_long().unwrap_or_default()));
        if entry.flag.get_action().takes_values() {
            word.extend([&"=".into(), value].map(OsString::as_os_str));
        }
        word
    };
    entry.values.iter().map(word).collect()
}

/// The value parser's message if there is one, since clap's quotes the value, which may be a
/// secret.
fn cause(error: &clap::Error) -> String {
    let rendered = error.to_string();
    let first_paragraph =
        rendered.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
    error.source().map_or_else(
        || first_paragraph.split_whitespace().collect::<Vec<_>>().join(" "),
        ToString::to_string,
    )
}

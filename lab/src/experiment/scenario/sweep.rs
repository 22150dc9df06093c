//! A whole scenario file: `[sweep]` makes variants of the rest, and each runs once for each seed.

use std::path::Path;

use super::document::{Item, ScenarioError, Value};
use super::section::Section;
use super::{KEYS, Scenario};
use crate::Error;

const MAX_BYTES: usize = 1 << 20;
const MAX_RUNS: usize = 500;

#[derive(Debug)]
pub(crate) struct Study {
    pub(crate) title: String,
    /// The file as it was read.
    pub(crate) text: String,
    /// The swept keys.
    pub(crate) keys: Vec<String>,
    pub(crate) variants: Vec<Variant>,
    pub(crate) seeds: Vec<u64>,
}

#[derive(Debug)]
pub(crate) struct Variant {
    /// Each swept key, and its value here.
    pub(crate) parameters: Vec<(String, String)>,
    pub(crate) scenario: Scenario,
}

/// A dotted key, and the values that it takes.
type Axis<'a> = (String, &'a [Item]);

impl Study {
    pub(crate) fn read(path: &Path) -> Result<Self, Error> {
        let text = gaussmesh_formats::read_text(path)?;
        if text.len() > MAX_BYTES {
            let cause = "a scenario takes at most 1 MiB; put nodes and links in tables";
            return Err(gaussmesh_formats::Error::in_file(path, cause).into());
        }
        Self::parse(path, text).map_err(|fault| fault.in_file(path))
    }

    fn parse(path: &Path, text: String) -> Result<Self, ScenarioError> {
        let document = Item::parse(&text)?;
        let top = Section::new(&document, "the top level", KEYS)?;
        let (seeds, mut axes) = (seeds(&top)?, Vec::new());
        if let Some(sweep) = top.item("sweep") {
            collect_axes("", sweep, &mut axes)?;
        }
        let count = axes.iter().fold(1, |count, (_, values)| values.len().saturating_mul(count));
        if count.saturating_mul(seeds.len()) > MAX_RUNS {
            let cause =
                format!("with the seeds, that makes over {MAX_RUNS} runs; list fewer values");
            return Err(top.fault("sweep", cause));
        }
        let variants = (0..count).map(|number| variant(path, document.clone(), &axes, number));
        let stem = || path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self {
            title: top.get("title", Item::text)?.map_or_else(stem, str::to_owned),
            variants: variants.collect::<Result<_, _>>()?,
            keys: axes.into_iter().map(|(key, _)| key).collect(),
            seeds,
            text,
        })
    }

    /// The variant and the seed of each run.
    pub(crate) fn runs(&self) -> impl Iterator<Item = (usize, u64)> {
        (0..self.variants.len())
            .flat_map(|variant| self.seeds.iter().map(move |seed| (variant, *seed)))
    }
}

impl Variant {
    /// A label from its swept values, without the key numbered `except`. A value that is a word is
    /// shown without its key.
    pub(crate) fn label(&self, except: Option<usize>) -> String {
        let parts = self.parameters.iter().enumerate().filter(|(at, _)| Some(*at) != except);
        let parts = parts.map(|(_, (key, value))| {
            if value.starts_with(char::is_alphabetic) && value.parse::<bool>().is_err() {
                value.clone()
            } else {
                format!("{} {value}", key.rsplit('.').next().unwrap_or(key))
            }
        });
        parts.collect::<Vec<_>>().join(", ")
    }
}

fn seeds(top: &Section<'_>) -> Result<Vec<u64>, ScenarioError> {
    let first = top.get("seed", |item| match item.value {
        Value::Integer(seed @ 0..) => Ok(seed as u64),
        Value::List(_) => Err("give the first seed, and their number as seeds".into()),
        _ => Err(item.mismatch("a whole number from 0 up")),
    })?;
    let count = top.get("seeds", |item| match item.value {
        Value::List(_) => Err("give their number, and the first as seed".into()),
        _ => item.count(MAX_RUNS),
    })?;
    Ok((first.unwrap_or(1)..).take(count.unwrap_or(1)).collect())
}

/// TOML reads `network.loss` as a table within a table, and `"network.loss"` as one key.
fn collect_axes<'a>(
    key: &str,
    item: &'a Item,
    axes: &mut Vec<Axis<'a>>,
) -> Result<(), ScenarioError> {
    let cause = match &item.value {
        Value::Table(entries) => {
            let prefix = if key.is_empty() { String::new() } else { format!("{key}.") };
            return entries
                .iter()
                .try_for_each(|(key, item)| collect_axes(&(prefix.clone() + key), item, axes));
        }
        _ if key.is_empty() => "expected a table; head it with [sweep]".to_owned(),
        _ if ["seed", "seeds", "title", "sweep"]
            .iter()
            .any(|fixed| key.split('.').next() == Some(fixed)) =>
        {
            format!("{key} cannot be swept; for several seeds, put seeds = 5 above the first table")
        }
        _ if axes.iter().any(|(known, _)| known == key) => format!("{key} is swept twice"),
        Value::List(values) if !values.is_empty() => {
            axes.push((key.to_owned(), values));
            return Ok(());
        }
        _ => format!("{key}: expected a list of the values to compare"),
    };
    Err(ScenarioError::new(item.line, cause))
}

/// The first axis changes slowest.
fn variant(
    path: &Path,
    mut document: Item,
    axes: &[Axis<'_>],
    mut number: usize,
) -> Result<Variant, ScenarioError> {
    let mut parameters = Vec::new();
    for (key, values) in axes.iter().rev() {
        let value = &values[number % values.len()];
        number /= values.len();
        *document.get_or_insert(key, value.line).ok_or_else(|| {
            let cause = format!("there is no {key}; write keys like network.loss or event.1.leave");
            ScenarioError::new(value.line, cause)
        })? = value.clone();
        parameters.push((key.clone(), value.to_string()));
    }
    parameters.reverse();
    Ok(Variant { parameters, scenario: Scenario::parse(path, &document)? })
}

//! Factors in JSON.

use std::time::Duration;

use serde::{Serialize, Serializer};

use super::kind::Kind;
use super::{Factor, NoiseModel};
use crate::model::{Code, Json, ModelError, deserialize_by_reading};

impl Factor {
    /// Reads a factor's body, such as `{"kind": "prior", "variables": ["x"], "value": 3}`.
    pub fn from_json(text: &str) -> Result<Self, ModelError> {
        Self::read(&Json::parse(text)?)
    }

    pub(crate) fn read(json: &Json) -> Result<Self, ModelError> {
        let fields = json.fields()?;
        let kind = fields.required("kind", |kind| Kind::named(kind.text()?))?;
        let keys = [&["kind", "variables"], kind.keys, &NoiseModel::KEYS, &["huber", "max_age"]];
        fields.allow(&keys.concat())?;
        let variables = fields.required("variables", |names| names.list(Json::text))?;
        let mut factor = Self::new(&variables, (kind.read)(fields)?)?;
        if let Some(noise) = NoiseModel::read(fields)? {
            factor = factor.with_noise(noise)?;
        }
        if let Some(sigmas) = fields.optional("huber", Json::number)? {
            factor = factor.with_huber(sigmas)?;
        }
        if let Some(max_age) = fields.optional("max_age", duration)? {
            factor = factor.with_max_age(max_age)?;
        }
        Ok(factor)
    }
}

fn duration(json: &Json) -> Result<Duration, ModelError> {
    // humantime can panic on a sum near the greatest `Duration`. These limits keep well below it.
    let is_short = |number: &str| number.bytes().filter(u8::is_ascii_digit).count() <= 10;
    let is_modest =
        |text: &&str| text.len() <= 128 && text.split(char::is_alphabetic).all(is_short);
    let text = json.text().ok().filter(is_modest);
    text.and_then(|text| humantime::parse_duration(text).ok()).ok_or_else(|| {
        ModelError::new(Code::WrongType, "expected a duration with units, such as \"30s\"")
    })
}

impl Serialize for Factor {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let data = self.function.data();
        let variables = self.variables.iter().cloned().map(Json::Text).collect();
        let age = |age| Json::Text(humantime::format_duration(age).to_string());
        let mut entries =
            vec![("kind", Json::Text(self.kind().into())), ("variables", Json::List(variables))];
        entries.extend(data.kind().keys.iter().copied().zip(data.values()));
        entries.extend(self.noise.value().map(|noise| (self.noise.key(), noise)));
        entries.extend(self.huber.map(|sigmas| ("huber", Json::Number(sigmas))));
        entries.extend(self.max_age.map(|max_age| ("max_age", age(max_age))));
        to.collect_map(entries)
    }
}

deserialize_by_reading!(Factor, Factor::read);

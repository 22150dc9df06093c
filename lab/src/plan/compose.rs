//! A plan as one Compose file.

use toml::Value;

use super::text::compose_string;
use super::{Document, Plan, Setting};
use crate::error::Error;

/// The part of the file that does not depend on the table. It ends inside `services`.
const PREAMBLE: &str = include_str!("preamble.yaml");
/// A Linux bridge has 1,024 ports.
const MAX_CONTAINERS: usize = 1000;

impl Plan<'_> {
    /// A Compose file with a coordinator, and a container for each node.
    pub fn compose(&self) -> Result<Vec<Document>, Error> {
        self.limit(MAX_CONTAINERS, "a Compose network")?;
        let mut text = PREAMBLE.to_owned();
        text += &service("coordinator", "coordinator", &self.coordinator_settings());
        for (node, label) in self.labels.iter().enumerate() {
            text += &service(label, "node", &self.own_settings(node, true));
        }
        text += "\nvolumes:\n  secrets:\n  coordinator:\n";
        text.extend(self.labels.iter().map(|label| format!("  {label}:\n")));
        Ok(vec![Document { name: "compose.yaml".into(), text }])
    }
}

fn service(label: &str, daemon: &str, settings: &[Setting]) -> String {
    let mut text = format!("\n  {label}:\n    <<: *{daemon}\n");
    text += &format!("    volumes: [\"secrets:/secrets:ro\", \"{label}:/state\"]\n");
    text += &format!("    command:\n      - {daemon}\n      - --state-dir=/state\n");
    for (key, value) in settings {
        text += &format!("      - {}\n", compose_string(&format!("--{key}={}", as_flag(value))));
    }
    text
}

fn as_flag(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(parts) => parts.iter().map(as_flag).collect::<Vec<_>>().join(","),
        number => number.to_string(),
    }
}

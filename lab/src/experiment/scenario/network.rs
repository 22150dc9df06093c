//! The `[network]` table: what happens to packets.

use std::path::{Path, PathBuf};
use std::time::Duration;

use gaussmesh_proto::Conditions;

use super::document::{Item, ScenarioError};
use super::section::Section;

const KEYS: &[&str] =
    &["loss", "burst", "delay", "jitter", "duplication", "deliveries", "min_delivery"];
const DEFAULT_MIN_DELIVERY: f64 = 0.1;

#[derive(Debug, Default)]
pub(crate) struct Network {
    pub(crate) conditions: Conditions,
    /// A table of each pair's own chance of carrying a packet.
    pub(crate) deliveries: Option<PathBuf>,
    /// Pairs that deliver less than this in either direction are not linked.
    pub(crate) min_delivery: f64,
}

impl Network {
    /// Paths are relative to `directory`.
    pub(super) fn parse(item: &Item, directory: &Path) -> Result<Self, ScenarioError> {
        let section = Section::new(item, "[network]", KEYS)?;
        let conditions = Conditions {
            loss: section.get("loss", |item| item.number(0.0, 0.99))?.unwrap_or(0.0),
            burst: section.get("burst", |item| item.number(1.0, 1e6))?,
            delay: section.get("delay", Item::duration)?.unwrap_or_default(),
            jitter: section.get("jitter", Item::duration)?.unwrap_or_default(),
            duplication: section.get("duplication", Item::fraction)?.unwrap_or(0.0),
        };
        // A packet gets through between any two bursts, so short ones cannot lose most packets.
        let shortest = conditions.loss / (1.0 - conditions.loss);
        if conditions.burst.is_some_and(|burst| burst < shortest - 1e-9) {
            let cause = format!("this much loss needs bursts of at least {shortest:.2} packets");
            return Err(section.fault("burst", cause));
        }
        let deliveries = section.get("deliveries", |item| Ok(directory.join(item.text()?)))?;
        if deliveries.is_none() {
            section.forbid(&["min_delivery"], "it goes only with deliveries; remove it")?;
        }
        let min_delivery = section.get("min_delivery", |item| item.number(0.001, 1.0))?;
        Ok(Self {
            conditions,
            deliveries,
            min_delivery: min_delivery.unwrap_or(DEFAULT_MIN_DELIVERY),
        })
    }

    /// Whether every packet arrives, and takes the same time.
    pub(super) fn is_steady(&self) -> bool {
        self.conditions.loss == 0.0 && self.conditions.jitter.is_zero() && self.deliveries.is_none()
    }

    /// The longest that a packet takes, in whole ticks of the mesh's clock.
    pub(crate) fn transit(&self) -> Duration {
        let longest = self.conditions.delay + self.conditions.jitter;
        Duration::from_millis(longest.as_nanos().div_ceil(1_000_000).max(1) as u64)
    }
}

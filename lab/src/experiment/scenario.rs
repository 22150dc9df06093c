//! What a scenario file asks for. `docs/experiments.md` is the reference.

mod document;
mod event;
mod field;
mod network;
mod section;
mod sweep;

use std::path::{Path, PathBuf};
use std::time::Duration;

use gaussmesh_proto::FieldAlgorithm;
use gaussmesh_proto::wire::Settings;

use self::document::Item;
pub(super) use self::document::ScenarioError;
pub(super) use self::event::{Action, Cut, Dynamics, Event, Name, Pick, Side, When};
pub(super) use self::field::{Field, Shape, Source};
pub(super) use self::network::Network;
use self::section::Section;
pub(super) use self::sweep::{Study, Variant};

/// The most nodes that a run may ever hold.
pub(super) const MAX_NODES: usize = 1_000_000;
/// The most events of a run, counting repeats.
const MAX_EVENTS: usize = 1000;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(600);
/// The defaults when delivery rates are measured. A link that loses most packets sometimes loses
/// every ping within a failure timeout, so the mesh can rest only if that timeout is longer than
/// the solve.
const MEASURED_FAILURE_TIMEOUT: Duration = Duration::from_secs(3600);
const MEASURED_TIMEOUT: Duration = Duration::from_secs(4 * 3600);

const KEYS: &[&str] = &[
    "title",
    "seed",
    "seeds",
    "algorithm",
    "tolerance",
    "schedule",
    "restart",
    "prove",
    "timeout",
    "failure_timeout",
    "field",
    "network",
    "event",
    "sweep",
];

/// When nodes send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Schedule {
    /// As the daemon does.
    Asynchronous,
    /// All at once, in rounds that last one delay.
    Synchronous,
}

/// What the nodes start from after a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Restart {
    /// The messages that they have.
    Warm,
    /// Nothing: the baseline.
    Cold,
}

/// One setting of every parameter but the seed.
#[derive(Debug)]
pub(super) struct Scenario {
    pub(super) path: PathBuf,
    pub(super) algorithm: FieldAlgorithm,
    /// All but its algorithm, which cannot name the junction tree.
    pub(super) settings: Settings,
    pub(super) schedule: Schedule,
    pub(super) restart: Restart,
    /// Whether the nodes prove their error after every phase, needed or not.
    pub(super) always_proves: bool,
    /// How long a phase may take to settle, on the mesh's clock.
    pub(super) timeout: Duration,
    pub(super) field: Field,
    pub(super) network: Network,
    pub(super) events: Vec<Event>,
}

impl Scenario {
    fn parse(path: &Path, document: &Item) -> Result<Self, ScenarioError> {
        const SCHEDULES: &[(&str, Schedule)] =
            &[("asynchronous", Schedule::Asynchronous), ("synchronous", Schedule::Synchronous)];
        const RESTARTS: &[(&str, Restart)] = &[("warm", Restart::Warm), ("cold", Restart::Cold)];

        let top = Section::new(document, "the top level", KEYS)?;
        let directory = path.parent().unwrap_or(Path::new(""));
        let field = top.item("field").ok_or_else(|| {
            ScenarioError::new(1, "there is no [field]; add one with generate, sensors or edges")
        })?;
        let network = top.item("network").map(|item| Network::parse(item, directory));
        let network = network.transpose()?.unwrap_or_default();
        let (mut defaults, mut timeout) = (Settings::default(), DEFAULT_TIMEOUT);
        if network.deliveries.is_some() {
            (defaults.failure_timeout, timeout) = (MEASURED_FAILURE_TIMEOUT, MEASURED_TIMEOUT);
        }
        let scenario = Self {
            path: path.to_owned(),
            algorithm: top.get("algorithm", |item| item.text()?.parse())?.unwrap_or_default(),
            settings: settings(&top, defaults)?,
            schedule: top
                .get("schedule", |item| item.choice(SCHEDULES))?
                .unwrap_or(Schedule::Asynchronous),
            restart: top.get("restart", |item| item.choice(RESTARTS))?.unwrap_or(Restart::Warm),
            always_proves: top.get("prove", Item::flag)?.unwrap_or(false),
            timeout: top.get("timeout", Item::period)?.unwrap_or(timeout),
            field: Field::parse(field, directory)?,
            network,
            events: top.item("event").map(event::parse_all).transpose()?.unwrap_or_default(),
        };
        if scenario.schedule == Schedule::Synchronous && !scenario.network.is_steady() {
            let cause = "synchronous rounds need a network without loss, jitter or deliveries; \
                         remove those, or choose \"asynchronous\"";
            return Err(top.fault("schedule", cause));
        }
        Ok(scenario)
    }

    /// Each event as often as it happens, with its number in the file, from 1.
    pub(super) fn timeline(&self) -> impl Iterator<Item = (usize, &Event)> {
        (1..).zip(&self.events).flat_map(|entry| std::iter::repeat_n(entry, entry.1.repeat))
    }

    /// The cold start, and one for each event.
    pub(super) fn phases(&self) -> usize {
        1 + self.timeline().count()
    }

    /// Whether a node may come back that should remember its messages.
    pub(super) fn needs_states(&self) -> bool {
        self.restart == Restart::Warm && self.events.iter().any(Event::may_revive)
    }
}

fn settings(top: &Section<'_>, default: Settings) -> Result<Settings, ScenarioError> {
    let failure_timeout = |item: &Item| {
        let settings = Settings { failure_timeout: item.period()?, ..default };
        Ok(settings.checked().map_err(|error| error.to_string())?.failure_timeout)
    };
    Ok(Settings {
        tolerance: top.get("tolerance", Item::positive)?.unwrap_or(default.tolerance),
        failure_timeout: top
            .get("failure_timeout", failure_timeout)?
            .unwrap_or(default.failure_timeout),
        ..default
    })
}

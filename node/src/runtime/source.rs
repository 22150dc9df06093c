//! Where readings come from. A kind of source is a file in `source/` and a line in [`KINDS`].

mod command;
mod field;
mod file;
mod payload;
mod polling;
pub(super) mod stdin;
mod topic;

use std::fmt::Debug;
use std::pin::Pin;
use std::str::FromStr;
use std::time::Duration;

use gaussmesh_solver::limits;
use tokio::sync::watch;
use tokio::task::JoinSet;

pub use self::field::FieldPath;
use super::monitor::Monitor;
use super::mqtt::Broker;

const KINDS: &[Kind] = &[stdin::KIND, file::KIND, command::KIND, topic::KIND];

/// A kind of source, as `--source NAME[:ARGUMENT]` names it.
#[derive(Debug)]
struct Kind {
    name: &'static str,
    /// What stands after the colon, if anything does.
    argument: Option<&'static str>,
    uses_broker: bool,
    is_polled: bool,
    open: Open,
}

/// Checks the argument and the settings. It starts nothing.
type Open = fn(&str, &SourceSettings) -> Result<Box<dyn Sensor>, String>;

type Task = Pin<Box<dyn Future<Output = ()> + Send>>;

trait Sensor: Debug + Send {
    /// Says why reading would fail at present, if that can be told without trying.
    fn probe(&self) -> Result<(), String> {
        Ok(())
    }

    /// Hands payloads to `intake` until the task is dropped.
    fn run(self: Box<Self>, intake: Intake) -> Task;
}

/// Which source to read. Parses from `stdin`, `file:PATH` and the like.
#[derive(Clone, Debug)]
pub struct SourceName {
    kind: &'static Kind,
    argument: String,
}

impl SourceName {
    /// Whether it is read at an interval.
    pub fn is_polled(&self) -> bool {
        self.kind.is_polled
    }

    /// Whether it needs an MQTT broker.
    pub fn uses_broker(&self) -> bool {
        self.kind.uses_broker
    }

    /// Its kind, and what stands after the colon.
    pub(super) fn parts(&self) -> (&str, &str) {
        (self.kind.name, &self.argument)
    }
}

impl FromStr for SourceName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, argument) = text.split_once(':').unwrap_or((text, ""));
        let fits = |kind: &&Kind| {
            kind.name.eq_ignore_ascii_case(name.trim())
                && kind.argument.is_none() == argument.trim().is_empty()
        };
        let form = |kind: &Kind| match kind.argument {
            Some(argument) => format!("{}:{argument}", kind.name),
            None => kind.name.to_owned(),
        };
        let kind = KINDS.iter().find(fits).ok_or_else(|| {
            format!("a source is one of {}", KINDS.iter().map(form).collect::<Vec<_>>().join(", "))
        })?;
        Ok(Self { kind, argument: argument.trim().to_owned() })
    }
}

/// How to read a source.
#[derive(Debug)]
pub struct SourceSettings {
    /// How a payload becomes a reading.
    pub conversion: Conversion,
    /// The time between two polls.
    pub interval: Duration,
    /// How long one poll may take.
    pub timeout: Duration,
    /// The age at which the node drops a reading.
    pub max_age: Option<Duration>,
    /// The MQTT broker.
    pub broker: Option<Broker>,
}

/// A reading is `scale` times a payload's number, plus `offset`.
#[derive(Clone, Debug)]
pub struct Conversion {
    /// Where the number stands in a JSON payload.
    pub field: Option<FieldPath>,
    /// Multiplies the number.
    pub scale: f64,
    /// Is added after that.
    pub offset: f64,
}

impl Conversion {
    fn apply(&self, payload: &[u8]) -> Result<f64, String> {
        let number = payload::number(payload, self.field.as_ref())?;
        limits::value("a reading", self.scale * number + self.offset)
            .map_err(|error| error.to_string())
    }
}

/// A source that is ready to start.
#[derive(Debug)]
pub struct Source {
    kind: &'static str,
    sensor: Box<dyn Sensor>,
    conversion: Conversion,
}

impl Source {
    /// Fails if the settings do not suit the source.
    pub fn new(name: &SourceName, settings: SourceSettings) -> Result<Self, String> {
        let sensor = (name.kind.open)(&name.argument, &settings)?;
        Ok(Self { kind: name.kind.name, sensor, conversion: settings.conversion })
    }

    /// Says why reading would fail at present. A node starts regardless: the sensor may come later.
    pub fn probe(&self) -> Result<(), String> {
        self.sensor.probe()
    }

    pub(super) fn start(
        self,
        readings: watch::Sender<Option<f64>>,
        tasks: &mut JoinSet<()>,
    ) -> Monitor {
        let Self { kind, sensor, conversion } = self;
        let monitor = Monitor::new("source", kind);
        tasks.spawn(sensor.run(Intake { conversion, readings, monitor: monitor.clone() }));
        monitor
    }
}

/// Where a source leaves its payloads. It never waits, and keeps only the newest reading.
struct Intake {
    conversion: Conversion,
    readings: watch::Sender<Option<f64>>,
    monitor: Monitor,
}

impl Intake {
    /// `place` says where the payload came from, for the error.
    fn take(&self, place: impl std::fmt::Display, payload: &[u8]) {
        match self.conversion.apply(payload) {
            Ok(reading) => {
                self.readings.send_replace(Some(reading));
                self.monitor.count_value();
            }
            Err(cause) => self.monitor.fault(format!("{place}: {cause}")),
        }
    }
}

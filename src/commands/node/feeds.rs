//! The flags for readings in and estimates out.

use std::time::Duration;

use clap::Args;
use gaussmesh_node::Config;
use gaussmesh_node::runtime::{
    Broker, Conversion, Feeds, FieldPath, Publisher, Source, SourceName, SourceSettings, graph,
};
use gaussmesh_proto::NodeId;

use super::mqtt;
use crate::exit::Exit;
use crate::parse;
use crate::settings::refuse_without;

const INTERVAL: Duration = Duration::from_secs(1);
const READ_TIMEOUT: Duration = Duration::from_secs(5);
const SHORTEST_INTERVAL: Duration = Duration::from_millis(10);

#[derive(Args)]
#[group(skip)]
#[command(next_help_heading = "Readings in")]
pub(super) struct Flags {
    /// Where readings come from: stdin, file:PATH, command:COMMAND or mqtt:TOPIC. A graph node takes changes of its model from stdin or mqtt:TOPIC
    #[arg(long, value_name = "SOURCE")]
    source: Option<SourceName>,
    /// Where the number is in JSON, such as temperature or DS18B20-1.Temperature
    #[arg(long, value_name = "PATH")]
    field: Option<FieldPath>,
    /// Multiply the source's numbers by this [default: 1]
    #[arg(long, value_name = "A", value_parser = scale, allow_hyphen_values = true)]
    scale: Option<f64>,
    /// Then add this [default: 0]
    #[arg(long, value_name = "B", value_parser = parse::value, allow_hyphen_values = true)]
    offset: Option<f64>,
    /// How often to read a file or run a command [default: 1s]
    #[arg(long, value_name = "TIME", value_parser = interval)]
    interval: Option<Duration>,
    /// How long that may take [default: 5s]
    #[arg(long, value_name = "TIME", value_parser = parse::duration)]
    read_timeout: Option<Duration>,

    /// Write each estimate as a line of JSON on standard output
    #[arg(long, help_heading = "Estimates out")]
    print_estimates: bool,
    /// Publish estimates to the MQTT broker, retained and with a last will
    #[arg(long, help_heading = "Estimates out")]
    publish: bool,
    /// Publish them to this topic [default: gaussmesh/NAME/estimate]
    #[arg(long, value_name = "TOPIC", help_heading = "Estimates out")]
    publish_topic: Option<String>,
    /// The least time between two estimates on an output; the newest wins
    #[arg(long, value_name = "TIME", default_value = "100ms", value_parser = interval)]
    #[arg(help_heading = "Estimates out")]
    output_interval: Duration,

    #[command(flatten)]
    mqtt: mqtt::Flags,
}

impl Flags {
    pub(super) fn feeds(&self, config: &Config) -> Result<Feeds, Exit> {
        self.refuse_unused_flags()?;
        let broker = self.broker()?;
        let source = self.source.as_ref().map(|name| self.source(name, config, broker.clone()));
        Ok(Feeds {
            source: source.transpose().map_err(Exit::Usage)?,
            print: self.print_estimates,
            publisher: self.publisher(broker, &config.id)?,
            output_interval: self.output_interval,
        })
    }

    /// Gives a graph node its source and outputs.
    pub(super) fn add_to(&self, options: &mut graph::Options) -> Result<(), Exit> {
        let broker = self.broker()?;
        let source = self.source.as_ref().map(|name| graph::Source::new(name, broker.clone()));
        options.source = source.transpose().map_err(Exit::Usage)?;
        options.print = self.print_estimates;
        options.publisher = self.publisher(broker, &options.config.id)?;
        options.output_interval = self.output_interval;
        Ok(())
    }

    /// The flags that only a sensor's source takes, and whether each is given.
    pub(super) fn for_readings(&self) -> Vec<(&'static str, bool)> {
        [&self.converting()[..], &self.polling()].concat()
    }

    fn converting(&self) -> [(&'static str, bool); 3] {
        [
            ("--field", self.field.is_some()),
            ("--scale", self.scale.is_some()),
            ("--offset", self.offset.is_some()),
        ]
    }

    fn polling(&self) -> [(&'static str, bool); 2] {
        [("--interval", self.interval.is_some()), ("--read-timeout", self.read_timeout.is_some())]
    }

    fn publishes(&self) -> bool {
        self.publish || self.publish_topic.is_some()
    }

    fn broker(&self) -> Result<Option<Broker>, Exit> {
        let broker = self.mqtt.broker()?;
        let is_used = self.publishes() || self.source.as_ref().is_some_and(SourceName::uses_broker);
        if broker.is_some() && !is_used {
            return Err(Exit::usage("nothing uses --mqtt; add --source mqtt:TOPIC or --publish"));
        }
        Ok(broker)
    }

    fn publisher(&self, broker: Option<Broker>, id: &NodeId) -> Result<Option<Publisher>, Exit> {
        let publisher = self.publishes().then(|| {
            let broker = broker.ok_or("publishing needs a broker; pass --mqtt URL")?;
            Publisher::new(broker, self.publish_topic.clone(), id)
        });
        publisher.transpose().map_err(Exit::Usage)
    }

    fn source(
        &self,
        name: &SourceName,
        config: &Config,
        broker: Option<Broker>,
    ) -> Result<Source, String> {
        let settings = SourceSettings {
            conversion: Conversion {
                field: self.field.clone(),
                scale: self.scale.unwrap_or(1.0),
                offset: self.offset.unwrap_or(0.0),
            },
            interval: self.interval.unwrap_or(INTERVAL),
            timeout: self.read_timeout.unwrap_or(READ_TIMEOUT),
            max_age: config.max_age,
            broker,
        };
        Source::new(name, settings)
    }

    fn refuse_unused_flags(&self) -> Result<(), Exit> {
        if self.source.is_none() {
            refuse_without("--source", &self.converting())?;
        }
        if !self.source.as_ref().is_some_and(SourceName::is_polled) {
            refuse_without("a --source that is polled, such as a file", &self.polling())?;
        }
        Ok(())
    }
}

fn scale(text: &str) -> Result<f64, String> {
    let scale = parse::value(text)?;
    if scale == 0.0 { Err("a scale of zero would erase the readings".into()) } else { Ok(scale) }
}

fn interval(text: &str) -> Result<Duration, String> {
    Some(parse::duration(text)?)
        .filter(|interval| *interval >= SHORTEST_INTERVAL)
        .ok_or_else(|| format!("it must be at least {SHORTEST_INTERVAL:?}"))
}

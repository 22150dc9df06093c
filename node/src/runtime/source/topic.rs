//! A reading in each message of an MQTT topic.

use std::convert::Infallible;

use rumqttc::{Publish, QoS};
use tracing::info;

use super::{Intake, Kind, Sensor, SourceSettings, Task};
use crate::runtime::mqtt::{self, Broker, Dialler, Role, Session};

pub(super) const KIND: Kind =
    Kind { name: "mqtt", argument: Some("TOPIC"), uses_broker: true, is_polled: false, open };

#[derive(Debug)]
struct Topic {
    broker: Broker,
    filter: String,
    /// A retained message may be years old, so it will not do where age matters.
    takes_retained: bool,
    last_retained: Option<Vec<u8>>,
}

fn open(filter: &str, settings: &SourceSettings) -> Result<Box<dyn Sensor>, String> {
    Ok(Box::new(Topic {
        broker: mqtt::check_source(filter, settings.broker.clone())?,
        filter: filter.to_owned(),
        takes_retained: settings.max_age.is_none(),
        last_retained: None,
    }))
}

impl Sensor for Topic {
    fn run(mut self: Box<Self>, intake: Intake) -> Task {
        let mut dialler = Dialler::new(&self.broker, Role::Reader, intake.monitor.clone());
        Box::pin(async move {
            loop {
                let Err(cause) = self.listen(dialler.connect().await, &intake).await;
                dialler.pause(&cause).await;
            }
        })
    }
}

impl Topic {
    /// Returns why the session ended.
    async fn listen(
        &mut self,
        mut session: Session,
        intake: &Intake,
    ) -> Result<Infallible, String> {
        // With acknowledgements, a broker would queue old readings for a slow node.
        session.subscribe(&self.filter, QoS::AtMostOnce)?;
        loop {
            let message = session.next_message(&self.filter, &intake.monitor).await?;
            if self.is_news(&message) {
                let topic = String::from_utf8_lossy(&message.topic);
                intake.take(topic.escape_debug(), &message.payload);
            }
        }
    }

    fn is_news(&mut self, message: &Publish) -> bool {
        if !message.retain {
            // An empty message only clears the retained one.
            return !message.payload.is_empty();
        }
        // Each reconnect brings the retained message again, and newer ones may have come since.
        let before = self.last_retained.replace(message.payload.to_vec());
        if before.is_none() && !self.takes_retained {
            info!("source: with --max-age, a retained message is skipped, as its age is unknown");
        }
        self.takes_retained && before != self.last_retained
    }
}

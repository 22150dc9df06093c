//! A reading in each message of an MQTT topic.

use rumqttc::{Event, Packet, Publish, QoS, SubscribeReasonCode};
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
    if filter.starts_with("//") {
        return Err("the source names the topic only: --source mqtt:TOPIC --mqtt URL".into());
    }
    mqtt::check_topic(filter)?;
    if !rumqttc::valid_filter(filter) {
        return Err(format!("in the topic {filter:?}, + or a final # must be a whole level"));
    }
    Ok(Box::new(Topic {
        broker: settings.broker.clone().ok_or("an MQTT source needs a broker; pass --mqtt URL")?,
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
                let cause = self.listen(dialler.connect().await, &intake).await;
                dialler.pause(&cause).await;
            }
        })
    }
}

impl Topic {
    /// Returns why the session ended.
    async fn listen(&mut self, Session { client, mut events }: Session, intake: &Intake) -> String {
        // With acknowledgements, a broker would queue old readings for a slow node.
        if let Err(error) = client.try_subscribe(&self.filter, QoS::AtMostOnce) {
            return error.to_string();
        }
        loop {
            match events.poll().await {
                Ok(Event::Incoming(Packet::SubAck(answer))) => {
                    if answer.return_codes.contains(&SubscribeReasonCode::Failure) {
                        return format!("it refuses {:?}; check its access list", self.filter);
                    }
                    intake.monitor.connected();
                }
                Ok(Event::Incoming(Packet::Publish(message))) if self.is_news(&message) => {
                    let topic = String::from_utf8_lossy(&message.topic);
                    intake.take(topic.escape_debug(), &message.payload);
                }
                Ok(_) => {}
                Err(error) => return mqtt::explain(&error),
            }
            // Buffered messages come without a wait, and the node shares this thread.
            tokio::task::coop::consume_budget().await;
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

//! Estimates on a retained MQTT topic, which also says when the node has left or failed.

use std::sync::{Arc, OnceLock};

use gaussmesh_proto::NodeId;
use rumqttc::{ClientError, Event, EventLoop, LastWill, Outgoing, Packet, PublishOptions, QoS};
use tokio::sync::Notify;

use super::Update;
use crate::field::ExitReason;
use crate::runtime::monitor::Monitor;
use crate::runtime::mqtt::{self, Broker, Dialler, Role, Session};
use crate::runtime::paced::Paced;

/// Publishes a node's estimates.
#[derive(Debug)]
pub struct Publisher {
    broker: Broker,
    topic: String,
}

impl Publisher {
    /// The topic defaults to `gaussmesh/NAME/estimate`.
    pub fn new(broker: Broker, topic: Option<String>, id: &NodeId) -> Result<Self, String> {
        let topic = topic.unwrap_or_else(|| format!("gaussmesh/{}/estimate", as_level(id)));
        mqtt::check_topic(&topic)?;
        if !rumqttc::valid_topic(&topic) {
            return Err(format!("cannot publish to {topic:?}, since + and # are wildcards"));
        }
        Ok(Self { broker, topic })
    }

    /// Runs until `estimates` end and the broker knows, by which time `exit_reason` is set.
    pub(in crate::runtime) async fn run<T: Update>(
        self,
        id: NodeId,
        estimates: Paced<T>,
        exit_reason: Arc<OnceLock<ExitReason>>,
        monitor: Monitor,
    ) {
        let absence = |state| T::absence(&id, state).to_string();
        let will = LastWill::new(&self.topic, absence("failed"), QoS::AtLeastOnce, true);
        let mut dialler = Dialler::new(&self.broker, Role::Writer(will), monitor.clone());
        loop {
            let Session { client, events } = dialler.connect().await;
            monitor.connected();
            let acknowledged = Notify::new();
            // One message at a time, so that none queue behind a slow broker.
            let publish = async |payload: String| {
                let options = PublishOptions::at_least_once().retained();
                client.publish(self.topic.clone(), payload, options).await?;
                acknowledged.notified().await;
                Ok::<_, ClientError>(())
            };
            let talk = async {
                // A displaced node's topic belongs to its successor.
                let owns_topic = || exit_reason.get() != Some(&ExitReason::Displaced);
                // The broker may have lost the retained estimate, or replaced it by the will.
                let mut estimates = estimates.afresh();
                while let Some(estimate) = estimates.next().await.filter(|_| owns_topic()) {
                    publish(super::to_json(estimate).await).await?;
                    monitor.count_value();
                }
                if owns_topic() {
                    publish(absence("left")).await?;
                }
                client.disconnect().await
            };
            let talk = async { talk.await.map_err(|error| error.to_string()) };
            match tokio::try_join!(drive(events, &acknowledged), talk) {
                Ok(_) => return,
                Err(cause) => dialler.pause(&cause).await,
            }
        }
    }
}

/// Carries a session's packets until it has said goodbye, which cancels the will.
async fn drive(mut events: EventLoop, acknowledged: &Notify) -> Result<(), String> {
    loop {
        match events.poll().await.map_err(|error| mqtt::explain(&error))? {
            Event::Incoming(Packet::PubAck(_)) => acknowledged.notify_one(),
            Event::Outgoing(Outgoing::Disconnect) => return Ok(()),
            _ => {}
        }
    }
}

/// A name as one level of a topic, with percent escapes so that different names stay different.
fn as_level(id: &NodeId) -> String {
    // Brokers may refuse Unicode's noncharacters.
    let is_noncharacter = |c| matches!(c, '\u{fdd0}'..='\u{fdef}') || c as u32 & 0xfffe == 0xfffe;
    let escape = |c: char| match c.to_string() {
        text if "/+#%".contains(c) || is_noncharacter(c) => {
            text.bytes().map(|byte| format!("%{byte:02X}")).collect()
        }
        text => text,
    };
    id.as_str().chars().map(escape).collect()
}

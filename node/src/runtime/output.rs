//! Where estimates go. Every output carries the same line of JSON.

pub(super) mod events;
pub(super) mod lines;
pub(super) mod topic;

use std::time::{SystemTime, UNIX_EPOCH};

use gaussmesh_proto::NodeId;
use serde::Serialize;
use serde_json::{Value, json};

use crate::field::Estimate;

/// What a kind of node puts out whenever it changes.
pub(super) trait Update: Clone + PartialEq + Serialize + Send + Sync + 'static {
    /// Whether serialising it could hold the node up.
    fn is_large(&self) -> bool;

    /// The message of a node that is gone. It has no numbers, which would pass for live ones.
    fn absence(id: &NodeId, state: &str) -> Value;
}

impl Update for Estimate {
    fn is_large(&self) -> bool {
        false
    }

    fn absence(id: &NodeId, state: &str) -> Value {
        json!({
            "time": null, "id": id, "state": state,
            "estimate": null, "variance": null, "reading": null, "flagged": false,
        })
    }
}

#[derive(Serialize)]
struct Stamped<T> {
    time: String,
    #[serde(flatten)]
    update: T,
}

/// An update with the time at which it is sent.
async fn to_json(update: impl Update) -> String {
    let time = humantime::format_rfc3339_millis(SystemTime::now().max(UNIX_EPOCH)).to_string();
    let is_large = update.is_large();
    let serialise = || serde_json::to_string(&Stamped { time, update });
    super::compute(is_large, serialise).await.expect("an update's keys are text")
}

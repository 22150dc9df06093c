//! Where estimates go. Every output carries the same line of JSON.

pub(super) mod events;
pub(super) mod lines;
pub(super) mod topic;

use std::time::{SystemTime, UNIX_EPOCH};

use serde::Serialize;

use crate::field::Estimate;

#[derive(Serialize)]
struct Stamped<'a> {
    time: String,
    #[serde(flatten)]
    estimate: &'a Estimate,
}

/// An estimate with the time at which it is sent.
fn to_json(estimate: &Estimate) -> String {
    let time = humantime::format_rfc3339_millis(SystemTime::now().max(UNIX_EPOCH)).to_string();
    serde_json::to_string(&Stamped { time, estimate }).expect("an estimate holds no map")
}

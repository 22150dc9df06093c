//! The words that head columns, and how loosely they are matched.

/// The accepted headings of one kind of column, best first, in the form that [`key`] returns.
pub(crate) type Synonyms = &'static [&'static str];

#[rustfmt::skip]
pub(crate) const NAME: Synonyms = &[
    "name", "sensor", "sensorid", "node", "nodeid", "station", "stationid", "mote", "moteid",
    "device", "deviceid", "site", "siteid", "id", "sensorname", "nodename", "stationname",
    "devicename", "sitename", "code", "label",
];
pub(crate) const X: Synonyms = &["x", "xcoord", "xcoordinate", "xpos", "posx", "easting", "east"];
pub(crate) const Y: Synonyms = &["y", "ycoord", "ycoordinate", "ypos", "posy", "northing", "north"];
pub(crate) const LATITUDE: Synonyms = &["latitude", "lat"];
pub(crate) const LONGITUDE: Synonyms = &["longitude", "lon", "lng", "long"];
pub(crate) const READING: Synonyms =
    &["reading", "value", "measurement", "observation", "val", "temperature", "temp"];
pub(crate) const SIGMA: Synonyms =
    &["sigma", "σ", "noise", "std", "stddev", "stdev", "sd", "standarddeviation", "uncertainty"];
#[rustfmt::skip]
pub(crate) const TIME: Synonyms = &[
    "time", "timestamp", "datetime", "date", "epoch", "step", "t", "ts", "year", "month", "day",
    "hour", "minute", "second", "seconds",
];
pub(crate) const FROM: Synonyms =
    &["from", "source", "src", "sender", "tx", "node1", "nodea", "fromnode", "fromid", "sourceid"];
#[rustfmt::skip]
pub(crate) const TO: Synonyms = &[
    "to", "target", "dst", "dest", "destination", "receiver", "rx", "node2", "nodeb", "tonode",
    "toid", "targetid",
];
pub(crate) const HOST: Synonyms = &["host", "hostname", "address", "ip", "ipaddress", "machine"];
pub(crate) const PORT: Synonyms = &["port"];
pub(crate) const WEIGHT: Synonyms = &["weight", "w", "coupling"];
pub(crate) const OFFSET: Synonyms = &["offset", "d", "difference", "delta"];
pub(crate) const PROBABILITY: Synonyms =
    &["probability", "prob", "p", "delivery", "deliveryprobability", "prr", "pdr"];

/// A heading without case, spacing or unit: `Sensor ID` is `sensorid`; `X (m)` and `x_m` are `x`.
pub(crate) fn key(heading: &str) -> String {
    const UNITS: [&str; 10] = ["m", "km", "cm", "mm", "ft", "deg", "c", "s", "ms", "utc"];
    let lower = without_unit(heading).to_lowercase();
    let mut words: Vec<&str> =
        lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    if words.len() > 1 {
        words.pop_if(|last| UNITS.contains(last));
    }
    words.concat()
}

/// `heading` without a closing part in brackets.
pub(crate) fn without_unit(heading: &str) -> &str {
    match heading.rfind(['(', '[']) {
        Some(start) if heading.ends_with([')', ']']) => heading[..start].trim_end(),
        _ => heading,
    }
}

pub(crate) fn is(heading: &str, synonyms: Synonyms) -> bool {
    synonyms.contains(&key(heading).as_str())
}

/// Whether `heading` is one edit away from `word`. The first letters must match, so that `heading`
/// and `height` are not taken for `reading` and `weight`.
pub(crate) fn is_misspelt(heading: &str, word: &str) -> bool {
    let key = key(heading);
    key.len() <= word.len() + 1
        && key.get(..1) == word.get(..1)
        && strsim::osa_distance(&key, word) == 1
}

/// Whether this is how pandas or R heads its column of row labels.
pub(crate) fn is_index(heading: &str) -> bool {
    heading.is_empty() || heading == "#" || is(heading, &["unnamed0", "index"])
}

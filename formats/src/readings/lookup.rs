//! Matches the names in a readings table to sensors.

use std::cell::OnceCell;
use std::collections::HashMap;

use crate::Sensor;
use crate::error::quoted;
use crate::table::{as_name, heading};

/// Finds sensors by name. It tolerates changes of case, leading zeros and units, if the match is
/// unique.
pub(super) struct SensorLookup<'s> {
    sensors: &'s [Sensor],
    exact: HashMap<&'s str, usize>,
    loose: OnceCell<HashMap<String, Vec<usize>>>,
    /// How the table has spelled each sensor so far.
    spellings: HashMap<usize, String>,
}

impl<'s> SensorLookup<'s> {
    pub(super) fn new(sensors: &'s [Sensor]) -> Self {
        let exact = sensors.iter().map(|sensor| sensor.name.as_str()).zip(0..).collect();
        Self { sensors, exact, loose: OnceCell::new(), spellings: HashMap::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.sensors.len()
    }

    pub(super) fn name(&self, sensor: usize) -> &str {
        &self.sensors[sensor].name
    }

    pub(super) fn has_exactly(&self, cell: &str) -> bool {
        self.exact.contains_key(&*as_name(cell))
    }

    /// Whether `cell` could stand for a sensor.
    pub(super) fn knows(&self, cell: &str) -> bool {
        !self.candidates(&as_name(cell)).is_empty()
    }

    /// The one sensor that `name` stands for, or else the cause and what to do.
    pub(super) fn identify(&mut self, name: &str) -> Result<usize, String> {
        let sensor = match *self.candidates(name) {
            [sensor] => sensor,
            [] => {
                let name = quoted(name);
                return Err(format!(
                    "{name} is not a sensor; add it to the sensors, or remove it here"
                ));
            }
            [first, second, ..] => {
                let [name, first, second] = [name, self.name(first), self.name(second)].map(quoted);
                return Err(format!(
                    "{name} is not a sensor, and differs from both {first} and {second} only in \
                     leading zeros or case; write the exact name"
                ));
            }
        };
        let earlier = self.spellings.entry(sensor).or_insert_with(|| name.to_owned());
        if earlier != name {
            let [earlier, name, exact] = [earlier, name, &self.sensors[sensor].name].map(quoted);
            return Err(format!(
                "{earlier} and {name} both match sensor {exact} but for leading zeros, case or a \
                 unit; write the exact name, and remove what is not that sensor"
            ));
        }
        Ok(sensor)
    }

    fn candidates(&self, name: &str) -> &[usize] {
        let matches = |name: &str| match self.exact.get(name) {
            Some(sensor) => Some(std::slice::from_ref(sensor)),
            None => self.loose().get(&loose_key(name)).map(Vec::as_slice),
        };
        matches(name).or_else(|| matches(heading::without_unit(name))).unwrap_or_default()
    }

    fn loose(&self) -> &HashMap<String, Vec<usize>> {
        self.loose.get_or_init(|| {
            let mut loose: HashMap<String, Vec<usize>> = HashMap::new();
            for (index, sensor) in self.sensors.iter().enumerate() {
                loose.entry(loose_key(&sensor.name)).or_default().push(index);
            }
            loose
        })
    }
}

/// A name in lower case, or a whole number without its leading zeros.
fn loose_key(name: &str) -> String {
    if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_digit()) {
        return name.to_lowercase();
    }
    format!("{:0>1}", name.trim_start_matches('0'))
}

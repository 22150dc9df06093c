//! One time's result, as JSON and as CSV.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::Path;

use gaussmesh_formats::{Cell, CsvWriter, Error, Sensor};
use gaussmesh_proto::NodeId;
use serde::Serialize;

use crate::json::Named;

#[derive(Serialize)]
pub(super) struct Row<'a> {
    pub(super) time: &'a str,
    pub(super) estimates: Named<'a, NodeId, Vec<Option<f64>>>,
    /// Empty for a CSV without them.
    pub(super) variances: Named<'a, NodeId, Vec<Option<f64>>>,
    pub(super) error_bound: f64,
    pub(super) messages: u64,
}

impl Row<'_> {
    pub(super) fn write(&self, csv: &mut CsvWriter<impl Write>) -> io::Result<()> {
        let numbers = self.estimates.1.iter().chain(&self.variances.1);
        let cells = numbers.map(|number| number.map_or(Cell::Empty, Cell::Number));
        csv.row([Cell::Text(self.time)].into_iter().chain(cells)).and_then(|()| csv.flush())
    }
}

/// The first row of the CSV, for `sensors` that were read from `path`.
pub(super) fn headings(
    path: &Path,
    sensors: &[Sensor],
    has_variances: bool,
) -> Result<Vec<String>, Error> {
    let names = || sensors.iter().map(|sensor| sensor.name.as_str());
    let mut headings: Vec<String> = ["time"].into_iter().chain(names()).map(Into::into).collect();
    if has_variances {
        let taken: HashSet<&str> = names().collect();
        for Sensor { name, line, .. } in sensors {
            let heading = format!("{name}_variance");
            if taken.contains(heading.as_str()) {
                let cause = format!(
                    "the column of {name}'s variance would have the name of the sensor {heading}; \
                     rename one, or use --json"
                );
                return Err(Error::at(path, *line, cause));
            }
            headings.push(heading);
        }
    }
    Ok(headings)
}

//! Tidy CSV: one observation a row, with the swept parameters as columns.

use std::io::{self, Write};

use gaussmesh_formats::Cell::{self, Count, Empty, Number, Text};
use gaussmesh_formats::CsvWriter;

use super::matrices;
use crate::experiment::record::Snapshot;
use crate::experiment::{Phase, Results};

/// A row for each phase of each run.
pub(super) fn phases(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let headings = "start_seconds seconds rounds messages control_messages bytes nodes_woken \
                    max_error error_bound settled nodes links packets wire_bytes";
    by_phase(results, out, headings, |phase| {
        vec![vec![
            Number(phase.start_seconds),
            Number(phase.seconds),
            phase.rounds.map_or(Empty, Count),
            Count(phase.messages),
            Count(phase.control_messages),
            Count(phase.bytes),
            Count(phase.nodes_woken as u64),
            finite(Some(phase.max_error)),
            finite(phase.error_bound),
            Text(if phase.settled { "true" } else { "false" }),
            Count(phase.nodes as u64),
            Count(phase.links as u64),
            phase.packets.map_or(Empty, Count),
            phase.wire_bytes.map_or(Empty, Count),
        ]]
    })
}

/// A row for each sample. All but `run_seconds` count from the phase's event.
pub(super) fn trace(results: &Results, out: &mut dyn Write) -> io::Result<()> {
    let headings = "run_seconds seconds messages control_messages bytes max_error";
    by_phase(results, out, headings, |phase| {
        let rows = phase.trace.iter().map(|point| {
            let seconds = point.time.as_secs_f64();
            vec![
                Number(((phase.start_seconds + seconds) * 1e9).round() / 1e9),
                Number(seconds),
                Count(point.traffic.updates),
                Count(point.traffic.control),
                Count(point.traffic.bytes),
                finite(Some(point.max_error)),
            ]
        });
        rows.collect()
    })
}

/// Writes the `rows` of every phase, behind the columns that say which phase it is.
fn by_phase(
    results: &Results,
    out: &mut dyn Write,
    headings: &str,
    rows: impl Fn(&Phase) -> Vec<Vec<Cell<'static>>>,
) -> io::Result<()> {
    let mut csv = CsvWriter::new(out);
    let keys = results.study.keys.iter().map(String::as_str);
    csv.row(keys.chain(["seed", "phase", "event"]).chain(headings.split(' ')).map(Text))?;
    for run in &results.runs {
        let parameters: Vec<Cell<'_>> = run
            .parameters
            .iter()
            .map(|(_, text)| text.parse().map_or(Text(text), Number))
            .collect();
        for (number, phase) in (0..).zip(&run.phases) {
            let place = [Count(run.seed), Count(number), Text(&phase.event)];
            for row in rows(phase) {
                csv.row(parameters.iter().chain(&place).chain(&row).copied())?;
            }
        }
    }
    Ok(())
}

/// A row for each node that ran at the end of the first run.
pub(super) fn nodes(snapshot: &Snapshot, out: &mut dyn Write) -> io::Result<()> {
    let (mut csv, reference) = (CsvWriter::new(out), &snapshot.reference);
    let [east, north] = if snapshot.is_globe { ["longitude", "latitude"] } else { ["x", "y"] };
    csv.row(["name", east, north, "reading", "sigma", "estimate", "optimum", "row"].map(Text))?;
    for (node, row) in matrices::rows(snapshot).into_iter().enumerate() {
        let reading = reference.model.readings[node];
        csv.row([
            Text(reference.ids[node].as_str()),
            Number(snapshot.spots[node][0]),
            Number(snapshot.spots[node][1]),
            finite(reading.map(|reading| reading.value)),
            finite(reading.map(|reading| reading.sigma)),
            finite(snapshot.estimates[node]),
            finite(reference.optimum[node]),
            row.map_or(Empty, |row| Count(row as u64 + 1)),
        ])?;
    }
    Ok(())
}

fn finite(number: Option<f64>) -> Cell<'static> {
    number.filter(|number| number.is_finite()).map_or(Empty, Number)
}

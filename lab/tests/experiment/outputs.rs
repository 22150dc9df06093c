//! The files that an experiment writes.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::{Bench, GRID, SCATTER};

fn files(scenario: &str) -> BTreeMap<PathBuf, Vec<u8>> {
    let bench = Bench::new();
    bench.run(scenario);
    let entries =
        ["out", "out/figures"].into_iter().flat_map(|it| bench.path(it).read_dir().unwrap());
    let paths = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file());
    paths.map(|path| (path.file_name().unwrap().into(), std::fs::read(path).unwrap())).collect()
}

#[test]
fn a_seed_decides_every_byte() {
    let scenario = format!(
        "{SCATTER}[network]\nloss = 0.2\njitter = '4ms'\n[[event]]\npartition = 0.3\n\
         [[event]]\nheal = true\nchurn = 10\ncrashes = 0.5\nmotion = 0.2\nfor = '300ms'"
    );
    let (first, other) = (files(&scenario), files(&format!("seed = 2\n{scenario}")));
    assert!(first.len() > 10 && first == files(&scenario));
    assert_ne!(first[&PathBuf::from("trace.csv")], other[&PathBuf::from("trace.csv")]);
}

#[test]
fn the_estimates_solve_the_written_system_which_leaves_out_the_unanchored() {
    let bench = Bench::new();
    bench
        .run(&format!("{GRID}[[event]]\nleave = [2, 5]\n[[event]]\nreading = [1]\nvalue = 'none'"));
    let rows = |name: &str| -> Vec<Vec<f64>> {
        let text = bench.output(name);
        let lines = text.lines().filter(|line| !line.starts_with('%')).skip(1);
        lines.map(|line| line.split(' ').map(|cell| cell.parse().unwrap()).collect()).collect()
    };
    let (mut residual, x) = (rows("h.mtx").concat(), rows("x.mtx").concat());
    for entry in rows("J.mtx") {
        let (i, j) = (entry[0] as usize - 1, entry[1] as usize - 1);
        residual[i] -= entry[2] * x[j];
        residual[j] -= if i == j { 0.0 } else { entry[2] * x[i] };
    }
    assert!(x.len() == 13 && residual.iter().all(|it| it.abs() < 1e-5), "{residual:?}");
    assert_eq!(bench.column("nodes.csv", "row")[..3], ["", "1", "2"]);
}

#[test]
fn a_sweep_runs_every_combination_under_every_seed() {
    let bench = Bench::new();
    bench.run(&format!(
        "seed = 7\nseeds = 2\n{GRID}[[event]]\nleave = 1\n\
         [sweep]\n'network.loss' = [0, 0.2]\nevent.1.leave = [1, 3]"
    ));
    let summary: Value = serde_json::from_str(&bench.output("summary.json")).unwrap();
    let runs = summary["runs"].as_array().unwrap();
    assert_eq!((runs.len(), &summary["phases"]), (8, &runs[0]["phases"]));
    assert_eq!(runs[3]["parameters"], json!({"network.loss": 0, "event.1.leave": 3}));
    assert_eq!((&runs[3]["seed"], &runs[3]["phases"][1]["nodes"]), (&json!(8), &json!(13)));

    let messages = bench.numbers("phases.csv", "messages");
    assert_eq!(summary["messages"].as_f64(), Some(messages.iter().sum()));
    let (spread, [a, b]) = (&summary["comparisons"][0]["messages"], [messages[0], messages[2]]);
    assert_eq!(spread["mean"].as_f64(), Some(a.midpoint(b)));
    assert!((spread["deviation"].as_f64().unwrap() - (a - b).abs() / 2f64.sqrt()).abs() < 1e-9);
    assert_eq!(bench.numbers("trace.csv", "messages").last(), messages.last());
    assert!(bench.output("report.html").contains(&bench.output("figures/event-1-messages.svg")));
}

#[test]
fn users_text_stays_text() {
    let bench = Bench::new();
    bench.run(&format!(
        "title = '<script>'\n{GRID}[[event]]\njoin = ['=SUM(A1)']\nname = '</svg><script>'"
    ));
    let report = bench.output("report.html");
    assert!(!report.contains("<script") && report.contains("&lt;/svg&gt;&lt;script&gt;"));
    assert_eq!(bench.column("nodes.csv", "name")[16], "'=SUM(A1)");
}

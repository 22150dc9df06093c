//! Scenarios in the simulator.

mod events;
mod fields;
mod junction_tree;
mod outputs;
mod refusals;

use std::path::PathBuf;

use gaussmesh_lab::Error;
use gaussmesh_lab::experiment::{Experiment, Phase, Platform, Results, Run};
use tempfile::TempDir;

/// A small field for events to happen to. What follows it starts on line 4.
const GRID: &str = "[field]\ngenerate = 'grid'\nnodes = 16\n";
const SCATTER: &str = "[field]\ngenerate = 'geometric'\nnodes = 40\n";

/// A scratch directory for a scenario, its tables and its output.
struct Bench(TempDir);

impl Bench {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    fn load(&self, scenario: &str) -> Result<Experiment, Error> {
        std::fs::write(self.path("s.toml"), scenario).unwrap();
        Experiment::load(&self.path("s.toml"), Platform::Simulator)
    }

    /// Runs `scenario`, and writes its files to `out`.
    fn run(&self, scenario: &str) -> Results {
        let results = self.load(scenario).unwrap().run(&mut |_| ()).unwrap();
        results.write(&self.path("out")).unwrap();
        results
    }

    fn output(&self, name: &str) -> String {
        std::fs::read_to_string(self.path("out").join(name)).unwrap()
    }

    /// One column of a CSV file that has no quoted cells.
    fn column(&self, name: &str, heading: &str) -> Vec<String> {
        let text = self.output(name);
        let at = text.lines().next().unwrap().split(',').position(|cell| cell == heading).unwrap();
        text.lines().skip(1).map(|line| line.split(',').nth(at).unwrap().to_owned()).collect()
    }

    fn numbers(&self, name: &str, heading: &str) -> Vec<f64> {
        self.column(name, heading).iter().map(|cell| cell.parse().unwrap()).collect()
    }
}

/// The phases of a run in which every one has reached the optimum.
#[track_caller]
fn converged(run: &Run) -> &[Phase] {
    assert_eq!(run.failure, None, "{}", run.name());
    for phase in &run.phases {
        assert!(phase.settled && phase.max_error <= 1e-6, "{}: {}", run.name(), phase.event);
    }
    &run.phases
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let is_close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-6);
    assert!(is_close && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

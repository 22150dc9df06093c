//! Runs a scenario file: a field, a network, and what happens to them.
//!
//! | step | module |
//! |---|---|
//! | read the file, and expand its sweep | `scenario` |
//! | work out what each event does to nodes, links and readings | `world` |
//! | start, stop and instruct nodes to match the world | `driver` |
//! | time the events, and watch the mesh recover | `runner`, with `reference` and `record` |
//! | write tables, matrices and the report | `output` |
//!
//! The world never depends on the mesh. So every algorithm meets the same events, on processes and
//! in the simulator, and a dry run without a mesh finds a scenario's errors before a node starts.

mod driver;
mod map;
mod output;
mod record;
mod reference;
mod results;
mod runner;
mod scenario;
mod world;

use std::path::{Path, PathBuf};

pub use self::output::prepare;
pub use self::record::{Phase, Run};
pub use self::results::{Comparison, Results, Spread};
pub use self::runner::Progress;
use self::runner::Runner;
use self::scenario::{Scenario, Schedule, Study};
use self::world::World;
use crate::{Cluster, Error, Mesh, Simulator};

/// What the nodes run on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Platform {
    /// Virtual time.
    Simulator,
    /// One process each, of this `gaussmesh` binary.
    Processes(PathBuf),
}

impl Platform {
    fn mesh(&self, scenario: &Scenario, seed: u64) -> Result<Box<dyn Mesh>, Error> {
        let conditions = scenario.network.conditions;
        let Self::Processes(program) = self else {
            let mut simulator = Simulator::new(conditions, seed);
            if scenario.needs_states() {
                simulator.keep_states();
            }
            return Ok(Box::new(simulator));
        };
        let mut cluster = Cluster::new(program.clone(), conditions, seed)?;
        if scenario.needs_states() {
            cluster.keep_states()?;
        }
        Ok(Box::new(cluster))
    }
}

/// A scenario file whose every run has passed a dry run.
#[derive(Debug)]
pub struct Experiment {
    study: Study,
    platform: Platform,
    notes: Vec<String>,
}

impl Experiment {
    /// Reads the scenario at `path`, and refuses it if any of its runs could not be played out.
    pub fn load(path: &Path, platform: Platform) -> Result<Self, Error> {
        let (study, mut notes) = (Study::read(path)?, Vec::new());
        for (variant, seed) in study.runs() {
            let scenario = &study.variants[variant].scenario;
            let (world, mut remarks) = World::new(scenario, seed)?;
            let most_nodes = world.dry_run(scenario)?;
            if platform != Platform::Simulator {
                Cluster::check_size(most_nodes)?;
                if scenario.schedule == Schedule::Synchronous {
                    remarks.push(
                        "processes share no clock, so their rounds drift and are not counted; \
                         --simulate gives exact ones"
                            .into(),
                    );
                }
            }
            remarks.retain(|remark| !notes.contains(remark));
            notes.extend(remarks);
        }
        Ok(Self { study, platform, notes })
    }

    /// Notes for the user on how the scenario was interpreted.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// How many phases all the runs have together.
    pub fn phases(&self) -> usize {
        self.study.runs().map(|(variant, _)| self.study.variants[variant].scenario.phases()).sum()
    }

    /// Performs every run. One that finds no answer is a result too, and does not stop the others.
    pub fn run(self, watcher: &mut dyn FnMut(Progress<'_>)) -> Result<Results, Error> {
        let (mut runs, mut snapshot) = (Vec::new(), None);
        for (variant, seed) in self.study.runs() {
            let scenario = &self.study.variants[variant].scenario;
            let mut mesh = self.platform.mesh(scenario, seed)?;
            let run = Run::new(variant, &self.study.variants[variant], seed);
            let (run, its_snapshot) = Runner::new(scenario, &mut *mesh, run, watcher)?.run()?;
            watcher(Progress::RunEnded(&run));
            runs.push(run);
            snapshot.get_or_insert(its_snapshot);
        }
        Ok(Results {
            study: self.study,
            is_simulated: self.platform == Platform::Simulator,
            notes: self.notes,
            runs,
            snapshot: snapshot.expect("a study has a run"),
        })
    }
}

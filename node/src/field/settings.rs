//! The settings in force, and taking up those of a coordinator.

use gaussmesh_proto::wire::{Farewell, Settings};
use gaussmesh_proto::{FieldAlgorithm, Time};
use tracing::warn;

use super::solver::Solver;
use super::{Node, terms};
use crate::remote::{self, Remote, incarnation};

/// Who wants which algorithm.
#[derive(Clone, Copy, Debug)]
pub(super) struct Algorithms {
    /// The operator's choice for this node.
    pub(super) own: Option<FieldAlgorithm>,
    /// The coordinator's, as last heard, or else the default.
    pub(super) cluster: FieldAlgorithm,
}

impl Algorithms {
    pub(super) fn in_force(self) -> FieldAlgorithm {
        self.own.unwrap_or(self.cluster)
    }
}

impl Node {
    /// The algorithm that it runs.
    pub fn algorithm(&self) -> FieldAlgorithm {
        self.algorithms.in_force()
    }

    /// Takes up the `cluster`'s new settings, with `algorithm` in place of theirs.
    pub(super) fn adopt(&mut self, now: Time, cluster: Settings, algorithm: FieldAlgorithm) {
        let old = self.algorithm();
        self.algorithms.cluster = algorithm;
        let (new, settings) = (self.algorithm(), self.config.settings(Some(cluster)));
        self.tolerance = settings.tolerance;
        self.revision += 1;
        self.peers.set_limits(remote::limits(settings, true));
        if old != new {
            // Every connection was agreed on under the old algorithm.
            let farewell = Farewell::Refused(format!("{} has changed to {new}", self.config.id));
            for (conn, _) in self.solver.neighbours() {
                self.disconnect(now, conn, farewell.clone());
            }
            let (peers, greeter) = self.connections();
            peers.abandon_dials(now, |name| *name != Remote::Coordinator, &farewell, &greeter);
        }
        if old != new && [old, new].contains(&FieldAlgorithm::JunctionTree) {
            self.change_engine(now, settings);
        } else {
            self.solver.set_settings(settings);
        }
    }

    /// Gives a new engine the reading, which was checked for another algorithm or for none.
    pub(super) fn restore_reading(&mut self) {
        if let Err(cause) = terms::check_reading(self.algorithm(), self.own.reading, self.own.sigma)
        {
            warn!("going on without a reading: {cause}");
            self.own.reading = None;
        }
        self.solver.set_reading(self.own.reading, self.own.sigma);
    }

    fn change_engine(&mut self, now: Time, settings: Settings) {
        // Other nodes may remember the waves of this node's earlier engines.
        let origin = incarnation(&self.peers).process.wrapping_add(self.revision);
        let mut solver = Solver::new(now, origin, &self.config, self.algorithm(), settings);
        solver.succeed(now, &self.solver);
        self.solver = solver;
        self.restore_reading();
        if self.hands_over_tasks {
            self.hand_over_long_tasks();
        }
    }
}

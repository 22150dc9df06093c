//! A node's part of the model, and the ages of its factors.

use std::collections::{BTreeMap, BTreeSet};

use gaussmesh_graph::{Algorithm, ModelError, Part, Patch};
use gaussmesh_proto::{NodeId, Time};
use tracing::debug;

pub(super) struct Model {
    owner: NodeId,
    algorithm: Algorithm,
    part: Part,
    /// When each factor with a greatest age is removed: by name, and by time.
    expiries: BTreeMap<String, Time>,
    schedule: BTreeSet<(Time, String)>,
    /// The removals that the driver has yet to learn of.
    expired: Patch,
}

impl Model {
    pub(super) fn new(owner: NodeId, algorithm: Algorithm) -> Self {
        let (expiries, schedule, expired) = Default::default();
        Self { owner, algorithm, part: Part::default(), expiries, schedule, expired }
    }

    pub(super) fn part(&self) -> &Part {
        &self.part
    }

    /// Makes all of the changes or none. A factor that is set starts its age over.
    pub(super) fn apply(&mut self, now: Time, patch: &Patch) -> Result<(), ModelError> {
        self.algorithm.check_patch(patch)?;
        self.part.apply(self.owner.as_str(), patch)?;
        for (name, factor) in patch.factors() {
            if let Some((name, at)) = self.expiries.remove_entry(name) {
                self.schedule.remove(&(at, name));
            }
            if let Some(age) = factor.and_then(|factor| factor.max_age()) {
                self.expiries.insert(name.into(), now + age);
                self.schedule.insert((now + age, name.into()));
            }
        }
        Ok(())
    }

    /// Removes the factors that are too old. Returns whether there were any.
    pub(super) fn expire(&mut self, now: Time) -> bool {
        let mut patch = Patch::default();
        for (_, name) in self.schedule.iter().take_while(|(at, _)| *at <= now) {
            debug!(factor = name, "the factor is too old; going on without it");
            let removed = patch.remove_factor(name).and(self.expired.remove_factor(name));
            removed.expect("the name of a factor of the part is valid");
        }
        if !patch.is_empty() {
            self.apply(now, &patch).expect("any factor may be removed");
        }
        !patch.is_empty()
    }

    pub(super) fn next_expiry(&self) -> Time {
        self.schedule.first().map_or(Time::NEVER, |(at, _)| *at)
    }

    pub(super) fn take_expired(&mut self) -> Patch {
        std::mem::take(&mut self.expired)
    }
}

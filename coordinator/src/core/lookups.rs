//! Which graph node wants to know where which nodes are.

use std::collections::{BTreeMap, BTreeSet};

use gaussmesh_proto::NodeId;

/// The standing lookups, indexed both ways so that a join costs only its askers.
#[derive(Debug, Default)]
pub(super) struct Lookups {
    names_by_asker: BTreeMap<NodeId, BTreeSet<NodeId>>,
    askers_by_name: BTreeMap<NodeId, BTreeSet<NodeId>>,
}

impl Lookups {
    /// Puts `names` in place of what `asker` asked for before, and returns those that are new.
    pub(super) fn replace(&mut self, asker: &NodeId, names: BTreeSet<NodeId>) -> Vec<NodeId> {
        let before = self.names_by_asker.remove(asker).unwrap_or_default();
        for name in before.difference(&names) {
            let askers = self.askers_by_name.get_mut(name).expect("the two indices agree");
            askers.remove(asker);
            if askers.is_empty() {
                self.askers_by_name.remove(name);
            }
        }
        let added: Vec<_> = names.difference(&before).cloned().collect();
        for name in &added {
            self.askers_by_name.entry(name.clone()).or_default().insert(asker.clone());
        }
        if !names.is_empty() {
            self.names_by_asker.insert(asker.clone(), names);
        }
        added
    }

    /// Drops all that `asker` asked for.
    pub(super) fn forget(&mut self, asker: &NodeId) {
        self.replace(asker, BTreeSet::new());
    }

    pub(super) fn askers(&self, name: &NodeId) -> impl Iterator<Item = &NodeId> {
        self.askers_by_name.get(name).into_iter().flatten()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ids<T: FromIterator<NodeId>>(names: &str) -> T {
        names.split_whitespace().map(|name| name.parse().unwrap()).collect()
    }

    #[test]
    fn a_lookup_replaces_the_last_and_a_forgotten_asker_leaves_nothing() {
        let [a, b, x, y] = ["a", "b", "x", "y"].map(|name| name.parse::<NodeId>().unwrap());
        let mut lookups = Lookups::default();
        assert_eq!(lookups.replace(&a, ids("x y")), ids::<Vec<_>>("x y"));
        assert_eq!(lookups.replace(&b, ids("x")), ids::<Vec<_>>("x"));
        assert_eq!(lookups.replace(&a, ids("y z")), ids::<Vec<_>>("z"));
        assert!(lookups.askers(&x).eq([&b]) && lookups.askers(&y).eq([&a]));

        lookups.forget(&a);
        lookups.forget(&b);
        assert!(lookups.names_by_asker.is_empty() && lookups.askers_by_name.is_empty());
    }
}

//! What the schedules of faults share, whatever the engine.

use std::ops::Range;

use gaussmesh_lab::{Mesh, Simulator};
use gaussmesh_proto::{Conditions, NodeId};
use rand::Rng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;

use crate::world::millis;

/// Runs the schedules that `SEEDS` names, or else the `usual` ones.
pub(crate) fn play(usual: Range<u64>, run: fn(u64)) {
    let seeds = std::env::var("SEEDS").map_or(usual, |range| parse_range(&range));
    let fails = |seed: &u64| std::panic::catch_unwind(|| run(*seed)).is_err();
    let failed: Vec<String> =
        seeds.filter(fails).take(5).map(|seed| format!("SEEDS={seed}")).collect();
    assert!(failed.is_empty(), "replay with {}", failed.join(" or "));
}

fn parse_range(text: &str) -> Range<u64> {
    let number = |digits: &str| digits.parse::<u64>().expect("SEEDS is N or FROM..TO");
    text.split_once("..")
        .map_or_else(|| number(text)..number(text) + 1, |(from, to)| number(from)..number(to))
}

pub(crate) fn conditions(rng: &mut Pcg64Mcg, burst: Option<f64>) -> Conditions {
    Conditions {
        loss: *[0.0, 0.1, 0.3].choose(rng).unwrap(),
        burst: burst.filter(|_| rng.random()),
        delay: millis(rng.random_range(0..20)),
        jitter: millis(*[0, 5, 60].choose(rng).unwrap()),
        duplication: rng.random_range(0.0..0.1),
    }
}

/// Cuts the `hosts` on one `side` off from those on the other.
pub(crate) fn partition(mesh: &mut Simulator, hosts: &[NodeId], side: &[bool]) {
    for (from, to) in (0..side.len()).flat_map(|i| (0..side.len()).map(move |j| (i, j))) {
        if side[from] != side[to] {
            mesh.set_delivery(&hosts[from], &hosts[to], 0.0).unwrap();
        }
    }
}

pub(crate) fn reconnect(mesh: &mut Simulator, hosts: &[NodeId]) {
    for (from, to) in hosts.iter().flat_map(|from| hosts.iter().map(move |to| (from, to))) {
        mesh.set_delivery(from, to, 1.0).unwrap();
    }
}

//! Generated fields, in the unit square, with nodes named from 1.

use std::collections::BTreeSet;
use std::f64::consts::PI;

use gaussmesh_solver::{Link, LinkRule, Radius};
use rand::Rng;

use super::environment::circle;
use super::{Environment, Layout, Site, Spot, numeral};
use crate::experiment::scenario::{Field, Shape};

/// Where the nodes stand, and the linked pairs, later node first.
type Graph = (Vec<Spot>, Vec<(usize, usize)>);

pub(super) fn layout(
    field: &Field,
    shape: Shape,
    nodes: usize,
    degree: f64,
    rewire: f64,
    rng: &mut impl Rng,
) -> Layout {
    let rule = (shape == Shape::Geometric).then(|| {
        let rule =
            Radius::new(radius(nodes, degree)).and_then(|it| LinkRule::new(it, field.coupling));
        rule.expect("the degree and the coupling were checked")
    });
    let (spots, pairs) = match shape {
        Shape::Geometric => (scatter(nodes, rng), Vec::new()),
        Shape::Grid => grid(nodes),
        Shape::Ring => ring(nodes, degree as usize, 0.0, rng),
        Shape::Tree => tree(nodes, degree as usize),
        Shape::SmallWorld => ring(nodes, degree as usize, rewire, rng),
    };
    let link = Link { weight: field.coupling, offset: 0.0 };
    Layout {
        sites: (1..)
            .zip(spots)
            .map(|(at, spot)| Site::new(numeral(at), spot, field.sigma))
            .collect(),
        environment: Environment::UNIT_SQUARE,
        rule,
        links: pairs.into_iter().map(|(later, earlier)| (later, earlier, link)).collect(),
    }
}

/// The radius that gives this mean degree, allowing for the border: two points of the unit square
/// are within `r ≤ 1` of each other with chance `πr² − 8r³/3 + r⁴/2`.
fn radius(nodes: usize, degree: f64) -> f64 {
    let mean = |r: f64| (nodes - 1) as f64 * r * r * (PI - 8.0 * r / 3.0 + r * r / 2.0);
    if mean(1.0) < degree {
        return 2f64.sqrt();
    }
    let halve = |(low, high): (f64, f64), _| {
        let middle = low.midpoint(high);
        if mean(middle) < degree { (middle, high) } else { (low, middle) }
    };
    (0..60).fold((0.0, 1.0), halve).1
}

/// Sorted into strips, so that neighbours are close in the simulator's memory too.
fn scatter(nodes: usize, rng: &mut impl Rng) -> Vec<Spot> {
    let mut spots: Vec<Spot> =
        (0..nodes).map(|_| Environment::UNIT_SQUARE.random_spot(rng)).collect();
    let strip = |[_, y]: &Spot| (y * (nodes as f64).sqrt() / 8.0) as usize;
    spots.sort_by(|a, b| strip(a).cmp(&strip(b)).then(a[0].total_cmp(&b[0])));
    spots
}

/// Row by row; the last may be short.
fn grid(nodes: usize) -> Graph {
    let side = (nodes as f64).sqrt().ceil() as usize;
    let spot = |at: usize| [at % side, at / side].map(|step| (step as f64 + 0.5) / side as f64);
    let across = (0..nodes).filter(|at| at % side > 0).map(|at| (at, at - 1));
    let down = (side..nodes).map(|at| (at, at - side));
    ((0..nodes).map(spot).collect(), across.chain(down).collect())
}

/// Watts and Strogatz's graph: each link of a ring lattice has its far end redrawn by chance.
fn ring(nodes: usize, degree: usize, rewire: f64, rng: &mut impl Rng) -> Graph {
    let pair = |a: usize, b: usize| (a.max(b), a.min(b));
    let reach = (degree / 2).max(1).min(nodes / 2);
    let lattice =
        || (0..nodes).flat_map(|near| (1..=reach).map(move |step| (near, (near + step) % nodes)));
    let mut pairs: BTreeSet<_> = lattice().map(|(near, far)| pair(near, far)).collect();
    for (near, far) in lattice() {
        let other = rng.random_range(0..nodes);
        if rng.random_bool(rewire) && other != near && pairs.insert(pair(near, other)) {
            pairs.remove(&pair(near, far));
        }
    }
    (circle(nodes), pairs.into_iter().collect())
}

/// Level by level from the top, each inner node with `degree − 1` children.
fn tree(nodes: usize, degree: usize) -> Graph {
    let children = (degree - 1).max(1);
    let (mut places, mut level, mut width) = (Vec::new(), 0.0, 1);
    while places.len() < nodes {
        let row = (0..width.min(nodes - places.len())).map(|at| (at as f64 + 0.5) / width as f64);
        places.extend(row.map(|x| (x, level)));
        (level, width) = (level + 1.0, width * children);
    }
    let spots = places.into_iter().map(|(x, depth)| [x, 1.0 - (depth + 0.5) / level]).collect();
    (spots, (1..nodes).map(|at| (at, (at - 1) / children)).collect())
}

//! Which nodes an event woke, and where: a picture whose size does not grow with the field.

use std::collections::HashSet;

use super::reference::Reference;
use super::world::{Environment, Spot, World};

/// Nodes are thinned on a grid this many cells wide, to one of each kind in a cell.
const RASTER: f64 = 64.0;
/// More links than this would hide the nodes.
const MAX_LINKS: usize = 1200;

/// Spots lie in the unit square, to scale.
#[derive(Debug)]
pub(super) struct Map {
    pub(super) asleep: Vec<Spot>,
    pub(super) woken: Vec<Spot>,
    /// The nodes that the event acted on.
    pub(super) touched: Vec<Spot>,
    pub(super) links: Vec<[Spot; 2]>,
}

impl Map {
    pub(super) fn new(world: &World, reference: &Reference, woken: &[bool]) -> Self {
        let [low, high] = Environment::corners_of(world.sites.iter().map(|site| site.spot));
        let middle = [0, 1].map(|axis| low[axis].midpoint(high[axis]));
        // Degrees of longitude shrink towards the poles.
        let scale =
            [if world.environment.is_globe { middle[1].to_radians().cos() } else { 1.0 }, 1.0];
        let [width, height] = [0, 1].map(|axis| (high[axis] - low[axis]) * scale[axis]);
        let extent = width.max(height).max(f64::MIN_POSITIVE);
        let spot = |node: usize| {
            [0, 1].map(|axis| {
                0.5 + (world.sites[node].spot[axis] - middle[axis]) * scale[axis] / extent
            })
        };
        let nodes = |is_woken: bool| {
            sift(
                reference.nodes.iter().filter(|node| woken[**node] == is_woken).map(|at| spot(*at)),
            )
        };
        let links = Some(&reference.model.links).filter(|links| links.len() <= MAX_LINKS);
        let links = links.into_iter().flatten();
        Self {
            asleep: nodes(false),
            woken: nodes(true),
            touched: sift(world.touched.iter().map(|node| spot(*node))),
            links: links.map(|(i, j, _)| [i, j].map(|row| spot(reference.nodes[*row]))).collect(),
        }
    }
}

fn sift(spots: impl Iterator<Item = Spot>) -> Vec<Spot> {
    let mut taken = HashSet::new();
    spots.filter(|spot| taken.insert(spot.map(|share| (share * RASTER) as u32))).collect()
}

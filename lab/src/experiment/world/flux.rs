//! What an event goes on doing, step by step: churn, motion and drift.

use rand::Rng;

use super::{Spot, World};
use crate::Departure;
use crate::experiment::scenario::{Event, Fault, Flux, Pick};

/// An event under way.
pub(crate) struct Current<'a> {
    event: &'a Event,
    steps_taken: u32,
    /// Each moving node, and where it is heading.
    movers: Vec<(usize, Spot)>,
    /// How far a mover gets in a step.
    stride: f64,
}

impl<'a> Current<'a> {
    pub(super) fn new(world: &mut World, event: &'a Event) -> Result<Self, Fault> {
        let mut current = Self { event, steps_taken: 0, movers: Vec::new(), stride: 0.0 };
        if world.terrain.level.is_some()
            && event.flux.as_ref().is_some_and(|flux| flux.drift != 0.0)
        {
            let cause =
                "only a generated field can drift; remove the readings from the table of sensors";
            return Err(Fault::new(event.line, cause));
        }
        if let Some(flux) = event.flux.as_ref().filter(|flux| flux.motion > 0.0) {
            current.stride = flux.motion * world.radius(event.line)? * flux.step.as_secs_f64();
            let nodes = match &flux.movers {
                Some(pick) => world.choose(pick, event.line)?,
                None => world.running(),
            };
            if flux.movers.is_some() {
                world.touched.extend(&nodes);
            }
            let head = |node| (node, world.terrain.random_spot(&mut world.rng));
            current.movers = nodes.into_iter().map(head).collect();
        }
        Ok(current)
    }

    /// Takes the next step. Returns whether there was one.
    pub(crate) fn advance(&mut self, world: &mut World) -> Result<bool, Fault> {
        let Some(flux) = self.event.flux.as_ref().filter(|flux| self.steps_taken < flux.steps)
        else {
            return Ok(false);
        };
        self.steps_taken += 1;
        churn(world, flux, self.event.line)?;
        self.walk(world).map_err(|cause| Fault::new(self.event.line, cause))?;
        drift(world, flux.drift * flux.step.as_secs_f64());
        Ok(true)
    }

    /// The random-waypoint model: go straight to a random spot, then draw another.
    fn walk(&mut self, world: &mut World) -> Result<(), String> {
        for (node, goal) in &mut self.movers {
            let (here, terrain) = (world.sites[*node].spot, world.terrain);
            let distance = terrain.position(here).distance(terrain.position(*goal));
            let share = (self.stride / distance.expect("both are on one terrain")).min(1.0);
            world.place(*node, [0, 1].map(|axis| here[axis] + share * (goal[axis] - here[axis])));
            if share == 1.0 {
                *goal = terrain.random_spot(&mut world.rng);
            }
        }
        if self.movers.is_empty() { Ok(()) } else { world.relink() }
    }
}

/// Arrivals and departures are independent Poisson processes. An arrival is a node that was down,
/// if there is one.
fn churn(world: &mut World, flux: &Flux, line: usize) -> Result<(), Fault> {
    let mean = flux.churn * flux.step.as_secs_f64();
    let (arrivals, departures) = (poisson(mean, &mut world.rng), poisson(mean, &mut world.rng));
    if arrivals > 0 {
        let returning = world.draw_absent(arrivals);
        world.revive(&returning);
        let new = world.join(&Pick::Count(arrivals - returning.len()), None, line)?;
        world.touched.extend(returning.into_iter().chain(new));
    }
    let departures = departures.min(world.running().len() - 1);
    for node in world.choose(&Pick::Count(departures), line)? {
        let crashes = world.rng.random_bool(flux.crashes);
        world.sites[node].gone = Some(if crashes { Departure::Crash } else { Departure::Leave });
        world.touched.push(node);
    }
    Ok(())
}

/// Counts the exponential gaps that fit.
fn poisson(mean: f64, rng: &mut impl Rng) -> usize {
    let mut time = 0.0;
    let times = std::iter::repeat_with(|| {
        time -= (1.0 - rng.random::<f64>()).ln();
        time
    });
    times.take_while(|time| *time < mean).count()
}

/// Slides the field east. Readings follow it, and keep their noise.
fn drift(world: &mut World, widths: f64) {
    let before = world.terrain;
    world.terrain.drift += widths;
    for site in &mut world.sites {
        let change = world.terrain.value(site.spot) - before.value(site.spot);
        site.reading = site.reading.map(|reading| reading + change);
    }
}

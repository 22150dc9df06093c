//! The changes that an event makes over time, step by step: churn, motion and drift.

use rand::Rng;

use super::{Spot, World};
use crate::Departure;
use crate::experiment::scenario::{Dynamics, Event, Pick, ScenarioError};

/// An event under way.
pub(crate) struct ActiveEvent<'a> {
    event: &'a Event,
    steps_taken: u32,
    /// Each moving node, and where it is heading.
    movers: Vec<(usize, Spot)>,
    /// How far a mover gets in a step.
    stride: f64,
}

impl<'a> ActiveEvent<'a> {
    pub(super) fn new(world: &mut World, event: &'a Event) -> Result<Self, ScenarioError> {
        let mut active = Self { event, steps_taken: 0, movers: Vec::new(), stride: 0.0 };
        if world.environment.level.is_some()
            && event.dynamics.as_ref().is_some_and(|dynamics| dynamics.drift != 0.0)
        {
            let cause =
                "only a generated field can drift; remove the readings from the table of sensors";
            return Err(ScenarioError::new(event.line, cause));
        }
        if let Some(dynamics) = event.dynamics.as_ref().filter(|dynamics| dynamics.motion > 0.0) {
            active.stride =
                dynamics.motion * world.radius(event.line)? * dynamics.step.as_secs_f64();
            let nodes = match &dynamics.movers {
                Some(pick) => world.choose(pick, event.line)?,
                None => world.running(),
            };
            if dynamics.movers.is_some() {
                world.touched.extend(&nodes);
            }
            let head = |node| (node, world.environment.random_spot(&mut world.rng));
            active.movers = nodes.into_iter().map(head).collect();
        }
        Ok(active)
    }

    /// Takes the next step. Returns whether there was one.
    pub(crate) fn advance(&mut self, world: &mut World) -> Result<bool, ScenarioError> {
        let Some(dynamics) =
            self.event.dynamics.as_ref().filter(|dynamics| self.steps_taken < dynamics.steps)
        else {
            return Ok(false);
        };
        self.steps_taken += 1;
        churn(world, dynamics, self.event.line)?;
        self.walk(world).map_err(|cause| ScenarioError::new(self.event.line, cause))?;
        drift(world, dynamics.drift * dynamics.step.as_secs_f64());
        Ok(true)
    }

    /// The random-waypoint model: go straight to a random spot, then draw another.
    fn walk(&mut self, world: &mut World) -> Result<(), String> {
        for (node, goal) in &mut self.movers {
            let (here, environment) = (world.sites[*node].spot, world.environment);
            let distance = environment.position(here).distance(environment.position(*goal));
            let share = (self.stride / distance.expect("both are in one environment")).min(1.0);
            world.place(*node, [0, 1].map(|axis| here[axis] + share * (goal[axis] - here[axis])));
            if share == 1.0 {
                *goal = environment.random_spot(&mut world.rng);
            }
        }
        if self.movers.is_empty() { Ok(()) } else { world.relink() }
    }
}

/// Arrivals and departures are independent Poisson processes. An arrival is a node that was down,
/// if there is one.
fn churn(world: &mut World, dynamics: &Dynamics, line: usize) -> Result<(), ScenarioError> {
    let mean = dynamics.churn * dynamics.step.as_secs_f64();
    let (arrivals, departures) = (poisson(mean, &mut world.rng), poisson(mean, &mut world.rng));
    if arrivals > 0 {
        let returning = world.draw_absent(arrivals);
        world.revive(&returning);
        let new = world.join(&Pick::Count(arrivals - returning.len()), None, line)?;
        world.touched.extend(returning.into_iter().chain(new));
    }
    let departures = departures.min(world.running().len() - 1);
    for node in world.choose(&Pick::Count(departures), line)? {
        let crashes = world.rng.random_bool(dynamics.crashes);
        world.sites[node].gone = Some(if crashes { Departure::Crash } else { Departure::Leave });
        world.touched.push(node);
    }
    Ok(())
}

/// Draws a Poisson count, as the number of exponential gaps that fit into `mean`.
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
    let before = world.environment;
    world.environment.drift += widths;
    for site in &mut world.sites {
        let change = world.environment.value(site.spot) - before.value(site.spot);
        site.reading = site.reading.map(|reading| reading + change);
    }
}

//! Plays one run: times the events, and watches the mesh until it has recovered from each.

use std::time::{Duration, Instant};

use gaussmesh_node::Sample;
use gaussmesh_proto::Traffic;

use super::driver::MeshDriver;
use super::map::Map;
use super::record::{Phase, Point, Run, Snapshot, thin};
use super::reference::Reference;
use super::scenario::{Event, Restart, Scenario, ScenarioError, Schedule, When};
use super::world::World;
use crate::{Error, Failure, Mesh, WireTraffic, prove};

/// The gap between samples is the time since the last change, divided by this.
const RESOLUTION: u32 = 32;
/// Until a failure is detected, the gap is at most the failure timeout divided by this.
const DETECTION_RESOLUTION: u32 = 500;
/// Sampling processes more often would take the processor from them.
const PROCESS_GAP: Duration = Duration::from_millis(20);
/// A node is quiet even while a frame to it awaits a retry. So a mesh that rests outside the
/// tolerance is given this many gaps before it is asked for a proof.
const GRACE_GAPS: u32 = 32;
/// The phases of a run share this many points of trace.
const MAX_POINTS: usize = 12_000;
/// The most maps to draw for a run, and for the repeats of one event.
const MAX_MAPS: usize = 24;
const MAPPED_REPEATS: usize = 4;

/// A progress report from a running experiment.
#[derive(Clone, Copy, Debug)]
pub enum Progress<'a> {
    /// The mesh has been sampled.
    Sampled {
        /// The name of the phase's event.
        event: &'a str,
        /// The time since it, on the mesh's clock.
        time: Duration,
        /// The largest distance from the optimum.
        max_error: f64,
    },
    /// A phase has ended.
    PhaseEnded,
    /// A run has ended.
    RunEnded(&'a Run),
}

pub(super) struct Runner<'a> {
    scenario: &'a Scenario,
    watcher: &'a mut dyn FnMut(Progress<'_>),
    world: World,
    driver: MeshDriver<'a>,
    reference: Reference,
    run: Run,
    maps: Vec<(usize, Map)>,
    /// The phase under way, and the mesh's traffic at its start.
    phase: Phase,
    traffic_before: Traffic,
    wire_before: WireTraffic,
    /// On the mesh's clock: the cold start, the phase's start, and its latest change.
    origin: Duration,
    began: Duration,
    changed: Duration,
    /// The latest sample at which the links were not as they should be.
    relinked: Duration,
    /// The latest samples, and since when they have shown every link up and nothing to send.
    samples: Vec<Sample>,
    resting_since: Option<Duration>,
}

impl<'a> Runner<'a> {
    pub(super) fn new(
        scenario: &'a Scenario,
        mesh: &'a mut dyn Mesh,
        run: Run,
        watcher: &'a mut dyn FnMut(Progress<'_>),
    ) -> Result<Self, Error> {
        Ok(Self {
            scenario,
            watcher,
            world: World::new(scenario, run.seed)?.0,
            driver: MeshDriver::new(mesh, scenario),
            reference: Reference::default(),
            run,
            maps: Vec::new(),
            phase: Phase::default(),
            traffic_before: Traffic::default(),
            wire_before: WireTraffic::default(),
            origin: Duration::ZERO,
            began: Duration::ZERO,
            changed: Duration::ZERO,
            relinked: Duration::ZERO,
            samples: Vec::new(),
            resting_since: None,
        })
    }

    pub(super) fn run(mut self) -> Result<(Run, Snapshot), Error> {
        match self.play() {
            Err(Error::NoAnswer(failure, reason)) => {
                self.run.failure = Some((failure, format!("{}: {reason}", self.phase.event)));
                self.observe()?;
            }
            outcome => outcome?,
        }
        self.end_phase();
        self.run.processes = self.driver.mesh.processes();
        let snapshot = Snapshot {
            maps: self.maps,
            spots: self.reference.nodes.iter().map(|node| self.world.sites[*node].spot).collect(),
            is_globe: self.world.environment.is_globe,
            estimates: self.samples.iter().map(|sample| sample.estimate).collect(),
            reference: self.reference,
        };
        Ok((self.run, snapshot))
    }

    fn play(&mut self) -> Result<(), Error> {
        self.start_cold()?;
        for (number, event) in self.scenario.timeline() {
            match event.when {
                When::Settled => self.settle()?,
                When::At(time) => self.watch_until(self.origin + time)?,
                When::After(wait) => self.watch_until(self.changed + wait)?,
            }
            self.end_phase();
            self.perform(number, event)?;
        }
        self.settle()
    }

    /// The clock and the counts start once the links are up, so that all nodes begin together.
    fn start_cold(&mut self) -> Result<(), Error> {
        self.driver.start_mesh(&self.world)?;
        self.reference.update(&self.world)?;
        let Reference { nodes, ids, degrees, .. } = &self.reference;
        let linked = self.driver.mesh.await_links(ids, degrees, self.scenario.timeout);
        self.driver.sync(&self.world)?;
        self.driver.sample(nodes, ids)?;
        self.origin = self.now();
        self.begin_phase(0, "cold start");
        linked?;
        self.observe()
    }

    fn perform(&mut self, number: usize, event: &Event) -> Result<(), Error> {
        let located = |fault: ScenarioError| fault.in_file(&self.scenario.path);
        let mut active = self.world.begin(event).map_err(located)?;
        self.begin_phase(number, &event.name);
        self.change()?;
        let Some(dynamics) = &event.dynamics else { return Ok(()) };
        for step in 1..=dynamics.steps {
            // Under churn the links may never all be up, so a cold restart does not wait for them.
            self.driver.resume()?;
            self.watch_until(self.began + dynamics.step * step)?;
            active.advance(&mut self.world).map_err(located)?;
            self.change()?;
        }
        Ok(())
    }

    /// Passes the world's changes on to the mesh.
    fn change(&mut self) -> Result<(), Error> {
        self.reference.update(&self.world)?;
        if self.scenario.restart == Restart::Cold {
            self.driver.suspend()?;
        }
        self.driver.sync(&self.world)?;
        (self.changed, self.resting_since) = (self.now(), None);
        self.observe()
    }

    /// Watches until `time`, whether or not the mesh settles before.
    fn watch_until(&mut self, time: Duration) -> Result<(), Error> {
        while self.now() < time {
            self.driver.mesh.pass(self.gap().min(time.saturating_sub(self.now())));
            self.observe()?;
        }
        Ok(())
    }

    /// Watches until the mesh rests within the tolerance.
    fn settle(&mut self) -> Result<(), Error> {
        let deadline = self.changed + self.scenario.timeout;
        loop {
            let is_proven = self.phase.error_bound.is_some();
            let is_stuck = self.rested() >= GRACE_GAPS * self.least_gap();
            if self.phase.settled && (is_proven || !self.scenario.always_proves) {
                return self.driver.forget_departed(Duration::ZERO);
            } else if self.now() >= deadline {
                return Err(Error::NoAnswer(Failure::TimedOut, self.why_unsettled()));
            } else if is_stuck && is_proven {
                let error = self.phase.max_error;
                let reason = format!("the nodes rest {error:.1e} from the direct solve");
                return Err(Error::NoAnswer(Failure::Stalled, reason));
            } else if is_stuck || self.phase.settled {
                self.prove(deadline)?;
            } else {
                self.driver.mesh.pass(self.gap().min(deadline.saturating_sub(self.now())));
            }
            self.observe()?;
        }
    }

    /// Has the nodes prove their error, which makes them send what they had held back if need be.
    fn prove(&mut self, deadline: Duration) -> Result<(), Error> {
        // A simulation must not depend on the wall clock.
        let deadline = self.is_real().then(|| Instant::now() + deadline.saturating_sub(self.now()));
        let Reference { ids, model, .. } = &self.reference;
        let proof = prove(self.driver.mesh, ids, &model.components(), deadline)?;
        (self.phase.error_bound, self.resting_since) = (Some(proof.error_bound), None);
        Ok(())
    }

    /// Samples the mesh, and brings the phase's figures up to date.
    fn observe(&mut self) -> Result<(), Error> {
        let Reference { nodes, ids, .. } = &self.reference;
        self.samples = self.driver.sample(nodes, ids)?;
        let (now, traffic) = (self.now(), self.driver.traffic - self.traffic_before);
        let max_error = self.reference.max_error(&self.samples);
        let has_sent = traffic.updates > self.phase.messages;
        let is_linked = self.reference.mislinked(&self.samples).is_none();
        if !is_linked {
            self.relinked = now;
        }
        let is_quiet = is_linked && self.samples.iter().all(|sample| sample.quiet);
        self.resting_since =
            is_quiet.then(|| self.resting_since.filter(|_| !has_sent).unwrap_or(now));

        let settled =
            self.rested() >= self.least_gap() && max_error <= self.scenario.settings.tolerance;
        let (phase, time) = (&mut self.phase, now - self.began);
        let end = self.resting_since.filter(|_| settled).unwrap_or(now);
        (phase.settled, phase.seconds) = (settled, (end - self.began).as_secs_f64());
        (phase.messages, phase.control_messages) = (traffic.updates, traffic.control);
        (phase.bytes, phase.max_error) = (traffic.bytes, max_error);
        let wire = self.driver.mesh.wire_traffic().map(|wire| wire - self.wire_before);
        (phase.packets, phase.wire_bytes) = wire.map(|wire| (wire.packets, wire.bytes)).unzip();
        phase.rounds = phase.rounds.map(|rounds| rounds + u64::from(has_sent));
        phase.trace.push(Point { time, traffic, max_error });
        (self.watcher)(Progress::Sampled { event: &phase.event, time, max_error });

        // A cold start begins when the links are as they should be.
        if is_linked && self.driver.resume()? {
            self.resting_since = None;
            return self.observe();
        }
        Ok(())
    }

    fn begin_phase(&mut self, event_number: usize, event: &str) {
        (self.began, self.changed) = (self.now(), self.now());
        self.traffic_before = self.driver.traffic;
        self.wire_before = self.driver.mesh.wire_traffic().unwrap_or_default();
        self.driver.woken.fill(false);
        self.phase = Phase {
            event: event.to_owned(),
            event_number,
            start_seconds: (self.began - self.origin).as_secs_f64(),
            rounds: self.has_rounds().then_some(0),
            ..Phase::default()
        };
    }

    fn end_phase(&mut self) {
        let phase = std::mem::take(&mut self.phase);
        let repeats = self.run.phases.iter().filter(|past| past.event_number == phase.event_number);
        if phase.event_number > 0 && repeats.count() < MAPPED_REPEATS && self.maps.len() < MAX_MAPS
        {
            let map = Map::new(&self.world, &self.reference, &self.driver.woken);
            self.maps.push((self.run.phases.len(), map));
        }
        self.run.phases.push(Phase {
            nodes_woken: self.driver.woken.iter().filter(|woken| **woken).count(),
            nodes: self.reference.nodes.len(),
            links: self.reference.model.links.len(),
            trace: thin(&phase.trace, MAX_POINTS / self.scenario.phases()),
            ..phase
        });
        (self.watcher)(Progress::PhaseEnded);
    }

    fn why_unsettled(&self) -> String {
        let Reference { ids, degrees, .. } = &self.reference;
        let state = match self.reference.mislinked(&self.samples) {
            Some(at) => {
                format!(
                    "node {} has {} links, not {}",
                    ids[at], self.samples[at].links, degrees[at]
                )
            }
            None => format!("the error is {:.1e}", self.phase.max_error),
        };
        let timeout = humantime::format_duration(self.scenario.timeout);
        format!("timed out after {timeout}, and {state}; a longer timeout may help")
    }

    fn now(&self) -> Duration {
        self.driver.mesh.elapsed()
    }

    /// How long the mesh had been resting at the latest sample.
    fn rested(&self) -> Duration {
        self.resting_since.map_or(Duration::ZERO, |since| self.now() - since)
    }

    fn is_real(&self) -> bool {
        self.driver.mesh.processes() > 0
    }

    fn has_rounds(&self) -> bool {
        self.scenario.schedule == Schedule::Synchronous && !self.is_real()
    }

    /// Long enough for what was on its way at one sample to have arrived by the next.
    fn least_gap(&self) -> Duration {
        let transit = self.scenario.network.transit();
        if self.is_real() { transit.max(PROCESS_GAP) } else { transit }
    }

    /// The time until the next sample. Where rounds are counted, every round is sampled.
    fn gap(&self) -> Duration {
        // Recovery from a crash begins only when it is detected and the links change, and is then
        // quick.
        let detection = self.scenario.settings.failure_timeout / DETECTION_RESOLUTION;
        let since = |time: Duration| (self.now() - time) / RESOLUTION;
        let wanted = since(self.changed).min(since(self.relinked).max(detection));
        let gaps = (wanted.as_nanos() / self.least_gap().as_nanos()) as u32;
        self.least_gap() * if self.has_rounds() { 1 } else { gaps.max(1) }
    }
}

//! Drives the daemons' own logic on virtual time. A run depends on its seed and nothing else.

mod agenda;
mod graph;
mod network;

use std::any::Any;
use std::collections::HashMap;
use std::time::Duration;

use gaussmesh_coordinator::{Cluster, Coordinator, SavedMembers};
use gaussmesh_node::{Answer, Config, Node, Request, Sample, Saved, Setup};
use gaussmesh_proto::{Address, Conditions, Machine, NodeId, Time};
use rand::Rng;

use self::agenda::{Happening, TICK};
use self::network::Network;
use crate::error::Error;
use crate::mesh::{Departure, Mesh, not_running};
use crate::wire::WireTraffic;

/// The number of a host, which runs one process at a time.
type HostId = usize;

enum Process {
    Node(Box<Node>),
    Graph(Box<graph::GraphProcess>),
    Coordinator(Box<Coordinator>),
    Guest(Box<dyn Guest>),
}

/// Any other machine.
trait Guest: Machine + Any {}

impl<M: Machine + Any> Guest for M {}

/// What a node has left behind.
enum Disk {
    Field(Saved),
    Graph(graph::GraphDisk),
}

#[derive(Default)]
struct Host {
    process: Option<Process>,
    disk: Option<Box<Disk>>,
    /// When the process wants to be polled, and the earliest wake-up that is on the agenda for it.
    deadline: Time,
    wake: Option<Time>,
    is_frozen: bool,
}

impl Host {
    fn machine(&mut self) -> Option<&mut dyn Machine> {
        match self.process.as_mut().filter(|_| !self.is_frozen)? {
            Process::Node(node) => Some(&mut **node),
            Process::Graph(process) => Some(&mut process.node),
            Process::Coordinator(coordinator) => Some(&mut **coordinator),
            Process::Guest(guest) => Some(&mut **guest),
        }
    }

    fn node(&mut self) -> Option<&mut Node> {
        if let Some(Process::Node(node)) = &mut self.process { Some(node) } else { None }
    }
}

enum AnyAnswer {
    Field(Answer),
    Graph(gaussmesh_node::graph::Answer),
}

/// A simulated mesh. Its clock ticks in milliseconds, and a packet takes at least one.
///
/// A host is known by the name of its node, unless [`Self::start_on`] says otherwise.
pub struct Simulator {
    hosts: Vec<Host>,
    names: HashMap<NodeId, HostId>,
    network: Network,
    keeps_states: bool,
    longest_task: Duration,
    /// The answers of the requests in progress, whose tickets start at `first_ticket`.
    answers: Vec<Option<AnyAnswer>>,
    missing: usize,
    first_ticket: u64,
}

impl Simulator {
    /// An empty mesh.
    pub fn new(conditions: Conditions, seed: u64) -> Self {
        Self {
            hosts: Vec::new(),
            names: HashMap::new(),
            network: Network::new(conditions, seed),
            keeps_states: false,
            longest_task: Duration::ZERO,
            answers: Vec::new(),
            missing: 0,
            first_ticket: 0,
        }
    }

    /// Gives nodes a disk, so that they restart warm.
    pub fn keep_states(&mut self) {
        self.keeps_states = true;
    }

    /// Makes each computation of the graph nodes that start from now on take up to `longest`.
    pub fn slow_down_tasks(&mut self, longest: Duration) {
        self.longest_task = longest;
    }

    /// Changes what happens to packets from now on.
    pub fn set_conditions(&mut self, conditions: Conditions) {
        self.network.conditions = conditions;
    }

    /// Starts a node on the host `name`, which must be idle.
    pub fn start_on(&mut self, name: &NodeId, config: Config) -> Result<Address, Error> {
        self.start_on_with(name, config.into())
    }

    /// The same from a [`Setup`].
    pub fn start_on_with(&mut self, name: &NodeId, setup: Setup) -> Result<Address, Error> {
        let id = &setup.config.id;
        setup.validate().map_err(|fault| Error::Input(format!("node {id}: {fault}")))?;
        let host = self.host(name);
        let saved = self.hosts[host].disk.take().and_then(|disk| match *disk {
            Disk::Field(saved) => Some(saved),
            Disk::Graph(_) => None,
        });
        let node = Node::with_setup(self.network.now(), setup, saved, self.network.rng.random());
        Ok(self.boot(host, Process::Node(Box::new(node))))
    }

    /// Starts a coordinator that remembers nothing, on the host `name`, which must be idle.
    pub fn start_coordinator(
        &mut self,
        name: &NodeId,
        config: gaussmesh_coordinator::Config,
    ) -> Address {
        self.start_coordinator_with(name, config.into())
    }

    /// The same from a setup.
    pub fn start_coordinator_with(
        &mut self,
        name: &NodeId,
        setup: gaussmesh_coordinator::Setup,
    ) -> Address {
        let host = self.host(name);
        let coordinator =
            Coordinator::with_setup(self.network.now(), setup, SavedMembers::default());
        self.boot(host, Process::Coordinator(Box::new(coordinator)))
    }

    /// Starts the machine that `make` gives, from the time, on the host `name`, which must be idle.
    pub fn start_machine<M: Machine + Any>(&mut self, name: &NodeId, make: impl FnOnce(Time) -> M) {
        let host = self.host(name);
        self.boot(host, Process::Guest(Box::new(make(self.network.now()))));
    }

    /// The machine that [`Self::start_machine`] has started on the host `name`.
    pub fn machine<M: Any>(&self, name: &NodeId) -> Option<&M> {
        match self.hosts[*self.names.get(name)?].process.as_ref()? {
            Process::Guest(guest) => (&**guest as &dyn Any).downcast_ref(),
            _ => None,
        }
    }

    /// Where the host `name` is dialled, whether or not it runs anything yet.
    pub fn address(&mut self, name: &NodeId) -> Address {
        let host = self.host(name);
        self.network.address(host)
    }

    /// Gives an idle host a new address. Its old one leads nowhere.
    pub fn readdress(&mut self, name: &NodeId) {
        let host = self.host(name);
        self.network.readdress(host);
    }

    /// Erases a host's disk.
    pub fn wipe(&mut self, name: &NodeId) {
        let host = self.host(name);
        self.hosts[host].disk = None;
    }

    /// Stops a host's process in its tracks, as SIGSTOP does, or lets it go on.
    pub fn set_frozen(&mut self, name: &NodeId, is_frozen: bool) {
        let host = self.host(name);
        self.hosts[host].is_frozen = is_frozen;
        self.poll(host);
    }

    /// Whether a host runs a process. A node that has lost its name has exited.
    pub fn is_running(&self, name: &NodeId) -> bool {
        self.names.get(name).is_some_and(|host| self.hosts[*host].process.is_some())
    }

    /// Whether any frame is on its way, or awaits a retry. No node can see that.
    pub fn has_frames_pending(&self) -> bool {
        self.network.has_frames_pending()
    }

    /// What the coordinator on the host `name` sees.
    pub fn cluster(&self, name: &NodeId) -> Option<Cluster> {
        match self.hosts[*self.names.get(name)?].process.as_ref()? {
            Process::Coordinator(coordinator) => Some(coordinator.cluster(self.network.now())),
            _ => None,
        }
    }

    fn host(&mut self, name: &NodeId) -> HostId {
        *self.names.entry(name.clone()).or_insert_with(|| {
            self.hosts.push(Host::default());
            self.network.add_host()
        })
    }

    fn running(&self, name: &NodeId) -> Result<HostId, Error> {
        self.names
            .get(name)
            .copied()
            .filter(|host| self.hosts[*host].process.is_some())
            .ok_or_else(|| not_running(name))
    }

    fn boot(&mut self, host: HostId, process: Process) -> Address {
        assert!(self.hosts[host].process.replace(process).is_none(), "a host runs one process");
        self.poll(host);
        self.network.address(host)
    }

    fn halt(&mut self, index: HostId, departure: Departure) {
        let host = &mut self.hosts[index];
        host.disk = match host.process.take().filter(|_| self.keeps_states) {
            Some(Process::Node(node)) => Some(Box::new(Disk::Field(node.saved()))),
            Some(Process::Graph(process)) => Some(Box::new(Disk::Graph(process.into_disk()))),
            _ => None,
        };
        host.is_frozen = false;
        self.network.unplug(index, departure);
    }

    fn poll(&mut self, index: HostId) {
        let host = &mut self.hosts[index];
        if let (Some(Process::Graph(process)), false) = (&mut host.process, host.is_frozen) {
            process.finish_tasks(self.network.now());
        }
        let Some(machine) = host.machine() else { return };
        let deadline = machine.poll(self.network.now());
        self.network.apply_all(index, machine.outbox().take_all());
        host.deadline = deadline;
        let mut record = |ticket: u64, answer: AnyAnswer| {
            if let Some(at) = ticket.checked_sub(self.first_ticket) {
                self.answers[at as usize] = Some(answer);
                self.missing -= 1;
            }
        };
        let exit_reason = match &mut host.process {
            Some(Process::Node(node)) => {
                node.answers().for_each(|(ticket, it)| record(ticket, AnyAnswer::Field(it)));
                node.exit_reason()
            }
            Some(Process::Graph(process)) => {
                process
                    .node
                    .answers()
                    .for_each(|(ticket, it)| record(ticket, AnyAnswer::Graph(it)));
                process.node.take_expired();
                let (now, rng) = (self.network.now(), &mut self.network.rng);
                host.deadline = deadline.min(process.start_tasks(now, self.longest_task, rng));
                process.node.exit_reason()
            }
            _ => None,
        };
        if exit_reason.is_some() {
            self.halt(index, Departure::Leave)
        } else {
            self.arrange_wake(index)
        }
    }

    /// Hands each request to its host's process through `ask`, which gives how long the answer may
    /// take, or `None` for a process of the wrong kind. Runs until all are answered.
    fn ask_all<R, A>(
        &mut self,
        requests: Vec<(NodeId, R)>,
        ask: impl Fn(&mut Process, Time, u64, R) -> Option<Duration>,
        unwrap: impl Fn(AnyAnswer) -> Option<A>,
    ) -> Result<Vec<A>, Error> {
        let (count, now) = (requests.len(), self.network.now());
        let mut limit = now;
        self.answers.resize_with(count, || None);
        self.missing = count;
        let asked = requests.into_iter().zip(self.first_ticket..).try_for_each(
            |((id, request), ticket)| {
                let index = self.running(&id)?;
                let process = self.hosts[index].process.as_mut();
                let wait = process.and_then(|process| ask(process, now, ticket, request));
                limit = limit.max(now + wait.ok_or_else(|| not_running(&id))? + 2 * TICK);
                self.poll(index);
                Ok::<(), Error>(())
            },
        );
        while asked.is_ok() && self.missing > 0 && self.step(limit) {}
        self.first_ticket += count as u64;
        let answers = std::mem::take(&mut self.answers).into_iter().map(|answer| unwrap(answer?));
        let answers: Option<Vec<A>> = asked.map(|()| answers.collect())?;
        answers.ok_or_else(|| Error::System("a node has stopped answering".into()))
    }

    /// A deadline that moves later leaves its wake-up on the agenda, to be renewed when it comes.
    fn arrange_wake(&mut self, index: HostId) {
        let host = &mut self.hosts[index];
        if host.deadline < host.wake.unwrap_or(Time::NEVER) {
            host.wake = Some(host.deadline);
            self.network.agenda.add(host.deadline, index, Happening::Wake);
        }
    }

    /// Runs the next tick at which anything happens, unless that is after `limit`.
    fn step(&mut self, limit: Time) -> bool {
        let Some(happenings) = self.network.agenda.advance(limit) else { return false };
        let now = self.network.now();
        let mut happenings = happenings.into_iter().peekable();
        while let Some(&(index, _)) = happenings.peek() {
            let host = &mut self.hosts[index];
            host.wake.take_if(|wake| *wake <= now);
            let mut is_due = host.deadline <= now;
            while let Some((_, happening)) = happenings.next_if(|(host, _)| *host == index) {
                is_due |= self.network.deliver(index, happening, host.machine());
            }
            if is_due { self.poll(index) } else { self.arrange_wake(index) }
        }
        true
    }
}

impl Mesh for Simulator {
    fn start(&mut self, config: Config) -> Result<Address, Error> {
        self.start_with(config.into())
    }

    fn start_with(&mut self, setup: Setup) -> Result<Address, Error> {
        self.start_on_with(&setup.config.id.clone(), setup)
    }

    fn stop(&mut self, id: &NodeId, departure: Departure) -> Result<(), Error> {
        let index = self.running(id)?;
        let host = &mut self.hosts[index];
        host.is_frozen = false;
        match (&mut host.process, departure) {
            (Some(Process::Node(node)), Departure::Leave) => node.leave(),
            (Some(Process::Graph(process)), Departure::Leave) => process.node.leave(),
            _ => self.halt(index, Departure::Crash),
        }
        self.poll(index);
        Ok(())
    }

    fn ask(&mut self, requests: Vec<(NodeId, Request)>) -> Result<Vec<Answer>, Error> {
        let ask = |process: &mut Process, now, ticket, request| {
            let Process::Node(node) = process else { return None };
            let wait =
                if let Request::Check { timeout, .. } = request { timeout } else { Duration::ZERO };
            node.ask(now, ticket, request);
            Some(wait)
        };
        self.ask_all(
            requests,
            ask,
            |it| if let AnyAnswer::Field(it) = it { Some(it) } else { None },
        )
    }

    /// Looks without asking, so that watching a run does not change it.
    fn sample(&mut self, ids: &[NodeId]) -> Result<Vec<Sample>, Error> {
        let mut sample = |id: &NodeId| Some(self.hosts[*self.names.get(id)?].node()?.sample());
        ids.iter().map(|id| sample(id).ok_or_else(|| not_running(id))).collect()
    }

    fn set_delivery(&mut self, from: &NodeId, to: &NodeId, delivery: f64) -> Result<(), Error> {
        let (from, to) = (self.host(from), self.host(to));
        self.network.set_delivery(from, to, delivery);
        Ok(())
    }

    fn pass(&mut self, duration: Duration) {
        let limit = self.network.now() + duration;
        while self.step(limit) {}
    }

    fn elapsed(&self) -> Duration {
        self.network.now() - Time::ZERO
    }

    fn processes(&self) -> usize {
        0
    }

    fn wire_traffic(&self) -> Option<WireTraffic> {
        Some(self.network.traffic)
    }
}

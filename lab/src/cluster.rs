//! A mesh of real node processes, linked over QUIC on loopback.

mod graph;

use std::collections::HashMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use gaussmesh_node::runtime::supervised::{Order, ProcessSetup, Start};
use gaussmesh_node::{Answer, Config, Request, Setup};
use gaussmesh_proto::{Address, ClusterKey, Conditions, FieldAlgorithm, NodeId};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::error::{Error, system};
use crate::mesh::{Departure, Mesh, not_running};
use crate::supervisor::{ReceiveError, Supervisor};

/// Each process takes two of the 1,024 files that most systems let its parent open.
const MAX_PROCESSES: usize = 480;
/// How long a child may take to reply, on top of the timeout of a check.
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);

/// The kind of a node.
#[derive(Clone, Copy, PartialEq)]
enum Engine {
    Field,
    Graph,
}

/// A reply from a node of either kind.
#[derive(Deserialize)]
enum Line {
    Listening(SocketAddr),
    Answer(u64, Answer),
    GraphAnswer(u64, gaussmesh_node::graph::Answer),
}

/// What is kept of a node that has been started, also across restarts.
#[derive(Clone)]
struct Host {
    engine: Engine,
    address: SocketAddr,
    state_dir: Option<PathBuf>,
    /// The fraction of its packets that reach each address, where that was set.
    deliveries: HashMap<SocketAddr, f64>,
}

/// Node processes that live no longer than this value, or than this process.
pub struct Cluster {
    /// Before `states`, so that the children are dead when their directories are removed.
    children: Supervisor<NodeId, Line>,
    key: ClusterKey,
    conditions: Conditions,
    seed: u64,
    states: Option<TempDir>,
    hosts: HashMap<NodeId, Host>,
    started: usize,
    tickets: u64,
    epoch: Instant,
}

impl Cluster {
    /// Fails if this many `nodes` are too many to run as processes at once.
    pub fn check_size(nodes: usize) -> Result<(), Error> {
        let refusal = || {
            format!(
                "{nodes} nodes are too many to run as processes (at most {MAX_PROCESSES}); use --simulate"
            )
        };
        if nodes <= MAX_PROCESSES { Ok(()) } else { Err(Error::Input(refusal())) }
    }

    /// An empty cluster under a fresh key. `program` is the `gaussmesh` binary.
    pub fn new(program: PathBuf, conditions: Conditions, seed: u64) -> Result<Self, Error> {
        let key = ClusterKey::generate().map_err(|error| system("cannot make a key", &error))?;
        Ok(Self {
            children: Supervisor::new(program, "--supervised", |line| {
                serde_json::from_str(line).ok()
            }),
            key,
            conditions,
            seed,
            states: None,
            hosts: HashMap::new(),
            started: 0,
            tickets: 0,
            epoch: Instant::now(),
        })
    }

    /// Gives nodes started from now on a temporary state directory, so that they restart warm.
    pub fn keep_states(&mut self) -> Result<(), Error> {
        let directory = TempDir::with_prefix("gaussmesh-");
        self.states =
            Some(directory.map_err(|error| system("cannot make a temporary directory", &error))?);
        Ok(())
    }

    /// The cluster's key, for a coordinator.
    pub fn key(&self) -> &ClusterKey {
        &self.key
    }

    /// Starts a process, which waits for its first order. Returns its host and its seed.
    fn spawn(&mut self, id: &NodeId, engine: Engine) -> Result<(Host, u64), Error> {
        Self::check_size(self.children.count() + 1)?;
        if self.hosts.contains_key(id) {
            // Its last process may still hold the port and the state directory.
            self.children.wait_for_stopped();
        }
        let spawned = match engine {
            Engine::Field => self.children.spawn(id.clone(), id.as_str()),
            Engine::Graph => self.children.spawn_in("--supervised-graph", id.clone(), id.as_str()),
        };
        spawned.map_err(|error| system(&format!("cannot start node {id}"), &error))?;
        self.started += 1;
        let state_dir =
            self.states.as_ref().map(|states| states.path().join(self.started.to_string()));
        let host = self.hosts.entry(id.clone()).or_insert_with(|| Host {
            engine,
            address: (Ipv4Addr::LOCALHOST, 0).into(),
            state_dir: state_dir.clone(),
            deliveries: HashMap::new(),
        });
        if host.engine != engine {
            (host.engine, host.state_dir) = (engine, state_dir);
        }
        Ok((host.clone(), self.seed.rotate_left(32) ^ self.started as u64))
    }

    /// Gives a process its first order, and waits for its address.
    fn boot(&mut self, id: NodeId, start: &impl Serialize) -> Result<Address, Error> {
        self.send(&id, start)?;
        let deadline = Instant::now() + REPLY_TIMEOUT;
        loop {
            if let Line::Listening(address) = self.receive(deadline)? {
                self.hosts.entry(id).and_modify(|host| host.address = address);
                return Ok(address.into());
            }
        }
    }

    /// Asks nodes of one `engine`. `order` also says how long a request may take.
    fn ask_all<R, O: Serialize, A: Clone>(
        &mut self,
        engine: Engine,
        requests: Vec<(NodeId, R)>,
        order: impl Fn(u64, R) -> (O, Duration),
        answer: impl Fn(Line) -> Option<(u64, A)>,
    ) -> Result<Vec<A>, Error> {
        let (first, mut longest) = (self.tickets, Duration::ZERO);
        let mut answers = vec![None; requests.len()];
        for (id, request) in requests {
            if self.hosts.get(&id).is_none_or(|host| host.engine != engine) {
                return Err(not_running(&id));
            }
            let (order, wait) = order(self.tickets, request);
            longest = longest.max(wait);
            self.send(&id, &order)?;
            self.tickets += 1;
        }
        let (deadline, mut missing) = (Instant::now() + longest + REPLY_TIMEOUT, answers.len());
        while missing > 0 {
            if let Some((ticket, answer)) = answer(self.receive(deadline)?)
                && let Some(index) = ticket.checked_sub(first)
            {
                answers[index as usize] = Some(answer);
                missing -= 1;
            }
        }
        Ok(answers.into_iter().flatten().collect())
    }

    fn send(&mut self, id: &NodeId, order: &impl Serialize) -> Result<(), Error> {
        if !self.children.is_running(id) {
            return Err(not_running(id));
        }
        let line = serde_json::to_string(order).expect("orders hold only what JSON encodes") + "\n";
        self.children.write(id, line.as_bytes()).map_err(|_| died(id))
    }

    /// The next reply from any node.
    fn receive(&self, deadline: Instant) -> Result<Line, Error> {
        match self.children.receive(Some(deadline)) {
            Ok((_, reply)) => Ok(reply),
            Err(ReceiveError::Ended(id)) => Err(died(&id)),
            Err(ReceiveError::TimedOut) => {
                Err(Error::System("a node process has stopped answering".into()))
            }
        }
    }
}

impl Mesh for Cluster {
    fn start(&mut self, config: Config) -> Result<Address, Error> {
        self.start_with(config.into())
    }

    fn start_with(&mut self, setup: Setup) -> Result<Address, Error> {
        let id = setup.config.id.clone();
        setup.validate().map_err(|fault| Error::Input(format!("node {id}: {fault}")))?;
        let (host, seed) = self.spawn(&id, Engine::Field)?;
        let mut start = Start {
            config: setup.config.clone(),
            key: self.key.reveal(),
            listen: host.address,
            state_dir: host.state_dir,
            conditions: self.conditions,
            deliveries: host.deliveries.into_iter().collect(),
            seed,
        };
        match setup.algorithm {
            None => {}
            Some(FieldAlgorithm::Scalar(algorithm)) => start.config.algorithm = Some(algorithm),
            Some(_) => {
                let mut start = ProcessSetup::from(start);
                start.setup = setup;
                return self.boot(id, &start);
            }
        }
        // The program may be of release 1, which reads only this.
        self.boot(id, &Order::Start(Box::new(start)))
    }

    fn stop(&mut self, id: &NodeId, departure: Departure) -> Result<(), Error> {
        if !self.children.is_running(id) {
            return Err(not_running(id));
        }
        match departure {
            Departure::Leave => self.children.stop(id),
            Departure::Crash => {
                let killed = self.children.kill(id);
                killed.map_err(|error| system(&format!("cannot kill node {id}"), &error))?;
            }
        }
        Ok(())
    }

    fn ask(&mut self, requests: Vec<(NodeId, Request)>) -> Result<Vec<Answer>, Error> {
        let order = |ticket, request| {
            let wait =
                if let Request::Check { timeout, .. } = request { timeout } else { Duration::ZERO };
            (Order::Ask(ticket, request), wait)
        };
        self.ask_all(Engine::Field, requests, order, |line| {
            if let Line::Answer(ticket, answer) = line { Some((ticket, answer)) } else { None }
        })
    }

    fn set_delivery(&mut self, from: &NodeId, to: &NodeId, delivery: f64) -> Result<(), Error> {
        let address = self.hosts.get(to).ok_or_else(|| not_running(to))?.address;
        let host = self.hosts.get_mut(from).ok_or_else(|| not_running(from))?;
        host.deliveries.insert(address, delivery);
        if self.children.is_running(from) {
            // Nodes of both kinds read this line alike.
            self.send(from, &Order::Deliver(address, delivery))
        } else {
            Ok(())
        }
    }

    fn pass(&mut self, duration: Duration) {
        std::thread::sleep(duration);
    }

    fn elapsed(&self) -> Duration {
        self.epoch.elapsed()
    }

    fn processes(&self) -> usize {
        self.started
    }
}

fn died(id: &NodeId) -> Error {
    Error::System(format!("the process of node {id} has ended unexpectedly"))
}

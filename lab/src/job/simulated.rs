//! Runs a job in the simulator, where computing takes no time.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Wake, Waker};
use std::time::{Duration, Instant};

use gaussmesh_jobs::Failure;
use gaussmesh_node::job::{JobResult, Shard, Timeouts, Worker};
use gaussmesh_proto::{Address, Conditions, Event, Machine, NodeId, Outbox, Time};

use crate::mesh::Mesh;
use crate::simulator::Simulator;

/// The virtual time between two checks for the nodes' outcomes.
const POLL_INTERVAL: Duration = Duration::from_millis(4);

/// A [`Worker`] that runs its job inside [`Machine::poll`], rather than on a thread of its own.
pub struct InlineWorker {
    worker: Worker,
    work: Option<Pin<Box<dyn Future<Output = ()>>>>,
    woken: Arc<WakeFlag>,
}

struct WakeFlag(AtomicBool);

impl Wake for WakeFlag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl InlineWorker {
    /// As [`Worker::new`].
    pub fn new(now: Time, shard: Arc<Shard>, addresses: Vec<Address>, timeouts: Timeouts) -> Self {
        let worker = Worker::new(now, shard, addresses, timeouts, Waker::noop().clone());
        Self { worker, work: None, woken: Arc::new(WakeFlag(false.into())) }
    }

    /// The node.
    pub fn worker(&self) -> &Worker {
        &self.worker
    }
}

impl Machine for InlineWorker {
    fn handle(&mut self, now: Time, event: Event) {
        self.worker.handle(now, event);
    }

    fn poll(&mut self, now: Time) -> Time {
        if let Some(work) = self.worker.take_work() {
            self.work = Some(Box::pin(work.run(Duration::default)));
        }
        self.woken.0.store(false, Ordering::Relaxed);
        let waker = Waker::from(Arc::clone(&self.woken));
        self.work.take_if(|work| work.as_mut().poll(&mut Context::from_waker(&waker)).is_ready());
        let next = self.worker.poll(now);
        if self.woken.0.load(Ordering::Relaxed) { now } else { next }
    }

    fn outbox(&mut self) -> &mut Outbox {
        self.worker.outbox()
    }
}

/// Runs a node for each shard on a perfect network. The `timeout` and the duration are real time.
pub fn simulate(shards: Vec<Shard>, timeout: Duration) -> JobResult {
    let (start, mut simulator) = (Instant::now(), Simulator::new(Conditions::default(), 0));
    let name = |shard: &Shard| shard.name().parse().expect("a rank makes a valid name");
    let names: Vec<NodeId> = shards.iter().map(name).collect();
    let timeouts = Timeouts { job: Duration::MAX, silence: Timeouts::SILENCE };
    for (name, shard) in names.iter().zip(shards) {
        let addresses =
            shard.dialled().iter().map(|rank| simulator.address(&names[*rank])).collect();
        simulator.start_machine(name, |now| {
            InlineWorker::new(now, Arc::new(shard), addresses, timeouts)
        });
    }
    loop {
        simulator.pass(POLL_INTERVAL);
        let outcome = |name| simulator.machine::<InlineWorker>(name)?.worker.outcome();
        let outcomes: Vec<_> = names.iter().map(outcome).collect();
        let overdue = || {
            let failed =
                Failure::TimedOut.because("the job timed out; allow it a longer --timeout");
            (start.elapsed() >= timeout).then(|| JobResult::failed(&outcomes, failed))
        };
        if let Some(mut result) = JobResult::of(&outcomes).or_else(overdue) {
            result.duration = start.elapsed();
            return result;
        }
    }
}

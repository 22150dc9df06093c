//! A job through crashes, restarts and partitions.

use std::sync::Arc;
use std::time::Duration;

use gaussmesh_jobs::linear::system::{Options, Part, Problem};
use gaussmesh_jobs::linear::{Algorithm, Schedule};
use gaussmesh_jobs::{Failed, Failure, Sparse, merge};
use gaussmesh_lab::job::InlineWorker;
use gaussmesh_lab::{Departure, Mesh, Simulator};
use gaussmesh_node::job::{Collector, Progress, Shard, Timeouts};
use gaussmesh_proto::{Conditions, NodeId};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

const ORDER: u32 = 40;
const TIMEOUTS: Timeouts =
    Timeouts { job: Duration::from_secs(600), silence: Duration::from_secs(3) };

/// A ring with 2.2 on the diagonal, whose solution is 1, 2, 3 and so on.
struct Job {
    simulator: Simulator,
    shards: Vec<Arc<Shard>>,
    owners: Vec<u32>,
}

fn host(rank: usize) -> NodeId {
    rank.to_string().parse().unwrap()
}

fn collector() -> NodeId {
    "collector".parse().unwrap()
}

fn cut(number: u64, nodes: usize, schedule: Option<Schedule>) -> (Vec<Arc<Shard>>, Vec<u32>) {
    let row = |i| [(i, i, 2.2), (i, (i + 1) % ORDER, -1.0), ((i + 1) % ORDER, i, -1.0)];
    let order = ORDER as usize;
    let matrix = Sparse::from_entries(order, order, &(0..ORDER).flat_map(row).collect::<Vec<_>>());
    let mut rhs = vec![0.0; order];
    matrix.multiply(&(1..=ORDER).map(f64::from).collect::<Vec<_>>(), &mut rhs);
    let options = Options { schedule, tolerance: 1e-10, assumes_definite: false };
    let (shards, owners) =
        Problem { matrix: &matrix, rhs: &rhs, initial: &vec![0.0; order] }.cut(nodes, options);
    (Shard::pack(number, shards).into_iter().map(Arc::new).collect(), owners)
}

impl Job {
    fn new(conditions: Conditions, seed: u64, nodes: usize, schedule: Option<Schedule>) -> Self {
        let (shards, owners) = cut(1, nodes, schedule);
        Self { simulator: Simulator::new(conditions, seed), shards, owners }
    }

    fn start(&mut self, rank: usize) {
        let shard = Arc::clone(&self.shards[rank]);
        let addresses =
            shard.dialled().iter().map(|rank| self.simulator.address(&host(*rank))).collect();
        self.simulator
            .start_machine(&host(rank), |now| InlineWorker::new(now, shard, addresses, TIMEOUTS));
    }

    fn crash(&mut self, rank: usize) {
        self.simulator.stop(&host(rank), Departure::Crash).unwrap();
    }

    fn node(&self, rank: usize) -> &gaussmesh_node::job::Worker {
        self.simulator.machine::<InlineWorker>(&host(rank)).unwrap().worker()
    }

    fn start_collector(&mut self, timeout: Duration) {
        let addresses =
            (0..self.shards.len()).map(|rank| self.simulator.address(&host(rank))).collect();
        let timeouts = Timeouts { job: timeout, ..TIMEOUTS };
        self.simulator
            .start_machine(&collector(), |now| Collector::new(now, 1, addresses, timeouts));
    }

    /// The greatest error of the answer.
    fn result(&mut self) -> Result<f64, Failed> {
        loop {
            self.simulator.pass(Duration::from_millis(100));
            if let Some(result) =
                self.simulator.machine::<Collector>(&collector()).unwrap().result()
            {
                let parts = result.parts::<Part>()?.into_iter().map(|part| part.x);
                let x = merge(&self.owners, parts).unwrap();
                return Ok((1..).zip(x).map(|(i, x)| (x - f64::from(i)).abs()).fold(0.0, f64::max));
            }
        }
    }
}

#[test]
fn the_answer_is_right_after_any_crashes_restarts_and_partitions() {
    let mut restarts = 0;
    for seed in 0..120 {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let jitter = Duration::from_millis(rng.random_range(0..8));
        let conditions =
            Conditions { loss: rng.random_range(0.0..0.1), jitter, ..Conditions::default() };
        let algorithm = [None, Some(Algorithm::MinSum), Some(Algorithm::Licd)][seed as usize % 3];
        let schedule =
            algorithm.map(|algorithm| Schedule { algorithm, damping: 0.0, is_synchronous: false });
        let nodes = rng.random_range(2..14);
        let mut job = Job::new(conditions, seed, nodes, schedule);
        (0..nodes).for_each(|rank| job.start(rank));
        let is_early = rng.random_bool(0.5);
        if is_early {
            job.start_collector(TIMEOUTS.job);
        }
        for _ in 0..6 {
            let [rank, other] = [(); 2].map(|()| rng.random_range(0..nodes));
            let mut pause = || Duration::from_millis(1 << rng.random_range(0..13));
            let (before, during) = (pause(), pause());
            job.simulator.pass(before);
            if rng.random_bool(0.7) {
                job.crash(rank);
                job.simulator.pass(during);
                job.start(rank);
            } else {
                job.simulator.set_delivery(&host(rank), &host(other), 0.0).unwrap();
                job.simulator.pass(2 * during);
                job.simulator.set_delivery(&host(rank), &host(other), 1.0).unwrap();
            }
        }
        if !is_early {
            job.start_collector(TIMEOUTS.job);
        }
        let error = job.result();
        assert!(error.as_ref().is_ok_and(|error| *error < 1e-7), "seed {seed}: {error:?}");
        restarts += job.node(0).status().restarts;
    }
    assert!(restarts > 200, "the faults missed the jobs: {restarts}");
}

#[test]
fn a_node_that_stays_away_is_named_by_the_collector_and_by_its_neighbours() {
    let mut job = Job::new(Conditions::default(), 0, 12, None);
    (0..12).for_each(|rank| job.start(rank));
    job.simulator.pass(Duration::from_millis(30));
    assert_eq!(job.node(10).status().state, Progress::Solving);
    job.crash(10);
    job.start_collector(Duration::from_secs(20));
    let names_it = |failed: &Failed| {
        failed.failure == Failure::NodeLost
            && failed.reason.contains("node-11")
            && failed.reason.matches("node-").count() == 1
    };
    assert!(
        names_it(&job.result().unwrap_err()) && job.simulator.elapsed() < Duration::from_secs(21)
    );
    job.simulator.pass(TIMEOUTS.job);
    assert!(names_it(job.node(1).ending().unwrap().as_ref().unwrap_err()));
}

#[test]
fn a_node_that_falls_silent_just_before_the_deadline_is_named() {
    let crawl = Schedule { algorithm: Algorithm::Jacobi, damping: 0.9999, is_synchronous: false };
    for (frozen, failure) in [(Some(2), Failure::NodeLost), (None, Failure::TimedOut)] {
        let mut job = Job::new(Conditions::default(), 0, 4, Some(crawl));
        (0..4).for_each(|rank| job.start(rank));
        job.start_collector(Duration::from_secs(2));
        job.simulator.pass(Duration::from_millis(900));
        frozen.into_iter().for_each(|rank| job.simulator.set_frozen(&host(rank), true));
        let failed = job.result().unwrap_err();
        assert!(
            failed.failure == failure && failed.reason.contains("node-3") == frozen.is_some(),
            "{failed}"
        );
    }
}

#[test]
fn a_shard_of_another_plan_or_at_another_address_is_refused_by_name() {
    let others = cut(2, 3, None).0;
    let own = cut(1, 3, None).0;
    for (stranger, complaint) in
        [(&others[0], "of another plan"), (&own[1], "this is node-2, not node-1")]
    {
        let mut job = Job::new(Conditions::default(), 0, 3, None);
        job.shards[0] = Arc::clone(stranger);
        (0..3).for_each(|rank| job.start(rank));
        job.start_collector(Duration::from_secs(5));
        let reason = job.result().unwrap_err().reason;
        assert!(reason.contains(complaint), "{reason}");
    }
}

//! A node of a job, and a collector.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Waker};
use std::time::Duration;

use gaussmesh_jobs::Sparse;
use gaussmesh_jobs::linear::system::{Options, Part, Problem};
use gaussmesh_node::job::{Collector, Shard, Timeouts, Worker};
use gaussmesh_proto::wire::{Frame, JobFrame, Party};
use gaussmesh_proto::{Action, ConnId, Event, Machine, Time, codec};

use crate::{drive, messages, parsed};

const JOB: u64 = 7;
const TIMEOUTS: Timeouts =
    Timeouts { job: Duration::from_secs(20), silence: Duration::from_secs(3) };

/// Feeds the first of two nodes, and a collector, the frames in `data`.
/// The node's work runs, and takes whatever numbers it is sent.
pub fn job(data: &[u8]) {
    let (mut now, mut worker, mut work) = (Time::ZERO, linked_worker(), None);
    let mut collector = Collector::new(now, JOB, vec![parsed("member:1")], TIMEOUTS);
    collector.poll(now);
    let Some(Action::Dial(line, _)) = collector.outbox().drain().next() else {
        panic!("it dials at once")
    };
    collector.handle(now, frame(line, JobFrame::Welcome));
    for (how, pause, bytes) in messages(data) {
        now = now + pause;
        if let Ok(frame) = codec::decode_frame(bytes) {
            worker.handle(now, Event::Frame(ConnId::accepted((how & 3).into()), frame.clone()));
            collector.handle(now, Event::Frame(line, frame));
        }
        work = worker.take_work().map(|fresh| Box::pin(fresh.run(Duration::default))).or(work);
        work.take_if(|work| {
            Pin::new(work).poll(&mut Context::from_waker(Waker::noop())).is_ready()
        });
        drive(&mut worker, now);
        drive(&mut collector, now);
    }
    drop(collector.result().map(|result| result.parts::<Part>()));
}

fn frame(conn: ConnId, frame: JobFrame) -> Event {
    Event::Frame(conn, Frame::Job(Box::new(frame)))
}

/// A node that the other and a collector have said hello to, and that a third has connected to.
fn linked_worker() -> Worker {
    let matrix = Sparse::from_entries(2, 2, &[(0, 0, 2.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 2.0)]);
    let problem = Problem { matrix: &matrix, rhs: &[1.0, 2.0], initial: &[0.0; 2] };
    let (shards, _) =
        problem.cut(2, Options { schedule: None, tolerance: 1e-8, assumes_definite: false });
    let shard = Arc::new(Shard::pack(JOB, shards).swap_remove(0));
    let mut worker = Worker::new(Time::ZERO, shard, Vec::new(), TIMEOUTS, Waker::noop().clone());
    for (serial, from) in (0..).zip([Some(Party::Node(1)), Some(Party::Collector), None]) {
        let conn = ConnId::accepted(serial);
        worker.handle(Time::ZERO, Event::Accepted(conn, parsed("member:1")));
        let hello = from.map(|from| JobFrame::Hello { job: JOB, from, to: Party::Node(0) });
        hello.into_iter().for_each(|hello| worker.handle(Time::ZERO, frame(conn, hello)));
    }
    worker.handle(Time::ZERO, frame(ConnId::accepted(0), JobFrame::Attempt(0)));
    worker
}

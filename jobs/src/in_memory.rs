//! Runs all the nodes of a job on one thread, with no network. For tests and for counting rounds.

use std::task::{Context, Poll, Waker};

use crate::job::{Failed, Failure, Job};
use crate::rank::links;
use crate::team::Team;

/// The parts of the answer, by rank. Nodes take turns, and a parcel arrives after each full turn.
///
/// # Panics
///
/// If the nodes all wait for each other, which is a bug in the job.
pub fn run_in_memory<J: Job>(shards: &[J]) -> Result<Vec<J::Part>, Failed> {
    let size = shards.len();
    let mut nodes: Vec<_> = (shards.iter().enumerate())
        .map(|(rank, shard)| {
            let links = links(rank, size, shard.neighbours());
            let (mut team, mailbox) = Team::new(rank, size, &links, Waker::noop().clone());
            (Box::pin(async move { shard.run(&mut team).await }), mailbox, None)
        })
        .collect();
    loop {
        for (job, mailbox, part) in nodes.iter_mut().filter(|(_, _, part)| part.is_none()) {
            if let Poll::Ready(ended) = job.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                *part = Some(ended?);
            }
            mailbox.fault().map_or(Ok(()), |fault| Err(Failure::NodeFault.because(fault)))?;
        }
        if nodes.iter().all(|(_, _, part)| part.is_some()) {
            return Ok(nodes.into_iter().filter_map(|(_, _, part)| part).collect());
        }
        let mut is_moving = size == 1;
        for (from, (_, mailbox, _)) in nodes.iter().enumerate() {
            for (to, parcel) in mailbox.collect() {
                nodes[to].1.deliver(from, parcel);
                is_moving = true;
            }
        }
        assert!(is_moving, "the nodes wait for each other");
    }
}

//! The queues between a job and the transport of its parcels. The two may be on different threads.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};

use crate::rank::node_name;

/// A neighbour that is this far ahead, in parcels or in numbers, is not running the same job.
const MAX_PARCELS: usize = 1 << 16;
const MAX_NUMBERS: usize = 1 << 27;

/// The transport's side of a [`Team`](crate::Team). Parcels must arrive once each, and in order.
#[derive(Clone, Debug)]
pub struct Mailbox(Arc<Mutex<Post>>);

#[derive(Debug)]
struct Post {
    /// Sorted by rank.
    incoming: Vec<Queue>,
    outgoing: Vec<(usize, Vec<f64>)>,
    carrier: Waker,
    /// The job's waker while it waits, with the awaited rank if there is exactly one.
    job: Option<(Waker, Option<usize>)>,
    fault: Option<String>,
    is_closed: bool,
}

#[derive(Debug, Default)]
struct Queue {
    rank: usize,
    parcels: VecDeque<Vec<f64>>,
    numbers: usize,
}

impl Mailbox {
    pub(crate) fn new(links: &[usize], carrier: Waker) -> Self {
        let incoming = links.iter().map(|&rank| Queue { rank, ..Queue::default() }).collect();
        let (outgoing, job, fault) = (Vec::new(), None, None);
        let post = Post { incoming, outgoing, carrier, job, fault, is_closed: false };
        Self(Arc::new(Mutex::new(post)))
    }

    /// Hands the job a parcel from the linked node `from`.
    pub fn deliver(&self, from: usize, parcel: Vec<f64>) {
        let mut post = self.post();
        let queue = post.queue(from);
        if queue.parcels.len() >= MAX_PARCELS || queue.numbers + parcel.len() > MAX_NUMBERS {
            return post.blame(from, "sends far more than it is asked for");
        }
        queue.numbers += parcel.len();
        queue.parcels.push_back(parcel);
        let job = post.job.take_if(|(_, awaited)| awaited.is_none_or(|rank| rank == from));
        drop(post);
        job.into_iter().for_each(|(job, _)| job.wake());
    }

    /// Takes what the job has sent, oldest first, each with its recipient.
    pub fn collect(&self) -> Vec<(usize, Vec<f64>)> {
        std::mem::take(&mut self.post().outgoing)
    }

    /// How another node broke the protocol, if one has. The job then waits for ever.
    pub fn fault(&self) -> Option<String> {
        self.post().fault.clone()
    }

    /// Tells whoever polls the job to drop it.
    pub fn close(&self) {
        let mut post = self.post();
        post.is_closed = true;
        post.job.take().into_iter().for_each(|(job, _)| job.wake());
    }

    /// Whether [`Self::close`] has been called.
    pub fn is_closed(&self) -> bool {
        self.post().is_closed
    }

    pub(crate) fn send(&self, to: usize, parcel: Vec<f64>) {
        let mut post = self.post();
        post.outgoing.push((to, parcel));
        if post.outgoing.len() == 1 {
            post.carrier.wake_by_ref();
        }
    }

    /// The next parcel from a node, if it has come and has this `length`.
    pub(crate) fn take(&self, from: usize, length: usize) -> Option<Vec<f64>> {
        let mut post = self.post();
        let queue = post.queue(from);
        let parcel = queue.parcels.pop_front()?;
        queue.numbers -= parcel.len();
        if parcel.len() != length {
            post.blame(from, &format!("sent {} numbers where {length} were due", parcel.len()));
        }
        post.fault.is_none().then_some(parcel)
    }

    /// Ready once one of `ranks` has a parcel waiting.
    pub(crate) fn poll_any(&self, ranks: &[usize], context: &Context<'_>) -> Poll<()> {
        let mut post = self.post();
        if post.fault.is_none() && ranks.iter().any(|rank| !post.queue(*rank).parcels.is_empty()) {
            return Poll::Ready(());
        }
        if post.is_closed {
            context.waker().wake_by_ref();
        }
        post.job = Some((context.waker().clone(), (ranks.len() == 1).then(|| ranks[0])));
        Poll::Pending
    }

    fn post(&self) -> MutexGuard<'_, Post> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Post {
    fn queue(&mut self, rank: usize) -> &mut Queue {
        let at = self.incoming.binary_search_by_key(&rank, |queue| queue.rank);
        &mut self.incoming[at.expect("a job talks only to the neighbours that it lists")]
    }

    fn blame(&mut self, rank: usize, deed: &str) {
        self.fault.get_or_insert_with(|| format!("{} {deed}", node_name(rank)));
        self.carrier.wake_by_ref();
    }
}

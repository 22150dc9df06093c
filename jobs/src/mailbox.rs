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
pub struct Mailbox(Arc<Mutex<State>>);

#[derive(Debug)]
struct State {
    /// Sorted by rank.
    incoming: Vec<Queue>,
    outgoing: Vec<(usize, Vec<f64>)>,
    transport: Waker,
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
    pub(crate) fn new(links: &[usize], transport: Waker) -> Self {
        let incoming = links.iter().map(|&rank| Queue { rank, ..Queue::default() }).collect();
        let (outgoing, job, fault) = (Vec::new(), None, None);
        let state = State { incoming, outgoing, transport, job, fault, is_closed: false };
        Self(Arc::new(Mutex::new(state)))
    }

    /// Hands the job a parcel from the linked node `from`.
    pub fn deliver(&self, from: usize, parcel: Vec<f64>) {
        let mut state = self.state();
        let queue = state.queue(from);
        if queue.parcels.len() >= MAX_PARCELS || queue.numbers + parcel.len() > MAX_NUMBERS {
            return state.record_fault(from, "sends far more than it is asked for");
        }
        queue.numbers += parcel.len();
        queue.parcels.push_back(parcel);
        let job = state.job.take_if(|(_, awaited)| awaited.is_none_or(|rank| rank == from));
        drop(state);
        job.into_iter().for_each(|(job, _)| job.wake());
    }

    /// Takes what the job has sent, oldest first, each with its recipient.
    pub fn collect(&self) -> Vec<(usize, Vec<f64>)> {
        std::mem::take(&mut self.state().outgoing)
    }

    /// How another node broke the protocol, if one has. The job then waits for ever.
    pub fn fault(&self) -> Option<String> {
        self.state().fault.clone()
    }

    /// Tells whoever polls the job to drop it.
    pub fn close(&self) {
        let mut state = self.state();
        state.is_closed = true;
        state.job.take().into_iter().for_each(|(job, _)| job.wake());
    }

    /// Whether [`Self::close`] has been called.
    pub fn is_closed(&self) -> bool {
        self.state().is_closed
    }

    pub(crate) fn send(&self, to: usize, parcel: Vec<f64>) {
        let mut state = self.state();
        state.outgoing.push((to, parcel));
        if state.outgoing.len() == 1 {
            state.transport.wake_by_ref();
        }
    }

    /// The next parcel from a node, if it has come and has this `length`.
    pub(crate) fn take(&self, from: usize, length: usize) -> Option<Vec<f64>> {
        let mut state = self.state();
        let queue = state.queue(from);
        let parcel = queue.parcels.pop_front()?;
        queue.numbers -= parcel.len();
        if parcel.len() != length {
            state.record_fault(
                from,
                &format!("sent {} numbers where {length} were due", parcel.len()),
            );
        }
        state.fault.is_none().then_some(parcel)
    }

    /// Ready once one of `ranks` has a parcel waiting.
    pub(crate) fn poll_any(&self, ranks: &[usize], context: &Context<'_>) -> Poll<()> {
        let mut state = self.state();
        if state.fault.is_none() && ranks.iter().any(|rank| !state.queue(*rank).parcels.is_empty())
        {
            return Poll::Ready(());
        }
        if state.is_closed {
            context.waker().wake_by_ref();
        }
        state.job = Some((context.waker().clone(), (ranks.len() == 1).then(|| ranks[0])));
        Poll::Pending
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn queue(&mut self, rank: usize) -> &mut Queue {
        let at = self.incoming.binary_search_by_key(&rank, |queue| queue.rank);
        &mut self.incoming[at.expect("a job talks only to the neighbours that it lists")]
    }

    fn record_fault(&mut self, rank: usize, cause: &str) {
        self.fault.get_or_insert_with(|| format!("{} {cause}", node_name(rank)));
        self.transport.wake_by_ref();
    }
}

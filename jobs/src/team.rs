//! A job's communicator: parcels (vectors of numbers) to neighbours, and all-reduce over a tree.

use std::future::poll_fn;
use std::task::{Poll, Waker};

use crate::mailbox::Mailbox;
use crate::rank::{children, parent};
use crate::vector::max_or_nan;

/// One node's handle on the others. All must make the same reductions in the same order, and
/// receive each parcel that is sent before the next reduction.
#[derive(Debug)]
pub struct Team {
    rank: usize,
    size: usize,
    mailbox: Mailbox,
}

impl Team {
    /// The job's and the transport's sides of a node with these [`links`](crate::links).
    /// `transport` is woken when there are parcels to send or a fault to report.
    pub fn new(rank: usize, size: usize, links: &[usize], transport: Waker) -> (Self, Mailbox) {
        let mailbox = Mailbox::new(links, transport);
        (Self { rank, size, mailbox: mailbox.clone() }, mailbox)
    }

    /// This node's number.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// How many nodes there are.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Sends a neighbour a parcel, without waiting.
    pub fn send(&mut self, to: usize, parcel: Vec<f64>) {
        self.mailbox.send(to, parcel);
    }

    /// The next parcel from a neighbour. Any other `length` fails the job.
    pub async fn receive(&mut self, from: usize, length: usize) -> Vec<f64> {
        loop {
            if let Some(parcel) = self.try_receive(from, length) {
                return parcel;
            }
            self.await_any(&[from]).await;
        }
    }

    /// Like [`Self::receive`], but `None` if the parcel has not arrived.
    pub(crate) fn try_receive(&mut self, from: usize, length: usize) -> Option<Vec<f64>> {
        self.mailbox.take(from, length)
    }

    /// Waits until a parcel from one of `ranks` has come.
    pub(crate) async fn await_any(&mut self, ranks: &[usize]) {
        poll_fn(|context| self.mailbox.poll_any(ranks, context)).await;
    }

    /// Replaces each of `sums` by its sum over the nodes, and each of `maxima` by its greatest.
    ///
    /// Every node gets the same bits, so all branch alike on them. A NaN anywhere gives NaN.
    pub async fn reduce(&mut self, sums: &mut [f64], maxima: &mut [f64]) {
        let mut all = [&*sums, &*maxima].concat();
        for child in children(self.rank, self.size) {
            let parcel = self.receive(child, all.len()).await;
            for (at, (ours, theirs)) in all.iter_mut().zip(parcel).enumerate() {
                *ours = if at < sums.len() { *ours + theirs } else { max_or_nan(*ours, theirs) };
            }
        }
        if let Some(parent) = parent(self.rank) {
            let length = all.len();
            self.send(parent, all);
            all = self.receive(parent, length).await;
        }
        children(self.rank, self.size).for_each(|child| self.send(child, all.clone()));
        maxima.copy_from_slice(&all[sums.len()..]);
        sums.copy_from_slice(&all[..sums.len()]);
        if self.size == 1 {
            pause().await;
        }
    }

    /// The sums of `values` over the nodes.
    pub async fn sum<const N: usize>(&mut self, mut values: [f64; N]) -> [f64; N] {
        self.reduce(&mut values, &mut []).await;
        values
    }

    /// The greatest of each of `values` over the nodes.
    pub async fn max<const N: usize>(&mut self, mut values: [f64; N]) -> [f64; N] {
        self.reduce(&mut [], &mut values).await;
        values
    }
}

/// Yields once. A lone node never has to wait, but its driver needs a chance to stop it.
async fn pause() {
    let mut has_paused = false;
    poll_fn(|context| {
        if std::mem::replace(&mut has_paused, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

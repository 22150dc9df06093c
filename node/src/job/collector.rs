//! Fetches the outcome of every node. It takes no part in the solving, and may come at any time.

use gaussmesh_jobs::{Failed, Failure};
use gaussmesh_proto::wire::{Farewell, JobFrame, Party};
use gaussmesh_proto::{Address, Event, Input, Machine, Outbox, Time, codec};

use super::Timeouts;
use super::connections::{Connections, News, ROLL_CALL, party};
use super::result::{JobResult, Outcome, overdue};

/// The collector's logic.
pub struct Collector {
    connections: Connections,
    /// By rank: the pieces of an outcome so far, and the latest whole one.
    pieces: Vec<Vec<u8>>,
    outcomes: Vec<Option<Outcome>>,
    has_news: bool,
    deadline: Time,
    result: Option<JobResult>,
}

impl Collector {
    /// For the job with this number, whose nodes are at `addresses`, by rank.
    pub fn new(now: Time, job: u64, addresses: Vec<Address>, timeouts: Timeouts) -> Self {
        let size = addresses.len();
        let nodes = (0..).map(Party::Node).zip(addresses.into_iter().map(Some));
        Self {
            connections: Connections::new(
                now,
                job,
                Party::Collector,
                timeouts.silence,
                nodes.collect(),
            ),
            pieces: vec![Vec::new(); size],
            outcomes: vec![None; size],
            has_news: false,
            deadline: now + timeouts.job,
            result: None,
        }
    }

    /// How the job ended, once it has.
    pub fn result(&self) -> Option<&JobResult> {
        self.result.as_ref()
    }

    pub(super) fn take_result(&mut self) -> Option<JobResult> {
        self.result.take()
    }

    /// Ends the job for a reason that only the driver can see.
    pub(super) fn give_up(&mut self, failed: Failed) {
        self.result = Some(JobResult::failed(&self.outcomes(), failed));
    }

    /// Tells the nodes to exit.
    pub(super) fn dismiss(&mut self) {
        (0..self.outcomes.len())
            .for_each(|rank| self.connections.send(party(rank), JobFrame::Dismiss));
    }

    /// Says goodbye.
    pub(super) fn leave(&mut self) {
        self.connections.leave(Farewell::Leaving);
    }

    fn outcomes(&self) -> Vec<Option<&Outcome>> {
        self.outcomes.iter().map(Option::as_ref).collect()
    }

    fn on_piece(&mut self, now: Time, rank: usize, piece: &[u8], is_last: bool) {
        self.pieces[rank].extend_from_slice(piece);
        if !is_last && self.pieces[rank].len() <= codec::MAX_BULK_BYTES {
            return;
        }
        let Ok((outcome, [])) = codec::decode_bulk::<Outcome>(&self.pieces[rank]) else {
            return drop(self.connections.refuse(now, party(rank), "its answer is malformed"));
        };
        if outcome.result.is_err() {
            // The others get a moment to report what they have sent.
            self.deadline = self.deadline.min(now + ROLL_CALL);
        }
        (self.outcomes[rank], self.pieces[rank], self.has_news) = (Some(outcome), Vec::new(), true);
    }

    /// A node that waits in vain knows only its own neighbours, so the names come from here.
    fn at_deadline(&self, now: Time) -> JobResult {
        let outcomes = self.outcomes();
        let latest = outcomes.iter().flatten().map(|outcome| outcome.attempt).max();
        let silent = |rank: &usize| outcomes[*rank].is_none_or(|it| Some(it.attempt) != latest);
        let failed = overdue(
            (0..outcomes.len())
                .filter(silent)
                .filter_map(|rank| self.connections.last_absence(now, party(rank))),
        );
        let is_better =
            |result: &JobResult| !result.is_overdue() || failed.failure == Failure::TimedOut;
        let reported = JobResult::of(&outcomes).filter(is_better);
        reported.unwrap_or_else(|| JobResult::failed(&outcomes, failed))
    }
}

impl Machine for Collector {
    fn handle(&mut self, now: Time, event: Event) {
        self.receive(now, event.into());
    }

    fn receive(&mut self, now: Time, input: Input) {
        match self.connections.receive(now, input) {
            // The process there may be a new one, which numbers its attempts afresh.
            Some(News::Up(Party::Node(rank))) => {
                (self.outcomes[rank as usize], self.pieces[rank as usize]) = (None, Vec::new());
            }
            Some(News::Frame(Party::Node(rank), JobFrame::Outcome(piece, is_last))) => {
                self.on_piece(now, rank as usize, &piece, is_last)
            }
            _ => {}
        }
    }

    fn poll(&mut self, now: Time) -> Time {
        let (_, next) = self.connections.poll(now);
        if std::mem::take(&mut self.has_news) && self.outcomes.iter().all(Option::is_some) {
            self.result = self.result.take().or_else(|| JobResult::of(&self.outcomes()));
        }
        if self.result.is_none() && now >= self.deadline {
            self.result = Some(self.at_deadline(now));
        }
        if self.result.is_some() {
            next
        } else {
            next.min(self.connections.call_roll(now, self.deadline))
        }
    }

    fn outbox(&mut self) -> &mut Outbox {
        self.connections.outbox()
    }
}

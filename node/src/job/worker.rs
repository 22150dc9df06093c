//! A job node's logic.
//!
//! A parcel lost with a connection cannot be made up for, and a restarted node remembers nothing.
//! So a job is run in numbered *attempts*. When a link that the current attempt has used comes
//! back, its ends start the next, and the number spreads. While a link is down the job waits.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::task::Waker;
use std::time::Duration;

use gaussmesh_jobs::{Failed, Failure, Mailbox, Team, node_name};
use gaussmesh_proto::wire::{Farewell, JobFrame, PIECE_BYTES, Party};
use gaussmesh_proto::{Address, Event, Input, Machine, Outbox, Time, codec};
use tracing::{info, warn};

use super::Timeouts;
use super::connections::{Connections, Missing, News, OUT_OF_TIME, party};
use super::result::{Outcome, overdue};
use super::shard::Shard;
use super::status::{Absence, NeighbourStatus, Progress, Status};
use super::work::{Milestone, Work};

/// The most numbers in one parcel.
const MAX_PARCEL: usize = 1 << 25;

/// The node of one shard.
pub struct Worker {
    shard: Arc<Shard>,
    connections: Connections,
    /// One for each of the shard's links.
    streams: Vec<Stream>,
    attempt: Attempt,
    waker: Waker,
    timeouts: Timeouts,
    deadline: Time,
    ending: Option<Result<(), Failed>>,
}

/// What is coming in over a link.
#[derive(Default)]
struct Stream {
    attempt: Option<u64>,
    parcel: Vec<f64>,
    /// Whether the link has been up during the node's current attempt.
    is_used: bool,
}

struct Attempt {
    number: u64,
    mailbox: Mailbox,
    milestones: Receiver<Milestone>,
    /// Until all links are up.
    work: Option<Work>,
    begun: Option<Time>,
    outcome: Option<Outcome>,
}

impl Attempt {
    fn new(number: u64, shard: &Arc<Shard>, waker: &Waker) -> Self {
        let label = &shard.label;
        let (team, mailbox) = Team::new(label.rank, label.size, &label.links, waker.clone());
        let (sender, milestones) = mpsc::channel();
        let (shard, worker) = (Arc::clone(shard), waker.clone());
        let work = Work { shard, team, mailbox: mailbox.clone(), milestones: sender, worker };
        Self { number, mailbox, milestones, work: Some(work), begun: None, outcome: None }
    }
}

impl Drop for Attempt {
    fn drop(&mut self) {
        self.mailbox.close();
    }
}

impl Worker {
    /// `addresses` are those of [`Shard::dialled`]. `waker` is woken when the work wants a poll.
    pub fn new(
        now: Time,
        shard: Arc<Shard>,
        addresses: Vec<Address>,
        timeouts: Timeouts,
        waker: Waker,
    ) -> Self {
        let (label, mut addresses) = (&shard.label, addresses.into_iter());
        let others = label.links.iter().map(|rank| (party(*rank), addresses.next()));
        let others = others.chain([(Party::Collector, None)]).collect();
        Self {
            connections: Connections::new(
                now,
                label.job,
                party(label.rank),
                timeouts.silence,
                others,
            ),
            streams: label.links.iter().map(|_| Stream::default()).collect(),
            attempt: Attempt::new(0, &shard, &waker),
            shard,
            waker,
            timeouts,
            deadline: now + timeouts.job,
            ending: None,
        }
    }

    /// Work for the driver to run, once for each attempt that gets all its links.
    pub fn take_work(&mut self) -> Option<Work> {
        let is_up = |rank: &usize| self.connections.is_up(party(*rank));
        self.attempt.work.take_if(|_| self.shard.label.links.iter().all(is_up))
    }

    /// How the current attempt ended on this node.
    pub fn outcome(&self) -> Option<&Outcome> {
        self.attempt.outcome.as_ref()
    }

    /// Why the node should exit: it has been dismissed or told to leave, or its time has run out.
    pub fn ending(&self) -> Option<&Result<(), Failed>> {
        self.ending.as_ref()
    }

    /// Says goodbye.
    pub fn leave(&mut self) {
        self.end(Ok(()));
    }

    /// What the node can tell about the job.
    pub fn status(&self) -> Status {
        let (label, Attempt { number, begun, outcome, mailbox, .. }) =
            (&self.shard.label, &self.attempt);
        let live = label.links.iter().filter(|rank| self.connections.is_up(party(**rank)));
        let absent = label.links.iter().filter_map(|rank| self.connections.absence(party(*rank)));
        Status {
            id: self.shard.name(),
            job: label.kind.clone(),
            state: match (outcome, begun) {
                (Some(_), _) => Progress::Finished,
                (None, Some(_)) if !mailbox.is_closed() => Progress::Solving,
                (None, _) => Progress::Waiting,
            },
            restarts: *number,
            neighbours: live.map(|rank| NeighbourStatus { id: node_name(*rank) }).collect(),
            absent: absent.map(|it| Absence { id: it.name, reason: it.reason }).collect(),
            updates_sent: self.connections.traffic().updates,
        }
    }

    /// The stream from the node of this `rank`.
    fn stream(&mut self, rank: usize) -> &mut Stream {
        let link = self.shard.label.links.binary_search(&rank);
        &mut self.streams[link.expect("only the shard's links are admitted")]
    }

    fn on_news(&mut self, now: Time, news: News) {
        match news {
            News::Up(Party::Collector) => self.report(),
            News::Frame(Party::Collector, JobFrame::Dismiss) => self.leave(),
            News::Down(Party::Collector) | News::Frame(Party::Collector, _) => {}
            News::Up(node @ Party::Node(rank)) => {
                let fresh = Stream { is_used: true, ..Stream::default() };
                if std::mem::replace(self.stream(rank as usize), fresh).is_used {
                    self.start_over(now, self.attempt.number.saturating_add(1));
                } else {
                    self.connections.send(node, JobFrame::Attempt(self.attempt.number));
                }
            }
            News::Down(node) => {
                if let (Some(Missing { name, reason, .. }), None) =
                    (self.connections.absence(node), self.outcome())
                {
                    warn!("waiting for {name} ({reason})");
                    self.attempt.mailbox.close();
                }
            }
            News::Frame(Party::Node(rank), frame) => self.on_frame(now, rank as usize, frame),
        }
    }

    fn on_frame(&mut self, now: Time, rank: usize, frame: JobFrame) {
        let attempt = self.attempt.number;
        let stream = self.stream(rank);
        match frame {
            JobFrame::Attempt(number) => {
                (stream.attempt, stream.parcel) = (Some(number), Vec::new());
                if number > attempt {
                    self.start_over(now, number);
                }
            }
            JobFrame::Numbers(..) if stream.attempt != Some(attempt) => {}
            JobFrame::Numbers(numbers, is_last) if stream.parcel.len() < MAX_PARCEL => {
                if stream.parcel.is_empty() {
                    stream.parcel = numbers
                } else {
                    stream.parcel.extend(numbers)
                }
                if is_last {
                    let parcel = std::mem::take(&mut stream.parcel);
                    self.attempt.mailbox.deliver(rank, parcel);
                }
            }
            _ => {
                let news = self.connections.refuse(now, party(rank), "it broke the protocol");
                news.into_iter().for_each(|news| self.on_news(now, news));
            }
        }
    }

    fn start_over(&mut self, now: Time, number: u64) {
        info!(attempt = number, "a link has come back, so the job starts over");
        if self.outcome().is_some() {
            self.deadline = now + self.timeouts.job;
        }
        self.attempt = Attempt::new(number, &self.shard, &self.waker);
        for (rank, stream) in self.shard.label.links.iter().zip(&mut self.streams) {
            stream.is_used = self.connections.is_up(party(*rank));
            self.connections.send(party(*rank), JobFrame::Attempt(number));
        }
    }

    fn send_parcels(&mut self) {
        for (to, parcel) in self.attempt.mailbox.collect() {
            let mut rest = &parcel[..];
            while let Some(piece) = rest.get(..PIECE_BYTES / 8) {
                self.connections.send(party(to), JobFrame::Numbers(piece.to_vec(), false));
                rest = &rest[piece.len()..];
            }
            let last = if rest.len() == parcel.len() { parcel } else { rest.to_vec() };
            self.connections.send(party(to), JobFrame::Numbers(last, true));
        }
    }

    fn fail(&mut self, now: Time, failed: Failed) {
        self.finish(Err(failed), now - self.attempt.begun.unwrap_or(now));
    }

    fn finish(&mut self, result: Result<Vec<u8>, Failed>, duration: Duration) {
        // The work may have sent its last parcels since they were last collected.
        self.send_parcels();
        let (attempt, traffic) = (self.attempt.number, self.connections.traffic());
        self.attempt.outcome = Some(Outcome { attempt, traffic, duration, result });
        self.attempt.mailbox.close();
        self.report();
    }

    fn report(&mut self) {
        let Some(bytes) =
            self.outcome().filter(|_| self.connections.is_up(Party::Collector)).map(codec::encode)
        else {
            return;
        };
        let mut pieces = bytes.chunks(PIECE_BYTES);
        while let Some(piece) = pieces.next() {
            self.connections
                .send(Party::Collector, JobFrame::Outcome(piece.to_vec(), pieces.len() == 0));
        }
    }

    fn end(&mut self, ending: Result<(), Failed>) {
        if self.ending.is_none() {
            self.attempt.mailbox.close();
            self.connections.leave(if ending.is_ok() { Farewell::Leaving } else { OUT_OF_TIME });
            self.ending = Some(ending);
        }
    }
}

impl Machine for Worker {
    fn handle(&mut self, now: Time, event: Event) {
        self.receive(now, event.into());
    }

    fn receive(&mut self, now: Time, input: Input) {
        if let Some(news) = self.connections.receive(now, input) {
            self.on_news(now, news);
        }
    }

    fn poll(&mut self, now: Time) -> Time {
        if self.ending.is_some() {
            return Time::NEVER;
        }
        let (news, next) = self.connections.poll(now);
        news.into_iter().for_each(|news| self.on_news(now, news));
        self.send_parcels();
        while self.outcome().is_none() {
            match (self.attempt.milestones.try_recv(), self.attempt.mailbox.fault()) {
                (Ok(Milestone::Begun), _) => self.attempt.begun = Some(now),
                (Ok(Milestone::Ended(result, duration)), _) => {
                    info!("finished; waiting for `gaussmesh collect`");
                    self.finish(result, duration);
                }
                (Err(_), Some(fault)) => self.fail(now, Failure::NodeFault.because(fault)),
                (Err(_), None) if now >= self.deadline => {
                    let links = self.shard.label.links.iter();
                    let absent =
                        links.filter_map(|rank| self.connections.last_absence(now, party(*rank)));
                    // A neighbour whose time ran out first is no cause.
                    let failed = overdue(absent.filter(|missing| !missing.is_out_of_time));
                    self.fail(now, failed.clone());
                    self.end(Err(failed));
                }
                (Err(_), None) => return next.min(self.connections.call_roll(now, self.deadline)),
            }
        }
        next
    }

    fn outbox(&mut self) -> &mut Outbox {
        self.connections.outbox()
    }
}

//! Keeps a party of a job connected to the others that it needs: dials, greets, pings and redials.

use std::collections::HashMap;
use std::time::Duration;

use gaussmesh_jobs::node_name;
use gaussmesh_proto::wire::{Datagram, Farewell, Frame, JobFrame, Party};
use gaussmesh_proto::{Address, ConnId, Event, FailureDetector, Liveness, Outbox, Time};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use tracing::{debug, warn};

use crate::backoff::Backoff;

/// For so long before the job's deadline, every line is pinged at this pace. A node that has died
/// lately can then be named, though its silence is still too short to give its line up.
pub(super) const ROLL_CALL: Duration = Duration::from_secs(1);
const ROLL_CALL_PACE: Duration = Duration::from_millis(100);

/// Why a node says that the link is `Unwanted`.
pub(super) const OUT_OF_TIME: &str = "its time ran out";

const SILENT: &str = "it has fallen silent";

/// What has happened on the line with this index.
pub(super) enum News {
    /// It has a new connection. Whatever was on its way over an earlier one is lost.
    Up(usize),
    Down(usize),
    Frame(usize, JobFrame),
}

struct Line {
    party: Party,
    /// Where to dial. Without it, the other end dials.
    address: Option<Address>,
    state: State,
    backoff: Backoff,
    /// Why it last went down.
    trouble: Option<String>,
}

enum State {
    Down { redial: Time },
    Dialling { conn: ConnId, deadline: Time },
    Up { conn: ConnId, since: Time, pulse: FailureDetector },
}

pub(super) struct Lines {
    job: u64,
    own: Party,
    silence: Duration,
    /// By party, rising.
    lines: Vec<Line>,
    by_conn: HashMap<ConnId, usize>,
    /// Accepted connections that have yet to say hello, and by when they must.
    strangers: Vec<(ConnId, Time)>,
    /// No timer is due before this.
    quiet_until: Time,
    /// When the roll call began, and when its next pings are due.
    roll_call: Option<(Time, Time)>,
    rng: Pcg64Mcg,
    pub(super) out: Outbox,
}

pub(super) fn name(party: Party) -> String {
    match party {
        Party::Node(rank) => node_name(rank as usize),
        Party::Collector => "the collector".into(),
    }
}

impl Lines {
    pub(super) fn new(
        job: u64,
        own: Party,
        silence: Duration,
        others: impl IntoIterator<Item = (Party, Option<Address>)>,
    ) -> Self {
        let lines = others.into_iter().map(|(party, address)| Line {
            party,
            state: State::Down { redial: Time::ZERO },
            address,
            backoff: Backoff::default(),
            trouble: None,
        });
        let seed = if let Party::Node(rank) = own { u64::from(rank) } else { u64::MAX };
        Self {
            job,
            own,
            silence,
            lines: lines.collect(),
            by_conn: HashMap::new(),
            strangers: Vec::new(),
            quiet_until: Time::ZERO,
            roll_call: None,
            rng: Pcg64Mcg::seed_from_u64(seed),
            out: Outbox::default(),
        }
    }

    pub(super) fn is_up(&self, line: usize) -> bool {
        matches!(self.lines[line].state, State::Up { .. })
    }

    /// The name of a line's other end, and why it is away, if it is.
    pub(super) fn absence(&self, line: usize) -> Option<(String, String)> {
        let Line { party, address, trouble, .. } = &self.lines[line];
        let reason = || match (address, trouble) {
            (Some(address), Some(trouble)) => format!("at {address}: {trouble}"),
            (Some(address), None) => format!("at {address}: no answer"),
            (None, trouble) => trouble.clone().unwrap_or_else(|| "it has not dialled".into()),
        };
        (!self.is_up(line)).then(|| (name(*party), reason()))
    }

    /// The same at the deadline, when a line that has missed the whole roll call counts too.
    pub(super) fn last_absence(&self, now: Time, line: usize) -> Option<(String, String)> {
        let Line { party, state: State::Up { pulse, .. }, .. } = &self.lines[line] else {
            return self.absence(line);
        };
        let length = now - self.roll_call?.0;
        (length >= ROLL_CALL / 2 && pulse.silence(now) >= length)
            .then(|| (name(*party), SILENT.into()))
    }

    /// Calls the roll if the job's `deadline` is near. Returns when to call this again.
    pub(super) fn call_roll(&mut self, now: Time, deadline: Time) -> Time {
        if deadline - now > ROLL_CALL {
            self.roll_call = None;
            return now + (deadline - now - ROLL_CALL);
        }
        let (_, next) = self.roll_call.get_or_insert((now, now));
        if *next <= now {
            *next = now + ROLL_CALL_PACE;
            for line in &self.lines {
                if let State::Up { conn, .. } = line.state {
                    self.out.datagram(conn, Datagram::Ping);
                }
            }
        }
        deadline.min(*next)
    }

    /// Sends a frame, if the line is up.
    pub(super) fn send(&mut self, line: usize, frame: JobFrame) {
        if let State::Up { conn, .. } = self.lines[line].state {
            self.out.frame(conn, Frame::Job(Box::new(frame)));
        }
    }

    pub(super) fn handle(&mut self, now: Time, event: Event) -> Option<News> {
        let conn = event.conn();
        let Some(&line) = self.by_conn.get(&conn) else { return self.meet(now, event) };
        if let State::Up { pulse, .. } = &mut self.lines[line].state {
            *pulse = FailureDetector::heard(now, self.silence);
        }
        match event {
            Event::Datagram(_, Datagram::Ping) => self.out.datagram(conn, Datagram::Ack(0)),
            Event::Datagram(..) | Event::Accepted(..) => {}
            Event::Closed(_, reason) => return self.lose(now, line, reason),
            Event::Frame(_, Frame::Bye(farewell)) => {
                let reason = match *farewell {
                    Farewell::Refused(reason) => format!("it refused: {reason}"),
                    Farewell::Replaced => "another process has taken this one's place".into(),
                    Farewell::Unwanted => OUT_OF_TIME.into(),
                    _ => "it has left".into(),
                };
                return self.lose(now, line, reason);
            }
            Event::Frame(_, Frame::Job(frame)) if self.is_up(line) => {
                return Some(News::Frame(line, *frame));
            }
            Event::Frame(_, Frame::Job(frame)) if *frame == JobFrame::Welcome => {
                return Some(self.raise(now, line, conn));
            }
            Event::Frame(..) => return self.lose(now, line, "it is no node of a job".into()),
        }
        None
    }

    /// Takes an event on a connection that belongs to no line.
    fn meet(&mut self, now: Time, event: Event) -> Option<News> {
        let conn = event.conn();
        let frame = match event {
            Event::Accepted(..) => {
                self.strangers.push((conn, now + self.handshake()));
                self.quiet_until = self.quiet_until.min(now + self.handshake());
                return None;
            }
            Event::Frame(_, frame) => frame,
            Event::Datagram(..) | Event::Closed(..) => return None,
        };
        self.strangers.swap_remove(self.strangers.iter().position(|(other, _)| *other == conn)?);
        let line = match self.admit(&frame) {
            Ok(line) => line,
            Err(reason) => {
                self.out.bye(conn, Farewell::Refused(reason));
                return None;
            }
        };
        if let State::Up { conn: old, .. } = self.lines[line].state {
            self.by_conn.remove(&old);
            self.out.bye(old, Farewell::Replaced);
        }
        self.by_conn.insert(conn, line);
        let news = self.raise(now, line, conn);
        self.send(line, JobFrame::Welcome);
        Some(news)
    }

    /// The line that a stranger's first frame asks for, or why it gets none.
    fn admit(&self, frame: &Frame) -> Result<usize, String> {
        let own = name(self.own);
        let Frame::Job(frame) = frame else {
            return Err(format!("this is {own} of a job, not a sensor"));
        };
        match **frame {
            JobFrame::Hello { job, .. } if job != self.job => {
                Err(format!("this is {own} of another plan"))
            }
            JobFrame::Hello { to, .. } if to != self.own => {
                Err(format!("this is {own}, not {}", name(to)))
            }
            JobFrame::Hello { from, .. } => {
                let line = self.lines.binary_search_by_key(&from, |line| line.party).ok();
                let line = line.filter(|line| self.lines[*line].address.is_none());
                line.ok_or_else(|| format!("{own} expects no call from {}", name(from)))
            }
            _ => Err("the first frame must be a hello".into()),
        }
    }

    fn raise(&mut self, now: Time, line: usize, conn: ConnId) -> News {
        let pulse = FailureDetector::heard(now, self.silence);
        self.quiet_until = self.quiet_until.min(pulse.deadline());
        self.lines[line].state = State::Up { conn, since: now, pulse };
        self.lines[line].trouble = None;
        News::Up(line)
    }

    /// Ends a line's connection, for this reason.
    pub(super) fn lose(&mut self, now: Time, index: usize, reason: String) -> Option<News> {
        let line = &mut self.lines[index];
        let (conn, since) = match line.state {
            State::Down { .. } => return None,
            State::Dialling { conn, .. } => (conn, None),
            State::Up { conn, since, .. } => (conn, Some(since)),
        };
        since.inspect(|since| line.backoff.lasted(now - *since));
        let redial = now + line.backoff.fail(&mut self.rng);
        line.state = State::Down { redial };
        self.quiet_until = self.quiet_until.min(redial);
        if since.is_none() && line.trouble.as_ref() != Some(&reason) {
            warn!("cannot reach {}: {reason}; trying again", name(line.party));
        } else {
            debug!("lost {}: {reason}", name(line.party));
        }
        line.trouble = Some(reason);
        self.by_conn.remove(&conn);
        self.out.close(conn);
        since.map(|_| News::Down(index))
    }

    /// Does what is due. Returns the lines that went down, and when to poll again.
    pub(super) fn poll(&mut self, now: Time) -> (Vec<News>, Time) {
        if now < self.quiet_until {
            return (Vec::new(), self.quiet_until);
        }
        let late = self.strangers.extract_if(.., |(_, deadline)| *deadline <= now);
        late.for_each(|(conn, _)| self.out.close(conn));
        let news = (0..self.lines.len()).filter_map(|line| self.tend(now, line)).collect();
        let deadlines = self.lines.iter().map(|line| match line.state {
            State::Down { redial } => line.address.as_ref().map_or(Time::NEVER, |_| redial),
            State::Dialling { deadline, .. } => deadline,
            State::Up { pulse, .. } => pulse.deadline(),
        });
        let deadlines = deadlines.chain(self.strangers.iter().map(|(_, deadline)| *deadline));
        self.quiet_until = deadlines.min().unwrap_or(Time::NEVER);
        (news, self.quiet_until)
    }

    /// How long a connection may take to be accepted, before a fresh one is tried.
    fn handshake(&self) -> Duration {
        (self.silence / 5).max(Duration::from_secs(3))
    }

    fn tend(&mut self, now: Time, index: usize) -> Option<News> {
        let handshake = self.handshake();
        let line = &mut self.lines[index];
        match &mut line.state {
            State::Down { redial } if *redial <= now => {
                let conn = self.out.dial(line.address.clone()?);
                let hello = JobFrame::Hello { job: self.job, from: self.own, to: line.party };
                self.out.frame(conn, Frame::Job(Box::new(hello)));
                self.by_conn.insert(conn, index);
                line.state = State::Dialling { conn, deadline: now + handshake };
            }
            State::Dialling { deadline, .. } if *deadline <= now => {
                return self.lose(now, index, "no answer".into());
            }
            State::Up { conn, pulse, .. } => match pulse.poll(now, self.silence) {
                Liveness::Rest => {}
                Liveness::Ping => self.out.datagram(*conn, Datagram::Ping),
                Liveness::Dead => return self.lose(now, index, SILENT.into()),
            },
            State::Down { .. } | State::Dialling { .. } => {}
        }
        None
    }

    /// Says goodbye on every line.
    pub(super) fn leave(&mut self, farewell: &Farewell) {
        for line in &self.lines {
            if let State::Up { conn, .. } = line.state {
                self.out.bye(conn, farewell.clone());
            }
        }
    }
}

//! A job's connections, on [`Peers`]: whom a party admits, and how it names those that are away.

use std::fmt;
use std::time::Duration;

use gaussmesh_jobs::node_name;
use gaussmesh_peers::{Admitted, Dial, Disconnect, Event, Greeter, Limits, Peer, Peers, Source};
use gaussmesh_proto::wire::{Farewell, Frame, JobFrame, Party, Payload};
use gaussmesh_proto::{Address, Input, Outbox, Time, Traffic};
use tracing::warn;

/// For so long before the job's deadline, every party is probed at this pace. A node that has died
/// lately can then be named, though its silence is still too short to give it up.
pub(super) const ROLL_CALL: Duration = Duration::from_secs(1);
const ROLL_CALL_PACE: Duration = Duration::from_millis(100);

/// What a node says when the job's deadline has passed.
pub(super) const OUT_OF_TIME: Farewell = Farewell::Unwanted;

const NO_ANSWER: &str = "no answer";
const NO_JOB: &str = "it is no node of a job";
const SILENT: &str = "it has fallen silent";

pub(super) fn party(rank: usize) -> Party {
    Party::Node(rank as u32)
}

/// What has happened on the connection to a party.
pub(super) enum News {
    /// It has a new connection. Whatever was on its way over an earlier one is lost.
    Up(Party),
    Down(Party),
    Frame(Party, JobFrame),
}

/// A party that is not connected.
pub(super) struct Missing {
    pub(super) name: String,
    pub(super) reason: String,
    pub(super) is_out_of_time: bool,
}

pub(super) struct Connections {
    peers: Peers<Name>,
    greeter: JobGreeter,
    /// When the roll call began, and when its next probes are due.
    roll_call: Option<(Time, Time)>,
}

impl Connections {
    /// Connects `own` to the `others`. Those without an address must dial.
    pub(super) fn new(
        now: Time,
        job: u64,
        own: Party,
        silence: Duration,
        others: Vec<(Party, Option<Address>)>,
    ) -> Self {
        let handshake = (silence / 5).max(Duration::from_secs(3));
        let seed = if let Party::Node(rank) = own { u64::from(rank) } else { u64::MAX };
        let mut peers = Peers::new(Limits::new(others.len(), handshake, silence), seed);
        for (party, address) in others {
            peers.want(now, &Name(party), Source::Listed, address, ());
        }
        Self { peers, greeter: JobGreeter { job, own: Name(own) }, roll_call: None }
    }

    pub(super) fn receive(&mut self, now: Time, input: Input) -> Option<News> {
        match self.peers.handle(now, input, &self.greeter)? {
            Event::Up(up) => {
                if !up.conn.is_outgoing() {
                    self.send(up.name.0, JobFrame::Welcome);
                }
                Some(News::Up(up.name.0))
            }
            Event::Down(down) => Some(News::Down(down.name.0)),
            Event::Payload(conn, payload) => match (self.peers.name(conn)?.0, payload) {
                (party, Payload::Frame(Frame::Job(frame))) => Some(News::Frame(party, *frame)),
                (_, Payload::Datagram(_)) => None,
                (party, _) => self.refuse(now, party, NO_JOB),
            },
        }
    }

    /// Does what is due. Returns the parties that went down, and when to poll again.
    pub(super) fn poll(&mut self, now: Time) -> (Vec<News>, Time) {
        let silent = self.peers.poll(now, &self.greeter);
        (silent.into_iter().map(|down| News::Down(down.name.0)).collect(), self.peers.deadline())
    }

    /// Sends a frame, if `party` is up.
    pub(super) fn send(&mut self, party: Party, frame: JobFrame) {
        if let Some(conn) = self.peers.get(&Name(party)).and_then(Peer::conn) {
            self.peers.outbox().frame(conn, Frame::Job(Box::new(frame)));
        }
    }

    /// Ends the connection to a party that has sent something wrong.
    pub(super) fn refuse(&mut self, now: Time, party: Party, offence: &str) -> Option<News> {
        let conn = self.peers.get(&Name(party))?.conn()?;
        self.peers
            .disconnect(now, conn, Farewell::Refused(offence.into()))
            .map(|_| News::Down(party))
    }

    pub(super) fn leave(&mut self, farewell: Farewell) {
        self.peers.stop(farewell);
    }

    pub(super) fn outbox(&mut self) -> &mut Outbox {
        self.peers.outbox()
    }

    pub(super) fn traffic(&self) -> Traffic {
        self.peers.traffic()
    }

    pub(super) fn is_up(&self, party: Party) -> bool {
        self.peers.get(&Name(party)).and_then(Peer::conn).is_some()
    }

    /// Why `party` is away, if it is.
    pub(super) fn absence(&self, party: Party) -> Option<Missing> {
        let peer = self.peers.get(&Name(party)).filter(|peer| peer.conn().is_none())?;
        let last = peer.last_disconnect();
        let reason = match (peer.address(), last.map(explain)) {
            (Some(address), trouble) => {
                format!("at {address}: {}", trouble.as_deref().unwrap_or(NO_ANSWER))
            }
            (None, trouble) => trouble.unwrap_or_else(|| "it has not dialled".into()),
        };
        let is_out_of_time = last == Some(&Disconnect::Received(OUT_OF_TIME));
        Some(Missing { name: Name(party).to_string(), reason, is_out_of_time })
    }

    /// The same at the deadline, when a party that has missed the whole roll call counts too.
    pub(super) fn last_absence(&self, now: Time, party: Party) -> Option<Missing> {
        let Some(conn) = self.peers.get(&Name(party))?.conn() else { return self.absence(party) };
        let length = now - self.roll_call?.0;
        (length >= ROLL_CALL / 2 && self.peers.silence(now, conn)? >= length).then(|| Missing {
            name: Name(party).to_string(),
            reason: SILENT.into(),
            is_out_of_time: false,
        })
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
            self.peers.probe();
        }
        deadline.min(*next)
    }
}

fn explain(reason: &Disconnect) -> String {
    match reason {
        Disconnect::Broken(how) | Disconnect::Sent(Farewell::Refused(how)) => how.clone(),
        Disconnect::Unanswered(_) => NO_ANSWER.into(),
        Disconnect::Silent(_) => SILENT.into(),
        Disconnect::Received(Farewell::Refused(why)) => format!("it refused: {why}"),
        Disconnect::Received(Farewell::Replaced) => {
            "another process has taken this one's place".into()
        }
        Disconnect::Received(OUT_OF_TIME) => "its time ran out".into(),
        _ => "it has left".into(),
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Name(Party);

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Party::Node(rank) => f.pad(&node_name(rank as usize)),
            Party::Collector => f.pad("the collector"),
        }
    }
}

struct JobGreeter {
    job: u64,
    own: Name,
}

impl Greeter for JobGreeter {
    type Name = Name;
    type Terms = ();
    type Hello = ();

    const DIALS_BACK: bool = false;

    fn hello(&self, to: &Name, _: &Peer<()>) -> Payload {
        Frame::Job(Box::new(JobFrame::Hello { job: self.job, from: self.own.0, to: to.0 })).into()
    }

    fn admit<'a>(
        &self,
        first: Payload,
        dial: Option<&Dial<Name>>,
        known: impl Fn(&Name) -> Option<&'a Peer<()>>,
    ) -> Result<Admitted<Name, ()>, Farewell> {
        let own = self.own;
        let first = if let Payload::Frame(Frame::Job(frame)) = first { Some(*frame) } else { None };
        Err(Farewell::Refused(match (dial, first) {
            (Some(dial), Some(JobFrame::Welcome)) => return Ok(Admitted::new(dial.name, ())),
            (Some(_), _) => NO_JOB.into(),
            (None, Some(JobFrame::Hello { job, .. })) if job != self.job => {
                format!("this is {own} of another plan")
            }
            (None, Some(JobFrame::Hello { to, .. })) if to != own.0 => {
                format!("this is {own}, not {}", Name(to))
            }
            (None, Some(JobFrame::Hello { from, .. })) => match known(&Name(from)) {
                Some(peer) if peer.address().is_none() => return Ok(Admitted::new(Name(from), ())),
                _ => format!("{own} expects no call from {}", Name(from)),
            },
            (None, Some(_)) => "the first frame must be a hello".into(),
            (None, None) => format!("this is {own} of a job, not a sensor"),
        }))
    }

    fn report(&self, peer: Option<&Name>, _: &Address, reason: &Disconnect) {
        if let Some(peer) = peer {
            warn!("cannot reach {peer}: {}; trying again", explain(reason));
        }
    }
}

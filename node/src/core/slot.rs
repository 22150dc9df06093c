//! Carries the latest value over lossy datagrams, in both directions of one link.
//!
//! Old updates are dropped, and the newest is repeated until it is acknowledged, so that losing
//! the *last* datagram cannot leave a wrong answer.
//!
//! The ends take turns: after sending an update, an end sends no newer one until it hears from the
//! other. A link thus carries an update or two a round trip, whatever its speed, and the changes
//! in between merge into one.

use std::time::Duration;

use gaussmesh_proto::Time;
use gaussmesh_proto::wire::Datagram;
use gaussmesh_solver::{Incoming, Message, Outgoing};

/// How long an acknowledgement waits for an update to ride on.
const ACK_DELAY: Duration = Duration::from_millis(2);
/// On a link whose quickest round trip is below this, that wait would cost the other end several
/// turns. So in the midst of an exchange there is none.
const FAST_SECONDS: f32 = 1e-3;
/// The wait before a repeat while the round trip is unknown.
const FIRST_TIMEOUT: Duration = Duration::from_millis(200);
/// The least that the wait exceeds the round trip by. It covers a busy scheduler.
const TIMEOUT_MARGIN: Duration = Duration::from_millis(20);
/// When an acknowledgement is lost, the next rides on whatever the other end sends later, often a
/// repeat. Timed as round trips, such waits would lengthen each other without end. So no wait
/// exceeds four of the quickest round trips by more than this.
const LONGEST_MARGIN: Duration = Duration::from_millis(500);

/// The other end acknowledged an update that was never sent.
#[derive(Debug)]
pub(super) struct FalseAck;

#[derive(Debug)]
pub(super) struct Slot {
    /// The latest value sent, and the sequence number that first carried it.
    sent: Option<Message>,
    first_carried: u64,
    /// Likewise the latest stiffness. It travels with the messages, which mean nothing without it.
    stiffness: Option<f64>,
    stiffness_carried: u64,
    /// The greatest sequence numbers: sent, acknowledged by the other end, and received.
    sequence: u64,
    acknowledged: u64,
    received: u64,
    our_turn: bool,
    repeats: u8,
    repeat_at: Time,
    ack_at: Time,
    /// An update that comes before this follows closely on what this end last sent.
    lively_until: Time,
    /// The update whose round trip is being timed.
    timing: Option<(u64, Time)>,
    /// Smoothed, in seconds: the round trip and its deviation (RFC 6298).
    round_trip: Option<(f32, f32)>,
    quickest_sample: f32,
    /// The force of the change on its way, and of the one held back.
    in_flight: f64,
    held_back: f64,
}

impl Slot {
    pub(super) fn new() -> Self {
        Self {
            sent: None,
            first_carried: 0,
            stiffness: None,
            stiffness_carried: 0,
            sequence: 0,
            acknowledged: 0,
            received: 0,
            our_turn: true,
            repeats: 0,
            repeat_at: Time::NEVER,
            ack_at: Time::NEVER,
            lively_until: Time::ZERO,
            timing: None,
            round_trip: None,
            quickest_sample: f32::INFINITY,
            in_flight: 0.0,
            held_back: 0.0,
        }
    }

    /// Takes in a datagram, and returns what it says unless a newer one has come before.
    pub(super) fn receive(
        &mut self,
        now: Time,
        datagram: Datagram,
    ) -> Result<Option<Incoming>, FalseAck> {
        self.our_turn = true;
        match datagram {
            Datagram::Ping => self.ack_at = now,
            Datagram::Ack(ack) => self.acknowledge(now, ack)?,
            Datagram::Update { sequence, ack, message, stiffness } => {
                self.acknowledge(now, ack)?;
                let is_urgent = now < self.lively_until && self.quickest_sample < FAST_SECONDS;
                self.ack_at = self.ack_at.min(if is_urgent { now } else { now + ACK_DELAY });
                if sequence > self.received {
                    self.received = sequence;
                    return Ok(Some(Incoming { message: Some(message), stiffness }));
                }
            }
        }
        Ok(None)
    }

    fn acknowledge(&mut self, now: Time, ack: u64) -> Result<(), FalseAck> {
        if ack > self.sequence {
            return Err(FalseAck);
        }
        self.acknowledged = self.acknowledged.max(ack);
        if self.acknowledged >= self.first_carried {
            self.stop_repeating();
        }
        if let Some((timed, sent_at)) = self.timing.take_if(|(timed, _)| *timed <= ack)
            && timed == ack
        {
            let sample = (now - sent_at).as_secs_f32();
            self.quickest_sample = self.quickest_sample.min(sample);
            let (mean, deviation) = self.round_trip.unwrap_or((sample, sample / 2.0));
            self.round_trip = Some((
                0.875 * mean + 0.125 * sample,
                0.75 * deviation + 0.25 * (sample - mean).abs(),
            ));
        }
        Ok(())
    }

    fn stop_repeating(&mut self) {
        (self.repeat_at, self.repeats, self.in_flight) = (Time::NEVER, 0, 0.0);
    }

    /// If the update just received has crossed one from this end, lets the other end speak next.
    pub(super) fn give_way(&mut self) {
        self.our_turn = self.is_delivered();
    }

    /// Whether a new value may go out now.
    pub(super) fn is_open(&self, now: Time) -> bool {
        self.our_turn || now >= self.repeat_at
    }

    /// The value that the other end has, or will have.
    pub(super) fn sent(&self) -> Option<Message> {
        self.sent
    }

    /// Makes the next draft news, whatever it is.
    pub(super) fn forget(&mut self) {
        (self.sent, self.stiffness) = (None, None);
        self.stop_repeating();
    }

    /// The datagram to send now, if any: `draft` if it is news, or a repeat, or an acknowledgement.
    pub(super) fn transmit(&mut self, now: Time, draft: Option<Outgoing>) -> Option<Datagram> {
        let is_overdue = now >= self.repeat_at;
        let news = draft.filter(|draft| draft.is_news || draft.stiffness != self.stiffness);
        if let Some(news) = news {
            if std::mem::replace(&mut self.stiffness, news.stiffness) != news.stiffness {
                self.stiffness_carried = self.sequence + 1;
            }
            (self.sent, self.first_carried) = (Some(news.message), self.sequence + 1);
            (self.in_flight, self.held_back) = (news.force, 0.0);
        } else if let Some(draft) = draft {
            self.held_back = draft.force;
        }
        let datagram = match self.sent {
            Some(message) if news.is_some() || is_overdue => {
                self.repeats = if is_overdue { self.repeats.saturating_add(1) } else { 0 };
                self.sequence += 1;
                self.our_turn = false;
                self.repeat_at = now + self.timeout();
                // An update that needs repeating was probably lost, and would never be timed.
                self.timing.take_if(|_| is_overdue);
                self.timing.get_or_insert((self.sequence, now));
                let stiffness =
                    self.stiffness.filter(|_| self.acknowledged < self.stiffness_carried);
                Datagram::Update { sequence: self.sequence, ack: self.received, message, stiffness }
            }
            _ if now >= self.ack_at => Datagram::Ack(self.received),
            _ => return None,
        };
        (self.ack_at, self.lively_until) = (Time::NEVER, now + ACK_DELAY);
        Some(datagram)
    }

    /// It grows only linearly with the repeats: on a radio link a loss rarely means congestion,
    /// and where it does QUIC holds packets back by itself.
    fn timeout(&self) -> Duration {
        let base = self.round_trip.map_or(FIRST_TIMEOUT, |(mean, deviation)| {
            Duration::from_secs_f32(mean + 4.0 * deviation) + TIMEOUT_MARGIN
        });
        let longest = Duration::try_from_secs_f32(4.0 * self.quickest_sample)
            .map_or(Duration::MAX, |round_trips| round_trips + LONGEST_MARGIN);
        longest.min(base * (1 + u32::from(self.repeats.min(40)) / 2))
    }

    /// When [`Self::transmit`] has something to send even without news.
    pub(super) fn deadline(&self) -> Time {
        self.repeat_at.min(self.ack_at)
    }

    /// Whether the other end is known to have the latest value.
    pub(super) fn is_delivered(&self) -> bool {
        self.repeat_at == Time::NEVER
    }

    pub(super) fn residual(&self) -> f64 {
        self.in_flight.max(self.held_back)
    }

    pub(super) fn round_trip_seconds(&self) -> Option<f64> {
        self.round_trip.map(|(mean, _)| mean.into())
    }
}

#[cfg(test)]
mod tests {
    use gaussmesh_solver::{Algorithm, Edge, LocalProblem, Loss, Reading, SendPolicy};

    use super::*;

    /// The numbers in the update that a lone node's new `reading` causes.
    fn numbers_sent(slot: &mut Slot, algorithm: Algorithm, value: f64, sigma: f64) -> usize {
        let (mut local, edge) = (LocalProblem::default(), Edge::default());
        local.solve(algorithm, Loss::Squared, Some(Reading { value, sigma }), [&edge]);
        let sending = SendPolicy { last: slot.sent(), threshold: 0.0, resistance: sigma * sigma };
        let sent = slot.transmit(Time::ZERO, local.message_to(0, &edge, sending));
        let Some(Datagram::Update { message, stiffness, .. }) = sent else { return 0 };
        stiffness.iter().len() + if matches!(message, Message::Scalar(_)) { 1 } else { 2 }
    }

    #[test]
    fn a_stiffness_rides_along_only_from_a_change_until_its_acknowledgement() {
        let mut slot = Slot::new();
        assert_eq!(numbers_sent(&mut slot, Algorithm::Licd, 1.0, 1.0), 2);
        assert_eq!(numbers_sent(&mut slot, Algorithm::Licd, 0.0, 1.0), 2);
        slot.receive(Time::ZERO, Datagram::Ack(1)).unwrap();
        assert_eq!(numbers_sent(&mut slot, Algorithm::Licd, 3.0, 1.0), 1);
        assert_eq!(numbers_sent(&mut slot, Algorithm::Licd, 3.0, 1.0), 0);
        assert_eq!(numbers_sent(&mut slot, Algorithm::Licd, 3.0, 2.0), 2);
        assert_eq!(numbers_sent(&mut Slot::new(), Algorithm::MinSum, 1.0, 1.0), 2);
    }

    #[test]
    fn an_acknowledgement_waits_except_amid_an_exchange_on_a_fast_link() {
        let message = Message::Scalar(1.0);
        for (round_trip, pause, wait) in [(100, 0, 0), (100, 5000, 2000), (1500, 0, 2000)] {
            let [round_trip, pause, wait] = [round_trip, pause, wait].map(Duration::from_micros);
            let mut slot = Slot { sent: Some(message), repeat_at: Time::ZERO, ..Slot::new() };
            slot.transmit(Time::ZERO, None).unwrap();
            slot.receive(Time::ZERO + round_trip, Datagram::Ack(1)).unwrap();
            let now = Time::ZERO + round_trip + pause;
            let update = Datagram::Update { sequence: 1, ack: 1, message, stiffness: None };
            slot.receive(now, update).unwrap();
            assert_eq!(slot.deadline(), now + wait);
            assert!(matches!(slot.transmit(now + wait, None), Some(Datagram::Ack(1))));
        }
    }

    #[test]
    fn acknowledgements_that_come_late_do_not_stretch_the_wait_for_a_repeat() {
        let (mut slot, mut now) = (Slot::new(), Time::ZERO);
        slot.sent = Some(Message::Scalar(1.0));
        for wait in [10, 60_000, 60_000, 60_000].map(Duration::from_millis) {
            slot.repeat_at = now;
            slot.transmit(now, None).unwrap();
            now = now + wait;
            slot.receive(now, Datagram::Ack(slot.sequence)).unwrap();
        }
        assert!(slot.timeout() < Duration::from_secs(1), "{:?}", slot.timeout());
    }
}

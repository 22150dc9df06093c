//! Carries the latest value over lossy datagrams, in both directions of one link.
//!
//! Old updates are dropped, and the newest is repeated until it is acknowledged, so that losing
//! the *last* datagram cannot leave a wrong answer.
//!
//! The ends take turns: after sending an update, an end sends no newer one until it hears from the
//! other. A link thus carries an update or two a round trip, whatever its speed, and the changes
//! in between merge into one.
//!
//! The channel only numbers and times the updates. Their content is the caller's.

use std::time::Duration;

use gaussmesh_proto::Time;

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
pub(crate) struct FalseAck;

impl FalseAck {
    pub(crate) const OFFENCE: &str = "the acknowledgement of an update never sent";
}

/// What to send.
#[derive(Debug, PartialEq)]
pub(crate) enum Transmit {
    /// The latest value, under this sequence number and with this acknowledgement.
    Update {
        sequence: u64,
        ack: u64,
    },
    Ack(u64),
}

#[derive(Debug)]
pub(crate) struct LatestValueChannel {
    /// The sequence number that first carried the latest value.
    first_carried: u64,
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
}

impl Default for LatestValueChannel {
    fn default() -> Self {
        Self {
            first_carried: 0,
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
        }
    }
}

impl LatestValueChannel {
    /// Takes in an update's numbers. Returns whether it is the newest so far.
    pub(crate) fn receive(&mut self, now: Time, sequence: u64, ack: u64) -> Result<bool, FalseAck> {
        self.acknowledge(now, ack)?;
        let is_urgent = now < self.lively_until && self.quickest_sample < FAST_SECONDS;
        self.ack_at = self.ack_at.min(if is_urgent { now } else { now + ACK_DELAY });
        let is_newest = sequence > self.received;
        self.received = self.received.max(sequence);
        Ok(is_newest)
    }

    /// Takes in an acknowledgement.
    pub(crate) fn acknowledge(&mut self, now: Time, ack: u64) -> Result<(), FalseAck> {
        if ack > self.sequence {
            return Err(FalseAck);
        }
        self.our_turn = true;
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

    /// Gives up the value that is on its way. No answer to it need come, so the turn comes back.
    pub(crate) fn cancel(&mut self) {
        self.our_turn = true;
        self.stop_repeating();
    }

    fn stop_repeating(&mut self) {
        (self.repeat_at, self.repeats) = (Time::NEVER, 0);
    }

    /// If the update just received has crossed one from this end, lets the other end speak next.
    pub(crate) fn give_way(&mut self) {
        self.our_turn = self.is_delivered();
    }

    /// Whether a new value may go out now.
    pub(crate) fn is_open(&self, now: Time) -> bool {
        self.our_turn || now >= self.repeat_at
    }

    /// What to send now, if anything: an update if there `is_news` or a repeat is due, or else an
    /// acknowledgement.
    pub(crate) fn transmit(&mut self, now: Time, is_news: bool) -> Option<Transmit> {
        let is_overdue = now >= self.repeat_at;
        let transmit = if is_news || is_overdue {
            self.repeats = if is_overdue { self.repeats.saturating_add(1) } else { 0 };
            self.sequence += 1;
            if is_news {
                self.first_carried = self.sequence;
            }
            self.our_turn = false;
            self.repeat_at = now + self.timeout();
            // An update that needs repeating was probably lost, and would never be timed.
            self.timing.take_if(|_| is_overdue);
            self.timing.get_or_insert((self.sequence, now));
            Transmit::Update { sequence: self.sequence, ack: self.received }
        } else if now >= self.ack_at {
            Transmit::Ack(self.received)
        } else {
            return None;
        };
        (self.ack_at, self.lively_until) = (Time::NEVER, now + ACK_DELAY);
        Some(transmit)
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
    pub(crate) fn deadline(&self) -> Time {
        self.repeat_at.min(self.ack_at)
    }

    /// Whether the other end is known to have the latest value.
    pub(crate) fn is_delivered(&self) -> bool {
        self.repeat_at == Time::NEVER
    }

    /// The greatest sequence number that the other end is known to have.
    pub(crate) fn acknowledged(&self) -> u64 {
        self.acknowledged
    }

    pub(crate) fn round_trip_seconds(&self) -> Option<f64> {
        self.round_trip.map(|(mean, _)| mean.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_acknowledgement_waits_except_amid_an_exchange_on_a_fast_link() {
        for (round_trip, pause, wait) in [(100, 0, 0), (100, 5000, 2000), (1500, 0, 2000)] {
            let [round_trip, pause, wait] = [round_trip, pause, wait].map(Duration::from_micros);
            let mut channel = LatestValueChannel::default();
            channel.transmit(Time::ZERO, true).unwrap();
            channel.acknowledge(Time::ZERO + round_trip, 1).unwrap();
            let now = Time::ZERO + round_trip + pause;
            channel.receive(now, 1, 1).unwrap();
            assert_eq!(channel.deadline(), now + wait);
            assert_eq!(channel.transmit(now + wait, false), Some(Transmit::Ack(1)));
        }
    }

    #[test]
    fn a_cancelled_update_that_was_lost_does_not_close_the_channel() {
        let mut channel = LatestValueChannel::default();
        channel.transmit(Time::ZERO, true).unwrap();
        assert!(!channel.is_open(Time::ZERO));
        channel.cancel();
        assert!(channel.is_open(Time::ZERO) && channel.is_delivered());
    }

    #[test]
    fn acknowledgements_that_come_late_do_not_stretch_the_wait_for_a_repeat() {
        let (mut channel, mut now) = (LatestValueChannel::default(), Time::ZERO);
        for wait in [10, 60_000, 60_000, 60_000].map(Duration::from_millis) {
            channel.repeat_at = now;
            channel.transmit(now, false).unwrap();
            now = now + wait;
            channel.acknowledge(now, channel.sequence).unwrap();
        }
        assert!(channel.timeout() < Duration::from_secs(1), "{:?}", channel.timeout());
    }
}

//! The solver's messages on one link, as datagrams over a [`LatestValueChannel`].

use gaussmesh_proto::Time;
use gaussmesh_proto::wire::Datagram;
use gaussmesh_solver::{Message, Outgoing};

use crate::channel::{FalseAck, LatestValueChannel, Transmit};

#[derive(Debug, Default)]
pub(super) struct Updates {
    pub(super) channel: LatestValueChannel,
    sent: Option<Message>,
    /// The latest stiffness, and the sequence number that first carried it. It travels with the
    /// messages, which mean nothing without it.
    stiffness: Option<f64>,
    stiffness_carried: u64,
    /// The force of the last change that was sent, and of the one held back.
    last_force: f64,
    held_back: f64,
}

impl Updates {
    /// Takes in a datagram. Returns its message and any stiffness, unless a newer one came before.
    pub(super) fn receive(
        &mut self,
        now: Time,
        datagram: Datagram,
    ) -> Result<Option<(Message, Option<f64>)>, FalseAck> {
        match datagram {
            Datagram::Update { sequence, ack, message, stiffness } => {
                Ok(self.channel.receive(now, sequence, ack)?.then_some((message, stiffness)))
            }
            Datagram::Ack(ack) => self.channel.acknowledge(now, ack).map(|()| None),
            Datagram::Ping => Ok(None),
        }
    }

    /// The message that the other end has, or will have.
    pub(super) fn sent(&self) -> Option<Message> {
        self.sent
    }

    /// Makes the next message news, whatever it is.
    pub(super) fn forget(&mut self) {
        (self.sent, self.stiffness) = (None, None);
        self.channel.cancel();
    }

    /// The datagram to send now, if any: `outgoing` if it is news, a repeat, or an acknowledgement.
    pub(super) fn transmit(&mut self, now: Time, outgoing: Option<Outgoing>) -> Option<Datagram> {
        let news = outgoing.filter(|it| it.is_news || it.stiffness != self.stiffness);
        if let Some(outgoing) = outgoing {
            self.held_back = if news.is_some() { 0.0 } else { outgoing.force };
        }
        let (sequence, ack) = match self.channel.transmit(now, news.is_some())? {
            Transmit::Update { sequence, ack } => (sequence, ack),
            Transmit::Ack(ack) => return Some(Datagram::Ack(ack)),
        };
        if let Some(news) = news {
            if std::mem::replace(&mut self.stiffness, news.stiffness) != news.stiffness {
                self.stiffness_carried = sequence;
            }
            (self.sent, self.last_force) = (Some(news.message), news.force);
        }
        let stiffness =
            self.stiffness.filter(|_| self.channel.acknowledged() < self.stiffness_carried);
        Some(Datagram::Update { sequence, ack, message: self.sent?, stiffness })
    }

    /// The force of the change on its way, or of the one held back if that is larger.
    pub(super) fn residual(&self) -> f64 {
        if self.channel.is_delivered() {
            self.held_back
        } else {
            self.held_back.max(self.last_force)
        }
    }
}

#[cfg(test)]
mod tests {
    use gaussmesh_solver::{Algorithm, Edge, LocalProblem, Loss, Reading, SendPolicy};

    use super::*;

    /// The numbers in the update that a lone node's new `reading` causes.
    fn numbers_sent(updates: &mut Updates, algorithm: Algorithm, value: f64, sigma: f64) -> usize {
        let (mut local, edge) = (LocalProblem::default(), Edge::default());
        local.solve(algorithm, Loss::Squared, Some(Reading { value, sigma }), [&edge]);
        let sending =
            SendPolicy { last: updates.sent(), threshold: 0.0, resistance: sigma * sigma };
        let sent = updates.transmit(Time::ZERO, local.message_to(0, &edge, sending));
        let Some(Datagram::Update { message, stiffness, .. }) = sent else { return 0 };
        stiffness.iter().len() + if matches!(message, Message::Scalar(_)) { 1 } else { 2 }
    }

    #[test]
    fn a_stiffness_rides_along_only_from_a_change_until_its_acknowledgement() {
        let mut updates = Updates::default();
        assert_eq!(numbers_sent(&mut updates, Algorithm::Licd, 1.0, 1.0), 2);
        assert_eq!(numbers_sent(&mut updates, Algorithm::Licd, 0.0, 1.0), 2);
        updates.receive(Time::ZERO, Datagram::Ack(1)).unwrap();
        assert_eq!(numbers_sent(&mut updates, Algorithm::Licd, 3.0, 1.0), 1);
        assert_eq!(numbers_sent(&mut updates, Algorithm::Licd, 3.0, 1.0), 0);
        assert_eq!(numbers_sent(&mut updates, Algorithm::Licd, 3.0, 2.0), 2);
        assert_eq!(numbers_sent(&mut Updates::default(), Algorithm::MinSum, 1.0, 1.0), 2);
    }
}

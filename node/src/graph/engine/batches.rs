//! Carries the changed messages of one link in batches, over a [`LatestValueChannel`].
//!
//! A batch goes as a datagram if it fits, and otherwise on the stream. Either way it must not
//! overtake the frames that say what its ports mean, so those are counted here too.

use std::collections::BTreeSet;

use gaussmesh_graph::Message;
use gaussmesh_proto::wire::graph::{Batch, GraphFrame, Port};
use gaussmesh_proto::wire::{Datagram, Extension, Payload};
use gaussmesh_proto::{ConnId, Outbox, Time, codec};

use crate::channel::{FalseAck, LatestValueChannel, Transmit};

/// The content of a batch.
pub(super) type Messages = Vec<(Port, Option<Message>)>;

#[derive(Default)]
pub(super) struct Batches {
    pub(super) channel: LatestValueChannel,
    /// The ports whose message has changed, and those whose change awaits its acknowledgement.
    queued: BTreeSet<Port>,
    in_flight: BTreeSet<Port>,
    /// Whether the last batch went on the stream. No other follows until it has arrived.
    is_on_stream: bool,
    /// The counts for [`Batch::after_frames`].
    frames_sent: u64,
    frames_received: u64,
    /// The newest batch that has overtaken a frame.
    early: Option<Box<Batch>>,
}

impl Batches {
    /// Sends a frame that later batches wait for.
    pub(super) fn send_frame(&mut self, conn: ConnId, frame: GraphFrame, out: &mut Outbox) {
        self.frames_sent += 1;
        out.send(conn, frame);
    }

    /// Counts a frame that batches wait for. Returns a batch that need wait no longer.
    pub(super) fn count_frame(&mut self) -> Option<Batch> {
        self.frames_received += 1;
        self.early.take_if(|early| early.after_frames <= self.frames_received).map(|early| *early)
    }

    /// Takes in a batch. Gives its messages, unless it must wait or a newer one has come before.
    pub(super) fn receive(&mut self, now: Time, batch: Batch) -> Result<Messages, FalseAck> {
        if batch.after_frames > self.frames_received {
            if self.early.as_ref().is_none_or(|early| early.sequence < batch.sequence) {
                self.early = Some(Box::new(batch));
            }
            return Ok(Vec::new());
        }
        let is_newest = self.channel.receive(now, batch.sequence, batch.ack)?;
        Ok(if is_newest { batch.messages } else { Vec::new() })
    }

    /// Whether a batch with new messages may go out now.
    pub(super) fn is_open(&self, now: Time) -> bool {
        self.channel.is_open(now) && (self.channel.is_delivered() || !self.is_on_stream)
    }

    /// Puts a port into the next batch.
    pub(super) fn queue(&mut self, port: Port) {
        self.queued.insert(port);
    }

    /// Whether there is nothing to send, and everything sent has arrived.
    pub(super) fn is_delivered(&self) -> bool {
        self.queued.is_empty() && self.channel.is_delivered()
    }

    /// Sends a batch or an acknowledgement, if one is due. `latest` gives the messages of some
    /// ports. Returns whether it was a batch.
    pub(super) fn transmit(
        &mut self,
        now: Time,
        conn: ConnId,
        latest: impl FnOnce(&BTreeSet<Port>) -> Messages,
        out: &mut Outbox,
    ) -> bool {
        if self.channel.is_delivered() {
            self.in_flight.clear();
            self.is_on_stream = false;
        }
        let is_news = !self.queued.is_empty() && self.is_open(now);
        if is_news {
            self.in_flight.append(&mut self.queued);
        }
        match self.channel.transmit(now, is_news) {
            Some(Transmit::Update { sequence, ack }) => {
                let (after_frames, messages) = (self.frames_sent, latest(&self.in_flight));
                self.send(conn, Batch { sequence, ack, after_frames, messages }, out);
                return true;
            }
            Some(Transmit::Ack(ack)) => out.send(conn, Datagram::Ack(ack)),
            None => {}
        }
        false
    }

    fn send(&mut self, conn: ConnId, batch: Batch, out: &mut Outbox) {
        let datagram = Payload::Extension(Extension::Batch(Box::new(batch)));
        let is_large = codec::payload_size(&datagram) > codec::MAX_DATAGRAM_BYTES;
        match datagram {
            Payload::Extension(Extension::Batch(batch)) if is_large => {
                // The stream repeats it by itself. Only its acknowledgement can be lost, and an
                // empty batch asks for that again.
                self.in_flight.clear();
                self.is_on_stream = true;
                self.send_frame(conn, GraphFrame::Batch(*batch), out);
            }
            datagram => out.send(conn, datagram),
        }
    }
}

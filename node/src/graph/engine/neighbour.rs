//! One live link: which variables it shares, and the latest messages about them.
//!
//! A node *subscribes* to each of the neighbour's variables that its factors name, and the owner
//! *declares* the size. That makes an edge, with a [`Port`] at each end and a message each way.

use std::collections::{BTreeMap, BTreeSet};

use gaussmesh_graph::limits::MAX_PART_NUMBERS;
use gaussmesh_graph::{Message, Part, Variable};
use gaussmesh_proto::wire::graph::{Batch, GraphFrame, Port};
use gaussmesh_proto::{ConnId, NodeId, Outbox, Time};

use super::batches::Batches;
use crate::channel::FalseAck;

/// The most entries in one frame of subscriptions or declarations.
const ENTRIES_PER_FRAME: usize = 10_000;

/// What is known of a shared variable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Declared {
    NotYet,
    Missing,
    Size(usize),
}

/// This end of an edge.
pub(super) struct Endpoint {
    /// The variable's name at its owner.
    pub(super) variable: String,
    pub(super) declared: Declared,
    pub(super) incoming: Option<Message>,
    /// The message that the other end has, or will have.
    pub(super) sent: Option<Message>,
    /// Whether it sends nothing until the link's hold ends.
    pub(super) is_held: bool,
}

pub(crate) struct Neighbour {
    pub(crate) id: NodeId,
    pub(super) conn: ConnId,
    pub(super) ports: BTreeMap<Port, Endpoint>,
    /// The number of each of this end's subscriptions, and the next to give out.
    subscriptions: BTreeMap<String, u32>,
    next_number: u32,
    /// Whether each end has said what it needs, even if that is nothing.
    has_told: bool,
    has_heard: bool,
    /// Whether the solution may hold news for this link.
    pub(super) is_stale: bool,
    /// When the ports that are held may send again.
    hold_ends: Option<Time>,
    pub(super) batches: Batches,
}

impl Neighbour {
    pub(super) fn new(conn: ConnId, id: NodeId) -> Self {
        Self {
            id,
            conn,
            ports: BTreeMap::new(),
            subscriptions: BTreeMap::new(),
            next_number: 0,
            has_told: false,
            has_heard: false,
            is_stale: false,
            hold_ends: None,
            batches: Batches::default(),
        }
    }

    pub(crate) fn round_trip_seconds(&self) -> Option<f64> {
        self.batches.channel.round_trip_seconds()
    }

    /// This end's port for the neighbour's `variable`, and what has been declared of that.
    pub(super) fn subscription(&self, variable: &str) -> Option<(Port, Declared)> {
        let port = Port::User(*self.subscriptions.get(variable)?);
        Some((port, self.ports.get(&port)?.declared))
    }

    /// Whether both ends know what they share.
    pub(super) fn is_set_up(&self) -> bool {
        self.has_heard && self.ports.values().all(|end| end.declared != Declared::NotYet)
    }

    /// Whether neither end needs anything of the other.
    pub(super) fn is_idle(&self) -> bool {
        self.has_told && self.has_heard && self.ports.is_empty()
    }

    /// Subscribes to these `variables` of the neighbour, and to no others.
    pub(super) fn subscribe(&mut self, variables: &BTreeSet<&str>, out: &mut Outbox) {
        let mut dropped = Vec::new();
        self.subscriptions.retain(|name, number| {
            let stays = variables.contains(name.as_str());
            dropped.extend((!stays).then_some(*number));
            stays
        });
        dropped.iter().for_each(|number| drop(self.ports.remove(&Port::User(*number))));
        let mut added = Vec::new();
        for &name in variables {
            if !self.subscriptions.contains_key(name) {
                self.subscriptions.insert(name.into(), self.next_number);
                self.ports.insert(Port::User(self.next_number), Endpoint::new(name.into()));
                added.push((self.next_number, name.to_owned()));
                self.next_number = self.next_number.wrapping_add(1);
            }
        }
        if !std::mem::replace(&mut self.has_told, true) && added.is_empty() {
            self.batches.send_frame(self.conn, GraphFrame::Subscribe(Vec::new()), out);
        }
        // In this order the neighbour never sees a moment in which nothing is needed.
        self.send_in_frames(&added, GraphFrame::Subscribe, out);
        self.send_in_frames(&dropped, GraphFrame::Unsubscribe, out);
    }

    /// Tells the neighbour of changes to the variables of `part` that it has subscribed to.
    pub(super) fn declare(&mut self, part: &Part, out: &mut Outbox) {
        let owned = self.ports.iter().filter_map(|(port, end)| {
            let Port::Owner(number) = *port else { return None };
            let size = part.variable(&end.variable).map(Variable::size);
            (end.declared != size.into()).then(|| (number, size.map(|size| size as u32)))
        });
        let changes: Vec<_> = owned.collect();
        changes.iter().for_each(|(number, size)| self.redeclare(Port::Owner(*number), *size));
        self.send_in_frames(&changes, GraphFrame::Declare, out);
    }

    /// Takes in a subscription, its end, or a declaration.
    pub(super) fn on_frame(&mut self, frame: GraphFrame) -> Result<(), &'static str> {
        match frame {
            GraphFrame::Subscribe(variables) => {
                if self.ports.len() - self.subscriptions.len() + variables.len() > MAX_PART_NUMBERS
                {
                    return Err("more subscriptions than a model can have");
                }
                self.has_heard = true;
                let endpoint = |(number, name)| (Port::Owner(number), Endpoint::new(name));
                self.ports.extend(variables.into_iter().map(endpoint));
            }
            GraphFrame::Unsubscribe(numbers) => {
                numbers
                    .into_iter()
                    .for_each(|number| drop(self.ports.remove(&Port::Owner(number))));
            }
            GraphFrame::Declare(sizes) => {
                sizes
                    .into_iter()
                    .for_each(|(number, size)| self.redeclare(Port::User(number), size));
            }
            _ => return Err(crate::remote::NOT_FOR_A_LINK),
        }
        Ok(())
    }

    /// Takes in a batch. Returns whether it had news.
    pub(super) fn on_batch(&mut self, now: Time, batch: Batch) -> Result<bool, FalseAck> {
        let mut has_news = false;
        for (port, message) in self.batches.receive(now, batch)? {
            // The port is gone if this end has unsubscribed meanwhile.
            if let Some(end) = self.ports.get_mut(&port.opposite()) {
                has_news |= end.incoming != message;
                end.incoming = message;
            }
        }
        Ok(has_news)
    }

    /// Puts a message, or with `None` its withdrawal, into the next batch.
    pub(super) fn queue(&mut self, port: Port, message: Option<Message>) {
        if let Some(end) = self.ports.get_mut(&port).filter(|end| end.sent != message) {
            end.sent = message;
            self.batches.queue(port);
        }
    }

    /// Takes back the message of a port, if it has one, and sends none there `until` then.
    pub(super) fn hold(&mut self, port: Port, until: Time) {
        if let Some(end) = self.ports.get_mut(&port).filter(|end| end.sent.is_some()) {
            (end.is_held, self.hold_ends) = (true, Some(until));
            self.queue(port, None);
        }
    }

    pub(super) fn is_holding(&self) -> bool {
        self.hold_ends.is_some()
    }

    /// Ends the hold if it is time to. Returns whether it has.
    pub(super) fn release(&mut self, now: Time) -> bool {
        let has_ended = self.hold_ends.take_if(|end| *end <= now).is_some();
        self.ports.values_mut().take_while(|_| has_ended).for_each(|end| end.is_held = false);
        has_ended
    }

    /// Sends a batch or an acknowledgement, if one is due. Returns whether it was a batch.
    pub(super) fn transmit(&mut self, now: Time, out: &mut Outbox) -> bool {
        let sent = |port: &Port| Some((*port, self.ports.get(port)?.sent.clone()));
        self.batches.transmit(now, self.conn, |ports| ports.iter().filter_map(sent).collect(), out)
    }

    /// Whether there is nothing to send, and everything sent has arrived.
    pub(super) fn is_quiet(&self) -> bool {
        !self.is_stale && !self.is_holding() && self.batches.is_delivered()
    }

    pub(super) fn deadline(&self) -> Time {
        self.batches.channel.deadline().min(self.hold_ends.unwrap_or(Time::NEVER))
    }

    /// Both messages of an edge start over when its variable changes.
    fn redeclare(&mut self, port: Port, size: Option<u32>) {
        let Some(end) = self.ports.get_mut(&port) else { return };
        (end.declared, end.incoming) = (size.map(|size| size as usize).into(), None);
        self.queue(port, None);
    }

    fn send_in_frames<T: Clone>(
        &mut self,
        entries: &[T],
        frame: fn(Vec<T>) -> GraphFrame,
        out: &mut Outbox,
    ) {
        entries
            .chunks(ENTRIES_PER_FRAME)
            .for_each(|chunk| self.batches.send_frame(self.conn, frame(chunk.to_vec()), out));
    }
}

impl Endpoint {
    fn new(variable: String) -> Self {
        Self { variable, declared: Declared::NotYet, incoming: None, sent: None, is_held: false }
    }
}

impl From<Option<usize>> for Declared {
    fn from(size: Option<usize>) -> Self {
        size.map_or(Self::Missing, Self::Size)
    }
}

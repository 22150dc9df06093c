//! The queue of a machine's outputs.

use std::vec::Drain;

use super::{Action, ConnId, Output};
use crate::address::Address;
use crate::codec;
use crate::traffic::Traffic;
use crate::wire::{Datagram, Farewell, Frame, Payload};

/// Collects a machine's outputs, and counts its traffic.
#[derive(Debug, Default)]
pub struct Outbox {
    outputs: Vec<Output>,
    /// Only what [`Self::drain`] is handing over.
    actions: Vec<Action>,
    dials: u64,
    traffic: Traffic,
}

impl Outbox {
    /// Opens a connection.
    pub fn dial(&mut self, address: Address) -> ConnId {
        self.dials += 1;
        let conn = ConnId(2 * self.dials);
        self.outputs.push(Output::Dial(conn, address));
        conn
    }

    /// Sends a message.
    pub fn send(&mut self, conn: ConnId, payload: impl Into<Payload>) {
        let payload = payload.into();
        let is_update = payload.is_update();
        let framing = if payload.is_datagram() { 0 } else { codec::LENGTH_BYTES };
        self.traffic.updates += u64::from(is_update);
        self.traffic.control += u64::from(!is_update);
        self.traffic.bytes += (framing + codec::payload_size(&payload)) as u64;
        self.outputs.push(Output::Send(conn, payload));
    }

    /// Sends a frame.
    pub fn frame(&mut self, conn: ConnId, frame: Frame) {
        self.send(conn, frame);
    }

    /// Sends a datagram.
    pub fn datagram(&mut self, conn: ConnId, datagram: Datagram) {
        self.send(conn, datagram);
    }

    /// Ends a connection, saying why.
    pub fn bye(&mut self, conn: ConnId, farewell: Farewell) {
        self.traffic.control += 1;
        self.traffic.bytes += (codec::LENGTH_BYTES + 1 + codec::size(&farewell)) as u64;
        self.outputs.push(Output::Close(conn, Some(Box::new(farewell))));
    }

    /// Ends a connection whose other end is gone or has said goodbye.
    pub fn close(&mut self, conn: ConnId) {
        self.outputs.push(Output::Close(conn, None));
    }

    /// Everything sent so far.
    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    /// Hands over the pending outputs, oldest first.
    pub fn take_all(&mut self) -> impl Iterator<Item = Output> {
        self.outputs.drain(..)
    }

    /// The same for a driver that speaks only protocol version 1.
    pub fn drain(&mut self) -> Drain<'_, Action> {
        self.actions.extend(self.outputs.drain(..).map(Output::into_action));
        self.actions.drain(..)
    }
}

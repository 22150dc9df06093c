//! Inputs and outputs as machines and drivers see them that know only protocol version 1.

use super::{ConnId, Input, Output};
use crate::address::Address;
use crate::wire::{Datagram, Farewell, Frame, Payload};

/// An [`Input`] of protocol version 1.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// A holder of the cluster key connected from this address.
    Accepted(ConnId, Address),
    /// A frame arrived. Frames come once each, in order.
    Frame(ConnId, Frame),
    /// A datagram arrived. Datagrams may be lost, reordered or repeated.
    Datagram(ConnId, Datagram),
    /// The connection ended, or could not be made, for this reason.
    Closed(ConnId, String),
}

impl Event {
    /// The connection that it concerns.
    pub fn conn(&self) -> ConnId {
        let (Self::Accepted(conn, _)
        | Self::Frame(conn, _)
        | Self::Datagram(conn, _)
        | Self::Closed(conn, _)) = self;
        *conn
    }
}

/// An [`Output`] of protocol version 1.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Open a connection. Frames sent meanwhile wait for it.
    Dial(ConnId, Address),
    /// Send reliably and in order.
    Frame(ConnId, Frame),
    /// Send once, at best.
    Datagram(ConnId, Datagram),
    /// End the connection: at once, or after trying briefly to deliver a farewell.
    Close(ConnId, Option<Box<Farewell>>),
}

impl From<Event> for Input {
    fn from(event: Event) -> Self {
        match event {
            Event::Accepted(conn, address) => Self::Accepted(conn, address),
            Event::Frame(conn, frame) => Self::Payload(conn, frame.into()),
            Event::Datagram(conn, datagram) => Self::Payload(conn, datagram.into()),
            Event::Closed(conn, reason) => Self::Closed(conn, reason),
        }
    }
}

impl Input {
    /// `None` for a payload that version 1 cannot express.
    pub(super) fn into_event(self) -> Option<Event> {
        Some(match self {
            Self::Accepted(conn, address) => Event::Accepted(conn, address),
            Self::Payload(conn, Payload::Frame(frame)) => Event::Frame(conn, frame),
            Self::Payload(conn, Payload::Datagram(datagram)) => Event::Datagram(conn, datagram),
            Self::Payload(conn, Payload::Extension(it)) => Event::Frame(conn, it.downgrade()?),
            Self::Closed(conn, reason) => Event::Closed(conn, reason),
        })
    }
}

impl Output {
    /// A payload that version 1 cannot express ends its connection.
    pub(super) fn into_action(self) -> Action {
        match self {
            Self::Dial(conn, address) => Action::Dial(conn, address),
            Self::Send(conn, Payload::Frame(frame)) => Action::Frame(conn, frame),
            Self::Send(conn, Payload::Datagram(datagram)) => Action::Datagram(conn, datagram),
            Self::Send(conn, Payload::Extension(extension)) => match extension.downgrade() {
                Some(frame) => Action::Frame(conn, frame),
                None => Action::Close(conn, Some(Box::new(Farewell::Refused(TOO_NEW.into())))),
            },
            Self::Close(conn, farewell) => Action::Close(conn, farewell),
        }
    }
}

/// Why a connection ends that would need more than version 1.
pub(super) const TOO_NEW: &str = "one end speaks only protocol version 1; upgrade it";

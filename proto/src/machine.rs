//! The boundary between protocol logic and whatever carries its messages.

mod outbox;
mod version_1;

pub use self::outbox::Outbox;
pub use self::version_1::{Action, Event};
use crate::address::Address;
use crate::time::Time;
use crate::wire::{Farewell, Payload};

/// Protocol logic that owns no socket, clock, file or global random source.
///
/// A driver hands over everything that has arrived, then polls once, so that a batch of updates is
/// answered by one message a link.
pub trait Machine {
    /// Takes in one input of protocol version 1.
    fn handle(&mut self, now: Time, event: Event);

    /// Takes in one input of any version. Drivers call this. By default the machine speaks only
    /// version 1, and a connection that needs more is ended.
    fn receive(&mut self, now: Time, input: Input) {
        let conn = input.conn();
        let event = input.into_event().unwrap_or_else(|| {
            self.outbox().bye(conn, Farewell::Refused(version_1::TOO_NEW.into()));
            Event::Closed(conn, version_1::TOO_NEW.into())
        });
        self.handle(now, event);
    }

    /// Does what is due, and returns when it wants to be polled next.
    fn poll(&mut self, now: Time) -> Time;

    /// The outputs that the driver has yet to carry out.
    fn outbox(&mut self) -> &mut Outbox;
}

/// One end's handle on a connection. Never reused within a process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ConnId(u64);

impl ConnId {
    /// The handle of the `serial`th connection that a driver accepted.
    pub fn accepted(serial: u64) -> Self {
        Self(2 * serial + 1)
    }

    /// Whether this end dialled the connection.
    pub fn is_outgoing(self) -> bool {
        self.0.is_multiple_of(2)
    }
}

/// What the network tells a machine.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Input {
    /// A holder of the cluster key connected from this address.
    Accepted(ConnId, Address),
    /// A message arrived.
    Payload(ConnId, Payload),
    /// The connection ended, or could not be made. The text is for the operator.
    Closed(ConnId, String),
}

impl Input {
    /// The connection that it concerns.
    pub fn conn(&self) -> ConnId {
        let (Self::Accepted(conn, _) | Self::Payload(conn, _) | Self::Closed(conn, _)) = self;
        *conn
    }
}

/// What a machine asks of the network.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Output {
    /// Open a connection. Frames sent meanwhile wait for it.
    Dial(ConnId, Address),
    /// Send a message, in the form that the connection's version has for it.
    Send(ConnId, Payload),
    /// End the connection: at once, or after trying briefly to deliver a farewell.
    Close(ConnId, Option<Box<Farewell>>),
}

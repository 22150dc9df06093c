//! Who is connected: the one connection layer of gaussmesh, free of I/O and clocks.
//!
//! A process tells [`Peers`] which names it [wants](Peers::want), and perhaps where they are. It
//! gets back three kinds of [`Event`]: *up*, *down* with a typed reason, and *payload*. In between,
//! `Peers` dials, backs off, settles simultaneous dials and disputed names, and detects failures.
//!
//! What a hello looks like, and who may come in, is the business of a [`Greeter`]. Nothing here
//! knows a model or an algorithm.

mod backoff;
mod directory;
mod disconnect;
mod event;
mod greeter;
mod identity;
mod loss;
mod peers;
mod sorted_map;

pub use backoff::{Backoff, BackoffPolicy};
pub use directory::{Peer, Source, Want};
pub use disconnect::Disconnect;
pub use event::{Down, Event, Up};
pub use greeter::{Admitted, Dial, Greeter};
pub use peers::{Limits, Peers};

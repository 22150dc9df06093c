//! Why a daemon cannot start.

use std::io;
use std::net::SocketAddr;

use crate::store::StoreError;

/// Why a daemon cannot start.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// A socket of this protocol cannot be bound.
    #[error("cannot listen on {0} {1}: {2}")]
    Bind(&'static str, SocketAddr, io::Error),
    /// The state directory cannot be used.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The configuration is at fault, in this way.
    #[error("{0}")]
    Invalid(String),
}

//! Reads the bodies of requests, within limits on their size, their time and their memory together.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use bytes::Bytes;
use hyper::body::{Body, Incoming};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{Problem, READ_TIMEOUT};

/// Every connection may hold a body of this size.
pub(super) const SMALL_BYTES: u32 = 16 * 1024;
/// A larger one has as much more time as it needs at this rate.
const SLOWEST_BYTES_PER_SECOND: u32 = 256 * 1024;

pub(super) struct BodyReader {
    max_bytes: u32,
    /// Large bodies share `max_bytes` of memory, and wait for their turn.
    memory: Arc<Semaphore>,
}

/// A large body, which gives its memory back when the route has dropped it.
struct Reserved {
    bytes: Vec<u8>,
    _memory: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for Reserved {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl BodyReader {
    pub(super) fn new(max_bytes: u32) -> Self {
        Self { max_bytes, memory: Arc::new(Semaphore::new(max_bytes as usize)) }
    }

    /// Only a write may be large, since anyone may read.
    pub(super) async fn read(&self, mut body: Incoming, is_write: bool) -> Result<Bytes, Problem> {
        let limit = if is_write { self.max_bytes } else { SMALL_BYTES };
        let too_large =
            || Problem(StatusCode::PAYLOAD_TOO_LARGE, format!("a body may have {limit} bytes"));
        let size = body.size_hint().exact().unwrap_or(limit.into());
        let size = u32::try_from(size).ok().filter(|size| *size <= limit).ok_or_else(too_large)?;
        let mut bytes = Vec::new();
        if read_within(&mut body, &mut bytes, SMALL_BYTES).await? {
            return Ok(bytes.into());
        } else if bytes.len() > limit as usize {
            return Err(too_large());
        }
        let memory = Arc::clone(&self.memory).acquire_many_owned(size).await;
        let _memory = memory.expect("the semaphore is never closed");
        if read_within(&mut body, &mut bytes, size).await? {
            Ok(Bytes::from_owner(Reserved { bytes, _memory }))
        } else {
            Err(too_large())
        }
    }
}

/// Reads until the body ends, or `bytes` are past the `limit`. Returns whether it has ended.
async fn read_within(
    body: &mut Incoming,
    bytes: &mut Vec<u8>,
    limit: u32,
) -> Result<bool, Problem> {
    let read = async {
        while bytes.len() <= limit as usize {
            let Some(frame) = poll_fn(|cx| Pin::new(&mut *body).poll_frame(cx)).await else {
                return Ok(true);
            };
            let frame =
                frame.map_err(|_| Problem::bad_request("the body is cut short or malformed"))?;
            bytes.extend_from_slice(frame.data_ref().map_or(&[], |data| data));
        }
        Ok(false)
    };
    let time = READ_TIMEOUT + Duration::from_secs((limit / SLOWEST_BYTES_PER_SECOND).into());
    let late = |_| Problem(StatusCode::REQUEST_TIMEOUT, "the body did not arrive in time".into());
    tokio::time::timeout(time, read).await.map_err(late)?
}

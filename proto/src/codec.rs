//! The bytes of [`wire`](crate::wire) messages. Nothing else touches bincode.
//!
//! Members trust each other's readings but not each other's bytes: whatever decodes here is
//! bounded in size and has every number in range.

mod ranges;

use bincode::config::Config;
use bincode::enc::write::SizeWriter;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::wire::{Datagram, Frame, Payload};

/// The largest frame. A welcome with the most peers and the longest names fits.
pub const MAX_FRAME_BYTES: usize = 128 * 1024;

/// The largest frame of a graph node. The widest separator of a sweep fits.
pub const MAX_GRAPH_FRAME_BYTES: usize = 128 << 20;

/// The largest payload that is sent as a datagram. With QUIC's headers it fits the least packet.
pub const MAX_DATAGRAM_BYTES: usize = 1000;

/// The largest shard or result.
pub const MAX_BULK_BYTES: usize = (2 << 30) - 1;

/// On a stream, each frame follows its length in this many bytes, little-endian.
pub(crate) const LENGTH_BYTES: usize = 4;

/// The first byte of an [`Extension`](crate::wire::Extension). No message of version 1 starts so.
const EXTENSION_TAG: u8 = 128;

/// Bytes that are no valid message.
#[derive(Debug, thiserror::Error)]
pub enum DecodeError {
    /// The message is longer than [`MAX_FRAME_BYTES`].
    #[error("a frame of {0} bytes exceeds the limit of {MAX_FRAME_BYTES}")]
    Oversized(usize),
    /// The bytes do not spell a message.
    #[error("malformed message: {0}")]
    Malformed(String),
    /// They do, but a number is not finite or out of range.
    #[error("invalid message: {0}")]
    Invalid(String),
}

fn config() -> impl Config {
    // Without a limit, a length prefix alone can make the decoder allocate until the process dies.
    // The decoder counts an integer at its full width, hence the room above the frame limit.
    bincode::config::standard().with_limit::<{ 2 * MAX_FRAME_BYTES }>()
}

/// The bytes of a message.
pub fn encode(message: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(message, config())
        .expect("wire types hold only what bincode encodes")
}

/// The length of [`encode`]'s result.
pub(crate) fn size(message: &impl Serialize) -> usize {
    let mut writer = SizeWriter::default();
    bincode::serde::encode_into_writer(message, &mut writer, config())
        .expect("wire types hold only what bincode encodes");
    writer.bytes_written
}

/// Adds the bytes of a payload to a `buffer` in memory.
pub fn append(payload: &Payload, buffer: &mut impl std::io::Write) {
    bincode::serde::encode_into_std_write(Tagged(payload), buffer, config())
        .expect("wire types hold only what bincode encodes");
}

/// The length of what [`append`] adds.
pub fn payload_size(payload: &Payload) -> usize {
    size(&Tagged(payload))
}

/// Version 1's messages keep their bytes in every version. An extension follows a tag.
struct Tagged<'a>(&'a Payload);

impl Serialize for Tagged<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Payload::Frame(frame) => frame.serialize(serializer),
            Payload::Datagram(datagram) => datagram.serialize(serializer),
            Payload::Extension(extension) => (EXTENSION_TAG, extension).serialize(serializer),
        }
    }
}

/// A checked payload that came on the stream of a connection of the latest version.
pub fn decode_reliable(bytes: &[u8]) -> Result<Payload, DecodeError> {
    let [EXTENSION_TAG, rest @ ..] = bytes else { return decode_frame(bytes).map(Payload::Frame) };
    decode_extension(rest, false)
}

/// A checked payload that came as a datagram on a connection of the latest version.
pub fn decode_unreliable(bytes: &[u8]) -> Result<Payload, DecodeError> {
    let [EXTENSION_TAG, rest @ ..] = bytes else { return decode_datagram(bytes).map(Into::into) };
    decode_extension(rest, true)
}

fn decode_extension(bytes: &[u8], is_datagram: bool) -> Result<Payload, DecodeError> {
    // The decoder counts an integer of one byte as up to eight. Only a long frame gets the high
    // limit, so that a few bytes cannot claim much memory.
    let extension = match bytes.len() <= MAX_FRAME_BYTES / 4 {
        true => decode(bytes)?,
        false => whole(decode_bulk(bytes)?)?,
    };
    ranges::extension(&extension).map_err(|fault| DecodeError::Invalid(fault.to_string()))?;
    let payload = Payload::Extension(extension);
    let misplaced = || DecodeError::Malformed("a frame as a datagram, or the reverse".into());
    if payload.is_datagram() == is_datagram { Ok(payload) } else { Err(misplaced()) }
}

/// A checked frame.
pub fn decode_frame(bytes: &[u8]) -> Result<Frame, DecodeError> {
    let frame = decode(bytes)?;
    ranges::frame(&frame).map_err(|fault| DecodeError::Invalid(fault.to_string()))?;
    Ok(frame)
}

/// A checked datagram.
pub fn decode_datagram(bytes: &[u8]) -> Result<Datagram, DecodeError> {
    let datagram = decode(bytes)?;
    ranges::datagram(&datagram).map_err(|fault| DecodeError::Invalid(fault.to_string()))?;
    Ok(datagram)
}

/// A shard or a result from the front of `bytes`, and the bytes that follow it.
pub fn decode_bulk<T: DeserializeOwned>(bytes: &[u8]) -> Result<(T, &[u8]), DecodeError> {
    let config = bincode::config::standard().with_limit::<MAX_BULK_BYTES>();
    let (value, length) = bincode::serde::decode_from_slice(bytes, config)
        .map_err(|error| DecodeError::Malformed(error.to_string()))?;
    Ok((value, &bytes[length..]))
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, DecodeError> {
    if bytes.len() > MAX_FRAME_BYTES {
        return Err(DecodeError::Oversized(bytes.len()));
    }
    let (message, length) = bincode::serde::decode_from_slice(bytes, config())
        .map_err(|error| DecodeError::Malformed(error.to_string()))?;
    whole((message, &bytes[length..]))
}

/// The message, if no bytes are left after it.
fn whole<T>((message, rest): (T, &[u8])) -> Result<T, DecodeError> {
    let excess = || DecodeError::Malformed(format!("{} bytes too many", rest.len()));
    if rest.is_empty() { Ok(message) } else { Err(excess()) }
}

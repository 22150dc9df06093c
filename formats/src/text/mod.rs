//! From a path to text, whatever the compression, encoding and line ends.

mod binary;
mod encoding;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::Error;

const MAX_MEBIBYTES: u64 = 256;
const MAX_BYTES: u64 = MAX_MEBIBYTES << 20;
const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

/// Reads a file, a pipe or `-` (standard input) as text, with `\n` for every line end and no
/// byte-order mark.
///
/// It takes UTF-8, UTF-16, UTF-32 and legacy code pages, plain or gzipped, up to 256 MiB both
/// before and after unpacking.
pub fn read_text(path: &Path) -> Result<String, Error> {
    let bytes = read_bytes(path)?;
    if let Some(cause) = binary::known_format(&bytes) {
        return Err(Error::in_file(path, cause));
    }
    let text = encoding::decode(path, bytes)?;
    Ok(normalise(text))
}

fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    let unreadable = |error| {
        Error::in_file(path, format!("cannot be read: {error}; check the path and its permissions"))
    };
    let source = if path == Path::new("-") { Path::new("/dev/stdin") } else { path };
    let mut bytes = File::open(source).and_then(read_just_past_limit).map_err(unreadable)?;
    if bytes.starts_with(GZIP_MAGIC) && bytes.len() as u64 <= MAX_BYTES {
        bytes = read_just_past_limit(MultiGzDecoder::new(bytes.as_slice())).map_err(|error| {
            Error::in_file(
                path,
                format!("the gzip data is damaged or truncated: {error}; copy the file again"),
            )
        })?;
    }
    if bytes.len() as u64 > MAX_BYTES {
        let cause = format!("holds more than the limit of {MAX_MEBIBYTES} MiB; split it");
        return Err(Error::in_file(path, cause));
    }
    Ok(bytes)
}

/// Pipes and gzip streams do not tell their size, so the limit is found by reading up to it.
fn read_just_past_limit(source: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn normalise(mut text: String) -> String {
    let marks = text.len() - text.trim_start_matches('\u{feff}').len();
    text.drain(..marks);
    // The searches below would take longer than reading the numbers of a large matrix does.
    if text.is_ascii() && !text.contains('\r') {
        return text;
    }
    // A CSV writer on Windows that is handed a text-mode file ends its lines with "\r\r\n".
    for line_end in ["\r\r\n", "\r\n", "\r", "\u{85}", "\u{2028}", "\u{2029}"] {
        if text.contains(line_end) {
            text = text.replace(line_end, "\n");
        }
    }
    text
}

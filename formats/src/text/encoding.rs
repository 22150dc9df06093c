//! Finds a file's encoding: by its byte-order mark, then its zero bytes, then its letters.

use std::path::Path;

use chardetng::EncodingDetector;
use encoding_rs::{EUC_KR, Encoding, GBK, UTF_16BE, UTF_16LE};

use super::binary;
use crate::Error;

const HEAD_BYTES: usize = 4096;
/// How many lines that are not ASCII decide the code page.
const SAMPLE_LINES: usize = 2000;

/// An encoding whose units are wider than a byte.
enum Wide {
    Utf16(&'static Encoding),
    Utf32(fn([u8; 4]) -> u32),
}

pub(super) fn decode(path: &Path, bytes: Vec<u8>) -> Result<String, Error> {
    let fault = |cause: &str| Error::in_file(path, format!("{cause}; save it as UTF-8 text"));
    let text = match Wide::detect(head(&bytes)) {
        Some(wide) => wide
            .decode(&bytes)
            .ok_or_else(|| fault("this is binary, or damaged UTF-16 or UTF-32"))?,
        None if binary::is_binary(head(&bytes)) => return Err(fault("this is a binary file")),
        None => decode_narrow(path, bytes)?,
    };
    // An array of small integers passes for UTF-16 or UTF-32 until it is decoded.
    if binary::is_binary(head(text.as_bytes())) {
        return Err(fault("this is a binary file"));
    }
    Ok(text)
}

fn decode_narrow(path: &Path, bytes: Vec<u8>) -> Result<String, Error> {
    String::from_utf8(bytes).or_else(|error| {
        decode_code_page(error.as_bytes()).map_err(|cause| {
            let line = line_at(error.as_bytes(), error.utf8_error().valid_up_to());
            Error::at(path, line, cause)
        })
    })
}

fn head(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.len().min(HEAD_BYTES)]
}

fn line_at(bytes: &[u8], offset: usize) -> usize {
    let count = |end| bytes[..offset].iter().filter(|byte| **byte == end).count();
    1 + count(b'\n').max(count(b'\r'))
}

impl Wide {
    /// Without a byte-order mark, the zero high bytes of digits and separators reveal the encoding.
    fn detect(head: &[u8]) -> Option<Self> {
        let zero_at = |offset: usize, width: usize| {
            let zeros = head.chunks_exact(width).filter(|unit| unit[offset] == 0).count();
            zeros * 3 > head.len() / width
        };
        Some(match head {
            [0xff, 0xfe, 0, 0, ..] => Self::Utf32(u32::from_le_bytes),
            [0, 0, 0xfe, 0xff, ..] => Self::Utf32(u32::from_be_bytes),
            [0xff, 0xfe, ..] => Self::Utf16(UTF_16LE),
            [0xfe, 0xff, ..] => Self::Utf16(UTF_16BE),
            _ => match [0, 1, 2, 3].map(|offset| zero_at(offset, 4)) {
                [false, _, true, true] => Self::Utf32(u32::from_le_bytes),
                [true, true, _, false] => Self::Utf32(u32::from_be_bytes),
                _ if zero_at(1, 2) && !zero_at(0, 2) => Self::Utf16(UTF_16LE),
                _ if zero_at(0, 2) && !zero_at(1, 2) => Self::Utf16(UTF_16BE),
                _ => return None,
            },
        })
    }

    fn decode(self, bytes: &[u8]) -> Option<String> {
        match self {
            Self::Utf16(encoding) => decode_strictly(encoding, bytes),
            Self::Utf32(number) => {
                bytes.chunks(4).map(|unit| char::from_u32(number(unit.try_into().ok()?))).collect()
            }
        }
    }
}

fn decode_code_page(bytes: &[u8]) -> Result<String, &'static str> {
    const DAMAGED: &str =
        "a character here is not valid UTF-8; retype it and save the file as UTF-8";
    if is_damaged_utf8(bytes) {
        return Err(DAMAGED);
    }
    let guess = guess_code_page(bytes);
    if guess == EUC_KR && may_be_chinese(bytes) {
        return Err(
            "the code page is ambiguous, as this may be Korean or Chinese; save the file as UTF-8",
        );
    }
    decode_strictly(guess, bytes).ok_or(DAMAGED)
}

/// Common Chinese letters share their codes with Hangul, and a few of them pass for Korean.
fn may_be_chinese(bytes: &[u8]) -> bool {
    const CONVINCING_BYTES: usize = 32;
    bytes.iter().filter(|byte| !byte.is_ascii()).count() < CONVINCING_BYTES
        && decode_strictly(GBK, bytes).is_some()
}

fn guess_code_page(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new();
    let lines = bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r'));
    for line in lines.filter(|line| !line.is_ascii()).take(SAMPLE_LINES) {
        detector.feed(line, false);
    }
    detector.feed(b"\n", true);
    detector.guess(None, false)
}

/// Whether the file is UTF-8 with a few invalid bytes. Decoding it in a code page would garble all
/// its valid letters.
fn is_damaged_utf8(bytes: &[u8]) -> bool {
    let (mut sound, mut stray) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
        stray += chunk.invalid().len();
    }
    sound > stray || bytes.starts_with(b"\xef\xbb\xbf")
}

fn decode_strictly(encoding: &'static Encoding, bytes: &[u8]) -> Option<String> {
    encoding.decode_without_bom_handling_and_without_replacement(bytes).map(String::from)
}

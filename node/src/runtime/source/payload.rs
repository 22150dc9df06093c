//! The number in a payload: plain, in JSON, or in a 1-Wire thermometer's `w1_slave`.

use std::borrow::Cow;

use serde_json::Value;

use super::FieldPath;

/// The size of a line, a file, a command's output or an MQTT payload.
pub(super) const MAX_BYTES: usize = 64 * 1024;
/// How much of a payload an error repeats.
const EXCERPT_CHARS: usize = 80;

pub(super) fn number(payload: &[u8], field: Option<&FieldPath>) -> Result<f64, String> {
    if payload.len() > MAX_BYTES {
        return Err(format!("it is longer than the limit of {MAX_BYTES} bytes"));
    }
    let text = decode(payload);
    let text = text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\0'));
    match field {
        _ if text.is_empty() => Err("it is empty".into()),
        Some(field) => in_json(text, field),
        None if text.starts_with(['{', '[']) => {
            Err(format!("{} looks like JSON; name the number in it with --field", excerpt(text)))
        }
        None if text.contains("crc=") => one_wire(text),
        None => plain(text.trim_matches('"')),
    }
}

/// The start of a text, quoted so that it cannot forge a line of the log.
pub(super) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(EXCERPT_CHARS) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Numbers are ASCII, so a unit or a name in a legacy code page does no harm.
fn decode(payload: &[u8]) -> Cow<'_, str> {
    let unit = match payload {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(payload),
    };
    let units: Vec<u16> = payload.as_chunks().0.iter().copied().map(unit).collect();
    String::from_utf16_lossy(&units).into()
}

fn plain(text: &str) -> Result<f64, String> {
    let number = text.trim().replace('\u{2212}', "-").parse().ok();
    number.filter(|number: &f64| number.is_finite()).ok_or_else(|| {
        // "1,234" is either of two numbers, or both.
        let advice = if text.contains(',') { "with a decimal point and no comma" } else { "alone" };
        format!("{} is not a number; send one number, {advice}", excerpt(text))
    })
}

fn in_json(text: &str, field: &FieldPath) -> Result<f64, String> {
    let document: Value = serde_json::from_str(text)
        .map_err(|error| format!("{} is not JSON, which --field needs: {error}", excerpt(text)))?;
    match field.find(&document)? {
        Value::String(text) => plain(text),
        value => value.as_f64().ok_or_else(|| {
            format!("the field {field} holds {}, not a number", excerpt(&value.to_string()))
        }),
    }
}

/// Degrees Celsius from the kernel's two lines, each of which starts with the sensor's nine bytes:
/// `... : crc=57 YES`, then `... t=23125`.
fn one_wire(text: &str) -> Result<f64, String> {
    let words: Vec<&str> = text.split_whitespace().collect();
    let millidegrees = words.last().and_then(|word| word.strip_prefix("t="));
    match (words.as_slice(), millidegrees) {
        _ if !words.contains(&"YES") => Err("the 1-Wire CRC failed; check the wiring".into()),
        // The CRC of zeros is zero, so the kernel passes them.
        _ if words.iter().take(9).all(|byte| *byte == "00") => {
            Err("the 1-Wire sensor sent only zeros; check the wiring and the pull-up".into())
        }
        // A measured 85 degrees has 10 as its seventh byte.
        (["50", "05", _, _, _, _, "0c", ..], _) => {
            Err("the 1-Wire sensor sent its power-on value of 85; check its supply".into())
        }
        (_, Some(millidegrees)) => Ok(plain(millidegrees)? / 1000.0),
        (_, None) => Err("the 1-Wire text does not end in t= and a temperature".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(payload: impl AsRef<[u8]>, field: &str) -> Result<f64, String> {
        number(payload.as_ref(), field.parse().ok().as_ref())
    }

    fn w1_slave(bytes: &str, verdict: &str, t: i32) -> String {
        format!("{bytes} : crc={} {verdict}\n{bytes} t={t}\n", &bytes[24..])
    }

    #[test]
    fn plain_numbers_read_however_they_are_saved() {
        let payloads: [&[u8]; 6] = [
            b"-2.5",
            b"\xef\xbb\xbf -25e-1\r\n",
            b"\"-2.5\"\0",
            "\u{2212}2.5".as_bytes(),
            b"\xff\xfe-\x002\x00.\x005\x00",
            b"\xfe\xff\x00-\x002\x00.\x005",
        ];
        for payload in payloads {
            assert_eq!(read(payload, ""), Ok(-2.5), "{payload:?}");
        }
        for payload in ["", "nan", "inf", "1e999", "21,5", "1 2", "1\n2", "21 C", "{\"t\":1}"] {
            assert!(read(payload, "").is_err(), "{payload}");
        }
    }

    #[test]
    fn every_key_and_index_is_reachable() {
        let payload = r#"{"DS18B20-1":{"Id":"01","Temperature":21.5},"PMS5003":{"PM2":1,"PM2.5":10},
            "ENERGY":{"Power":[3,4]},"rows":[{"v":"5.5"}],"a/b":6,"x[0]":7,"gone":null,"on":true,
            "p.q":8,"p":{"q":9}}"#;
        for (field, value) in [
            ("DS18B20-1.Temperature", 21.5),
            ("$.PMS5003.PM2.5", 10.0),
            ("ENERGY.Power[1]", 4.0),
            ("ENERGY.Power.0", 3.0),
            (".rows[0].v", 5.5),
            ("a/b", 6.0),
            ("x[0]", 7.0),
            ("/p.q", 8.0),
            ("/p/q", 9.0),
        ] {
            assert_eq!(read(payload, field), Ok(value), "{field}");
        }
        for (field, cause) in [
            ("gone", "not a number"),
            ("on", "not a number"),
            ("ENERGY.Power", "not a number"),
            ("ENERGY.Power[2]", "no field"),
            ("DS18B20", "no field"),
            ("p.q", "JSON Pointer"),
        ] {
            assert!(read(payload, field).unwrap_err().contains(cause), "{field}");
        }
        assert_eq!(read("[[1,2]]", "[0][1]"), Ok(2.0));
        assert!(read("[".repeat(MAX_BYTES), "a").unwrap_err().contains("recursion limit"));
    }

    #[test]
    fn one_wire_faults_are_no_temperatures() {
        let read = |bytes, verdict, t| read(w1_slave(bytes, verdict, t), "");
        assert_eq!(read("5e ff 4b 46 7f ff 02 10 b6", "YES", -10125), Ok(-10.125));
        assert_eq!(read("00 00 4b 46 7f ff 10 10 69", "YES", 0), Ok(0.0));
        assert_eq!(read("50 05 4b 46 7f ff 10 10 bd", "YES", 85000), Ok(85.0));
        assert!(read("50 05 4b 46 7f ff 0c 10 1c", "YES", 85000).is_err());
        assert!(read("00 00 00 00 00 00 00 00 00", "YES", 0).is_err());
        assert!(read("72 01 4b 46 7f ff 0e 10 58", "NO", 23125).is_err());
    }
}

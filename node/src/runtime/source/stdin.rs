//! A reading on each line of standard input.

use std::io::{self, BufRead, ErrorKind};
use std::time::Duration;

use tracing::info;

use super::payload::MAX_BYTES;
use super::{Intake, Kind, Sensor, Task};
use crate::runtime::monitor::Monitor;

pub(super) const KIND: Kind = Kind {
    name: "stdin",
    argument: None,
    uses_broker: false,
    is_polled: false,
    open: |_, _| Ok(Box::new(Stdin)),
};

#[derive(Debug)]
struct Stdin;

impl Sensor for Stdin {
    fn run(self: Box<Self>, intake: Intake) -> Task {
        spawn_reader(MAX_BYTES, intake.monitor.clone(), move |number, line| {
            intake.take(format_args!("line {number}"), line);
        });
        Box::pin(async {})
    }
}

/// Hands `take` each line that is not blank, with its number. A line past the `limit` in bytes is
/// cut just after it.
pub(in crate::runtime) fn spawn_reader(
    limit: usize,
    monitor: Monitor,
    take: impl Fn(u64, &[u8]) + Send + 'static,
) {
    // A read cannot be cancelled, so it gets a thread that the process does not wait for.
    std::thread::spawn(move || match read_lines(io::stdin().lock(), limit, take) {
        Ok(()) => info!("standard input has ended; the node goes on"),
        Err(error) => monitor.fault(format!("cannot read standard input: {error}")),
    });
}

fn read_lines(input: impl BufRead, limit: usize, take_any: impl Fn(u64, &[u8])) -> io::Result<()> {
    let (mut line, mut number, mut previous) = (Vec::new(), 1_u64, 0);
    let take = |line: &[u8], number| {
        if !line.trim_ascii().is_empty() {
            take_any(number, line);
        }
    };
    for byte in input.bytes() {
        let byte = match byte {
            // The parent may have left the stream non-blocking.
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                std::thread::sleep(Duration::from_millis(10));
                continue;
            }
            byte => byte?,
        };
        match (std::mem::replace(&mut previous, byte), byte) {
            (b'\r', b'\n') => {}
            // Some serial devices end their lines with a carriage return alone.
            (_, b'\r' | b'\n') => {
                if line.len() <= limit {
                    take(&line, number);
                }
                line.clear();
                number += 1;
            }
            _ if line.len() > limit => {}
            _ => {
                line.push(byte);
                // An over-long line is reported at once, since it may never end.
                if line.len() > limit {
                    take_any(number, &line);
                }
            }
        }
    }
    if line.len() <= limit {
        take(&line, number);
    }
    Ok(())
}

//! Child processes: their lines, and what Linux says they use.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;

use crate::{Outcome, ensure};

/// The longest wait for anything that takes moments.
const PATIENCE: Duration = Duration::from_secs(60);

/// A child that is killed when this is dropped.
pub(crate) struct Process {
    child: Child,
    pub(crate) output: Lines,
    pub(crate) log: Lines,
}

impl Process {
    pub(crate) fn start(command: &mut Command) -> Outcome<Self> {
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = piped.spawn()?;
        let output = Lines::follow(child.stdout.take().expect("it is piped"));
        let log = Lines::follow(child.stderr.take().expect("it is piped"));
        Ok(Self { child, output, log })
    }

    /// Writes a line to its standard input, and returns the time just before.
    pub(crate) fn tell(&self, line: impl ToString) -> Outcome<Instant> {
        let (line, now) = (line.to_string() + "\n", Instant::now());
        self.child.stdin.as_ref().expect("it is piped").write_all(line.as_bytes())?;
        Ok(now)
    }

    /// The time that its living threads have run, in the kernel too. Unlike the clock ticks in
    /// `stat`, it is exact.
    pub(crate) fn cpu_seconds(&self) -> Outcome<f64> {
        let threads = fs::read_dir(format!("/proc/{}/task", self.child.id()))?;
        // A thread may end between the listing and the reading.
        let reports = threads
            .filter_map(|thread| fs::read_to_string(thread.ok()?.path().join("schedstat")).ok());
        Ok(reports.map(|report| first_number(&report)).sum::<Outcome<f64>>()? / 1e9)
    }

    /// The most memory that it has had resident.
    pub(crate) fn peak_mebibytes(&self) -> Outcome<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let (_, rest) = status.split_once("VmHWM:").ok_or("the process has ended")?;
        Ok(first_number(rest)? / 1024.0)
    }

    /// Waits until it has ended well, and returns the last [`Self::peak_mebibytes`] before that.
    pub(crate) fn peak_mebibytes_at_end(mut self) -> Outcome<f64> {
        let mut peak = self.peak_mebibytes()?;
        loop {
            if let Some(status) = self.child.try_wait()? {
                let last = || self.log.0.iter().last().map(|(_, line)| line).unwrap_or_default();
                ensure(status.success(), || format!("a child ended with {status}: {}", last()))?;
                return Ok(peak);
            }
            peak = self.peak_mebibytes().unwrap_or(peak);
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn first_number(text: &str) -> Outcome<f64> {
    Ok(text.split_whitespace().next().unwrap_or_default().parse()?)
}

/// The processor time of all `processes` together.
pub(crate) fn cpu_seconds<'a>(processes: impl IntoIterator<Item = &'a Process>) -> Outcome<f64> {
    processes.into_iter().map(Process::cpu_seconds).sum()
}

/// A stream's lines, stamped as they arrive.
pub(crate) struct Lines(Receiver<(Instant, String)>);

impl Lines {
    fn follow(stream: impl Read + Send + 'static) -> Self {
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
            lines.try_for_each(|line| sender.send((Instant::now(), line)).ok())
        });
        Self(lines)
    }

    /// Skips to the first line that `pick` accepts. Returns when it came, and what `pick` gave.
    pub(crate) fn find<T>(&self, pick: impl Fn(&str) -> Option<T>) -> Outcome<(Instant, T)> {
        let (deadline, mut last) = (Instant::now() + PATIENCE, String::new());
        loop {
            let (at, line) = self
                .0
                .recv_timeout(deadline.saturating_duration_since(Instant::now()))
                .map_err(|error| format!("a child's last line was {last:?}: {error}"))?;
            match pick(&line) {
                Some(picked) => return Ok((at, picked)),
                None => last = line,
            }
        }
    }
}

/// Runs a command to its end, and returns its standard output.
pub(crate) fn run(command: &mut Command) -> Outcome<Vec<u8>> {
    let output = command.output().map_err(|error| format!("cannot run {command:?}: {error}"))?;
    ensure(output.status.success(), || {
        let complaint = String::from_utf8_lossy(&output.stderr);
        format!("{command:?} ended with {}: {complaint}", output.status)
    })?;
    Ok(output.stdout)
}

/// The same for a command that prints JSON.
pub(crate) fn run_for_json<T: DeserializeOwned>(command: &mut Command) -> Outcome<T> {
    Ok(serde_json::from_slice(&run(command)?)?)
}

/// Asks `is_done` after each `pause`, until it says yes.
pub(crate) fn wait_until(
    what: &str,
    pause: Duration,
    mut is_done: impl FnMut() -> Outcome<bool>,
) -> Outcome<()> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        std::thread::sleep(pause);
        if is_done()? {
            return Ok(());
        }
        ensure(Instant::now() < deadline, || format!("timed out waiting until {what}"))?;
    }
}
